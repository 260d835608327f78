"""Follows a drive that has been found. It is refitted while one fit explains the whole run, and then only tracked."""

import math

import numpy as np

from myospec.arrays import Floats
from myospec.learning.drive.finding import GROWTH, MOST_ROWS
from myospec.learning.drive.fitting import Drive, DriveSearch, Run
from myospec.learning.drive.forecaster import DriveForecaster
from myospec.learning.drive.mechanics import (
    FORCE,
    INERTIA,
    LOAD_FRICTION,
    LOAD_PLACE,
    MOTOR_FRICTION,
    STRENGTH,
    edges_met,
    from_rest,
)
from myospec.learning.drive.tracking import Tracker
from myospec.learning.history import NEW_RUN, History
from myospec.learning.law.learner import NOVELTY_LIFE
from myospec.learning.law.surprise import SURPRISING
from myospec.learning.scaling import Scaling
from myospec.learning.sensors import Sensors

_CLEAR = 30.0  # standard errors: the significance of its input
_UPSETTING = 4.5  # standard deviations of surprise, which may be a change of plant
_YOUNG, _PROVEN = 16, 32  # samples: in which it is refitted at each, and in which it may be dropped
_RETRACKED = 6  # rows, through which the filter is run again after a refit,
_CLOSE = 0.08  # and in which that must be within this share of each reading's motion
_FEW_FAILURES, _MANY_FAILURES = 3, 24  # refits in a row: to drop a young drive, and to stop refitting
_SHIFTS = np.array([0.04, 0.25])  # in the load, in half ranges of the input, and in the motor's strength,
_LASTING, _SUDDEN = 16, 96  # which are a change of plant if they last so many samples, and come so soon after an upset


class DriveLearner:
    def __init__(self, history: History, scaling: Scaling, start: float, search: DriveSearch, drive: Drive) -> None:
        self._history, self._scaling, self._start = history, scaling, start
        self._search: DriveSearch | None = search  # None once it is fitted for good
        self._age = self._failures = self._since_upset = self._shifted_for = 0
        self._usual = np.array([0.0, 1.0])  # load and strength
        self.is_refuted = False
        self.changed: int | None = None  # the state in which the last sample showed a change of plant
        self._track(drive, Run.last_in(history, start))
        self.rescale()

    def rescale(self) -> None:
        self.forecaster = DriveForecaster(self._scaling, self._start, self._tracker)
        self.estimate = self.forecaster.estimate

    def significance(self) -> Floats:
        return np.array([_CLEAR])

    @property
    def is_new(self) -> bool:
        return self._age == 0

    @property
    def is_too_stiff(self) -> bool:
        """For its filter, as a fit to a rigid plant becomes. The search would only find it again."""
        return math.isnan(self._tracker.surprise)

    @property
    def innovations(self) -> Floats:
        return np.asarray(self._tracker.errors / self._scaling.scale)

    def _take(self, row: int) -> None:
        self._tracker.take(self._history.asked[row, 0] - self._start, self._history.readings[row])

    def _track(self, drive: Drive, run: Run) -> None:
        states = from_rest(drive.constants, run.pushes[:-_RETRACKED])
        self._tracker: Tracker = Tracker(drive, states[-1], edges_met(drive.constants, states))
        for row in range(self._history.count - _RETRACKED, self._history.count):
            self._take(row)

    def _is_refit_due(self, search: DriveSearch) -> bool:
        is_in_doubt = self._tracker.surprise > SURPRISING or self._failures > 0 or self._age < _YOUNG
        return is_in_doubt or not search.has_converged or self._history.count - 1 > GROWTH * search.fitted_rows

    def _refit(self, search: DriveSearch, sensors: Sensors) -> None:
        run = Run.last_in(self._history, self._start)
        drive = search.improve(run, sensors["least_noise"])
        # It must explain all that the last refits could not, or a change of plant would be fitted by chance.
        if all(drive.is_within(_CLOSE, last_rows=rows) for rows in (_RETRACKED, _RETRACKED + self._failures)):
            self._track(drive, run)
            self._failures = 0
        else:
            self._failures += 1
            self.is_refuted = self._age < _PROVEN and self._failures > _FEW_FAILURES
            if self._failures > _MANY_FAILURES:
                self._search = None

    def _watch_for_a_change(self) -> None:
        state, drive = self._tracker.state, self._tracker.drive
        now = np.array([state[FORCE] * drive.constants[INERTIA], state[STRENGTH]])
        friction = drive.constants[LOAD_FRICTION] * drive.constants[INERTIA] + drive.constants[MOTOR_FRICTION]
        least = _SHIFTS + np.array([friction, 0.0])  # which is never quite as it was fitted
        is_shifted = self._since_upset > 0 and bool((np.abs(now - self._usual) > least).any())
        self._shifted_for = (self._shifted_for + 1) * is_shifted
        if self._shifted_for > _LASTING:
            self._usual, self._shifted_for = now, 0
            if self._since_upset < _SUDDEN:
                self.changed = drive.parts.tolist().index(LOAD_PLACE)

    def observe(self, sensors: Sensors) -> None:
        """Take the history's last row."""
        history, row = self._history, self._history.count - 1
        self._age += 1
        self._since_upset += 1
        self.changed = None
        if history.count > MOST_ROWS or history.seams[row]:
            self._search = None
        if history.seams[row] == NEW_RUN:
            self._tracker.begin_a_run(history.readings[row])
        else:
            self._take(row)
        if self.is_too_stiff:
            self.is_refuted = True
            return
        if self._tracker.surprise > _UPSETTING:
            self._tracker.doubt()
            self._since_upset, self.forecaster.novelty = 0, 1.0
        if self._search is None:
            self._watch_for_a_change()
        elif self._is_refit_due(self._search):
            self._refit(self._search, sensors)
        self.forecaster.move_on(self._tracker)
        self.forecaster.novelty *= 1 - 1 / NOVELTY_LIFE
