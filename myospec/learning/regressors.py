"""Keeps the bank's regressors up to date, and turns its best filters into a local model."""

import math

from myospec.arrays import Floats
from myospec.kernels import helper, kernel
from myospec.learning.bank import BEND, HEAD, INPUTS, LAG_RATES, LAGS, MOTION, MOTIONS, STATES, STRUCTURES, Bank
from myospec.learning.kalman import DRIFT_MOVING
from myospec.learning.local_model import CURVATURE, LOOSENESS, LocalModel

SHRINK = 0.83  # a coefficient that is within a few standard errors of zero is published as nearly zero
BEND_RATE = 0.02  # of the running mean square of acceleration


@kernel
def feel(bank: Bank, applied: Floats, model: LocalModel) -> None:
    """Set the regressors that depend on the input held since the last sample."""
    regressor, change, at = bank.regressor, bank.change[0], HEAD
    for j in range(len(applied)):
        change[bank.layout[INPUTS] + j] = applied[j] - regressor[bank.layout[INPUTS] + j]
        regressor[bank.layout[INPUTS] + j] = applied[j]
    for i in range(len(bank.origin)):
        turn = regressor[bank.layout[STATES] + i] * model.scale[i] - bank.origin[i]
        for k in range(0 if math.isnan(bank.origin[i]) else 2 * (len(applied) + 1)):
            value = (math.cos(turn) - 1 if k % 2 else math.sin(turn)) * (applied[k // 2 - 1] if k > 1 else 1.0)
            change[at], regressor[at], at = value - regressor[at], value, at + 1


@kernel
def remember(bank: Bank, periods: float) -> None:
    """Take the new estimates as the state, and let the memory of inputs and motion follow."""
    regressor, change, layout = bank.regressor, bank.change[0], bank.layout
    inputs = layout[STATES] - layout[INPUTS]
    for i in range(len(bank.best)):
        at, motion, health = layout[STATES] + i, layout[MOTIONS] + i, bank.health[i]
        change[at] = bank.mean[i, bank.best[i], 0] - regressor[at]
        bend = change[at] / periods - health[MOTION]
        health[MOTION], health[BEND] = (
            change[at] / periods,
            health[BEND] + BEND_RATE * (bend * bend - health[BEND]),
        )
        change[motion] = LAG_RATES[0] * (health[MOTION] - regressor[motion])
    for lag in range(layout[MOTIONS] - layout[LAGS]):
        rate = 1 - math.pow(1 - LAG_RATES[lag // inputs], periods)
        change[layout[LAGS] + lag] = rate * (regressor[layout[INPUTS] + lag % inputs] - regressor[layout[LAGS] + lag])
    for at in range(layout[STATES], len(change)):
        regressor[at] += change[at]


@helper
def _publish_turns(origin: Floats, mean: Floats, regressor: Floats, row: int, model: LocalModel) -> None:
    """Add the sines' and cosines' part, by the chain rule."""
    at = HEAD
    for i in range(len(origin)):
        turn = regressor[len(regressor) - len(model.drift) + i] * model.scale[i] - origin[i]
        for k in range(0 if math.isnan(origin[i]) else 2 * (len(model.inputs) + 1)):
            wave, slope = (math.cos(turn) - 1, -math.sin(turn)) if k % 2 else (math.sin(turn), math.cos(turn))
            factor = model.inputs[k // 2 - 1] if k > 1 else 1.0
            model.drift[row] += mean[at] * (wave * factor - regressor[at])
            model.a[row, i] += mean[at] * slope * factor * model.scale[i]
            if k > 1:
                model.b[row, k // 2 - 1] += mean[at] * wave
            at += 1


@kernel
def publish(bank: Bank, model: LocalModel) -> None:
    """Write the best filters out as a model about the present state."""
    states, inputs, layout, a, b, drift = (
        len(model.state),
        len(model.inputs),
        bank.layout,
        model.a,
        model.b,
        model.drift,
    )
    order, agility, looseness = 0, 0.0, 0.0
    for j in range(inputs):
        model.inputs[j] = bank.regressor[layout[INPUTS] + j]
    for row in range(states):
        needed = layout[LAGS + bank.best[row] % STRUCTURES] - layout[STATES]
        order = model.order[0] = needed if needed > order else order
    for row in range(states):
        mean, covariance = bank.mean[row, bank.best[row]], bank.covariance[row, bank.best[row]]
        model.state[row], drift[row] = mean[0] * model.scale[row], mean[1] + mean[2]
        model.state_variance[row], model.drift_variance[row] = abs(covariance[0, 0]), abs(covariance[1, 1])
        agility = bank.agility[row, bank.best[row]] if bank.agility[row, bank.best[row]] > agility else agility
        for j in range(inputs):
            b[row, j], model.b_variance[row, j] = (
                mean[layout[INPUTS] + j],
                abs(covariance[layout[INPUTS] + j, layout[INPUTS] + j]),
            )
        for k in range(order):
            at = layout[STATES] + k
            square, variance = mean[at] * mean[at], abs(covariance[at, at])
            drift[row] += mean[at] * bank.change[0, at]
            # An angle and its sine, or a state and its memory, are uncertain only apart: neither may shrink alone.
            alone = k < states and math.isnan(bank.origin[k]) and bank.best[row] % STRUCTURES == 0
            a[row, k] = mean[at] * square / (square + SHRINK * variance + 1e-300) if alone else mean[at]
            if k < states:
                model.a_variance[row, k] = variance if math.isnan(bank.origin[k]) else 0.0
                looseness += variance / states
        _publish_turns(bank.origin, mean, bank.regressor, row, model)
    model.doubt[CURVATURE], model.doubt[LOOSENESS] = math.sqrt(agility * DRIFT_MOVING), math.sqrt(looseness)
    for row in range(states, order):  # the memory's own dynamics
        at = layout[STATES] + row
        is_motion = at >= layout[MOTIONS]
        source = at - layout[MOTIONS] if is_motion else (row - states) % inputs
        rate = LAG_RATES[0 if is_motion else (row - states) // inputs]
        for k in range(order):
            a[row, k] = rate * ((a[source, k] if is_motion else 0.0) - (k == row))
        for j in range(inputs):
            b[row, j] = rate * (b[source, j] if is_motion else 1.0 * (j == source))
        drift[row] = rate * ((drift[source] if is_motion else model.inputs[source]) - bank.regressor[at])


@kernel
def estimate(model: LocalModel, period: float, out: Floats) -> None:
    """The states and rates, and below them their standard deviations."""
    states = len(model.state)
    for i in range(states):
        unit = model.scale[i]
        out[0, i], out[0, states + i] = model.state[i], model.drift[i] * unit / period
        out[1, i] = math.sqrt(model.state_variance[i]) * unit
        out[1, states + i] = math.sqrt(model.drift_variance[i]) * unit / period
