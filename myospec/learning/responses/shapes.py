"""The prior over responses. A member is a point of the unit cube, so every member is as likely as any other.

Each input reaches the state through

    gain × (1 + zero s) exp(-delay s) / ((1 + T₁ s) (1 + T₂ s) (1 + 2 ζ T₃ s + T₃² s²))

in which T₁, or both T₁ and T₂, may be so long that the path integrates. ζ is 1, unless the path rings.
Times are in periods.
"""

import math
from typing import NamedTuple

import numpy as np

from myospec.arrays import Floats
from myospec.kernels import helper, kernel
from myospec.learning.history import LONGEST_DELAY

LONGEST_LAG = 300.0  # and beyond it, a path integrates
USUAL_LAG = 30.0  # a slower path is expected to start off as this one would, and so to have a larger gain
USUAL_GAIN = 2.0  # half ranges of the state, for a half range of the input
RARE = 0.15  # the prior of each special case: an integrator, a zero, a plant that is not at rest, ...
LAGS = 4
_ENDLESS = 1e5

_RINGS = RARE / 2
_CYCLES, _DAMPINGS = (10.0, 250.0), (0.03, 0.5)  # of a path that rings: its period, and ζ
COMMON, PER_INPUT = 7, 7  # a member's coordinates


class Shapes(NamedTuple):
    delay: Floats  # (input, member)
    rates: Floats  # (input, lag, member): the share of its gap that each lag closes in a period, T₁ last
    ringing: Floats  # (member,): the gain of a loop round the first two lags, which makes them resonate
    zero: Floats  # (input, member)
    gain_spread: Floats  # (input, member)
    earlier_input: Floats  # (input, member): before the hand-over, less the start
    load_kept: Floats  # (member,): the share of a load's slope that is left after a period
    first_slope_spread: Floats  # (member,)
    may_fail: Floats  # (member,): 1 if a lasting error may be a change of gain, and 0 if it is a load

    def lags(self) -> Floats:
        """The periods by which each delays a signal, shaped as `rates`."""
        lags = 1 / self.rates - 1
        lags[:, :2] /= np.sqrt(1 + self.ringing)
        return lags


@helper
def _between(share: float, low: float, high: float) -> float:
    return float(low * (high / low) ** share)


@kernel
def shapes_of(members: Floats, is_start_known: Floats, may_ring: bool) -> Shapes:
    count, inputs = len(members), len(is_start_known)
    paths = (inputs, count)
    shapes = Shapes(
        np.zeros(paths), np.zeros((inputs, LAGS, count)), np.zeros(count), np.zeros(paths), np.zeros(paths),
        np.zeros(paths), np.zeros(count), np.zeros(count), np.zeros(count),
    )  # fmt: skip
    for k, member in enumerate(members):
        slowest, integrals, unrest, failing, handover, damping, cycle = member[:COMMON]
        rings = may_ring and damping < _RINGS
        turn = math.tau / _between(cycle, *_CYCLES)  # radians a period
        decay = 1 / (turn * _between(damping / _RINGS, *_DAMPINGS))  # periods
        shapes.ringing[k] = rings * (1 - math.cos(turn)) / (math.cosh(1 / decay) - 1)
        usual = _between(slowest, 0.3, LONGEST_LAG) if integrals > RARE else _ENDLESS
        shapes.may_fail[k], longest = failing < RARE, usual
        for j in range(inputs):
            late, first, second, third, zero, size, earlier = member[COMMON + j * PER_INPUT :][:PER_INPUT]
            main = usual * (_between(first, 0.5, 2.0) if inputs > 1 else 1.0)
            second = second**4 if rings else second  # or a ringing path would mimic one with many lags
            minor = _between(second, 0.2, LONGEST_LAG / 3) if integrals > RARE / 4 else _ENDLESS
            least = decay if rings else _between(third * third, 0.1, LONGEST_LAG / 10)
            for lag, time in enumerate((least, least, minor, main)):
                shapes.rates[j, lag, k] = 1 - math.exp(-1 / time)
            shapes.delay[j, k] = (LONGEST_DELAY + 1) ** max((late - 2 * RARE) / (1 - 2 * RARE), 0.0) - 1
            lead = min(zero - RARE, 0.0) + max(zero - 1 + RARE / 2, 0.0)
            lateness = min(main, USUAL_LAG) + min(minor, USUAL_LAG) + 2 * (1 / turn if rings else least)
            shapes.zero[j, k] = lead / RARE * lateness / 2
            strength = _between(size, 0.15, 2.0) if size > RARE or inputs == 1 else 0.01  # or no path at all
            shapes.gain_spread[j, k] = USUAL_GAIN * strength * math.hypot(1, main / USUAL_LAG)
            shapes.gain_spread[j, k] *= math.hypot(1, minor / USUAL_LAG)
            if not is_start_known[j] and handover < 2 / 3:  # it was off, or anywhere
                shapes.earlier_input[j, k] = -1.0 if handover < 1 / 2 else 2 * earlier - 1
            longest = max(longest, minor) if j == 0 else longest
        shapes.load_kept[k] = math.exp(-1 / longest)
        shapes.first_slope_spread[k] = (unrest < 2 * RARE) / min(max(longest, 1.0), USUAL_LAG) / 3
    return shapes
