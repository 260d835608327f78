"""Follows a plan for a few samples without working on it, for as long as the plant does what was predicted."""

import os
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from myospec.arrays import Floats, Ints
from myospec.goodness.cost import Aims
from myospec.goodness.optimiser import Round
from myospec.kernels import bind, lean_kernel

_BEARABLE = float(
    os.environ.get("BEAR", 0.1)
)  # of the room to a limit, or of the way out of a target, that a deviation may use
_MOST_FEEDBACK = 0.05  # half ranges of an input
_AHEAD = 8  # blocks for which the room is counted


class Course(NamedTuple):
    inputs: Floats  # (block, input)
    block_at: Ints
    inner: Floats  # (period, order): the model's state, as predicted
    gains: Floats  # (block, input, order)
    strains: Floats  # (row, motion): what a deviation would grow to before it is answered, as a share of the bearable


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
        if not abs(feedback) < _MOST_FEEDBACK:
            return False
        trial[j] = min(max(course.inputs[block, j] + feedback, bounds[0, j]), bounds[1, j])
    for j in range(len(best)):
        best[j] = trial[j]
    return True


def coasting(found: Round, aims: Aims, now: Floats, bounds: Floats, best: Floats) -> Callable[[int], bool]:
    """A function of the periods since the round, which sets `best`, or returns False if the plant is off course."""
    plan, limits = found.plan, found.margins.shape[1]
    values = plan.tangents.value[0, : _AHEAD + 1, :limits]
    room = np.maximum(values.min(axis=0), found.margins[0])
    way_out = (aims.near + plan.score.distances[0] / 4)[aims.group]
    bearable = _BEARABLE * np.concatenate([room, way_out]) + 1e-12
    strains = plan.tangents.slope[0, len(values) // 2] @ found.errors.effects / bearable[:, None]
    course = Course(plan.path.inputs, plan.path.grid.block_at, plan.path.inner, plan.gains, strains)
    return bind(_follow, course, now, bounds, best.copy(), best, then=(int,))
