"""Fits a drive to a run that began at rest, by how well it gives the readings from the inputs alone.

Each contact makes a corner in the error, so there are many local optima. A few candidates are improved side by side, by
Levenberg's method, and the worst gives way to a fresh draw. What each sensor reads is found by linear regression.
"""

import copy
import functools
import itertools
from typing import NamedTuple

import numpy as np

from myospec.arrays import Floats, Ints
from myospec.learning.drive.mechanics import AHEAD, AT_REST, BEHIND, LOAD_PLACE, MEASURABLE, SLACK, simulate
from myospec.learning.history import History

# The prior is log-normal. These are in the order of a drive's constants, and SLACK is in shares of the first slack.
_LIKELY = np.array([0.03, 0.02, 1.0, 0.02, 0.02, 0.01, 0.01, 1.0, 1.0, 5e-5, 0.6, 0.1])
_SPREAD = np.array([1.5, 1.5, 1.0, 1.0, 1.0, 2.0, 2.0, 1.5, 1.5, 2.0, 1.2, 2.0])
_RESOLUTION = 0.01  # of a reading's motion: a finer error says more of the integration than of the drive
_CANDIDATES, _DRAWS = 8, 32
_VARIED = 0.3  # of the constants, in a draw near the best candidate
_DAMPINGS = np.array([1e-8, 1e-4, 0.1])  # of the largest curvature along any one constant
_WORK, _MOST_ROUNDS = 192, 3  # at one sample: rows times rounds, and rounds
_CONVERGED = 0.5  # nats, gained at one sample
_NUDGE = 1e-3  # standard deviations of the prior: for a slope,
_ALIKE = 0.3  # within which two candidates count as one,
_FAR = 4.0  # and the most by which one may be from its middle


class Run(NamedTuple):
    pushes: Floats  # (period,): the input, from its start
    rows: Ints  # the periods that ended with a whole sample
    readings: Floats  # (sensor, row)

    @classmethod
    def last_in(cls, history: History, start: float) -> "Run":
        rows = slice(history.run_began + 1, history.count)
        readings = history.readings[rows]
        whole = np.flatnonzero(np.isfinite(readings).all(axis=1))
        return cls(history.asked[rows, 0] - start, whole, np.ascontiguousarray(readings[whole].T))


class Drive(NamedTuple):
    """The readings are `offsets + sensing @ state`."""

    constants: Floats
    parts: Ints  # (sensor,): the row of MEASURABLE that each reads
    sensing: Floats  # (sensor, state)
    offsets: Floats
    errors: Floats  # (sensor, row)
    motion: Floats  # (sensor,): the standard deviation of its readings,
    noise: Floats  # and of their noise
    cost: float  # minus the log posterior

    def is_within(self, share: float, *, last_rows: int = 0) -> bool:
        """Whether each sensor's error is under that share of its motion, allowing for its noise."""
        errors = np.sqrt(np.square(self.errors[:, -last_rows:]).mean(axis=1))
        return bool((errors < np.hypot(share * self.motion, 1.5 * self.noise)).all())


class _Trials(NamedTuple):
    """Each has an entry for each candidate, and then for each sensor."""

    parts: Ints  # of MEASURABLE
    gains: Floats
    offsets: Floats
    errors: Floats  # for each row
    variances: Floats
    costs: Floats  # of all the sensors together


@functools.cache
def _layouts(sensors: int) -> Ints:
    """The part that each sensor may read. Unless one reads the load's place, too many other plants would fit."""
    return np.array([each for each in itertools.permutations(range(len(MEASURABLE)), sensors) if LOAD_PLACE in each])


def _regressed(readings: Floats, states: Floats) -> _Trials:
    """The best reading of each candidate's states, which are shaped (candidate, row, state). Costs have no prior."""
    signals = MEASURABLE @ states.transpose(0, 2, 1)  # (candidate, part, row)
    mean_signals, mean_readings = signals.mean(axis=2), readings.mean(axis=1)
    signals -= mean_signals[..., None]
    readings = readings - mean_readings[:, None]
    floors = _RESOLUTION**2 * readings.var(axis=1)

    products = readings @ signals.transpose(0, 2, 1)  # (candidate, sensor, part)
    gains = products / (np.einsum("cpr,cpr->cp", signals, signals)[:, None] + 1e-300)
    variances = (readings.var(axis=1) + floors)[:, None] - gains * products / readings.shape[1]

    candidates, sensors, layouts = np.arange(len(states))[:, None], np.arange(len(readings)), _layouts(len(readings))
    parts = layouts[np.log(variances)[:, sensors, layouts].sum(axis=2).argmin(axis=1)]
    gains, variances = gains[candidates, sensors, parts], variances[candidates, sensors, parts]
    offsets = mean_readings - gains * mean_signals[candidates, parts]
    errors = readings - gains[..., None] * signals[candidates, parts]
    return _Trials(parts, gains, offsets, errors, variances, readings.shape[1] * np.log(variances).sum(axis=1) / 2)


class DriveSearch:
    """A candidate is a point in standard deviations from the prior's middle. The best is first."""

    def __init__(self, run: Run, most_noise: Floats, seed: int) -> None:
        """The load has only just stirred in the `run`, so the motor has about taken up the slack."""
        travel = run.pushes.cumsum().cumsum()
        self._likely = _LIKELY.copy()
        self._likely[SLACK] *= np.abs(travel).max()
        self._far_edge = AHEAD if travel[-1] < 0 else BEHIND
        self._most_noise = most_noise
        self._random = np.random.default_rng([seed, 3])
        self._candidates = np.zeros((0, len(_LIKELY)))
        self.fitted_rows = 0
        self.has_converged = False

    def without_play(self) -> "DriveSearch":
        """A search that goes on from here, among drives that have none."""
        tight = copy.deepcopy(self)
        tight._likely[SLACK] = tight._candidates[:, SLACK] = 0.0
        return tight

    def _constants(self, candidates: Floats) -> Floats:
        return np.asarray(self._likely * np.exp(_SPREAD * candidates))

    def _tried(self, run: Run, candidates: Floats) -> _Trials:
        states = simulate(self._constants(candidates), np.tile(AT_REST, (len(candidates), 1)), run.pushes)
        trials = _regressed(run.readings, states.take(run.rows, axis=1))
        costs = trials.costs + np.square(candidates).sum(axis=1) / 2
        costs[~np.isfinite(costs)] = np.inf  # a shaft can be too stiff to integrate
        return trials._replace(costs=costs)

    def _stepped(self, run: Run, candidates: Floats) -> Floats:
        """Where each would go with no step, and with one of each damping. Shaped (candidate, trial, constant)."""
        count, size = candidates.shape
        nudged = candidates[:, None] + _NUDGE * np.eye(size + 1, size, -1)
        trials = self._tried(run, nudged.reshape(-1, size))
        deviations = np.sqrt(trials.variances[:: size + 1])[:, None, :, None]
        errors = trials.errors.reshape(count, size + 1, *run.readings.shape) / deviations
        errors[~np.isfinite(errors)] = 0.0
        errors = errors.reshape(count, size + 1, -1)

        slopes = (errors[:, 1:] - errors[:, :1]) / _NUDGE
        hessians = slopes @ slopes.transpose(0, 2, 1) + np.eye(size)
        gradients = slopes @ errors[:, 0, :, None] + candidates[..., None]
        dampings = np.outer(hessians.max(axis=(1, 2)), _DAMPINGS)
        damped = hessians[:, None] + dampings[..., None, None] * np.eye(size)
        steps = np.linalg.solve(damped, -gradients[:, None])[..., 0]
        return np.concatenate([candidates[:, None], (candidates[:, None] + steps).clip(-_FAR, _FAR)], axis=1)

    def _drawn_near(self, best: Floats) -> Floats:
        """Half vary the best a little. A quarter move its far edge, in which it has no slope until that is met."""
        draws = self._random.standard_normal((_DRAWS, len(best)))
        is_varied = self._random.random(draws[::2].shape) < _VARIED
        draws[::2] = best + is_varied * draws[::2] / 2
        draws[1::4] = np.where(np.arange(len(best)) == self._far_edge, draws[1::4], best)
        return draws

    def _renewed(self, run: Run) -> Floats:
        """The candidates that differ, with the best of some draws in each empty place."""
        apart = np.abs(self._candidates[:, None] - self._candidates).max(axis=2, initial=0)
        kept = self._candidates[~np.tril(apart < _ALIKE, -1).any(axis=1)][: _CANDIDATES - 1]
        draws = self._drawn_near(kept[0]) if len(kept) else self._random.standard_normal((4 * _DRAWS, len(_LIKELY)))
        return np.vstack([kept, draws[self._tried(run, draws).costs.argsort()[: _CANDIDATES - len(kept)]]])

    def improve(self, run: Run, least_noise: Floats) -> Drive:
        """Do one sample's share of the search. Returns the best so far."""
        self.fitted_rows = len(run.pushes)
        with np.errstate(all="ignore"):
            candidates = self._renewed(run)
            before = self._tried(run, candidates[:1]).costs[0]
            for _ in range(min(max(_WORK // len(run.pushes), 1), _MOST_ROUNDS)):
                stepped = self._stepped(run, candidates)
                costs = self._tried(run, stepped.reshape(-1, len(_LIKELY))).costs.reshape(len(stepped), -1)
                candidates = stepped[np.arange(len(stepped)), costs.argmin(axis=1)][costs.min(axis=1).argsort()]
            self._candidates = candidates
            parts, gains, offsets, errors, _, cost = (each[0] for each in self._tried(run, candidates[:1]))
            self.has_converged = bool(before - cost < _CONVERGED)
            jitter = np.diff(errors).std(axis=1) / 2**0.5
        return Drive(
            constants=self._constants(candidates[0]),
            parts=parts,
            sensing=gains[:, None] * MEASURABLE[parts],
            offsets=offsets,
            errors=errors,
            motion=run.readings.std(axis=1),
            noise=np.maximum(least_noise, np.minimum(jitter, self._most_noise)),
            cost=float(cost),
        )
