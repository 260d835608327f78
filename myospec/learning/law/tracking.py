"""Follows every state from sample to sample between fits, with each law's coefficients held."""

from typing import NamedTuple

import numpy as np

from myospec.arrays import Bools, Floats, Ints
from myospec.kernels import helper, kernel
from myospec.learning.law.dynamics import TREND_LIFE
from myospec.learning.law.fit import Fit
from myospec.learning.law.table import Rows
from myospec.learning.law.whitening import DRIFT, LEVEL, NOISE_MODELS, TREND, WHITE, Filter, whiten_row


class Fits(NamedTuple):
    """Every state's fit, padded to one size. A filter's column after the terms is the state's change."""

    size: Ints  # (state,)
    terms: Ints  # (state, term); -1 for one that no longer acts
    coefficients: Floats
    covariance: Floats  # (state, term, term)
    noise: Floats  # (state, 4): the variances of the noise model, up to `variance`
    variance: Floats  # (state,)
    is_inertial: Bools  # (state,)
    last_changes: Ints  # as in the dictionary
    is_rough: Bools  # (state,): whether the errors are the law's own, and large enough to matter
    estimate: Floats  # (state, 3, term + 1)
    filter_covariance: Floats
    innovations: Floats  # (state, term + 1): what was new to the filter in each column of the last row
    astray: Floats  # (state,): how much further the filter was from the last reading than the sensor can err

    @classmethod
    def blank(cls, last_changes: Ints, size: int) -> "Fits":
        states = len(last_changes)
        return cls(
            size=np.zeros(states, np.int64),
            terms=np.zeros((states, size), np.int64),
            coefficients=np.zeros((states, size)),
            covariance=np.zeros((states, size, size)),
            noise=np.tile(NOISE_MODELS[WHITE], (states, 1)),
            variance=np.zeros(states),
            is_inertial=np.zeros(states, bool),
            last_changes=last_changes,
            is_rough=np.zeros(states, bool),
            estimate=np.zeros((states, 3, size + 1)),
            filter_covariance=np.zeros((states, 3, 3)),
            innovations=np.zeros((states, size + 1)),
            astray=np.zeros(states),
        )

    def put(self, state: int, fit: Fit) -> None:
        size = self.size[state] = len(fit.terms)
        self.terms[state, :size] = np.where(fit.is_old, -1, fit.terms)
        self.restore(state, fit)
        self.covariance[state, :size, :size] = fit.covariance
        self.noise[state] = fit.hypothesis.noise
        self.variance[state] = fit.noise**2
        self.is_inertial[state] = fit.hypothesis.is_inertial
        self.is_rough[state] = fit.is_rough and not fit.hypothesis.is_inertial
        self.estimate[state, :, : size + 1], self.filter_covariance[state] = fit.filter
        self.astray[state] = 0.0

    def restore(self, state: int, fit: Fit) -> None:
        """The coefficients of the fit that was put there."""
        self.coefficients[state, : len(fit.terms)] = fit.coefficients

    def acting(self) -> tuple[Ints, Ints, Floats]:
        """The state, the term and the coefficient of all that adds to a change."""
        is_held = np.arange(self.terms.shape[1]) < self.size[:, None]
        acts = is_held & (self.terms >= 0) & (self.coefficients != 0)
        inertial = self.is_inertial.nonzero()[0]  # each of which keeps its speed
        states = np.concatenate([acts.nonzero()[0], inertial])
        terms = np.concatenate([self.terms[acts], self.last_changes[inertial]])
        return states, terms, np.concatenate([self.coefficients[acts], np.ones(len(inertial))])


@helper
def _left(fits: Fits, state: int, columns: Floats) -> float:
    """What the law leaves of the last column."""
    left = columns[fits.size[state]]
    for a in range(fits.size[state]):
        left -= fits.coefficients[state, a] * columns[a]
    return float(left)


@helper
def _unexplained(fits: Fits, state: int, columns: Floats) -> tuple[float, float]:
    """That, and the variance that the law's coefficients add to it."""
    variance = 0.0
    for a in range(fits.size[state]):
        overlap = 0.0
        for b in range(a):  # the covariance is symmetric
            overlap += fits.covariance[state, a, b] * columns[b]
        variance += columns[a] * (2 * overlap + fits.covariance[state, a, a] * columns[a])
    return _left(fits, state, columns), abs(variance)


@helper
def _value(terms: Floats, term: int) -> float:
    return float(terms[term]) if term >= 0 else 0.0


@helper
def track(fits: Fits, rows: Rows, new: int, errors: Floats, variances: Floats) -> None:
    """Take a new row of the table. Sets each state's innovation and its variance, which is 0 if it has none."""
    terms = rows.terms[new]
    for state, size in enumerate(fits.size):
        row = fits.innovations[state]
        felt = (rows.periods[new] + 1) / 2 if fits.is_inertial[state] else 1.0
        for a in range(size):
            row[a] = felt * _value(terms, fits.terms[state, a])
        row[size] = rows.changes[new, state]
        own = Filter(fits.estimate[state], fits.filter_covariance[state])
        noise = fits.noise[state]
        variance = whiten_row(
            own, noise, row[: size + 1], rows.periods[new], rows.seen[new, state], rows.jumps[new, state]
        )
        for a in range(size * fits.is_inertial[state]):  # each drift is kept less its term's running sum
            own.estimate[DRIFT, a] -= _value(terms, fits.terms[state, a])
        for a in range(size + 1):
            row[a] *= variance**0.5
        errors[state], doubt = _unexplained(fits, state, row)
        variances[state] = fits.variance[state] * variance + doubt


@helper
def estimate(fits: Fits, state: int) -> tuple[float, float, float, float]:
    """Its last reading less its estimate, the variance of that, its drift and its trend."""
    own = fits.estimate[state]
    residue, doubt = _unexplained(fits, state, own[LEVEL])
    variance = doubt + fits.variance[state] * fits.filter_covariance[state, 0, 0]
    return residue, variance, _left(fits, state, own[DRIFT]), _left(fits, state, own[TREND])


@kernel
def change_variances(fits: Fits, terms: Floats, earlier: Floats, ages: Ints) -> Floats:
    """The variance of each state's predicted change, shaped (point, state), given the terms at each point.

    By then the drift will have taken up the error at the `earlier` terms; those are `ages` periods before.
    """
    soon = np.argmax(ages)
    found = np.zeros((len(terms), len(fits.size)))
    for state, size in enumerate(fits.size):
        drifting = fits.filter_covariance[state, 1, 1] + fits.noise[state, 1] + fits.noise[state, 2]
        drifting += TREND_LIFE**2 * (fits.filter_covariance[state, TREND, TREND] + fits.noise[state, 3])
        load = TREND if fits.is_inertial[state] else DRIFT
        if load == TREND:  # an error in a speed does less in that time than a lasting one in an acceleration
            drifting /= TREND_LIFE**2
        rows = np.zeros((len(terms), fits.covariance.shape[1]))
        for point, row in enumerate(rows):
            for a in range(size):
                term = fits.terms[state, a]
                row[a] = terms[point, term] * (term >= 0)
                row[a] -= fits.estimate[state, load, a] if point < soon else earlier[point, term] * (term >= 0)
                row[a] -= fits.estimate[state, TREND, a] * ages[point] * (load == DRIFT)
        spread = np.dot(rows, fits.covariance[state])
        for point in range(len(terms)):
            doubt = 0.0
            for a in range(size):
                doubt += spread[point, a] * rows[point, a]
            found[point, state] = abs(doubt) + fits.variance[state] * drifting
    return found
