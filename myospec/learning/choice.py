"""What a goodness function tells the learner."""

import math
from dataclasses import dataclass

from myospec.arrays import Floats


@dataclass
class Choice:
    """Inputs are mapped to [-1, 1]."""

    best: Floats
    tolerance: Floats  # the wiggle in each input that the limits and the targets can bear
    room: float = math.inf  # half ranges to the nearest limit
    has_arrived: bool = False  # whether every target is held, so that learning more would change nothing
    wiggles: bool = True  # set by the learner: whether it still needs `tolerance`
    is_stuck: bool = False  # whether no plan that arrives has been found
    is_powerless: bool = False  # whether no input seems able to move the first target
    is_still: bool = False  # set by the learner: whether the plant is held exactly still
    is_loose: bool = False  # and whether it has a dead zone or play
    stalls: int = 0  # so far; each is a reason to doubt the model
