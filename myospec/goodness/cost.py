"""The cost of a path, which is minus its goodness: the mean distance from the aims, and small costs that steady it.

    J = mean over time and members of Σ w_a (√(d_a² + near_a²) - near_a)  +  |r|²  +  c log(1 + |s|² / c)

The distance is not squared, so that J is close to the time needed to arrive. r is affine in the path,
and includes any debt at its end.
s is the motion at the end. A plan that ends at rest can be gone on with for ever, so it hides no runaway beyond its
horizon. The logarithm keeps a plant that cannot stop from giving up its aims to try.
"""

import math
from typing import NamedTuple

import numpy as np

from myospec.algebra.matrices import add_scaled
from myospec.arrays import Bools, Floats, Ints
from myospec.kernels import allocating_helper, kernel

ENDING = 0.25  # the horizon's end counts for this many horizons more,
APPROACH = 0.75  # and the nearest approach to a target for this many, or a vehicle that cannot stop would circle it
STOPPING_KNEE = 0.3  # c


class Aims(NamedTuple):
    """Each aim is some rows, after the limits', that are to be brought to 0."""

    group: Ints  # (aimed row,): its aim
    is_one_sided: Bools  # (aimed row,): whether only negative values are to be mended
    near: Floats  # (aim,): within this distance, the state is inside the target
    is_sought: Bools  # (aim,): whether it is yet to be reached


class Objective(NamedTuple):
    aims: Aims
    weights: Floats  # (aim,)
    shares: Floats  # (block,): of the horizon
    knot_shares: Floats  # (block,): of it, for which the distance at each one's end stands
    periods: float  # over which motion is weighed: those of the horizon, or fewer
    smooth: float  # the weight of the inputs' rates
    held: Floats  # the input that the path follows on from
    calm: Floats  # (state,): of each one's motion over a horizon
    stopping: Floats  # (state,): the same, for its motion at the end
    homing: Floats  # (state,): of each one's distance from `home`
    home: Floats
    thrift: float  # of the inputs' distance from `start`
    start: Floats
    reserve: Floats  # (block,): of each input, which the plan should leave to feedback
    prudence: Floats  # (input,): the weight of using it
    debt: Floats  # (mode, motion + input + 1): weighted rows of those at the end, and their constants

    def as_over(self, periods: float) -> "Objective":
        """With rates weighed as over a shorter horizon.

        Next to the aims, they cost the square of its length. A longer view would otherwise trade a target for calm.
        """
        if periods >= self.periods:
            return self
        return self._replace(periods=periods, smooth=self.smooth * (periods / self.periods) ** 2)


class Score(NamedTuple):
    cost: float
    distances: Floats  # (knot, aim): the mean over members
    weights: Floats  # (member, block, aim): of the squared distances that bound the cost from above
    steadying: Floats  # r
    inputs: Floats
    final_rates: Floats  # (state,)
    stopping: float  # the slope of the cost in |s|²


@allocating_helper
def _steadying(objective: Objective, motion: Floats, inputs: Floats, planned: Floats, constant: float) -> Floats:
    """r, shaped (term, column), given the motion and the inputs with columns last. Its constant part is optional."""
    (blocks, count, columns), states = inputs.shape, len(objective.home)
    rows, row = np.zeros((blocks * (3 * count + 2 * states) + len(objective.debt), columns)), 0
    for block, share in enumerate(objective.shares):
        smooth = math.sqrt(objective.smooth / share)
        thrift = math.sqrt(objective.thrift * share)
        for j in range(count):
            add_scaled(rows[row], smooth, inputs[block, j], columns)
            add_scaled(rows[row], -smooth * (block > 0), inputs[block - 1, j], columns)
            rows[row, 0] -= smooth * (block == 0) * constant * objective.held[j]
            add_scaled(rows[row + 1], thrift, inputs[block, j], columns)
            rows[row + 1, 0] -= thrift * constant * objective.start[j]
            if abs(planned[block, j]) > 1 - objective.reserve[block]:
                prudence = math.copysign(math.sqrt(objective.prudence[j] * share), planned[block, j])
                add_scaled(rows[row + 2], prudence, inputs[block, j], columns)
                rows[row + 2, 0] -= abs(prudence) * constant * (1 - objective.reserve[block])
            row += 3
        for i in range(states):
            calm = math.sqrt(objective.calm[i] * share) * objective.periods
            add_scaled(rows[row], calm, motion[block, states + i], columns)
            homing = math.sqrt(objective.homing[i] * (share + ENDING * (block == blocks - 1)))
            add_scaled(rows[row + 1], homing, motion[block, i], columns)
            rows[row + 1, 0] -= homing * constant * objective.home[i]
            row += 2
    for mode in objective.debt:
        for i in range(2 * states):
            add_scaled(rows[row], mode[i], motion[-1, i], columns)
        for j in range(count):
            add_scaled(rows[row], mode[2 * states + j], inputs[-1, j], columns)
        rows[row, 0] += constant * mode[-1]
        row += 1
    return rows


@kernel
def distances(aims: Aims, values: Floats) -> Floats:
    """From the rows' values, shaped (member, knot, row), to each aim's distance."""
    (members, knots, rows), aimed = values.shape, len(aims.group)
    found = np.zeros((members, knots, len(aims.near)))
    for member in range(members):
        for knot in range(knots):
            for row, aim in enumerate(aims.group):
                value = values[member, knot, rows - aimed + row]
                if value < 0 or not aims.is_one_sided[row]:
                    found[member, knot, aim] = math.sqrt(found[member, knot, aim] ** 2 + value**2)
    return found


@kernel
def score(objective: Objective, values: Floats, motion: Floats, inputs: Floats) -> Score:
    away = distances(objective.aims, values)
    (members, knots, aims), blocks = away.shape, len(inputs)
    mean = np.zeros((knots, aims))
    weights = np.zeros((members, blocks, aims))
    for member in range(members):
        for knot in range(knots):
            add_scaled(mean[knot], 1 / members, away[member, knot], aims)
    as_columns = motion[0, 1:].reshape(blocks, -1, 1), inputs.reshape(blocks, -1, 1)
    steadying = _steadying(objective, *as_columns, inputs, 1.0).ravel()
    final_rates = motion[0, -1, len(objective.stopping) :].copy()
    unstopped = 0.0
    for i, rate in enumerate(final_rates):
        unstopped += objective.stopping[i] * (rate * objective.periods) ** 2 / STOPPING_KNEE
    cost = np.dot(steadying, steadying) + STOPPING_KNEE * math.log1p(unstopped)
    for aim, near in enumerate(objective.aims.near):
        nearest = np.argmin(mean[1:, aim]) if objective.aims.is_sought[aim] else -1
        for block, share in enumerate(objective.knot_shares):
            emphasis = share + ENDING * (block == blocks - 1) + APPROACH * (block == nearest)
            emphasis *= objective.weights[aim] / members
            for member in range(members):
                smoothed = math.sqrt(away[member, block + 1, aim] ** 2 + near**2)
                cost += emphasis * (smoothed - near)
                weights[member, block, aim] = emphasis / smoothed
    return Score(cost, mean, weights, steadying, inputs, final_rates, 1 / (1 + unstopped))


@kernel
def quadratic(
    objective: Objective, present: Score, values: Floats, lines: Floats, motion: Floats, inputs: Floats, damping: float
) -> tuple[Floats, Floats]:
    """The Gauss-Newton Hessian and the gradient in the step. `lines`, `motion` and `inputs` are gradients in it."""
    (members, blocks, rows, columns), aims = lines.shape, objective.aims
    steadying = _steadying(objective, motion[0], inputs, present.inputs, 0.0)
    roots = np.zeros((members * blocks * len(aims.group) + columns + len(objective.stopping), columns))
    gradient, used = np.zeros(columns), 0
    for term, value in enumerate(present.steadying):
        add_scaled(gradient, 2 * value, steadying[term], columns)
    for i, rate in enumerate(present.final_rates):
        weight = 2 * present.stopping * objective.stopping[i] * objective.periods**2
        line = motion[0, -1, len(objective.stopping) + i]
        add_scaled(gradient, weight * rate, line, columns)
        add_scaled(roots[used], math.sqrt(weight), line, columns)
        used += 1
    for block in range(blocks):
        for member in range(members):
            for aimed, aim in enumerate(aims.group):
                row = rows - len(aims.group) + aimed
                value = values[member, block + 1, row]
                weight = present.weights[member, block, aim]
                if value < 0 or not aims.is_one_sided[aimed]:
                    add_scaled(gradient, weight * value, lines[member, block, row], columns)
                    add_scaled(roots[used], math.sqrt(weight), lines[member, block, row], columns)
                    used += 1
        for line in inputs[block]:
            add_scaled(roots[used], math.sqrt(damping * objective.shares[block]), line, columns)
            used += 1
    hessian = np.dot(roots[:used].T, roots[:used])
    add_scaled(hessian.ravel(), 2.0, np.dot(steadying.T, steadying).ravel(), hessian.size)
    return hessian, gradient
