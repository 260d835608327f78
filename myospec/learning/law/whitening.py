"""The noise in one state's law, and the Kalman filter that whitens it.

    x[k+1] = x[k] + θ·φ[k] + d[k] + w[k]        y[k] = x[k] + v[k]
    d[k] = d[k-1] + r[k] + n[k]                 r[k] = r[k-1] + m[k]

The drift d takes up loads, and with its trend r whatever is smooth and unexplained. The filter is linear, so
running it on y and on each term of φ leaves a plain regression with independent errors. Sensor noise is then not
differenced, and feedback that answers a smooth disturbance does not bias the inputs' effects.

A state is inertial if it is a position whose speed is not measured. Its terms then add to d, which is that speed, and
r takes up the loads. The same filter serves, on the running sums of the terms.
"""

import math
from typing import NamedTuple

import numpy as np

from myospec.arrays import Bools, Floats, Ints
from myospec.kernels import helper, kernel
from myospec.learning.law.table import DRIFT_JUMP, LEVEL_JUMP, TREND_JUMP

# The variances of v, w, n and m, up to a common factor that is fitted. From a clean sensor to a very noisy one.
NOISE_MODELS = np.array([
    [0, 0, 0.01, 1], [0, 0.01, 1, 0], [0, 1, 0.01, 0], [1, 0, 0, 0.1], [1, 0, 1, 0],
    [1, 0.1, 0.01, 0], [1, 0.01, 1e-4, 0], [1, 1e-3, 1e-6, 0], [1, 1e-4, 1e-8, 0],
])  # fmt: skip
INERTIAL_NOISE_MODELS = np.array([
    [0, 0, 0.01, 1], [0, 0, 1, 0.01], [1, 0, 1, 0.01], [1, 0, 0.03, 1e-4], [1, 0, 1e-3, 1e-6], [1, 0, 3e-5, 1e-8],
])  # fmt: skip
WANDERING, WHITE = 1, 2  # indices into the first
LEVEL, DRIFT, TREND = range(3)
_ANY = 1e8  # the variance of a jump


class Filter(NamedTuple):
    estimate: Floats  # ([the last reading less the level, the drift, the trend], column)
    covariance: Floats  # (3, 3), which all the columns share


@helper
def _predict_covariance(covariance: Floats, noise: Floats, n: float, jumps: int) -> None:
    """Over n periods. The noise terms are sums over them of (j (j + 1) / 2, j, 1) times its transpose."""
    covariance[DRIFT, DRIFT] += _ANY * (jumps & DRIFT_JUMP > 0)
    covariance[TREND, TREND] += _ANY * (jumps & TREND_JUMP > 0)
    ramp, curve = n * (n + 1) / 2, n * (n + 1) * (n + 2) / 6
    for i in range(3):
        covariance[LEVEL, i] += n * covariance[DRIFT, i] + ramp * covariance[TREND, i]
        covariance[DRIFT, i] += n * covariance[TREND, i]
    for i in range(3):
        covariance[i, LEVEL] += n * covariance[i, DRIFT] + ramp * covariance[i, TREND]
        covariance[i, DRIFT] += n * covariance[i, TREND]
    white, wander, bend = noise[1], noise[2], noise[3]
    squares = ramp * (2 * n + 1) / 3
    covariance[LEVEL, LEVEL] += white * n + wander * squares + bend * curve * (3 * n * n + 6 * n + 1) / 10
    covariance[LEVEL, LEVEL] += _ANY * (jumps & LEVEL_JUMP > 0)
    covariance[DRIFT, DRIFT] += wander * n + bend * squares
    covariance[TREND, TREND] += bend * n
    covariance[LEVEL, DRIFT] += wander * ramp + bend * curve * (3 * n + 1) / 4
    covariance[LEVEL, TREND] += bend * curve
    covariance[DRIFT, TREND] += bend * ramp


@helper
def whiten_row(state: Filter, noise: Floats, row: Floats, periods: float, seen: bool, jumps: int) -> float:
    """Replace a row by its innovations over their standard deviation. Returns their variance; 0 if it says nothing."""
    covariance = state.covariance
    residue = state.estimate[0]
    drift = state.estimate[1]
    trend = state.estimate[2]
    _predict_covariance(covariance, noise, periods, jumps)
    variance = abs(covariance[0, 0]) + noise[0]
    ties = (covariance[0, 0], covariance[0, 1], covariance[0, 2])
    weight = seen / variance
    unit = math.sqrt(weight) if not jumps else 0.0
    for column in range(len(row)):
        innovation = residue[column] + row[column] - periods * (drift[column] + (periods + 1) / 2 * trend[column])
        residue[column] = (1 - weight * ties[LEVEL]) * innovation
        drift[column] += periods * trend[column] + weight * ties[DRIFT] * innovation
        trend[column] += weight * ties[TREND] * innovation
        row[column] = unit * innovation
    for i in range(3):
        for j in range(i, 3):
            covariance[i, j] = covariance[j, i] = covariance[i, j] - weight * ties[i] * ties[j]
    return variance if unit else 0.0


@kernel
def whiten(
    rows: Floats, noise: Floats, periods: Floats, seen: Bools, jumps: Ints, first_drift: float
) -> tuple[Filter, int, float]:
    """Whiten in place, given the variance of the first drift.

    Returns the filter at the end, the rows that count, and the sum of their log deviations.
    """
    state = Filter(np.zeros((3, rows.shape[1])), np.zeros((3, 3)))
    state.covariance[LEVEL, LEVEL] = noise[0]
    state.covariance[DRIFT, DRIFT] = first_drift
    count, spread = 0, 0.0
    for k in range(len(rows)):
        variance = whiten_row(state, noise, rows[k], periods[k], seen[k], jumps[k])
        if variance:
            count += 1
            spread += math.log(variance) / 2
    return state, count, spread
