"""Plans the switching of inputs with listed values.

The optimiser treats them as continuous. Several schedules that keep the dwell are then played out on the model: each
holds a value for a time, and then follows the continuous plan on average. The best one's first value is applied.
"""

import math
from collections.abc import Iterator

import numpy as np

from myospec.actuators.actuator import Actuator
from myospec.arrays import Floats
from myospec.goodness.optimiser import Optimiser, Plan
from myospec.learning.forecast import Policy

_DWELLS = 6  # for which a schedule keeps to the listed values, and after which it blends into the continuous plan
_LEAST_DWELL = 3  # periods that count as one, for that
_WORTH_A_SWITCH = 1e-3  # of the cost


def schedule(wanted: Floats, levels: Floats, dwell: int, first: float, held_for: int, window: int) -> Floats:
    """Sum-up rounding of `wanted`, one entry a period, after holding `first`. What is then owed is paid back."""
    found, sums = wanted.copy(), np.append(0, wanted.cumsum())
    found[:held_for] = first
    now = min(held_for, len(wanted))
    last = first
    given = first * now
    while now < min(window, len(wanted)):
        end = min(now + dwell, len(wanted))
        level = levels[np.abs(levels - (sums[end] - given) / (end - now)).argmin()]
        end = now + 1 if level == last else end
        found[now:end] = level
        given = given + level * (end - now)
        now = end
        last = level
    owed = sums[now] - given
    room = np.abs(np.copysign(1, owed) - wanted[now:])
    found[now:] += np.copysign(np.diff(np.minimum(room.cumsum(), abs(owed)), prepend=0), owed)
    return found


def _openings(wanted: Floats, levels: Floats, dwell: int, held: float) -> Iterator[tuple[float, int]]:
    """Values to begin with, and for how long. Staying comes first."""
    unit = max(dwell, _LEAST_DWELL)
    yield from ((held, periods) for periods in sorted({1, 2, unit, 2 * unit, _DWELLS * unit}))
    above = np.searchsorted(levels, wanted[:unit].mean())
    own = np.abs(levels - held).argmin()
    for index in sorted({*np.clip([above - 1, above, own - 1, own + 1], 0, len(levels) - 1)} - {own}):
        yield from ((levels[index], periods) for periods in sorted({dwell, 2 * unit, _DWELLS * unit}))


def switched(optimiser: Optimiser, plan: Plan, actuator: Actuator) -> Floats:
    """The plan's first input, with each listed one on a value. They are decided in turn."""
    rules = actuator.rules
    grid = plan.path.grid
    locks = actuator.locked_for()
    policy = Policy(plan.path.inputs.copy(), plan.path.inner.take(grid.knots[:-1], axis=0), plan.gains.copy())
    for k in np.argsort(-locks, kind="stable"):
        j = rules.listed[k]
        levels = rules.levels[k]
        dwell = max(math.ceil(rules.dwells[k] - 1e-9), 1)
        wanted = plan.path.inputs[grid.block_at, j]
        window = _DWELLS * max(dwell, _LEAST_DWELL)
        policy.gains[grid.knots[:-1] < window, j] = 0.0
        held = actuator.held[j]
        openings = [(held, int(locks[k]))] if locks[k] else list(_openings(wanted, levels, dwell, held))
        trials = [schedule(wanted, levels, dwell, first, periods, window) for first, periods in openings]
        trials = [np.add.reduceat(trial, grid.knots[:-1]) / grid.spans for trial in trials]
        costs = []
        for trial in trials if len(trials) > 1 else ():
            policy.inputs[:, j] = trial
            costs.append(optimiser.outcome(policy) * (1 + _WORTH_A_SWITCH * (trial[0] != held)))
        policy.inputs[:, j] = trials[int(np.argmin(costs or [0]))]
    return np.asarray(policy.inputs[0])
