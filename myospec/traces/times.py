"""Finds a log's time column, and the unit that it counts in."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from myospec.arrays import Floats
from myospec.errors import InputError
from myospec.traces.headings import Heading, loose

# The seconds in each unit. A fraction is kept as its inverse, since dividing by 1000 is exact where 0.001 is not.
UNITS: dict[str, tuple[float, float]] = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), (1, 1)),
    **dict.fromkeys(("ms", "msec", "msecs", "millis", "millisecond", "milliseconds"), (1, 1e3)),
    **dict.fromkeys(("us", "µs", "μs", "usec", "usecs", "micros", "microsecond", "microseconds"), (1, 1e6)),
    **dict.fromkeys(("ns", "nsec", "nsecs", "nanos", "nanosecond", "nanoseconds"), (1, 1e9)),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), (60, 1)),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), (3600, 1)),
    **dict.fromkeys(("d", "day", "days"), (86_400, 1)),
}
CHOICE = "use s, ms, us, ns, min, h or d"

# Best first.
NAMES = (
    "time", "t", "timestamp", "time stamp", "tout", "datetime", "date time", "date/time", "seconds", "elapsed",
    "elapsed time", "time elapsed", "sim time", "simtime", "simulation time", "relative time", "time boot",
    "unix time", "epoch", "stamp", "header.stamp", "field.header.stamp", "last changed", "last updated", "x value",
    "x axis", "millis", "micros", "utc", "zeit", "date",
)  # fmt: skip
_NAME_AND_UNIT = re.compile(rf"({'|'.join(map(re.escape, NAMES))})(?:(?: |(?<=time)|(?<=stamp))({'|'.join(UNITS)}))?")
_LIVING_MEMORY = (6.3e8, 4.1e9)  # the years 1990 to 2100, in seconds since 1970
_LARGE = 1e6
_ENOUGH = 1000  # values, by which to tell a unit


def time_column(header: Sequence[Heading], taken: Collection[int] = ()) -> int | None:
    """A capital T is a temperature, and so is a `t` in degrees, unless its unit is one of time."""
    ranked = []
    for k, column in enumerate(header):
        if k not in taken and (found := _NAME_AND_UNIT.fullmatch(loose(column.name))):
            is_temperature = found[1] == "t" and column.name[0] == "T" and column.unit not in UNITS
            has_odd_unit = bool(column.unit) and column.unit not in UNITS and found[1] == "t"
            if not is_temperature:
                ranked.append((has_odd_unit, NAMES.index(found[1]), bool(found[2]), column.name != found[0], k))
    return min(ranked)[-1] if ranked else None


def stated_unit(column: Heading) -> str:
    """As in `time [ms]`, `time_ms`, `TimeUS` or `millis`; "" if there is none."""
    name = loose(column.name)
    found = _NAME_AND_UNIT.fullmatch(name)
    last_word = name.rpartition(" ")[2]
    return column.unit or (found and found[2]) or (last_word if last_word in UNITS else "")


def likely_unit(column: Heading, values: Floats, where: str) -> str:
    """The one that makes the values dates, and otherwise seconds. A stamp may count anything since a start."""
    middle = np.median(values[:: 1 + len(values) // _ENOUGH])
    for unit in ("s", "ms", "us", "ns"):
        if _LIVING_MEMORY[0] <= middle / UNITS[unit][1] <= _LIVING_MEMORY[1]:
            return unit
    if "stamp" in column.name.casefold() and values.max() >= _LARGE and (values == np.rint(values)).all():
        raise InputError(
            f"{where}: `{column.name}` is in large whole numbers that are no date, so its unit cannot be told; "
            "give --time-unit s, ms, us or ns"
        )
    return "s"


def in_seconds(values: Floats, unit: str) -> Floats:
    multiple, parts = UNITS[unit]
    return values * multiple if parts == 1 else values / parts
