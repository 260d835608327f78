"""Learns what kind of sensor gives each reading, with no model of the plant: its noise, step, refresh and spikes."""

import collections
import math
import statistics
from collections.abc import Callable

import numpy as np

UNSEEN_STEP = 0.01  # half ranges: a reading that has never changed may hide a move as large as this
SPIKE = 6.0  # a jump of this many times the usual one is believed only if the next reading bears it out

_WINDOW = 32  # changes that the noise and the usual jump are taken from
_LONGEST_REFRESH = 16  # samples; a longer wait for a change is put down to the sensor's step
_MEDIAN_DIFFERENCES = 0.6745 * np.sqrt([2, 6, 20])  # of unit white noise: the first, second and third


def _common_step(step: float, change: float) -> float:
    """One round of Euclid's algorithm, which allows for readings that were rounded again for display."""
    if change <= step or step == 0:
        return min(step, change)
    remainder = abs(math.remainder(change, step))
    return remainder if remainder > 0.05 * step + 0.02 * change else step


class Sensor:
    """All sizes are in the state's own units."""

    def __init__(self, declared_noise: float, is_angle: bool) -> None:
        self._declared, self._is_angle = declared_noise, is_angle
        self._last = self._shown = math.nan  # the last reading that was believed, and the last of all
        self._suspects: list[float] = []
        self._changes: collections.deque[float] = collections.deque(maxlen=_WINDOW)
        self._count = self._refreshes = self._wait = self._longest_wait = 0
        self._least_change, self._least_wait = math.inf, _LONGEST_REFRESH
        self._has_paused = False
        self._scatter = self._jump = self._trend = self._usual_jump = 0.0
        self.vindicated: list[float] = []  # the doubted readings that the last one bore out
        self.spiked = False  # whether the last reading showed the one before it to be a spike

    @property
    def is_doubted(self) -> bool:
        return bool(self._suspects)

    @property
    def is_silent(self) -> bool:
        return not self._refreshes

    @property
    def refresh(self) -> int:
        """The samples for which the sensor may repeat a value that is out of date."""
        return self._least_wait if self._refreshes > 1 else _LONGEST_REFRESH // 4

    def step(self, scale: float) -> float:
        """The least change that it can show; 0 if it seems to have none."""
        if not self._count:
            return UNSEEN_STEP * scale
        is_stepped = self._has_paused or (self._count == 1 and self._longest_wait > 0)
        return min(self._least_change, UNSEEN_STEP * scale * self._count) * is_stepped

    def rounding(self, scale: float) -> float:
        return self.step(scale) / math.sqrt(12)

    def least_noise(self, scale: float) -> float:
        return max(self._declared, self.rounding(scale) if self._count else 0.0)

    def noise(self, scale: float) -> float:
        """A standard deviation. Quick motion looks like noise at first, and a reading that can stand still has none."""
        scatter = min(self._scatter, UNSEEN_STEP * scale * max(1, self._count / 2) / 2)
        return max(self._declared, self.rounding(scale), scatter * (self._longest_wait < 2 * self.refresh))

    def _measure_scatter(self) -> None:
        """Differences take smooth motion away, and the median passes over its few corners."""
        differences, found = np.array(self._changes), []
        for unit in _MEDIAN_DIFFERENCES[: max(1, len(differences) - 2)]:
            found.append(statistics.median(np.abs(differences).tolist()) / unit)
            differences = differences[1:] - differences[:-1]
        self._scatter = min(found) * (1 + 2 / math.sqrt(len(self._changes)))

    def _time_the_refresh(self, value: float) -> None:
        if value == self._shown:
            self._wait += 1
            self._longest_wait = max(self._longest_wait, self._wait)
            self._has_paused |= self._refreshes > 0
        else:
            self._least_wait = min(self._least_wait, self._wait + 1) if self._refreshes else self._least_wait
            self._shown, self._wait, self._refreshes = value, 0, self._refreshes + 1

    def _note_change(self, change: float) -> None:
        self._count += 1
        self._least_change = _common_step(self._least_change, abs(change))
        self._changes.append(change)
        share = 1 / min(self._count, _WINDOW)
        self._usual_jump += share * (abs(change - self._trend) - self._usual_jump)
        self._trend = (self._trend + change) / 2
        if self._count < _WINDOW // 2 or self._count % (_WINDOW // 2) == 0:
            self._measure_scatter()

    def _is_suspect(self, value: float, scale: float, expected: Callable[[], tuple[float, float]]) -> bool:
        if self.is_doubted:
            if value == self._suspects[0] and len(self._suspects) < self.refresh:
                return True  # a slow sensor has not looked again yet
            self.spiked = abs(value - expected()[0]) < self._jump / 2
            return False
        usual = max(SPIKE * self._usual_jump, UNSEEN_STEP * scale * (SPIKE if self._count < SPIKE else 1))
        if value == self._last or abs(value - self._last - self._trend) <= usual:
            return False
        prediction, leeway = expected()
        self._jump = abs(value - prediction)
        return self._jump > usual + leeway

    def begin_a_run(self) -> None:
        """The next reading has nothing to do with the last."""
        self._last, self._suspects, self._trend, self._wait = math.nan, [], 0.0, 0

    def read(self, value: float, scale: float, expected: Callable[[], tuple[float, float]]) -> float:
        """The reading, with an angle unwrapped; or nan if it is missing, or not yet to be believed."""
        self.spiked, self.vindicated = False, []
        if math.isnan(value):
            return value
        if math.isnan(self._last):
            self._last = self._shown = value
            return value
        self._time_the_refresh(value)
        if self._is_angle:
            value += math.tau * round((self._last - value) / math.tau)
        if self._is_suspect(value, scale, expected):
            self._suspects.append(value)
            return math.nan
        self.vindicated, self._suspects = [] if self.spiked else self._suspects, []
        for believed in (*self.vindicated, value):
            if believed != self._last:
                self._note_change(believed - self._last)
                self._last = believed
        return value
