"""The quadratic program that scores a predicted path: its parts, and moving between it and the plan."""

import math
from typing import NamedTuple

import numpy as np

from myospec.arrays import Floats, Ints
from myospec.kernels import helper, kernel
from myospec.learning.local_model import LocalModel

UNBOUNDED = 1e30
INSISTENCE, FORESIGHT, USUAL_DISTANCE = range(3)
WIGGLE_KNOTS = 3  # how far ahead a wiggle's effect is held against the slack


class Rows(NamedTuple):
    """What the rows mean: first the limits, and then the aimed quantities."""

    margin: Floats  # (limit,)
    most_margin: Floats
    mapped: Floats  # (limit,): 1 if the route's gaps restrict its margin
    firm: Floats  # (limit,): 1 if crossing it breaks a goal, and 0 if it only costs time
    group: Ints  # (aimed,): which aim each quantity belongs to
    one_sided: Floats  # (aimed,): 1 if only negative values are to be mended
    weight: Floats  # (aim,)
    near: Floats  # (aim,): within this distance, the state is inside the target
    home: Floats  # (state,): mid-range, or nan for a state that is not drawn there
    start: Floats  # (input,)


class Program(NamedTuple):
    hessian: Floats
    linear: Floats
    matrix: Floats  # input bounds for each knot, then each limit at each knot
    upper: Floats
    lower: Floats
    distance: Floats  # (aim,)
    tolerance: Floats  # (input,): the change that would use up the nearest slack within a few strides
    wariness: Floats  # (limit,): what has been added to a margin because it was eaten into
    effort: Floats  # (aim, the columns named above): how the pull has changed because the aim resisted
    lines: Floats  # (knot, row, column): each row as an affine function of the plan
    costs: Floats  # (term, column): the cost is the sum of their squares
    square: Floats  # scratch
    doubts: Floats  # scratch

    @classmethod
    def blank(cls, rows: Rows, outputs: Floats, inputs: int) -> "Program":
        knots, signals, columns = outputs.shape
        limits, aimed, size = len(rows.margin), len(rows.group), columns - 1
        count = knots * (inputs + limits)
        return cls(
            hessian=np.zeros((size, size)),
            linear=np.zeros(size),
            matrix=np.zeros((count, size)),
            upper=np.full(count, UNBOUNDED),
            lower=np.zeros(count),
            distance=np.zeros(len(rows.weight)),
            tolerance=np.ones(inputs),
            wariness=np.zeros(limits),
            effort=np.tile([1.0, 0.0, np.inf], (len(rows.weight), 1)),
            lines=np.zeros((knots, limits + aimed, columns)),
            costs=np.zeros(((knots + 1) * (signals + aimed), columns)),
            square=np.zeros((columns, columns)),
            doubts=np.zeros((2, len(rows.home))),
        )


@helper
def put(out: Floats, line: Floats, factor: float, size: int) -> None:
    for column in range(size):
        out[column] = factor * line[column]


@helper
def limit_wiggle(line: Floats, slack: float, tolerance: Floats) -> None:
    for j in range(len(tolerance)):
        if tolerance[j] * abs(line[j]) > slack:
            tolerance[j] = slack / abs(line[j])


@kernel
def take_stock(model: LocalModel, period: float, units: Floats, nominal: Floats, plan: Floats) -> None:
    """Put the present in the nominal path. `units` turns scaled states and changes into states and rates."""
    states = len(model.state)
    for column in range(len(plan)):
        plan[column] -= model.inputs[column % len(model.inputs)]
    for i in range(states):
        units[i], units[states + i] = model.scale[i], model.scale[i] / period
        nominal[0, i], nominal[0, states + i] = model.state[i], model.drift[i] * units[states + i]


@kernel
def adopt(plan: Floats, model: LocalModel, outputs: Floats, units: Floats, nominal: Floats, chosen: Floats) -> bool:
    """Take the plan's first input, and its path as the one to linearise along next time, if it is finite."""
    states, size, total = len(model.state), len(plan), 0.0
    for knot in range(len(outputs)):
        for i in range(2 * states):
            offset = outputs[knot, i, size]
            for column in range(size):
                offset += outputs[knot, i, column] * plan[column]
            nominal[knot + 1, i] = offset * units[i] + (model.state[i] if i < states else 0.0)
            total += offset
    for j in range(len(chosen) if math.isfinite(total) else 0):
        chosen[j] = model.inputs[j] + plan[j]
    for column in range(size):  # between samples, the plan is kept apart from the model's own input
        plan[column] = plan[column] + model.inputs[column % len(chosen)] if math.isfinite(total) else 0.0
    return math.isfinite(total)
