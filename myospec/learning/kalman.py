"""Takes one sample into every filter of the bank, and chooses the best for each state."""

import math

from myospec.algebra.matrices import copy_block, gemm
from myospec.algebra.tape import wrap
from myospec.arrays import Floats, Ints
from myospec.kernels import helper, kernel
from myospec.learning.bank import (
    BEND,
    CALM_FOR,
    HEAD,
    INPUTS,
    LAGS,
    MOTION,
    MOTIONS,
    NOISE_LEVELS,
    PRIOR_A,
    STATES,
    STRUCTURES,
    USUAL,
    Bank,
)  # fmt: skip
from myospec.learning.local_model import MISFIT, NOVELTY, LocalModel

# Drift. A coefficient's variance grows each period by λ × movement × its squared size.
DRIFT_MOVING = 0.3  # movement, for each squared half range travelled
DRIFT_RESTING = 3.8e-05  # and for time alone
DRIFT_SHARED = 0.0064  # the share of the others' size that reaches a coefficient which is now zero
MOST_DOUBT = 0.05  # and no variance grows much past this share of it
DRIFT_OF_C = 0.0021  # c wanders too, for what no regressor explains
TREND_DRIFT = 0.00056  # and so does its trend, which keeps ripples out of the coefficients
TREND_KEPT = 0.85  # each period
AGILITY_GAIN = 0.13  # λ follows the surprise, in logarithm
LEAST_AGILITY = 0.00013
MOST_AGILITY = 170.0
RICH_AGILITY = 0.14  # the most for a structure with memory, which must explain with steady coefficients
_MOST_SURPRISE_HEEDED = 10.0
MOST_PERSISTENCE = 0.97  # the share of a state's recent motion that may carry on

# Change of plant. Above this normalised squared innovation, a filter doubts its law again.
SURPRISE = 36.0
REOPEN_B = 1.4  # by this share of the squared innovation for the inputs' effect,
REOPEN_A = 0.094  # and this for the rest
_SETTLED_AFTER = 12  # unremarkable samples before a surprise is reported
GLITCH = 3.0  # a lone jump of this many half ranges is the sensor's fault, and is passed over
CHANGED, GLITCHED = range(2)  # the news of a sample: each is a state, or -1

# Selection, by log-likelihood.
FORGETTING = 0.99
# The more states are measured, the less is likely to be hidden, so these prices are for each state.
COMPLEXITY = 3.4  # what memory of the inputs must gain to be used,
_PRICED_STATES = 3  # up to this many, since an actuator may lag however much is measured
MOTION_COMPLEXITY = 13.0  # what memory of motion must gain beyond that, since it also mimics any smooth error
STAYING = 0.2  # the share of those that it must keep up, since evidence fades while the plant rests
LOYALTY = 1.0  # what any filter must gain over the one in use
GOOD_ENOUGH = 0.083  # errors below this share of the squared acceleration earn nothing more,
EXACTNESS = 0.1  # but for this share of their worth
PRUNE_AFTER = 48  # samples, after which only the noise levels next to the best one are run

MISFIT_RATE = 0.4  # of the running share of error in the predictions
NOVELTY_RATE = 0.0094  # at which a model stops being new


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
        if covariance[i, i] < PRIOR_A * PRIOR_A + MOST_DOUBT * total:  # so that nothing winds up at rest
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
def _reopen(covariance: Floats, size: int, layout: Ints, innovation: float, periods: float) -> None:
    """The plant has changed: be as unsure of its law as the innovation suggests."""
    doubt = innovation * innovation / (periods * periods)
    covariance[0, 0] += doubt * periods * periods
    covariance[0, 1] = covariance[1, 0] = covariance[0, 1] + doubt * periods
    covariance[1, 1] += doubt * 1.25
    for i in range(HEAD, size):
        covariance[i, i] += doubt * (REOPEN_B if i < layout[STATES] else REOPEN_A)


@helper
def _correct(mean: Floats, covariance: Floats, size: int, innovation: float, noise: float, column: Floats) -> None:
    root = 1 / math.sqrt(abs(covariance[0, 0]) + noise)
    for i in range(size):
        column[0, i] = covariance[0, i] * root
        mean[i] += column[0, i] * root * innovation
        covariance[i, i] *= 1 + 1e-13  # rounding must not make it negative
    gemm(covariance, column, column, True, size, 1, size, -1.0, 1.0)


@helper
def _keep_memory_fading(mean: Floats, covariance: Floats, size: int, own: int) -> None:
    """Motion and input memory overlap, which leaves room for an unstable mode that cancels and cannot be steered."""
    excess = (mean[own] - MOST_PERSISTENCE) / (abs(covariance[own, own]) + 1e-300)
    for i in range(size if excess > 0 else 0):
        mean[i] -= excess * covariance[own, i]


@helper
def _likelihood(square: float, variance: float) -> float:
    """Student's, with 7 degrees of freedom, so that one change of the plant does not decide between filters."""
    tail = 1 + square / variance / 8
    tail *= tail
    return -0.5 * math.log(variance * (tail * tail) * (tail * tail))


@helper
def _adapted(agility: float, surprise: float, has_memory: bool) -> float:
    agility *= math.exp(AGILITY_GAIN * (surprise - 1 if surprise < _MOST_SURPRISE_HEEDED else _MOST_SURPRISE_HEEDED))
    most = RICH_AGILITY if has_memory else MOST_AGILITY
    return LEAST_AGILITY if agility < LEAST_AGILITY else most if agility > most else agility


@helper
def _is_change(health: Floats, effect: float, surprise: float, square: float) -> bool:
    """Curvature surprises a filter too, but builds up gradually, and is small next to the inputs' effect."""
    sudden = surprise > 2 * SURPRISE and square > 25 * health[USUAL] and square > 1e-4 * effect
    settled, health[USUAL] = health[CALM_FOR] >= _SETTLED_AFTER, 0.95 * health[USUAL]
    if health[CALM_FOR] > 2 and square > health[USUAL]:
        health[USUAL] = square
    health[CALM_FOR] = 0.0 if sudden else health[CALM_FOR] + 1
    return bool(sudden and settled)


@kernel
def update(bank: Bank, measured: Floats, model: LocalModel, news: Ints, periods: float) -> bool:
    """Every filter takes a sample, which may hold nan. Returns whether there is any `news`."""
    change, column, layout, states = bank.change, bank.column, bank.layout, len(measured)
    change[0, 2], moved, missed, driven = periods, DRIFT_RESTING * periods, 0.0, 1e-300
    news[CHANGED] = news[GLITCHED] = -1
    for i in range(layout[STATES], layout[LAGS]):
        moved += DRIFT_MOVING * change[0, i] * change[0, i]
    for row in range(states):
        value, estimate, health = (
            measured[row] / model.scale[row],
            bank.regressor[layout[STATES] + row],
            bank.health[row],
        )
        if not math.isnan(bank.origin[row]):
            value = estimate + wrap((value - estimate) * model.scale[row]) / model.scale[row]
        if abs(value - estimate) > GLITCH * (1 + abs(health[MOTION])) * periods and health[CALM_FOR] >= _SETTLED_AFTER:
            value, health[CALM_FOR], news[GLITCHED] = math.nan, 0.0, row
        for index in range(bank.awake[row, 0] * STRUCTURES, (bank.awake[row, 1] + 1) * STRUCTURES):
            mean, covariance, size = (
                bank.mean[row, index],
                bank.covariance[row, index],
                layout[LAGS + index % STRUCTURES],
            )
            _drift(mean, covariance, size, layout[MOTIONS], bank.agility[row, index] * moved)
            _recentre(mean, covariance, size, change, column)
            _predict(mean, covariance, size, periods)
            for i in range(states):  # the other states are only estimates too
                slope = mean[layout[STATES] + i] * periods
                covariance[0, 0] += slope * slope * model.state_variance[i]
            if math.isnan(value):
                continue
            innovation, noise = value - mean[0], bank.noise[row, index // STRUCTURES]
            square, variance = innovation * innovation, abs(covariance[0, 0]) + noise
            likelihood = _likelihood(square, variance + GOOD_ENOUGH * health[BEND]) + EXACTNESS * _likelihood(
                square, variance
            )
            bank.record[row, index] = FORGETTING * bank.record[row, index] + likelihood
            bank.agility[row, index] = _adapted(bank.agility[row, index], square / variance, index % STRUCTURES > 0)
            if index == bank.best[row]:
                effect = 0.0
                for i in range(HEAD, layout[MOTIONS]):
                    effect += mean[i] * mean[i]
                    driven += mean[i] * mean[i] * (layout[INPUTS] <= i < layout[STATES] or i >= layout[LAGS])
                if _is_change(health, effect, square / variance, square):
                    news[CHANGED] = row
                missed += square
            if square > SURPRISE * variance:
                _reopen(covariance, size, layout, innovation, periods)
            _correct(mean, covariance, size, innovation, noise, column)
            if size > layout[MOTIONS]:
                _keep_memory_fading(mean, covariance, size, layout[MOTIONS] + row)
    model.doubt[MISFIT] += MISFIT_RATE * (missed / (missed + driven) - model.doubt[MISFIT])
    model.doubt[NOVELTY] *= 1 - NOVELTY_RATE
    return bool(news[CHANGED] >= 0 or news[GLITCHED] >= 0)


@kernel
def select(bank: Bank, prune: bool) -> None:
    """Choose each state's best filter. With `prune`, only the noise levels next to its own go on."""
    states = len(bank.best)
    lag_price = COMPLEXITY * (states if states < _PRICED_STATES else _PRICED_STATES)
    for row in range(states):
        top, before, first, last = -math.inf, bank.best[row], bank.awake[row, 0], bank.awake[row, 1]
        for index in range(first * STRUCTURES, (last + 1) * STRUCTURES):
            price = lag_price * (index % STRUCTURES > 0) * (STAYING if before % STRUCTURES > 0 else 1.0)
            price += (
                MOTION_COMPLEXITY * states * (index % STRUCTURES > 1) * (STAYING if before % STRUCTURES > 1 else 1.0)
            )
            score = bank.record[row, index] - price + LOYALTY * (index == before)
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
                bank.agility[row, index], bank.record[row, index] = (
                    bank.agility[row, source],
                    bank.record[row, source] - 1,
                )
                copy_block(bank.mean[row, index:], bank.mean[row, source:], 1, size)
                copy_block(bank.covariance[row, index], bank.covariance[row, source], size, size)
