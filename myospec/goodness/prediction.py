"""Predicts the path as an affine function of the plan, under feedback that steadies the learned model."""

import math
from typing import NamedTuple

import numpy as np

from myospec.algebra.matrices import clear, copy_block, gemm
from myospec.arrays import Floats, Ints
from myospec.kernels import helper, kernel
from myospec.learning.local_model import LocalModel

# Steering looks 40 strides ahead, each of one or more periods, at knots that thin out as the model's worth
# does. A model that has earned trust is followed further, to see what slow modes will do.
SCHEDULES = np.array([
    [1, 1, 1, 1, 2, 2, 4, 4, 4, 4, 8, 8],
    [1, 1, 1, 2, 2, 4, 4, 8, 8, 16, 16, 16],
    [1, 1, 2, 2, 4, 4, 8, 8, 16, 16, 32, 64],
    [1, 1, 2, 2, 4, 8, 8, 16, 32, 64, 64, 128],
])  # fmt: skip
STRIDES = int(SCHEDULES[0].sum())
BLOCKS = np.array([0, 1, 1, 2, 2, 2, 3, 3, 4, 4, 5, 5])  # which of the plan's inputs acts in each span
STATE_COST, INPUT_COST = 0.5, 10.0  # of the steadying feedback: as gentle as will do
DISCOUNT = 0.995  # keeps the Riccati recursion finite where a mode cannot be steered
_MOST_DOUBLINGS = 14  # so the horizon is at most about 16,000 periods
_MOST_GROWTH = 1e3  # the time to steer is not sought past an instability this large
_LEVELLED = 1.15  # a response that grows less than this when its time doubles has settled


class Prediction(NamedTuple):
    """The map is affine in the plan: one column for each planned input, and a last one for the constant."""

    outputs: Floats  # (knot, [states, their change per period, w - model.inputs up to the knot], column)
    times: Ints  # of the knots, in strides
    gain: Floats
    cost_to_go: Floats
    work: Floats  # scratch transitions
    path: Floats  # scratch: [ξ, w, 1] before and after a span

    @classmethod
    def blank(cls, model: LocalModel, knots: int) -> "Prediction":
        (order, inputs), states = model.b.shape, len(model.state)
        columns, size = (BLOCKS[knots - 1] + 1) * inputs + 1, order + inputs + 1
        return cls(
            np.zeros((knots, 2 * states + inputs, columns)),
            SCHEDULES[0, :knots].cumsum(),
            np.zeros((inputs, order)),
            np.zeros((order, order)),
            np.zeros((5, size, size)),
            np.zeros((2, size, columns)),
        )


@helper
def _transition(a: Floats, b: Floats, drift: Floats, order: int, identity: float, out: Floats) -> None:
    """One period's map of [ξ, w, 1]; with `identity` 0, its change."""
    inputs = b.shape[1]
    for i in range(order + inputs + 1):
        for j in range(order + inputs + 1):
            entry = 0.0 if i >= order else a[i, j] if j < order else b[i, j - order] if j < order + inputs else drift[i]
            out[i, j] = entry + identity * (i == j)


@helper
def _then(first: Floats, second: Floats, order: int, size: int, scratch: Floats) -> None:
    """Replace the transition `first` by itself followed by `second`, the input being held."""
    gemm(scratch, second, first, False, order, size, size, 1.0, 0.0)
    copy_block(first, scratch, order, size)


@kernel
def time_to_steer(model: LocalModel, slopes: Floats, work: Floats, distance: float) -> float:
    """The periods in which full input would move some quantities by `distance`.

    If it only ever moves them less, the result is minus the periods that that takes. `slopes` holds each
    quantity's gradient in the scaled states, then in their change per period.
    """
    order, inputs, states = model.order[0], len(model.inputs), len(model.state)
    span, change, rates, size, before = work[0], work[2], work[3], order + inputs + 1, 0.0
    _transition(model.a, model.b, model.drift, order, 1.0, span)
    _transition(model.a, model.b, model.drift, order, 0.0, change)
    for doubling in range(_MOST_DOUBLINGS):
        gemm(rates, change, span, False, states, size, size, 1.0, 0.0)
        reach = growth = 0.0
        for j in range(order, order + inputs):
            square = 0.0
            for row in range(len(slopes)):
                effect = 0.0
                for i in range(states):
                    effect += slopes[row, i] * span[i, j] + slopes[row, states + i] * rates[i, j]
                square += effect * effect
            reach += math.sqrt(square)
        for i in range(states):
            growth += abs(span[i, i])
        if reach >= distance:
            return (1 << doubling) * math.pow(0.5, math.log(reach / distance) / math.log(reach / before + 1e-9))
        if not growth < _MOST_GROWTH or (doubling > 2 and reach < _LEVELLED * before):
            return (1 << doubling) / -4
        before = reach
        _then(span, span, order, size, work[1])
    return -1.0 * (1 << _MOST_DOUBLINGS)


@helper
def _riccati_step(step: Floats, order: int, states: int, gain: Floats, cost: Floats, work: Floats) -> None:
    """One step a sample is enough: the model changes slowly."""
    size, product, joint = order + len(gain), work[2], work[3]
    gemm(product, cost, step, False, order, order, size, DISCOUNT, 0.0)
    gemm(joint, step, product, True, size, order, size, 1.0, 0.0)
    for pivot in range(order, size):  # Gauss-Jordan elimination of the inputs
        joint[pivot, pivot] += INPUT_COST
        for i in range(size):
            product[0, i] = joint[i, pivot] if i != pivot else 0.0
            product[1, i] = joint[pivot, i]
        gemm(joint, product, product[1:], True, size, 1, size, -1 / joint[pivot, pivot], 1.0)
    total = 0.0
    for i in range(order):
        total += abs(joint[i, i])
    for i in range(order):
        for j in range(order):
            cost[i, j] = (joint[i, j] + joint[j, i]) / 2 + STATE_COST * (i == j) * (i < states)
        for j in range(len(gain)):
            gain[j, i] = -joint[order + j, i] / joint[order + j, order + j]
    if not total < 1e9:
        clear(cost)
        clear(gain)


@kernel
def predict(model: LocalModel, prediction: Prediction, stride: int, iterations: int) -> None:
    outputs, times, gain, cost, work, path = prediction
    order, inputs, states, columns = model.order[0], len(model.inputs), len(model.state), outputs.shape[2]
    size, step, period, scratch = order + inputs + 1, work[0], work[4], work[1]
    _transition(model.a, model.b, model.drift, order, 1.0, step)
    copy_block(period, step, size, size)
    remaining = stride - 1
    while remaining:
        if remaining & 1:
            _then(step, period, order, size, scratch)
        remaining >>= 1
        _then(period, period, order, size, scratch)
    for _ in range(iterations):
        _riccati_step(step, order, states, gain, cost, work)
    for i in range(order):
        for j in range(inputs):
            scratch[i, j] = step[i, order + j]
    gemm(step, scratch, gain, False, order, inputs, order, 1.0, 1.0)
    _transition(model.a, model.b, model.drift, order, 0.0, period)
    clear(path[0])
    span = 1
    for knot in range(len(outputs)):
        if knot and times[knot] - times[knot - 1] > span:
            _then(step, step, order, size, scratch)
            span *= 2
        before, after, out = path[knot % 2], path[1 - knot % 2], outputs[knot]
        clear(before[order:size])
        for j in range(inputs):
            before[order + j, BLOCKS[knot] * inputs + j] = 1.0
        before[size - 1, columns - 1] = 1.0
        gemm(after, step, before, False, order, size, columns, 1.0, 0.0)
        copy_block(after[order:], before[order:], inputs + 1, columns)
        gemm(after[order:], gain, before, False, inputs, order, columns, 1.0, 1.0)
        copy_block(out, after, states, columns)
        gemm(out[states:], period, after, False, states, size, columns, 1.0, 0.0)
        copy_block(out[2 * states :], after[order:], inputs, columns)
