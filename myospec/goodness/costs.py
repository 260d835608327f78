"""The cost of a predicted path: distance from the aims, and what keeps the rest of the plant steady."""

import math

from myospec.algebra.matrices import gemm
from myospec.arrays import Floats, Ints
from myospec.goodness.program import (
    FORESIGHT,
    INSISTENCE,
    UNBOUNDED,
    USUAL_DISTANCE,
    WIGGLE_KNOTS,
    Program,
    Rows,
    limit_wiggle,
    put,
)
from myospec.goodness.tangents import Tangents
from myospec.kernels import helper, kernel
from myospec.learning.local_model import MISFIT, NOVELTY, LocalModel

# An aim's squared distance is divided by its present value, so that its pull is the same at any distance.
NEAR = 0.077  # Within about this, the pull stops growing, and the target is held gently.
DISTANT = 0.2  # Beyond this, it stops weakening, so that a long trip is not a slow one.
EARLY_WEIGHT = 0.33  # The present counts less than the horizon's end, so the path may first turn away.
FAR_DECAY = 0.88  # The power of time by which knots beyond the horizon count less.
COAST = 0.41  # The path is imagined to coast on for this many horizons after its end,
COAST_WEIGHT = 0.84  # which counts this much next to the end itself, and prevents overshoot.
INSISTING = 0.02  # The other costs must not hold the state outside a target, so its pull grows by this each
SHORT_OF = 0.5  # stride that the state stays close, but more than this share of the way out,
RELENTING = 0.003  # and shrinks by this otherwise.
MOST_INSISTENCE = 100.0
FORESEEING = 0.01  # A target that can only be reached by first moving away needs a longer view, so the far
HEADWAY = 0.9  # knots' decay lessens by this each stride that the distance is above this share of its
_USUAL_STRIDES = 40  # mean over this many strides,
MOST_FORESIGHT = 1.5  # and by this much in all.

CALM = 0.0031  # the cost of the states' motion over a horizon, which steadies those that no goal mentions
HOME = 0.079  # of their final distance from mid-range, which keeps them from creeping away
EFFORT = 0.048  # of the final inputs' distance from their start, which keeps spare ones from creeping away
SMOOTH = 0.0022  # of input changes, next to the mean curvature of all the rest
CAUTION = 0.14  # and this much more while a new model predicts badly,
POOR = 0.04  # half of it at this misfit
JOLT = 0.045  # half ranges that a unit of tolerance may move any state in one period,
JOLT_SIGMAS = 20.0  # and this many of its standard errors more, or the wiggle would be lost in the noise


@helper
def _try_harder(effort: Floats, distance: float, near: float, stride: int) -> None:
    is_outside = distance > SHORT_OF * near
    grown = effort[INSISTENCE] * (1 + (INSISTING if is_outside and distance < near + NEAR else -RELENTING) / stride)
    effort[INSISTENCE] = grown if 1 <= grown < MOST_INSISTENCE else effort[INSISTENCE]
    usual = effort[USUAL_DISTANCE] if effort[USUAL_DISTANCE] < math.inf else distance
    effort[USUAL_DISTANCE] = usual + (distance - usual) / (_USUAL_STRIDES * stride)
    if is_outside and distance > HEADWAY * usual and effort[FORESIGHT] < MOST_FORESIGHT:
        effort[FORESIGHT] += FORESEEING / stride


@kernel
def score_aims(
    rows: Rows,
    tangents: Tangents,
    outputs: Floats,
    times: Ints,
    program: Program,
    stride: int,
    horizon: float,
) -> int:
    """Fill `lines`, and the cost terms for the aims; return their number. The horizon is in strides."""
    value, slope, lines, costs, distance = (
        tangents.value,
        tangents.slope,
        program.lines,
        program.costs,
        program.distance,
    )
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
    for group in range(len(distance)):
        _try_harder(program.effort[group], distance[group], rows.near[group], stride)
    for knot in range(knots):
        share = times[knot] / horizon
        for row in range(limits, count):
            if value[knot + 1, row] > 0 and rows.one_sided[row - limits]:
                continue
            group = rows.group[row - limits]
            away, near = distance[group], rows.near[group]
            emphasis = EARLY_WEIGHT + share
            if share > 1:
                emphasis = (EARLY_WEIGHT + 1) * math.pow(share, program.effort[group, FORESIGHT] - FAR_DECAY)
            size = away * (away if away < DISTANT else DISTANT) + near * near + NEAR * NEAR
            pull = emphasis * math.sqrt(rows.weight[group] * program.effort[group, INSISTENCE] / size / knots)
            put(costs[terms], lines[knot, row], pull, columns)
            terms += 1
            if knot < WIGGLE_KNOTS:
                limit_wiggle(lines[knot, row], near + away, program.tolerance)
            if knot == knots - 1:
                gemm(
                    costs[terms:],
                    slope[knots, row:],
                    outputs[knot, states:],
                    False,
                    1,
                    states,
                    columns,
                    COAST * horizon * stride,
                    0.0,
                )
                for column in range(columns):
                    costs[terms, column] = (costs[terms, column] + lines[knot, row, column]) * pull * COAST_WEIGHT
                terms += 1
    return terms


@kernel
def score_rest(
    rows: Rows, model: LocalModel, held: Floats, outputs: Floats, program: Program, periods: float, terms: int
) -> bool:
    """Add the steadying costs, for a horizon of `periods`. Returns whether the whole cost is finite."""
    costs, square, (knots, _, columns) = program.costs, program.square, outputs.shape
    states, size = len(model.state), columns - 1
    for i in range(states):
        for knot in range(knots):
            put(costs[terms + knot], outputs[knot, states + i], math.sqrt(CALM / knots) * periods, columns)
        terms += knots
        limit_wiggle(model.b[i], JOLT + JOLT_SIGMAS * math.sqrt(model.state_variance[i]), program.tolerance)
        if not math.isnan(rows.home[i]):
            put(costs[terms], outputs[knots - 1, i], math.sqrt(HOME), columns)
            costs[terms, size] += math.sqrt(HOME) * (model.state[i] - rows.home[i]) / model.scale[i]
            terms += 1
    for j in range(len(held)):
        put(costs[terms + j], outputs[knots - 1, 2 * states + j], math.sqrt(EFFORT), columns)
        costs[terms + j, size] += math.sqrt(EFFORT) * (model.inputs[j] - rows.start[j])
    gemm(square, costs, costs, True, size, terms + len(held), columns, 1.0, 0.0)
    curvature, terms = 1e-12, 0
    for i in range(size):
        curvature += square[i, i] / size
    for j in range(len(held)):
        for knot in range(knots):
            put(costs[terms], outputs[knot, 2 * states + j], 1.0, columns)
            for column in range(columns if knot else 0):
                costs[terms, column] -= outputs[knot - 1, 2 * states + j, column]
            costs[terms, size] -= 0.0 if knot else held[j] - model.inputs[j]
            terms += 1
    caution = CAUTION * model.doubt[NOVELTY] * model.doubt[MISFIT] / (model.doubt[MISFIT] + POOR)
    gemm(square, costs, costs, True, size, terms, columns, SMOOTH + caution, 1 / curvature)
    total = 0.0
    for i in range(size):
        put(program.hessian[i], square[i], 1.0, size)
        program.linear[i] = square[i, size]
        total += square[i, i] + square[i, size]
    return math.isfinite(total)
