"""Runs a law forward under a policy, and linearises it along the path that results."""

import math
from typing import NamedTuple

import numpy as np

from myospec.algebra.matrices import add_scaled
from myospec.algebra.tape import run
from myospec.arrays import Floats, Ints
from myospec.kernels import helper, kernel
from myospec.learning.forecast import Grid, Policy
from myospec.learning.history import LONGEST_DELAY
from myospec.learning.known import Known
from myospec.learning.law.dictionary import INPUT, STRAIN, Signals, advance_inner, read_signals

TREND_LIFE = 3.0  # periods for which the drift is expected to go on as it has been going
_WILDEST = 1e3  # half ranges a period: a path that diverges must stay finite


class Law(NamedTuple):
    """change = drift + known rates + the terms, each a coefficient times its factors."""

    signals: Signals
    used: Ints  # the signals that some term has
    states: Ints  # (term,): whose change it adds to
    factors: Ints  # (term, 3)
    coefficients: Floats
    drift: Floats
    trend: Floats  # of the drift
    swing: Floats  # (state, 4): a ripple about the drift, as in `Motion`
    known: Known
    start: Floats  # (input,)


@helper
def run_known(known: Known, inner: Floats, applied: Floats) -> None:
    registers, states = known.tape.registers, len(known.centre)
    for i in range(states):
        registers[0, i] = known.centre[i] + known.scale[i] * inner[i]
    for j in range(len(applied)):
        registers[0, states + j] = known.middle[j] + known.half[j] * applied[j]
    run(known.tape.code, registers)


@helper
def known_output(known: Known, index: int, entry: int) -> float:
    """A known change, or with `entry` from 1 its slopes. Where it is undefined, only what is learned stands."""
    output = known.tape.outputs[index * (1 + len(known.centre) + len(known.middle)) + entry]
    value = known.tape.registers[0, output] * known.period / known.scale[known.rows[index]]
    return value if math.isfinite(value) else 0.0


@helper
def _change(law: Law, values: Floats, inner: Floats, applied: Floats, change: Floats) -> None:
    for i in range(len(change)):
        change[i] = law.drift[i]
    for term, state in enumerate(law.states):
        product = values[law.factors[term, 0]] * values[law.factors[term, 1]] * values[law.factors[term, 2]]
        change[state] += law.coefficients[term] * product
    if len(law.known.rows):
        run_known(law.known, inner, applied)
        for index, state in enumerate(law.known.rows):
            change[state] += known_output(law.known, index, 0)
    for i in range(len(change)):
        change[i] = min(max(change[i], -_WILDEST), _WILDEST)


@helper
def _swing_on(swing: Floats, change: Floats) -> None:
    """Turn each ripple through one period, and add it to the change."""
    for i in range(len(change)):
        turned = complex(swing[i, 0], swing[i, 1]) * complex(swing[i, 2], swing[i, 3])
        swing[i, 0], swing[i, 1] = turned.real, turned.imag
        change[i] += turned.real


@kernel
def roll_out(law: Law, now: Floats, past: Floats, knots: Ints, policy: Policy, bounds: Floats) -> tuple[Floats, Floats]:
    """ξ at each period from `now`, and the input in each block. `past` is the last LONGEST_DELAY inputs."""
    inner = np.zeros((knots[-1] + 1, len(now)))
    chosen = policy.inputs.copy()
    inputs = np.concatenate((past, np.zeros((knots[-1], past.shape[1]))))
    values = np.ones(len(law.signals.kind))
    slopes = np.zeros(len(law.signals.kind))
    change = law.drift.copy()
    trending, swing = 0.0, law.swing.copy()
    add_scaled(inner[0], 1.0, now, len(now))
    for block in range(len(chosen)):
        applied = chosen[block]
        for j in range(len(applied)):
            for i in range(len(now)):
                applied[j] += policy.gains[block, j, i] * (inner[knots[block], i] - policy.reference[block, i])
            applied[j] = min(max(applied[j], bounds[0, j]), bounds[1, j])
        for k in range(knots[block], knots[block + 1]):
            add_scaled(inputs[LONGEST_DELAY + k], 1.0, applied, len(applied))
            read_signals(law.signals, law.used, inner[k], inputs, LONGEST_DELAY + k, values, slopes)
            _change(law, values, inner[k], applied, change)
            trending += 1 - trending / TREND_LIFE
            add_scaled(change, trending, law.trend, len(change))
            _swing_on(swing, change)
            advance_inner(inner[k], change, applied, law.start, law.signals.lag_rates, inner[k + 1])
    return inner, chosen


@helper
def _differentiate_terms(
    law: Law, values: Floats, slopes: Floats, grid: Grid, k: int, order: int, jacobian: Floats
) -> None:
    """Add each term's part in how the change in period k depends on `order` entries of ξ, and then on the inputs."""
    signals, inputs = law.signals, len(law.start)
    for term, state in enumerate(law.states):
        factors = law.factors[term]
        for place in range(3):
            signal, source = factors[place], signals.source[factors[place]]
            if slopes[signal] == 0:
                continue
            slope = law.coefficients[term] * slopes[signal] * values[factors[place - 1]] * values[factors[place - 2]]
            if signals.kind[signal] == STRAIN:
                jacobian[state, signals.gap.second] -= slope * signals.gap.ratio
            if signals.kind[signal] != INPUT:
                jacobian[state, source] += slope
            elif k >= signals.delay[signal]:
                back = grid.block_at[k] - grid.block_at[k - signals.delay[signal]]
                jacobian[state, order + back * inputs + source] += slope


@helper
def _differentiate_known(known: Known, order: int, jacobian: Floats) -> None:
    states = len(known.centre)
    for index, state in enumerate(known.rows):
        for i in range(states):
            jacobian[state, i] += known_output(known, index, 1 + i) * known.scale[i]
        for j in range(len(known.half)):
            jacobian[state, order + j] += known_output(known, index, 1 + states + j) * known.half[j]


@helper
def _chain(jacobian: Floats, transition: Floats, change: Floats) -> None:
    """Set how the change depends on ξ at the block's start, and clear the `jacobian` for the next period."""
    order, width = transition.shape
    for state in range(len(change)):
        for column in range(width):
            change[state, column] = jacobian[state, column] if column >= order else 0.0
        for source in range(order):
            add_scaled(change[state], jacobian[state, source], transition[source], width)
        for column in range(width):
            jacobian[state, column] = 0.0


@helper
def _advance_transition(transition: Floats, change: Floats, rates: Floats, inputs: int) -> None:
    """The derivative of `advance_inner`."""
    (order, width), n = transition.shape, len(change)
    for i in range(n):
        for column in range(width if order > 2 * n else 0):
            transition[2 * n + i, column] = transition[n + i, column]
        for column in range(width):
            transition[n + i, column] = change[i, column]
            transition[i, column] += change[i, column]
    for lag in range(order - 3 * n):
        for column in range(width):
            transition[3 * n + lag, column] *= 1 - rates[lag]
        transition[3 * n + lag, order + lag % inputs] += rates[lag]


@kernel
def transitions(law: Law, inner: Floats, inputs: Floats, grid: Grid, order: int, reach: int) -> Floats:
    """For each block, [A B₀ B₁ ...]: how the first `order` entries of ξ at its end depend on those at its start,
    on its own input, and on the inputs of the `reach` blocks before it. `inputs` is as in `evaluate_terms`.
    """
    width = order + (reach + 1) * len(law.start)
    found = np.zeros((len(grid.spans), order, width))
    jacobian, change = np.zeros((len(law.drift), width)), np.zeros((len(law.drift), width))
    values = np.ones(len(law.signals.kind))
    slopes = np.zeros(len(law.signals.kind))
    for block, transition in enumerate(found):
        for i in range(order):
            transition[i, i] = 1.0
        for k in range(grid.knots[block], grid.knots[block + 1]):
            read_signals(law.signals, law.used, inner[k], inputs, LONGEST_DELAY + k, values, slopes)
            _differentiate_terms(law, values, slopes, grid, k, order, jacobian)
            if len(law.known.rows):
                run_known(law.known, inner[k], inputs[LONGEST_DELAY + k])
                _differentiate_known(law.known, order, jacobian)
            _chain(jacobian, transition, change)
            _advance_transition(transition, change, law.signals.lag_rates, len(law.start))
    return found
