"""For each member, a Kalman filter on what is linear given its shape: the state y, a load's slope v, and the gains g.

    y[k+1] = y[k] + v[k] + Σ g_j Δr_j[k]        v[k+1] = kept × v[k]

r_j is input j passed through the member's shape. It never depends on a reading, so noise does not bias the fit.
An error that lasts opens y and v, which is how a load is taken up. Members are the last axis of every array, and
the innermost loop, so that several are worked on at once.
"""

import math
from typing import NamedTuple

import numpy as np

from myospec.algebra.matrices import add_product, add_scaled
from myospec.arrays import Floats, Ints
from myospec.kernels import helper, kernel
from myospec.learning.history import LEFT_OUT, NEW_RUN
from myospec.learning.responses.shapes import LAGS, Shapes

MISMATCH = 0.1  # of each period's predicted motion, for a shape that is not quite in the family
GAIN_DRIFT = 0.2  # the relative change of a gain over a half range of travel
_LASTING = 4.0  # samples over which an error is averaged
_FIRST_SLOPE = 2e-3  # half ranges a period: the motion that a known plant may have at a hand-over
_TAILS = 7.0  # degrees of freedom of the Student likelihood

LEVEL, SLOPE, GAINS = range(3)


class Record(NamedTuple):
    """One state's history. Inputs are less their start."""

    readings: Floats
    inputs: Floats
    seams: Ints
    noise: float
    refresh: int
    calm_until: int  # the row before which no load is expected: one is unlikely to come just as a probe shows


class Filters(NamedTuple):
    lags: Floats  # (input, lag, member)
    last_rise: Floats  # (input, member): the last lag's latest change
    mean: Floats  # ([y, v, gains], member)
    covariance: Floats
    motion: Floats  # y's latest predicted change
    unread: Floats  # its motion since the sensor may last have looked
    lasting_error: Floats
    opening: Floats  # the squared part of that error that noise does not explain
    evidence: Floats  # the log-likelihood of the record


def log_likelihood(error: float, variance: float) -> float:
    """Student's, up to a constant. `_correct` gathers the same as a product."""
    return -(math.log(variance) + (_TAILS + 1) * math.log1p(error * error / (_TAILS * variance))) / 2


def fresh_filters(shapes: Shapes, first: float, noise: float) -> Filters:
    inputs, count = shapes.delay.shape
    mean = np.zeros((GAINS + inputs, count))
    covariance = np.zeros((GAINS + inputs, GAINS + inputs, count))
    mean[LEVEL] = first
    spreads = np.vstack([np.full(count, noise), shapes.first_slope_spread, shapes.gain_spread])
    for entry, spread in enumerate(spreads):
        covariance[entry, entry] = spread**2
    lags = np.zeros((inputs, LAGS, count))
    return Filters(lags, np.zeros((inputs, count)), mean, covariance, *np.zeros((5, count)))


@helper
def _settle_lags(shapes: Shapes, filters: Filters, held: Floats) -> None:
    """A run begins with the inputs having been held for long."""
    for j, value in enumerate(held):
        for k in range(filters.lags.shape[2]):
            filters.lags[j, :, k] = value + shapes.earlier_input[j, k]
            filters.last_rise[j, k] = 0.0


@helper
def _begin_a_run(shapes: Shapes, filters: Filters, reading: float, held: Floats, noise: float) -> None:
    """What is known of the gains carries over, and so does where the held inputs would bring the state to rest."""
    mean, covariance = filters.mean, filters.covariance
    covariance[:GAINS] = 0.0
    for k, kept in enumerate(shapes.load_kept):
        way = mean[LEVEL, k] - reading
        for j, value in enumerate(held):
            way += mean[GAINS + j, k] * (value + shapes.earlier_input[j, k] - filters.lags[j, -1, k])
        mean[LEVEL, k], mean[SLOPE, k] = reading, mean[SLOPE, k] + (1 - kept) * way
        covariance[LEVEL, LEVEL, k] = noise**2
        covariance[SLOPE, SLOPE, k] = _FIRST_SLOPE**2 + mean[SLOPE, k] ** 2 / 4
    for recent in (filters.motion, filters.unread, filters.lasting_error, filters.opening):
        recent[:] = 0.0


@helper
def _delay(shapes: Shapes, j: int, inputs: Floats, row: int, out: Floats) -> None:
    """Input j as it reaches each member at `row`. Row 0 is the first sample, and the last row is held."""
    last = len(inputs) - 1
    for k, delay in enumerate(shapes.delay[j]):
        at = row - int(delay)
        earlier = inputs[0, j] + shapes.earlier_input[j, k]
        newer = inputs[np.uint64(min(at, last)), j] if at > 0 else earlier
        older = inputs[np.uint64(min(at - 1, last)), j] if at > 1 else earlier
        out[k] = newer + (delay - int(delay)) * (older - newer)


@helper
def _pass_lags(shapes: Shapes, j: int, lags: Floats, last_rise: Floats, signal: Floats) -> None:
    """Move path j on by a period, and replace its input by Δr."""
    second = lags[j, 1]
    for k, gain in enumerate(shapes.ringing):
        signal[k] += gain * (signal[k] - second[k])
    for lag in range(LAGS - 1):
        rates, own = shapes.rates[j, lag], lags[j, lag]
        for k in range(len(signal)):
            signal[k] = own[k] = own[k] + rates[k] * (signal[k] - own[k])
    rates = shapes.rates[j, -1]
    own = lags[j, -1]
    zero = shapes.zero[j]
    last = last_rise[j]
    for k in range(len(signal)):
        rise = rates[k] * (signal[k] - own[k])
        own[k] += rise
        signal[k] = rise + zero[k] * (rise - last[k])
        last[k] = rise


@helper
def _predict(filters: Filters, steps: Floats, kept: Floats) -> None:
    """`steps` is what each of the filter's entries adds to y."""
    mean = filters.mean
    covariance = filters.covariance
    motion = filters.motion
    size = len(steps)
    motion[:] = 0.0
    for a in range(SLOPE, size):
        add_product(motion, 1.0, steps[a], mean[a])
        add_product(covariance[LEVEL, LEVEL], 1.0, steps[a], covariance[LEVEL, a])
    for a in range(SLOPE, size):
        for b in range(SLOPE, size):
            add_product(covariance[LEVEL, a], 1.0, steps[b], covariance[min(a, b), max(a, b)])
        add_product(covariance[LEVEL, LEVEL], 1.0, steps[a], covariance[LEVEL, a])
    add_scaled(mean[LEVEL], 1.0, motion, len(motion))
    for row in (mean[SLOPE], covariance[LEVEL, SLOPE], covariance[SLOPE, SLOPE]):
        for k in range(len(kept)):
            row[k] *= kept[k]
    for a in range(SLOPE, size):
        row = covariance[SLOPE, a]
        for k in range(len(kept)):
            row[k] *= kept[k]


@helper
def _add_doubt(filters: Filters, steps: Floats, shapes: Shapes, noise: float) -> None:
    level = filters.covariance[LEVEL, LEVEL]
    slope = filters.covariance[SLOPE, SLOPE]
    opening = filters.opening
    for a in range(GAINS, len(steps)):
        step = steps[a]
        gain = filters.mean[a]
        own = filters.covariance[a, a]
        spread, may_fail = shapes.gain_spread[a - GAINS], shapes.may_fail
        for k in range(len(step)):
            effect = abs(step[k] * gain[k])
            failing = may_fail[k] * opening[k] / (opening[k] + 1e-3)
            own[k] += gain[k] ** 2 * GAIN_DRIFT**2 * effect + (gain[k] ** 2 + spread[k] ** 2 / 10) * failing
            level[k] += (MISMATCH * effect) ** 2
            slope[k] += (MISMATCH * effect) ** 2 / _LASTING**4
    for k in range(len(opening)):
        level[k] += opening[k] + 1e-3 * noise**2
        slope[k] += opening[k] / _LASTING**2 + 1e-7 * noise**2


@helper
def _correct(filters: Filters, reading: float, variance: Floats, errors: Floats, gains: Floats, odds: Floats) -> None:
    """`variance` is the reading's. `odds` gathers the inverse square of the likelihood."""
    mean = filters.mean
    covariance = filters.covariance
    size = len(filters.mean)
    level = mean[LEVEL]
    own = covariance[LEVEL, LEVEL]
    lasting = filters.lasting_error
    opening = filters.opening
    for k in range(len(errors)):
        errors[k] = reading - level[k]
        variance[k] += abs(own[k])
    for k in range(len(errors)):
        odds[k] *= variance[k] * (1 + errors[k] * errors[k] / (_TAILS * variance[k])) ** 8
    for k in range(len(errors)):
        lasting[k] += (errors[k] - lasting[k]) / _LASTING
        opening[k] = max(lasting[k] * lasting[k] - 1.5 * variance[k], 0.0)
    for a in range(size - 1, -1, -1):  # the upper triangle, with y's row last, since the others need it
        tie = covariance[LEVEL, a]
        for k in range(len(errors)):
            gains[k] = tie[k] / variance[k]
        add_product(mean[a], 1.0, gains, errors)
        for b in range(size - 1, a - 1, -1):
            add_product(covariance[a, b], -1.0, gains, covariance[LEVEL, b])


@kernel
def run_filters(shapes: Shapes, filters: Filters, record: Record, first_row: int) -> None:
    """Take the record's rows from `first_row` on. Only the covariance's upper triangle is kept."""
    inputs, count = shapes.delay.shape
    steps = np.ones((GAINS + inputs, count))
    odds = np.ones(count)
    variance, errors, gains = np.zeros((3, count))
    unread = filters.unread
    motion = filters.motion
    last_row = len(record.readings) - 1
    began = first_row - 1
    while began and record.seams[began] != NEW_RUN:
        began -= 1
    for row in range(first_row, last_row + 1):
        if row == 1:
            _settle_lags(shapes, filters, record.inputs[0])
        if record.seams[row] == NEW_RUN:
            began = row
            _begin_a_run(shapes, filters, record.readings[row], record.inputs[row], record.noise)
            _settle_lags(shapes, filters, record.inputs[row])
        else:
            for j in range(inputs):
                _delay(shapes, j, record.inputs[began:], row - began, steps[GAINS + j])
                _pass_lags(shapes, j, filters.lags, filters.last_rise, steps[GAINS + j])
            _predict(filters, steps, shapes.load_kept)
            _add_doubt(filters, steps, shapes, record.noise)
        if record.seams[row] == LEFT_OUT:
            filters.covariance[LEVEL, LEVEL, :] = 1.0
        reading = record.readings[row]
        is_repeat = reading == record.readings[row - 1]  # it may be out of date, and its rounding is as last time
        kept, times = (1 - 1 / record.refresh, 2 * record.refresh) if is_repeat else (0.0, 1)
        for k in range(count):
            unread[k] = (unread[k] + motion[k]) * kept
            variance[k] = times * (record.noise**2 + unread[k] * unread[k])
        if not math.isnan(reading):
            _correct(filters, reading, variance, errors, gains, odds)
        if row < record.calm_until:
            filters.opening[:] = 0.0
        if row % 4 == 0 or row == last_row:
            for k in range(count):
                filters.evidence[k] -= math.log(min(odds[k], 1e300)) / 2
                odds[k] = 1.0


@kernel
def foresee(shapes: Shapes, filters: Filters, inputs: Floats, periods: int) -> tuple[Floats, Floats]:
    """y while the last input is held, shaped (period + 1, member), and the response to a step in each input."""
    paths, count = shapes.delay.shape
    free = np.zeros((periods + 1, count))
    steps = np.zeros((periods + 1, paths, count))
    lags, last_rise = filters.lags.copy(), filters.last_rise.copy()
    slope, signal = filters.mean[SLOPE].copy(), np.zeros(count)
    step_lags, step_rise = np.zeros(lags.shape), np.zeros(last_rise.shape)
    add_scaled(free[0], 1.0, filters.mean[LEVEL], count)
    for ahead in range(1, periods + 1):
        for k in range(count):
            free[ahead, k] = free[ahead - 1, k] + slope[k]
            slope[k] *= shapes.load_kept[k]
        for j in range(paths):
            _delay(shapes, j, inputs, len(inputs) - 1 + ahead, signal)
            _pass_lags(shapes, j, lags, last_rise, signal)
            add_product(free[ahead], 1.0, filters.mean[GAINS + j], signal)
            for k in range(count):
                signal[k] = min(max(ahead - shapes.delay[j, k], 0.0), 1.0)
                steps[ahead, j, k] = steps[ahead - 1, j, k]
            _pass_lags(shapes, j, step_lags, step_rise, signal)
            add_product(steps[ahead, j], 1.0, filters.mean[GAINS + j], signal)
    return free, steps


@kernel
def summarise(filters: Filters, weights: Floats) -> tuple[float, float, float]:
    """The state, its variance, and its latest change."""
    mean, variance = np.dot(weights, filters.mean[LEVEL]), 0.0
    for k, weight in enumerate(weights):
        variance += weight * ((filters.mean[LEVEL, k] - mean) ** 2 + abs(filters.covariance[LEVEL, LEVEL, k]))
    return mean, variance, np.dot(weights, filters.motion)
