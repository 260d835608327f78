"""What a goodness function tells the learner."""

from dataclasses import dataclass

from myospec.arrays import Floats


@dataclass
class Choice:
    """Inputs are mapped to [-1, 1]."""

    best: Floats
    tolerance: Floats  # the change in each input that would use up the nearest slack
    boost: float = 1.0  # of the wiggle, when more needs learning
    stride: int = 1  # the periods in a fortieth of the horizon
