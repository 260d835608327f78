"""Steadies a linearised law with feedback, so that a long path stays well conditioned on an unstable plant.

    ξ[b+1] = A ξ[b] + B₀ u[b] + B₁ u[b-1] + ...        u[b] = K[b] (ξ[b], u[b-1]) + v[b]

K is the LQR gain for unit costs on the scaled states and inputs. It changes the plan's coordinates to v, and carries
the plan on from a state that is not quite the one predicted. Where a law stands in for a hidden state, B₁ undoes most
of B₀, so a gain that left it out would make the path ring.
"""

import numpy as np

from myospec.algebra.matrices import add_scaled, cholesky, solve_factored
from myospec.arrays import Floats
from myospec.kernels import kernel


def with_the_last_input(a: Floats, b0: Floats, b1: Floats) -> Floats:
    """[A B] for the state (ξ, u[b-1]), in each block. `b1` has no columns if no input acts late."""
    (blocks, order, late), inputs = b1.shape, b0.shape[2]
    system = np.zeros((blocks, order + late, order + late + inputs))
    system[:, :order] = np.concatenate([a, b1, b0], axis=2)
    system[:, order:, -inputs:] = np.eye(late, inputs)
    return system


@kernel
def riccati(transitions: Floats, spans: Floats, states: int) -> Floats:
    """The gains, shaped (block, input, order), from each block's [A B]. Only the first `states` are priced."""
    blocks, order, width = transitions.shape
    inputs = width - order
    gains = np.zeros((blocks, inputs, order))
    cost = np.zeros((order, order))
    factor, column = np.zeros((inputs, inputs)), np.zeros(inputs)
    for block in range(blocks - 1, -1, -1):
        for i in range(states):
            cost[i, i] += spans[block] if block < blocks - 1 else spans.sum()
        step = transitions[block]
        joint = np.dot(step.T, np.dot(cost, step))
        for j in range(inputs):
            for k in range(inputs):
                factor[j, k] = joint[order + j, order + k] + spans[block] * (j == k)
        cholesky(factor, inputs)
        for i in range(order):
            for j in range(inputs):
                column[j] = -joint[order + j, i]
            solve_factored(factor, column)
            for j in range(inputs):
                gains[block, j, i] = column[j]
                add_scaled(joint[i], column[j], joint[order + j], order)
        for i in range(order):
            for k in range(order):
                cost[i, k] = (joint[i, k] + joint[k, i]) / 2
    return gains


@kernel
def condense(transitions: Floats, gains: Floats) -> tuple[Floats, Floats]:
    """How ξ at each knot, and the input in each block, depend on v.

    If the gains reach beyond the part of ξ that `transitions` covers, their last columns are on the last input.
    """
    (blocks, order, width), inputs = transitions.shape, gains.shape[1]
    echoed = inputs * (gains.shape[2] > order)
    inner = np.zeros((blocks + 1, order, blocks * inputs))
    applied = np.zeros((blocks, inputs, blocks * inputs))
    for block in range(blocks):
        columns = (block + 1) * inputs  # later steps have no effect yet
        for j in range(inputs):
            applied[block, j, block * inputs + j] = 1.0
            for i in range(order):
                add_scaled(applied[block, j], gains[block, j, i], inner[block, i], columns)
            for k in range(echoed * (block > 0)):
                add_scaled(applied[block, j], gains[block, j, k - echoed], applied[block - 1, k], columns)
        for i in range(order):
            for k in range(order):
                if transitions[block, i, k]:
                    add_scaled(inner[block + 1, i], transitions[block, i, k], inner[block, k], columns)
            for k in range(min(width - order, columns)):
                earlier = applied[block - k // inputs, k % inputs]
                add_scaled(inner[block + 1, i], transitions[block, i, order + k], earlier, columns)
    return inner, applied


@kernel
def grown_errors(step: Floats, states: int, periods: int) -> Floats:
    """What a unit error in each state, and a lasting one in each change, grow to before feedback answers them.

    `step` is one period's transition. The result is shaped (motion, error).
    """
    order, n = len(step), states
    grown = np.zeros((order, 2 * n))
    for i in range(n):
        grown[i, i] = 1.0
    for _ in range(periods):
        before, grown = grown, np.zeros((order, 2 * n))
        for i in range(order):
            for k in range(order):
                if step[i, k]:
                    add_scaled(grown[i], step[i, k], before[k], 2 * n)
        for i in range(n):
            grown[i, n + i] += 1.0
            grown[n + i, n + i] += 1.0
    return grown[: 2 * n]
