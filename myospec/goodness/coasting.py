"""Follows a plan for a few samples without working on it, for as long as the plant does what was predicted."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from myospec.arrays import Floats, Ints
from myospec.goodness.cost import Aims
from myospec.goodness.optimiser import Round
from myospec.kernels import bind, lean_kernel

_LONGEST = 8  # samples from one round of work to the next
_SETTLED = 0.1  # half ranges of an input, by which that round may have changed the plan
_SWITCH = 0.3  # half ranges from one block to the next
_BEARABLE = 0.1  # of the room to a limit, or of the way out of a target, that a deviation may use
_MOST_FEEDBACK = 0.05  # half ranges of an input
_LONGEST_WAIT = 4  # samples for which the last plan stands in for one that has been upset,
_WHILE_WAITING = 4.0  # with this many times as much deviation
_AHEAD = 8  # blocks for which the room is counted, and switches are looked for


class Course(NamedTuple):
    inputs: Floats  # (block, input)
    block_at: Ints
    inner: Floats  # (period, order): the model's state, as predicted
    gains: Floats  # (block, input, order)
    strains: Floats  # (row, motion): what a deviation would grow to before it is answered, as a share of the bearable
    most_feedback: float


@lean_kernel
def _follow(course: Course, now: Floats, bounds: Floats, trial: Floats, best: Floats, elapsed: int) -> bool:
    predicted, block = course.inner[elapsed], course.block_at[elapsed]
    for row in range(len(course.strains)):
        strain = 0.0
        for i in range(course.strains.shape[1]):
            strain += course.strains[row, i] * (now[i] - predicted[i])
        if not abs(strain) < 1:
            return False
    for j in range(len(best)):
        feedback = 0.0
        for i in range(len(now)):
            feedback += course.gains[block, j, i] * (now[i] - predicted[i])
        if not abs(feedback) < course.most_feedback:
            return False
        trial[j] = min(max(course.inputs[block, j] + feedback, bounds[0, j]), bounds[1, j])
    for j in range(len(best)):
        best[j] = trial[j]
    return True


def _course(found: Round, aims: Aims, leniency: float) -> Course:
    plan, limits = found.plan, found.margins.shape[1]
    values = plan.tangents.value[0, : _AHEAD + 1, :limits]
    room = np.maximum(values.min(axis=0), found.margins[0])
    way_out = (aims.near + plan.score.distances[0] / 4)[aims.group]
    bearable = leniency * _BEARABLE * np.concatenate([room, way_out]) + 1e-12
    strains = plan.tangents.slope[0, len(values) // 2] @ found.errors.effects / bearable[:, None]
    path = plan.path
    return Course(path.inputs, path.grid.block_at, path.inner, plan.gains, strains, leniency * _MOST_FEEDBACK)


class Coast:
    """It sets `best`. `now` is a model's own state, and `elapsed` counts periods from the round."""

    def __init__(self, best: Floats, *, is_allowed: bool) -> None:
        self._best = best
        self._trial = best.copy()
        self._is_allowed = is_allowed
        self._follow: Callable[[int], bool] | None = None

    def _can_follow(self, found: Round, now: Floats) -> bool:
        return self._is_allowed and len(now) > 0 and len(found.plan.path.inner) > _LONGEST

    def begin(self, found: Round, aims: Aims, now: Floats, bounds: Floats) -> None:
        """If the round has settled the plan, and no switch is near, whose timing later rounds would refine."""
        is_steady = np.abs(np.diff(found.plan.path.inputs[:_AHEAD], axis=0)).max(initial=0) < _SWITCH
        if found.change < _SETTLED and is_steady and self._can_follow(found, now):
            self._follow = bind(_follow, _course(found, aims, 1.0), now, bounds, self._trial, self._best, then=(int,))

    def end(self) -> None:
        self._follow = None

    def goes_on(self, elapsed: int) -> bool:
        return self._follow is not None and elapsed < _LONGEST and self._follow(elapsed)

    def waits(self, found: Round, aims: Aims, now: Floats, bounds: Floats, elapsed: int) -> bool:
        """For a better fit. A young law's far forecast can change wildly, and a plan mended for it would lurch."""
        if elapsed > _LONGEST_WAIT or not self._can_follow(found, now):
            return False
        return _follow(_course(found, aims, _WHILE_WAITING), now, bounds, self._trial, self._best, elapsed)
