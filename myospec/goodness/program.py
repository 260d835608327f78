"""Writes the predicted path's goodness as one quadratic program."""

import math
from typing import NamedTuple

import numpy as np

from myospec.algebra.matrices import gemm
from myospec.arrays import Floats, Ints
from myospec.goodness.model import LocalModel
from myospec.goodness.prediction import STRIDES
from myospec.goodness.tangents import Tangents
from myospec.kernels import helper, kernel

UNBOUNDED = 1e30
CALM = 0.0051  # cost of the states' rates, which steadies those that no goal mentions
HOME = 0.16  # cost of their distance from mid-range, which keeps them from creeping away
SMOOTH = 0.0031  # cost of input changes, next to the mean curvature of the rest
NEAR = 0.085
JOLT, JOLT_SIGMAS = 0.065, 20.0
EFFORT = 0.04
CAUTION, POOR = 0.22, 0.059
END_CALM = 0.79
EFFORT_FOR_MARGIN, FIRM_SHARE = 0.23, 0.2
DISTANT = 0.18  # a target's pull stops weakening beyond this distance
COAST = 0.44  # horizons for which the path is imagined to coast on after its end
EARLY_WEIGHT = 0.25  # the present counts less than the horizon's end, so the path may first turn away
SIGMAS = 3.5  # margins widen by this many standard deviations of the prediction
DRIFTING = 3.0  # the squared periods for which an error in a rate goes uncorrected
RECOVERY = 11.0  # strides over which a margin that has been eaten into is won back
GAP_SHARE = 0.5  # of a gap's half width that a margin may take
_WIGGLE_KNOTS = 3  # how far ahead a wiggle's effect is held against the slack


class Rows(NamedTuple):
    """What the rows mean: first the limits, and then the aimed quantities."""

    margin: Floats  # (limit,)
    most_margin: Floats
    mapped: Floats  # (limit,): 1 if the route's gaps restrict its margin
    group: Ints  # (aimed,): which aim each quantity belongs to
    one_sided: Floats  # (aimed,): 1 if only negative values are to be mended
    weight: Floats  # (aim,)
    near: Floats  # (aim,): the distance below which an aim's pull stops growing
    home: Floats  # (state,): mid-range, or nan for a state that is not drawn there


class Program(NamedTuple):
    hessian: Floats
    linear: Floats
    matrix: Floats  # input bounds for each knot, then each limit at each knot
    upper: Floats
    lower: Floats
    distance: Floats  # (aim,)
    tolerance: Floats  # (input,): the change that would use up the nearest slack within a few strides
    lines: Floats  # (knot, row, column): each row as an affine function of the plan
    costs: Floats  # (term, column): the cost is the sum of their squares
    square: Floats  # scratch

    @classmethod
    def blank(cls, rows: Rows, outputs: Floats, inputs: int) -> "Program":
        knots, signals, columns = outputs.shape
        count, size, aimed = knots * (inputs + len(rows.margin)), columns - 1, len(rows.group)
        return cls(
            np.zeros((size, size)), np.zeros(size), np.zeros((count, size)), np.full(count, UNBOUNDED), np.zeros(count),
            np.zeros(len(rows.weight)), np.ones(inputs), np.zeros((knots, len(rows.margin) + aimed, columns)),
            np.zeros((knots * (signals + aimed + inputs) + aimed + signals, columns)), np.zeros((columns, columns)),
        )  # fmt: skip


@helper
def _put(out: Floats, line: Floats, factor: float, size: int) -> None:
    for column in range(size):
        out[column] = factor * line[column]


@helper
def _limit_wiggle(line: Floats, slack: float, tolerance: Floats) -> None:
    for j in range(len(tolerance)):
        if tolerance[j] * abs(line[j]) > slack:
            tolerance[j] = slack / abs(line[j])


@kernel
def score_aims(rows: Rows, tangents: Tangents, outputs: Floats, times: Ints, program: Program, stride: int) -> int:
    """Fill `lines`, and the cost terms for the aims. Returns how many there are."""
    value, slope, lines, costs, distance = tangents.value, tangents.slope, program.lines, program.costs, program.distance
    (knots, count, columns), limits, states, terms = lines.shape, len(rows.margin), slope.shape[2] // 2, 0
    for j in range(len(program.tolerance)):
        program.tolerance[j] = UNBOUNDED
    for knot in range(knots if count else 0):
        gemm(lines[knot], slope[knot + 1], outputs[knot], False, count, 2 * states, columns, 1.0, 0.0)
        for row in range(count):
            lines[knot, row, columns - 1] += tangents.offset[knot + 1, row]
    for group in range(len(distance)):
        distance[group] = 0.0
    for row in range(limits, count):
        if value[0, row] < 0 or not rows.one_sided[row - limits]:
            distance[rows.group[row - limits]] = math.hypot(distance[rows.group[row - limits]], value[0, row])
    for row in range(limits, count):
        group = rows.group[row - limits]
        away, near = distance[group], rows.near[group]
        pull = math.sqrt(rows.weight[group] / (away * (away if away < DISTANT else DISTANT) + near * near + NEAR * NEAR) / knots)
        for knot in range(knots):
            if value[knot + 1, row] <= 0 or not rows.one_sided[row - limits]:
                _put(costs[terms], lines[knot, row], pull * (EARLY_WEIGHT + (times[knot] / STRIDES if times[knot] < STRIDES else 1.0)), columns)
                terms += 1
                if knot < _WIGGLE_KNOTS:
                    _limit_wiggle(lines[knot, row], near + away, program.tolerance)
                if knot == knots - 1:  # where it would be after coasting on
                    gemm(costs[terms:], slope[knots, row:], outputs[knot, states:], False, 1, states, columns, COAST * STRIDES * stride, 0.0)
                    for column in range(columns):
                        costs[terms, column] = (costs[terms, column] + lines[knot, row, column]) * pull * COAST_WEIGHT
                    terms += 1
    return terms


COAST_WEIGHT = 0.91


@kernel
def score_rest(rows: Rows, model: LocalModel, held: Floats, outputs: Floats, program: Program, stride: int, terms: int) -> bool:
    """Add the costs on rates and on changes of input. Returns whether the whole cost is finite."""
    costs, square, (knots, _, columns) = program.costs, program.square, outputs.shape
    states, size, calm = len(model.state), columns - 1, math.sqrt(CALM / knots) * STRIDES * stride
    for i in range(states):
        for knot in range(knots):
            _put(costs[terms], outputs[knot, states + i], calm * (END_CALM if knot == knots - 1 else 1.0), columns)
            terms += 1
        _limit_wiggle(model.b[i], JOLT + JOLT_SIGMAS * math.sqrt(model.state_variance[i]), program.tolerance)
        if not math.isnan(rows.home[i]):
            _put(costs[terms], outputs[knots - 1, i], math.sqrt(HOME), columns)
            costs[terms, size] += math.sqrt(HOME) * (model.state[i] - rows.home[i]) / model.scale[i]
            terms += 1
    for j in range(len(held)):
        _put(costs[terms], outputs[knots - 1, 2 * states + j], math.sqrt(EFFORT), columns)
        costs[terms, size] += math.sqrt(EFFORT) * model.inputs[j]
        terms += 1
    gemm(square, costs, costs, True, size, terms, columns, 1.0, 0.0)
    curvature, terms, caution = 1e-12, 0, CAUTION * model.doubt[3] * model.doubt[2] / (model.doubt[2] + POOR)
    for i in range(size):
        curvature += square[i, i] / size
    for j in range(len(held)):
        for knot in range(knots):
            _put(costs[terms], outputs[knot, 2 * states + j], 1.0, columns)
            for column in range(columns if knot else 0):
                costs[terms, column] -= outputs[knot - 1, 2 * states + j, column]
            costs[terms, size] -= 0.0 if knot else held[j] - model.inputs[j]
            terms += 1
    gemm(square, costs, costs, True, size, terms, columns, SMOOTH + caution, 1 / curvature)
    total = 0.0
    for i in range(size):
        _put(program.hessian[i], square[i], 1.0, size)
        program.linear[i] = square[i, size]
        total += square[i, i] + square[i, size]
    return math.isfinite(total)


@kernel
def constrain(rows: Rows, tangents: Tangents, model: LocalModel, last: Floats, outputs: Floats, times: Ints, program: Program) -> None:
    matrix, lower, (knots, _, columns) = program.matrix, program.lower, outputs.shape
    states, inputs, size = len(model.state), len(model.inputs), columns - 1
    for knot in range(knots):
        for j in range(inputs):
            row, line = knot * inputs + j, outputs[knot, 2 * states + j]
            _put(matrix[row], line, 1.0, size)
            lower[row] = -1 - model.inputs[j] - line[size]
            program.upper[row] = 1 - model.inputs[j] - line[size]
        unrecovered = math.exp(-times[knot] / RECOVERY)
        for limit in range(len(rows.margin)):
            row, line, slope = knots * (inputs + limit) + knot, program.lines[knot, limit], tangents.slope[knot + 1, limit]
            variance, reach, coasting = 0.0, 0.0, line[size]
            for i in range(states):
                variance += slope[i] * slope[i] * (model.state_variance[i] + DRIFTING * model.drift_variance[i])
                variance += slope[states + i] * slope[states + i] * model.drift_variance[i]
            margin, most, now = rows.margin[limit] + SIGMAS * math.sqrt(variance), rows.most_margin[limit], tangents.value[0, limit]
            if rows.mapped[limit]:
                most = GAP_SHARE * tangents.room[knot + 1]
            margin = margin if margin < most else most
            if 0 < now < margin:
                margin -= (margin - now) * unrecovered
            for column in range(size):
                reach += abs(line[column])
                coasting += line[column] * last[column]
            # A margin is worth a moderate effort. Only the limit itself is worth any.
            affordable, least = coasting + EFFORT_FOR_MARGIN * reach, FIRM_SHARE * margin
            margin = margin if margin < affordable else affordable if affordable > least else least
            usable = 1e-9 < reach < UNBOUNDED  # no plan can mend a row that no input moves
            _put(matrix[row], line, 1.0 if usable else 0.0, size)
            lower[row] = margin - line[size] if usable else -UNBOUNDED
            if knot < _WIGGLE_KNOTS:
                _limit_wiggle(line, now if now > margin else margin, program.tolerance)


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
    for column in range(size):  # the next plan is measured from the input now chosen
        plan[column] -= chosen[column % len(chosen)] - model.inputs[column % len(chosen)]
    return math.isfinite(total)


@kernel
def take_stock(model: LocalModel, period: float, units: Floats, nominal: Floats) -> None:
    """Put the present in the nominal path. `units` turns scaled states and changes into states and rates."""
    states = len(model.state)
    for i in range(states):
        units[i], units[states + i] = model.scale[i], model.scale[i] / period
        nominal[0, i], nominal[0, states + i] = model.state[i], model.drift[i] * units[states + i]
