"""Looks for a drive with play in the first motion of a run. Much else fits one briefly, so the proof must be strong."""

import numpy as np

from myospec.learning.drive.fitting import Drive, DriveSearch, Run
from myospec.learning.drive.mechanics import LOAD_PLACE, LOAD_SPEED
from myospec.learning.history import History
from myospec.learning.responses.population import FINEST
from myospec.learning.sensors import Sensors

MOST_ROWS = 640  # to which a drive is fitted
GROWTH = 1.1  # of the rows, from one fit to the next
_QUIET = 6  # rows, in which the first doublets hardly move a load, so that its readings show their noise
_STIRRED = 5.0  # times its noise, by which each reading must have moved
_EAGER_FOR = 16  # fits, which come at every sample
_CLOSE, _NEAR = 0.03, 0.12  # of a reading's motion: the error of a fit that may be adopted, and that is no miss
_MANY_MISSES, _GROWTH_AFTER_MISSES = 16, 1.3
_BORNE_OUT, _LONG_BORNE_OUT = 3, 8  # close fits in a row
_EVIDENCE = 10.0  # nats, over a drive with no play; twice this with one sensor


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

    def _needs_its_play(self, drive: Drive, search: DriveSearch, run: Run) -> bool:
        self._rival = self._rival or search.without_play()
        evidence = self._rival.improve(run, drive.noise).cost - drive.cost
        return evidence > _EVIDENCE * (2 if len(drive.parts) == 1 else 1)

    def look(self, sensors: Sensors, *, is_last_resort: bool) -> Drive | None:
        """Take the history's last row. As a last resort, a drive needs no proof of its play."""
        self.is_over = self._history.count > MOST_ROWS
        if self.is_over or not self._is_due():
            return None
        run = Run.last_in(self._history, self._start)
        if self.search is None:
            self._begin_if_stirred(run, sensors)
        if self.search is None:
            return None
        drive = self.search.improve(run, sensors["least_noise"])
        self._fits += 1
        self._misses += not drive.is_within(_NEAR)
        self._close_fits = (self._close_fits + 1) * drive.is_within(_CLOSE)
        if not self._close_fits or sensors["refresh"].max() > 1:
            return None
        if self._needs_its_play(drive, self.search, run):
            return drive if self._close_fits >= _BORNE_OUT else None
        reads_the_load = set(drive.parts.tolist()) == {LOAD_PLACE, LOAD_SPEED}
        return drive if is_last_resort and reads_the_load and self._close_fits >= _LONG_BORNE_OUT else None
