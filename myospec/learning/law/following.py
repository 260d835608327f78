"""What a law does at every sample: adds a row to its table, weighs its surprise, and moves its state on."""

import math
from typing import NamedTuple

import numpy as np

from myospec.arrays import Floats, Ints
from myospec.kernels import helper, lean_kernel
from myospec.learning.history import LONGEST_DELAY
from myospec.learning.known import Known
from myospec.learning.law.dictionary import BOXED, Dictionary, Signals, arrive_at, multiply_out, read_signals, widen_box
from myospec.learning.law.dynamics import known_output, run_known
from myospec.learning.law.readings import Readings
from myospec.learning.law.reversal import Reversal, weigh_reversals
from myospec.learning.law.surprise import Surprise, weigh
from myospec.learning.law.table import LEVEL_JUMP, Rows
from myospec.learning.law.tracking import Fits, estimate, track


class Motion(NamedTuple):
    """Where the plant is, and how it came there."""

    now: Floats  # ξ, filtered
    read: Floats  # ξ, as it was read
    last_readings: Floats  # (state,)
    variance: Floats  # of `now`'s states
    drift: Floats
    trend: Floats  # of the drift
    swing: Floats  # (state, 4): a ripple about the drift, as Re and Im of its phasor, and then of its pole
    cycles: Floats  # (state,): how many there have been of such ripples
    usual_drift: Floats  # the drift's recent mean,
    wander: Floats  # and its recent variance
    visited: Floats  # ([lowest, highest], state)
    inputs: Floats  # (LONGEST_DELAY + 1, input): the latest that were held
    start: Floats  # (input,)

    @classmethod
    def resting(cls, first: Floats, order: int, start: Floats) -> "Motion":
        now = np.zeros(order)
        now[: len(first)] = first
        variance, drift, trend, cycles, usual_drift, wander = np.zeros((6, len(first)))
        return cls(
            now=now,
            read=now.copy(),
            last_readings=first.copy(),
            variance=variance,
            drift=drift,
            trend=trend,
            swing=np.zeros((len(first), 4)),
            cycles=cycles,
            usual_drift=usual_drift,
            wander=wander,
            visited=np.array([first, first]),
            inputs=np.tile(start, (LONGEST_DELAY + 1, 1)),
            start=start,
        )


class Terms(NamedTuple):
    """All the terms of a dictionary, and room in which to work them out."""

    signals: Signals  # with no box, which the past does not need
    factors: Ints
    known: Known
    every_signal: Ints
    values: Floats  # ([value, slope], signal)

    @classmethod
    def of(cls, dictionary: Dictionary, known: Known) -> "Terms":
        signals, count = dictionary.signals, len(dictionary.signals.kind)
        is_boxed = signals.kind == BOXED
        low = np.where(is_boxed, -np.inf, signals.low)
        high = np.where(is_boxed, np.inf, signals.high)
        return cls(
            signals._replace(low=low, high=high), dictionary.factors, known, np.arange(count), np.zeros((2, count))
        )


@helper
def _fill_row(rows: Rows, row: int, terms: Terms, motion: Motion, readings: Readings, periods: float) -> None:
    values, known = terms.values[0], terms.known
    read_signals(terms.signals, terms.every_signal, motion.read, motion.inputs, LONGEST_DELAY, values, terms.values[1])
    multiply_out(terms.factors, values, periods, rows.terms[row])
    for i, reading in enumerate(readings.value):
        rows.seen[row, i] = not math.isnan(reading)
        rows.changes[row, i] = reading - motion.last_readings[i] if rows.seen[row, i] else 0.0
        rows.jumps[row, i] = LEVEL_JUMP * readings.is_loose[i]
        motion.last_readings[i] += rows.changes[row, i]
    if len(known.rows):
        run_known(known, motion.read, motion.inputs[-1])
    for index, state in enumerate(known.rows):
        rows.changes[row, state] -= periods * known_output(known, index, 0)
    rows.periods[row], rows.is_old[row] = periods, False


@lean_kernel
def take_row(
    rows: Rows,
    terms: Terms,
    fits: Fits,
    surprise: Surprise,
    reversal: Reversal,
    motion: Motion,
    readings: Readings,
    row: int,
    periods: float,
) -> tuple[int, bool]:
    """Returns for how many samples the plant has been changed, or 0, and whether any state's law is stale."""
    for j, value in enumerate(readings.applied):
        for k in range(LONGEST_DELAY):
            motion.inputs[k, j] = motion.inputs[k + 1, j]
        motion.inputs[-1, j] = value
    _fill_row(rows, row, terms, motion, readings, periods)
    track(fits, rows, row, surprise.errors, surprise.variances)
    changed_for, is_any_stale = weigh(surprise, rows.changes[row], motion.read, motion.last_readings)
    return max(changed_for, weigh_reversals(reversal, fits, surprise, readings.repeats)), is_any_stale


@lean_kernel
def move_on(motion: Motion, fits: Fits, signals: Signals, readings: Readings, scratch: Floats, periods: float) -> None:
    """To the states as they are now estimated.

    A filter that trusts its law is slow to follow where the law is wrong, so no estimate is let stray from its reading.
    """
    filtered = scratch[0]
    read = scratch[1]
    change = scratch[2]
    for i, reading in enumerate(readings.value):
        residue, motion.variance[i], motion.drift[i], motion.trend[i] = estimate(fits, i)
        if not math.isnan(reading):
            fits.astray[i] = residue - min(max(residue, -readings.most_error[i]), readings.most_error[i])
        filtered[i] = motion.last_readings[i] - residue + fits.astray[i]
        read[i] = filtered[i] if math.isnan(reading) else reading
    arrive_at(motion.read, read, motion.inputs[-1], motion.start, signals.lag_rates, periods, change)
    arrive_at(motion.now, filtered, motion.inputs[-1], motion.start, signals.lag_rates, periods, change)
    for i, is_inertial in enumerate(fits.is_inertial):
        if is_inertial:  # the filter's drift is its speed
            motion.now[len(filtered) + i] = motion.drift[i]
            motion.drift[i] = motion.trend[i]
            motion.trend[i] = 0.0
    widen_box(signals, motion.visited, filtered)
