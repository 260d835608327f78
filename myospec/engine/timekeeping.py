"""Makes sense of a rig's timestamps: one that is wild, a clock that is reset, and times that are not in seconds."""

import math
from typing import Generic, TypeVar

from myospec.errors import InputError
from myospec.events import EventLog

Payload = TypeVar("Payload")

_LEAP = 100.0  # times the usual gap: a later time is believed only once the next bears it out
_RESET_AFTER = 3  # samples that run backwards, but steadily on from each other
_UNITS = {1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}
_LARGEST = 1e11  # a first time beyond this is no date in seconds, and adding a period to it would lose digits
_NEAR = 4.0  # a gap within this factor of the period is a usual one


def checked_time(time: float) -> float:
    try:
        time = float(time)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the time must be a number of seconds, not {time!r:.40}") from None
    if not math.isfinite(time):
        raise InputError(f"the time must be finite, not {time}")
    return time


def backwards(time: float, last: float) -> InputError:
    return InputError(f"time runs backwards: {time:.10g} s follows {last:.10g} s")


class Timekeeper(Generic[Payload]):
    def __init__(self, period: float, log: EventLog) -> None:
        self._period, self._usual_gap, self._log = period, period, log
        self._stamp = self._time = math.nan  # the last that was believed: as it was given, and in seconds
        self._origin, self._per_second = (0.0, 0.0), 1.0  # a stamp with its time
        self._suspect: tuple[float, Payload] | None = None
        self._earlier: list[float] = []  # the latest stamps that ran backwards

    def _is_usual(self, gap: float, per_second: float) -> bool:
        return 1 / _NEAR < gap / per_second / self._period < _NEAR

    def _believe(self, stamp: float) -> float:
        time = self._origin[1] + (stamp - self._origin[0]) / self._per_second
        self._usual_gap = max(self._period, time - self._time)
        self._stamp = stamp
        self._time = time
        self._earlier = []
        return time

    def _after_a_reset(self, stamp: float) -> float:
        is_steady = bool(self._earlier) and self._is_usual(stamp - self._earlier[-1], self._per_second)
        self._earlier = [*self._earlier * is_steady, stamp]
        if len(self._earlier) < _RESET_AFTER:
            raise backwards(stamp, self._stamp)
        message = f"the time went back from {self._stamp:.10g} to {self._earlier[0]:.10g}, and is counted on from there"
        self._origin = (self._earlier[0], self._time + self._period)
        self._suspect = None
        self._log.add(time := self._believe(stamp), "warning", message)
        return time

    def _find_the_unit(self, gaps: tuple[float, float]) -> None:
        for per_second, unit in _UNITS.items():
            if all(self._is_usual(gap, per_second) for gap in gaps):
                self._origin, self._per_second = (self._stamp, self._time), per_second
                pace = f"samples are {gaps[1]:g} apart, but `period` is {self._period:g} s"
                self._log.add(self._time, "warning", f"{pace}, so their times are taken as {unit}")

    def admit(self, stamp: float, payload: Payload) -> list[tuple[float, Payload]]:
        """The samples to act on now, with their times: none while this is in doubt, and two if it ends a doubt."""
        if stamp < self._stamp:
            return [(self._after_a_reset(stamp), payload)]
        if stamp == self._stamp or (self._suspect and stamp == self._suspect[0]):
            return []
        if math.isnan(self._stamp) and abs(stamp) > _LARGEST:
            self._origin = stamp, 0.0
        admitted = []
        suspect = self._suspect
        self._suspect = None
        if suspect and stamp < suspect[0]:
            self._log.add(self._time, "bad_sample", f"the time {suspect[0]:.10g} was wild, so that sample is left out")
        elif suspect:
            self._find_the_unit((suspect[0] - self._stamp, stamp - suspect[0]))
            admitted.append((self._believe(suspect[0]), suspect[1]))
        if (stamp - self._stamp) / self._per_second > _LEAP * self._usual_gap:
            self._suspect = stamp, payload
            return admitted
        return [*admitted, (self._believe(stamp), payload)]
