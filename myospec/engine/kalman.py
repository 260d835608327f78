"""A bank of Kalman filters for each state, each estimating that state and its local law together.

A filter's vector is [z, c, b, a, lags]: the scaled state, its change over a period at the present state
and input, and how that change depends on the inputs, on the states, and on the memory of both. The
filters differ in the sensor noise that they assume and in how much memory they use. Whichever has
predicted best lately speaks for the state.
"""

import math
from typing import NamedTuple

import numpy as np

from myospec.algebra.matrices import copy_block, gemm
from myospec.algebra.tape import wrap
from myospec.arrays import Floats, Ints
from myospec.goodness.model import LocalModel
from myospec.kernels import helper, kernel

NOISE_LEVELS = np.array([3e-7, 3e-5, 1.5e-4, 7e-4, 3e-3, 1.5e-2])  # standard deviations, in half ranges
LAG_RATES = np.array([0.6, 0.2, 0.07])  # memory of the inputs fades over about 1, 5 and 14 periods
STRUCTURES = 3  # no memory; memory of the inputs; and of the states' motion too, for what is not measured
PRIOR_A, PRIOR_B, PRIOR_LAG, PRIOR_MOTION = 0.05, 0.31, 0.097, 0.5  # standard deviations of the coefficients
DRIFT_MOVING, DRIFT_INPUT, DRIFT_RESTING = 0.3, 7.2e-05, 3.2e-05  # coefficients drift as the plant moves, and with time
DRIFT_SHARED = 0.011  # the part of the drift that reaches coefficients which are now zero
DRIFT_OF_C = 0.0021
LEAST_AGILITY, MOST_AGILITY = 8.6e-05, 93.0  # bounds on λ, which scales the drift and follows the surprise
AGILITY_GAIN, AGILITY_MOST = 0.13, 10.0
SURPRISE = 36.0  # a normalised squared innovation above this means that the plant has changed
FORGETTING = 0.99  # of each filter's record of prediction
COMPLEXITY = 7.4  # the log-likelihood that a structure must gain to be used in place of the one below
GOOD_ENOUGH = 0.11  # errors below this share of the squared acceleration earn a filter nothing more
PRUNE_AFTER = 48  # samples, after which only the noise levels next to the best one are run
SETTLED_AFTER = 12  # samples of unremarkable innovations before a surprise is reported as a change
BEND_RATE = 0.02
MOTION_COMPLEXITY = 33.0
RICH_AGILITY = 0.24
TREND_DRIFT, TREND_KEPT, SHRINK = 0.00041, 0.85, 1.6
HEAD = 3  # z, c and its trend come before the coefficients
MISFIT_RATE, NOVELTY_RATE = 0.4, 0.01
LOYALTY = 1.0  # and by which any must beat the one in use
_LAGS = len(LAG_RATES)

# For each state: the recent peak of the squared innovation, the samples since a sudden one, the last
# change per period, and the recent mean square of the change in that.
USUAL, CALM_FOR, MOTION, BEND = range(4)


class Bank(NamedTuple):
    """A filter's index is its noise level times STRUCTURES, plus its structure."""

    mean: Floats  # (state, filter, coefficient)
    covariance: Floats
    agility: Floats  # (state, filter)
    record: Floats  # discounted log-likelihood
    noise: Floats  # (state, level): variances
    awake: Ints  # (state, [first level, last level])
    best: Ints  # (state,)
    health: Floats  # (state, the columns named above)
    sizes: Ints  # (structure,)
    regressor: Floats  # the latest inputs, states and memory, in the vector's order
    change: Floats  # one row: how far they have moved since the filters were last centred
    angle: Floats  # (state,): 1 for an angle
    column: Floats  # scratch

    @classmethod
    def fresh(cls, state: Floats, inputs: Floats, noise: Floats, angle: Floats) -> "Bank":
        """Everything is scaled. A declared noise takes the place of the levels below it."""
        n, m, levels = len(state), len(inputs), len(NOISE_LEVELS)
        spreads = [0.0, PRIOR_B, 0.0, *[PRIOR_B] * m, *[PRIOR_A] * n, *[PRIOR_LAG] * (_LAGS * m), *[PRIOR_MOTION] * n]
        size, shape = len(spreads), (n, levels * STRUCTURES)
        variances = np.square(np.maximum(NOISE_LEVELS, noise[:, None]))
        mean, covariance = np.zeros((*shape, size)), np.tile(np.diag(np.square(spreads)), (*shape, 1, 1))
        mean[..., 0], covariance[..., 0, 0] = state[:, None], variances.repeat(STRUCTURES, axis=1)
        first = np.maximum(np.searchsorted(NOISE_LEVELS, noise, "right") - 1, 0)
        return cls(
            mean, covariance, np.full(shape, AGILITY_START), np.zeros(shape), variances,
            np.column_stack([first, np.full(n, levels - 1)]), first * STRUCTURES, np.zeros((n, 4)),
            np.array([HEAD + m + n, size - n, size]),
            np.concatenate([np.zeros(HEAD), inputs, state, np.tile(inputs, _LAGS), np.zeros(n)]),
            np.zeros((1, size)), angle, np.zeros((1, size)),
        )  # fmt: skip


AGILITY_START = 0.023


REOPEN_B, REOPEN_A = 1.1, 0.2
_DOUBTED = 4.0


@helper
def _drift(mean: Floats, covariance: Floats, size: int, driven: int, amount: float) -> None:
    """Let the coefficients wander in proportion to their size, as a smooth plant's do."""
    total = 1e-14
    for i in range(HEAD, size if size < driven else driven):
        total += mean[i] * mean[i]
    covariance[1, 1] += DRIFT_OF_C * amount * (total + mean[1] * mean[1])
    mean[2] *= TREND_KEPT
    for i in range(size):
        covariance[2, i] = covariance[i, 2] = covariance[2, i] * TREND_KEPT
    covariance[2, 2] = covariance[2, 2] * TREND_KEPT + TREND_DRIFT * amount * total
    for i in range(HEAD, size):
        if covariance[i, i] < PRIOR_A * PRIOR_A:  # so that nothing winds up at rest
            covariance[i, i] += amount * ((mean[i] * mean[i] if i < driven else 0.0) + DRIFT_SHARED * total)


@helper
def _recentre(mean: Floats, covariance: Floats, size: int, change: Floats, column: Floats) -> None:
    """Move c to the new state and input."""
    gemm(column, change, covariance, False, 1, size, size, 1.0, 0.0)
    moved, variance = mean[1], covariance[1, 1] + 2 * column[0, 1]
    for j in range(size):
        moved += mean[j] * change[0, j]
        variance += column[0, j] * change[0, j]
        covariance[1, j] = covariance[j, 1] = covariance[1, j] + column[0, j]
    mean[1], covariance[1, 1] = moved, variance


@helper
def _predict(mean: Floats, covariance: Floats, size: int, periods: float) -> None:
    mean[0] += periods * mean[1]
    covariance[0, 0] += periods * (2 * covariance[0, 1] + periods * covariance[1, 1])
    for j in range(1, size):
        covariance[0, j] = covariance[j, 0] = covariance[0, j] + periods * covariance[1, j]


@helper
def _reopen(covariance: Floats, size: int, inputs: int, innovation: float, periods: float) -> None:
    """The plant has changed: be as unsure of its law as the innovation suggests."""
    doubt = innovation * innovation / (periods * periods)
    covariance[0, 0] += doubt * periods * periods
    covariance[0, 1] = covariance[1, 0] = covariance[0, 1] + doubt * periods
    covariance[1, 1] += doubt * 1.25
    for i in range(HEAD, size):
        covariance[i, i] += doubt * (REOPEN_B if i < HEAD + inputs else REOPEN_A)


@helper
def _correct(mean: Floats, covariance: Floats, size: int, innovation: float, noise: float, column: Floats) -> None:
    root = 1 / math.sqrt(abs(covariance[0, 0]) + noise)
    for i in range(size):
        column[0, i] = covariance[0, i] * root
        mean[i] += column[0, i] * root * innovation
        covariance[i, i] *= 1 + 1e-13  # rounding must not make it negative
    gemm(covariance, column, column, True, size, 1, size, -1.0, 1.0)


@helper
def _is_change(health: Floats, mean: Floats, plain: int, surprise: float, square: float) -> bool:
    """Curvature surprises a filter too, but builds up gradually, and is small next to the inputs' effect."""
    effect = 0.0
    for i in range(HEAD, plain):
        effect += mean[i] * mean[i]
    sudden = surprise > 2 * SURPRISE and square > 25 * health[USUAL] and square > 1e-4 * effect
    settled, health[USUAL] = health[CALM_FOR] >= SETTLED_AFTER, 0.95 * health[USUAL]
    if health[CALM_FOR] > 2 and square > health[USUAL]:
        health[USUAL] = square
    health[CALM_FOR] = 0.0 if sudden else health[CALM_FOR] + 1
    return bool(sudden and settled)


@kernel
def update(bank: Bank, measured: Floats, applied: Floats, model: LocalModel, periods: float) -> int:
    """Every filter takes a sample, which may hold nan, and the input that led to it.

    Returns a state whose law has changed, or -1.
    """
    change, regressor, column, sizes = bank.change, bank.regressor, bank.column, bank.sizes
    states, inputs, moved, changed = len(measured), len(applied), DRIFT_RESTING * periods, -1
    change[0, 2], missed, effect = periods, 0.0, 1e-300
    for j in range(inputs):
        change[0, HEAD + j], regressor[HEAD + j] = applied[j] - regressor[HEAD + j], applied[j]
    for i in range(HEAD, sizes[0]):
        moved += (DRIFT_INPUT if i < HEAD + inputs else DRIFT_MOVING) * change[0, i] * change[0, i]
    for row in range(states):
        value, health = measured[row] / model.scale[row], bank.health[row]
        if bank.angle[row]:
            estimate = regressor[HEAD + inputs + row]
            value = estimate + wrap((value - estimate) * model.scale[row]) / model.scale[row]
        for index in range(bank.awake[row, 0] * STRUCTURES, (bank.awake[row, 1] + 1) * STRUCTURES):
            mean, covariance, size = bank.mean[row, index], bank.covariance[row, index], sizes[index % STRUCTURES]
            agility, noise = bank.agility[row, index], bank.noise[row, index // STRUCTURES]
            _drift(mean, covariance, size, sizes[1], agility * moved)
            _recentre(mean, covariance, size, change, column)
            _predict(mean, covariance, size, periods)
            for i in range(states):  # the other states are only estimates too
                slope = mean[HEAD + inputs + i] * periods
                covariance[0, 0] += slope * slope * model.state_variance[i]
            if math.isnan(value):
                continue
            innovation, variance = value - mean[0], abs(covariance[0, 0]) + noise
            square, blurred = innovation * innovation, variance + GOOD_ENOUGH * health[BEND]
            # The likelihood is heavy-tailed, so that one change of the plant does not decide between the filters.
            tail = 1 + square / blurred / 8
            bank.record[row, index] = FORGETTING * bank.record[row, index] - 0.5 * math.log(blurred) - 4.5 * math.log(tail)
            surprise = square / variance
            agility *= math.exp(AGILITY_GAIN * (surprise - 1 if surprise - 1 < AGILITY_MOST else AGILITY_MOST))
            most = RICH_AGILITY if index % STRUCTURES else MOST_AGILITY
            bank.agility[row, index] = LEAST_AGILITY if agility < LEAST_AGILITY else most if agility > most else agility
            if index == bank.best[row]:
                changed = row if _is_change(health, mean, sizes[0], surprise, square) else changed
                missed += square
                for i in range(HEAD, sizes[1]):
                    effect += mean[i] * mean[i] * (i < HEAD + inputs or i >= sizes[0])
            if surprise > SURPRISE:
                _reopen(covariance, size, inputs, innovation, periods)
            _correct(mean, covariance, size, innovation, noise, column)
    misfit = missed / (missed + effect)
    model.doubt[2] += MISFIT_RATE * (misfit - model.doubt[2])
    model.doubt[3] *= 1 - NOVELTY_RATE
    return changed


@kernel
def select(bank: Bank, prune: bool) -> None:
    """Choose each state's best filter. With `prune`, only the noise levels next to its own go on."""
    for row in range(len(bank.best)):
        top, before, first, last = -math.inf, bank.best[row], bank.awake[row, 0], bank.awake[row, 1]
        for index in range(first * STRUCTURES, (last + 1) * STRUCTURES):
            score = bank.record[row, index] - COMPLEXITY * (index % STRUCTURES > 0) - MOTION_COMPLEXITY * (index % STRUCTURES > 1) + LOYALTY * (index == before)
            if score > top:
                top, bank.best[row] = score, index
        level = bank.best[row] // STRUCTURES
        if not prune:
            continue
        bank.awake[row, 0] = level - (level > 0 and bank.noise[row, level - 1] < bank.noise[row, level])
        bank.awake[row, 1] = level + (level + 1 < len(NOISE_LEVELS))
        for index in range(bank.awake[row, 0] * STRUCTURES, (bank.awake[row, 1] + 1) * STRUCTURES):
            if not first <= index // STRUCTURES <= last:  # it wakes as a copy of its neighbour
                source, size = level * STRUCTURES + index % STRUCTURES, len(bank.regressor)
                bank.agility[row, index], bank.record[row, index] = bank.agility[row, source], bank.record[row, source] - 1
                copy_block(bank.mean[row, index:], bank.mean[row, source:], 1, size)
                copy_block(bank.covariance[row, index], bank.covariance[row, source], size, size)


@kernel
def remember(bank: Bank, periods: float) -> None:
    """Take the new estimates as the state, and let the memory of inputs and motion follow."""
    regressor, change, states, sizes = bank.regressor, bank.change[0], len(bank.best), bank.sizes
    inputs = sizes[0] - states - HEAD
    for i in range(states):
        at, motion, health = HEAD + inputs + i, sizes[1] + i, bank.health[i]
        change[at] = bank.mean[i, bank.best[i], 0] - regressor[at]
        bend = change[at] / periods - health[MOTION]
        health[MOTION], health[BEND] = change[at] / periods, health[BEND] + BEND_RATE * (bend * bend - health[BEND])
        change[motion] = LAG_RATES[0] * (health[MOTION] - regressor[motion])
    for at in range(sizes[0], sizes[1]):
        rate = 1 - math.pow(1 - LAG_RATES[(at - sizes[0]) // inputs], periods)
        change[at] = rate * (regressor[HEAD + (at - sizes[0]) % inputs] - regressor[at])
    for at in range(HEAD + inputs, len(change)):
        regressor[at] += change[at]


@kernel
def publish(bank: Bank, model: LocalModel) -> None:
    """Write the best filters out as a model about the present state."""
    states, inputs, sizes, a, b, drift = len(model.state), len(model.inputs), bank.sizes, model.a, model.b, model.drift
    order = 0
    for row in range(states):
        needed = sizes[bank.best[row] % STRUCTURES] - HEAD - inputs
        order = model.order[0] = needed if needed > order else order
    for row in range(states):
        mean, covariance = bank.mean[row, bank.best[row]], bank.covariance[row, bank.best[row]]
        model.state[row], drift[row] = mean[0] * model.scale[row], mean[1] + mean[2]
        model.state_variance[row], model.drift_variance[row] = abs(covariance[0, 0]), abs(covariance[1, 1])
        for j in range(inputs):
            model.inputs[j] = bank.regressor[HEAD + j]
            b[row, j], model.b_variance[row, j] = mean[HEAD + j], abs(covariance[HEAD + j, HEAD + j])
        for k in range(order):
            at = HEAD + inputs + k
            drift[row] += mean[at] * bank.change[0, at]
            square = mean[at] * mean[at]
            a[row, k] = mean[at] * square / (square + SHRINK * abs(covariance[at, at]) + 1e-300)
    bend = error = 0.0
    for row in range(states):
        agility = bank.agility[row, bank.best[row]]
        bend = agility if agility > bend else bend
        for k in range(HEAD + inputs, sizes[0]):
            error += abs(bank.covariance[row, bank.best[row], k, k]) / states
    model.doubt[0], model.doubt[1] = math.sqrt(bend * DRIFT_MOVING), math.sqrt(error)
    for row in range(states, order):
        at = HEAD + inputs + row
        is_motion = at >= sizes[1]
        source = at - sizes[1] if is_motion else (row - states) % inputs
        rate = LAG_RATES[0 if is_motion else (row - states) // inputs]
        for k in range(order):
            a[row, k] = rate * ((a[source, k] if is_motion else 0.0) - (k == row))
        for j in range(inputs):
            b[row, j] = rate * (b[source, j] if is_motion else 1.0 * (j == source))
        drift[row] = rate * ((drift[source] if is_motion else model.inputs[source]) - bank.regressor[at])
