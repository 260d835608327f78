"""A path as the sum of the held path and a step response for each change of input.

The members part for only as long as it takes to see which is right and to answer, so beyond that reaction time
their distances from their mean are scaled back.
"""

import numpy as np

from myospec.arrays import Floats, Ints
from myospec.kernels import helper, kernel


@helper
def _close_up(members: Floats, time: int, reaction: float) -> None:
    if time > reaction:
        mean = 0.0
        for value in members:
            mean += value / len(members)
        for k in range(len(members)):
            members[k] = mean + (members[k] - mean) * reaction / time


@kernel
def held_motion(free: Floats, knots: Ints, reaction: float) -> Floats:
    """`free` is shaped (state, period, member), and the result (member, knot, 2 × state)."""
    states, _, members = free.shape
    motion = np.zeros((members, len(knots), 2 * states))
    for knot, time in enumerate(knots):
        for i in range(states):
            for k in range(members):
                motion[k, knot, i] = free[i, time, k]
                motion[k, knot, states + i] = free[i, max(time, 1), k] - free[i, max(time, 1) - 1, k]
            _close_up(motion[:, knot, i], time, reaction)
            _close_up(motion[:, knot, states + i], time, reaction)
    return motion


@kernel
def pulse_responses(steps: Floats, knots: Ints, times: Ints, reaction: float) -> Floats:
    """From `steps`, shaped (state, period, input, member), to the motion's gradient in each block's inputs."""
    (states, _, inputs, members), blocks = steps.shape, len(knots) - 1
    found = np.zeros((members, blocks, 2 * states, blocks * inputs))
    for block, time in enumerate(times[1:]):
        for column in range(blocks * inputs):
            on = time - knots[column // inputs]
            if on <= 0:
                break
            off = time - knots[column // inputs + 1]
            j = column % inputs
            off = max(off, 0) if column // inputs < blocks - 1 else 0  # the last input is held for good
            for i in range(states):
                for k in range(members):
                    level = found[k, block, i, column] = steps[i, on, j, k] - steps[i, off, j, k]
                    before = steps[i, on - 1, j, k] - steps[i, max(off - 1, 0), j, k]
                    found[k, block, states + i, column] = level - before
                _close_up(found[:, block, i, column], time, reaction)
                _close_up(found[:, block, states + i, column], time, reaction)
    return found
