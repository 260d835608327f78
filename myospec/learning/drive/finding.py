"""Looks for a drive with play in the first motion of a run. Much else fits one briefly, so the proof must be strong."""

from typing import NamedTuple

import numpy as np

from myospec.learning.drive.fitting import Drive, DriveSearch, Run
from myospec.learning.drive.mechanics import LOAD_PLACE, LOAD_SPEED, MEASURABLE, edges_met, from_rest
from myospec.learning.history import History
from myospec.learning.responses.population import FINEST
from myospec.learning.roles import Roles
from myospec.learning.sensors import Sensors

MOST_ROWS = 640  # to which a drive is fitted
GROWTH = 1.1  # of the rows, from one fit to the next
_QUIET = 6  # rows, in which the first doublets hardly move a load, so that its readings show their noise
_STIRRED = 5.0  # times its noise, by which each reading must have moved
_SHOWS_IN = 6  # rows: a contact, in the load's place
_EAGER_FOR = 24  # fits, which come at every sample
_NEAR = 0.12  # of a reading's motion: a fit with a larger error is a miss
_MANY_MISSES, _GROWTH_AFTER_MISSES = 16, 1.3
_FITS_AS_A_LAST_RESORT = 8  # close ones in a row, which then need no evidence of play
_BETTER = 2.0  # times a drive's error, that a linear law must leave; a sensor's noise alone leaves √2


class _Proof(NamedTuple):
    error: float  # of each reading's motion, at most,
    fits: int  # in so many fits in a row,
    evidence: float  # and the nats by which the last beats a drive with no play


# The less is read besides the load's place, the more other plants look alike.
_WITH_THE_SPEED = _Proof(0.03, 3, 10.0)
_WITH_THE_MOTOR = _Proof(0.03, 3, 25.0)
_WITH_THE_PLACE = _Proof(0.01, 12, 20.0)


def may_be_a_drive(roles: Roles) -> bool:
    has_one_cause = roles.inputs + roles.disturbances == 1 and not roles.spec.known
    return has_one_cause and len(roles.moved) <= len(MEASURABLE) and roles.spec.is_planned


def _has_crossed_its_play(drive: Drive, run: Run) -> bool:
    """Until it has, a dead time gives the load's place just as well."""
    return bool(edges_met(drive.constants, from_rest(drive.constants, run.pushes[:-_SHOWS_IN])).all())


def _beats_a_linear_law(drive: Drive, run: Run) -> bool:
    """In any one reading. Under noise, a drive has enough constants to mimic a short run of a linear plant."""
    before, after = run.readings[:, :-1].T, run.readings[:, 1:].T
    causes = np.column_stack([before, run.pushes[run.rows[1:]]])
    causes, after = causes - causes.mean(axis=0), after - after.mean(axis=0)
    causes /= np.abs(causes).max(axis=0) + 1e-300
    errors = after - causes @ np.linalg.lstsq(causes, after)[0]
    return bool((errors.std(axis=0) > _BETTER * drive.errors.std(axis=1)).any())


class DriveFinder:
    def __init__(self, history: History, start: float, seed: int) -> None:
        self._history, self._start, self._seed = history, start, seed
        self.search: DriveSearch | None = None
        self._rival: DriveSearch | None = None
        self._fits = self._misses = self._close_fits = 0
        self.is_over = False

    def _is_due(self) -> bool:
        if self.search is None or self._fits < _EAGER_FOR or self._close_fits:
            return True
        growth = GROWTH if self._misses < _MANY_MISSES else _GROWTH_AFTER_MISSES
        return self._history.count >= growth * self.search.fitted_rows

    def _begin_if_stirred(self, run: Run, sensors: Sensors) -> None:
        if len(run.rows) <= _QUIET:
            return
        quiet = run.readings[:, :_QUIET]
        scatter = quiet.std(axis=1, ddof=1)
        noise = np.maximum(sensors["least_noise"], np.minimum(scatter, sensors["noise"]))
        moved = np.abs(run.readings[:, -1] - quiet.mean(axis=1))
        if len(quiet) == 1 and np.ptp(quiet):  # one noisy sensor cannot tell play from a dead time
            self.is_over = True
        elif (moved > _STIRRED * (noise + FINEST * sensors["scale"])).all():
            self.search = DriveSearch(run, 3 * scatter, self._seed)

    def _evidence_of_play(self, drive: Drive, search: DriveSearch, run: Run) -> float:
        self._rival = self._rival or search.without_play()
        return self._rival.improve(run, drive.noise).cost - drive.cost

    def look(self, sensors: Sensors, *, is_last_resort: bool) -> Drive | None:
        """Take the history's last row. It is the last resort if no other model sees the input act."""
        is_too_late = self._fits > _EAGER_FOR and not is_last_resort and self._history.readings.shape[1] > 1
        self.is_over = is_too_late or self._history.count > MOST_ROWS
        if self.is_over or not self._is_due():
            return None
        run = Run.last_in(self._history, self._start)
        if self.search is None:
            self._begin_if_stirred(run, sensors)
        if self.search is None:
            return None
        drive = self.search.improve(run, sensors["least_noise"])
        reads_the_load = {LOAD_PLACE, LOAD_SPEED} <= set(drive.parts.tolist())
        proof = _WITH_THE_SPEED if reads_the_load else _WITH_THE_MOTOR if len(drive.parts) > 1 else _WITH_THE_PLACE
        self._fits += 1
        self._misses += not drive.is_within(_NEAR)
        is_close = drive.is_within(proof.error) and _beats_a_linear_law(drive, run)
        self._close_fits = (self._close_fits + 1) * is_close
        if not self._close_fits or sensors["refresh"].max() > 1:
            return None
        if proof is _WITH_THE_PLACE and not _has_crossed_its_play(drive, run):
            return None
        if self._evidence_of_play(drive, self.search, run) > proof.evidence:
            return drive if self._close_fits >= proof.fits else None
        return drive if is_last_resort and reads_the_load and self._close_fits >= _FITS_AS_A_LAST_RESORT else None
