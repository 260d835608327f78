"""Estimates a drive's state with an extended Kalman filter. A shaft that may be in contact counts as partly stiff."""

import numpy as np
from scipy import special

from myospec.arrays import Bools, Floats
from myospec.learning.drive.fitting import Drive
from myospec.learning.drive.mechanics import (
    AT_REST,
    EDGES,
    FORCE,
    PLACE,
    SEATING,
    SIDES,
    STATES,
    STRENGTH,
    TWIST,
    linear_step,
    simulate,
)

# Standard deviations, in the order of a drive's state and in its units:
_JOSTLE = np.array([0.0, 0.01, 0.0, 0.01, 0.0, 0.001, 0.0])  # of what is not modelled, in a period,
_FIRST_DOUBT = np.array([1.0, 0.3, 0.3, 0.1, 0.0, 0.01, 0.0])  # of a state that was worked out from the inputs alone,
_UPSET = np.array([0.0, 0.1, 0.3, 0.3, 0.0, 0.1, 0.5])  # and of what a change of plant may have done
_MET_EDGE, _UNMET_EDGE, _UPSET_EDGE = 0.02, 0.4, 0.1  # and of an edge, as a share of the play
_FINEST = 0.02  # in the same units, of a reading, since the equations are not integrated exactly
_ANYWHERE = 1e4


class Tracker:
    """It estimates the edges of the play too, which follow the state in its covariance. Readings are not scaled."""

    def __init__(self, drive: Drive, state: Floats, edges_met: Bools) -> None:
        self.drive, self.state, self.constants = drive, state, drive.constants.copy()
        edge_doubts = np.where(edges_met, _MET_EDGE, _UNMET_EDGE) * self._play
        self.covariance = np.diag(np.append(_FIRST_DOUBT, edge_doubts) ** 2)
        self._open = linear_step(drive.constants, 0.0)
        self._shaft = linear_step(drive.constants, 1.0) - self._open
        self._noise = np.hypot(drive.noise, _FINEST * np.abs(drive.sensing).max(axis=1))
        self.change = np.zeros(len(drive.offsets))  # of the readings, in the last period
        self.errors = np.zeros(len(drive.offsets))  # in predicting the last readings,
        self.surprise = 0.0  # and the largest, in standard deviations

    @property
    def _play(self) -> float:
        return float(self.constants[EDGES].sum())

    def readings(self, state: Floats) -> Floats:
        return np.asarray(self.drive.offsets + self.drive.sensing @ state)

    @property
    def reading_variances(self) -> Floats:
        sensing = self.drive.sensing
        return np.asarray((sensing @ self.covariance[:STATES, :STATES] * sensing).sum(axis=1))

    def ahead(self, push: float) -> Floats:
        """The state after one more period."""
        return np.asarray(simulate(self.constants[None], self.state[None], np.array([push]))[0, 0])

    def step(self, contact: float) -> Floats:
        """[A B] over one period, with that share of the shaft's stiffness."""
        return self._open + contact * self._shaft

    def doubt(self) -> None:
        """Allow for a load, a weakened motor or a misplaced edge."""
        self.covariance += np.diag(np.append(_UPSET, np.full(len(EDGES), _UPSET_EDGE * self._play)) ** 2)

    def _contacts(self, twist: float) -> Floats:
        """The share of the full stiffness that is expected at each edge, which may not be touched or not yet seated."""
        covariance = self.covariance
        variances = covariance[TWIST, TWIST] + covariance.diagonal()[STATES:] - 2 * SIDES * covariance[TWIST, STATES:]
        depths, doubts = SIDES * twist - self.constants[EDGES], np.sqrt(np.abs(variances) + 1e-12)
        seating = self.constants[SEATING]
        seated = 1 - (seating / (seating + np.hypot(depths.clip(0), doubts))) ** 2
        return np.asarray(special.ndtr(depths / doubts) * seated)

    def _predict(self, push: float) -> None:
        following = self.ahead(push)
        contacts = self._contacts((self.state[TWIST] + following[TWIST]) / 2)
        step, transition = self.step(min(contacts.sum(), 1.0)), np.eye(len(self.covariance))
        transition[:STATES, :STATES] = step[:, :-1]
        transition[:FORCE, STRENGTH] = push * step[:FORCE, -1]
        transition[:STATES, STATES:] = np.outer(self._shaft[:, TWIST], -SIDES * contacts)
        self.change = self.drive.sensing @ (following - self.state)
        self.state = following
        self.covariance = transition @ self.covariance @ transition.T
        self.covariance[:STATES, :STATES] += np.diag(_JOSTLE**2)

    def _correct(self, readings: Floats) -> None:
        sensing = self.drive.sensing
        self.errors = np.nan_to_num(readings - self.readings(self.state))
        self.surprise = float((np.abs(self.errors) / np.sqrt(self.reading_variances + self._noise**2)).max())
        for sensor in np.flatnonzero(np.isfinite(readings)).tolist():
            shared = self.covariance[:, :STATES] @ sensing[sensor]
            gain = shared / (sensing[sensor] @ shared[:STATES] + self._noise[sensor] ** 2)
            correction = gain * (readings - self.readings(self.state))[sensor]
            self.state += correction[:STATES]
            self.constants[EDGES] += correction[STATES:]
            self.covariance -= np.outer(gain, shared)
        self.constants[EDGES] -= min(self._play, 0.0) / 2  # they cannot cross

    def take(self, push: float, readings: Floats) -> None:
        """A push, and the readings after it, which may hold nan."""
        self._predict(push)
        self._correct(readings)

    def begin_a_run(self, readings: Floats) -> None:
        """The load may be anywhere, and the motor anywhere in the play."""
        self.state = AT_REST.copy()
        self.state[TWIST] = self.constants[EDGES] @ SIDES / 2
        doubts = np.append(_FIRST_DOUBT, np.sqrt(self.covariance.diagonal()[STATES:]))
        doubts[[PLACE, TWIST]] = _ANYWHERE, self._play / 2
        self.covariance = np.diag(doubts**2)
        self._correct(readings)
        self.change[:] = self.errors[:] = self.surprise = 0.0
