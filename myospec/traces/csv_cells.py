"""Reads the numbers and times in a trace's cells, however a spreadsheet or a rig spelled them."""

import contextlib
import datetime
import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from myospec.arrays import Floats

_SPACES = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")  # between groups of digits
_PLAIN = {ord("−"): "-", **{ord(plain) + 0xFEE0: plain for plain in "0123456789+-.,"}}  # and the full-width forms
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_STAMP = re.compile(
    r"(?:(?P<date>\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d\d?/\d\d?)[T ,_]+)?"
    r"(?P<hours>\d+):(?P<minutes>\d\d)(?::(?P<seconds>\d\d))?"
    r"(?P<fraction>[.,]\d+)? ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|[-+]\d\d:?\d\d)?",
    re.IGNORECASE,
)
_DATE_ALONE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?|\d\d?([-/.])\d\d?\1\d{4}")
_WITH_UNIT = re.compile(r"\s*(?P<number>.*[\d.])\s*(?P<unit>[^\W\d]+)\s*")
_TRUTHS = {"true": 1.0, "on": 1.0, "yes": 1.0, "false": 0.0, "off": 0.0, "no": 0.0}


class BadCell(ValueError):
    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


def tidy(cell: str) -> str:
    return _SPACES.sub("", cell.strip().lstrip("'").translate(_PLAIN))


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The mark that the file's own numbers prove, or None if `1,234` could be read either way."""
    doubtful = set()
    for cell in map(tidy, cells):
        marks = re.findall("[.,]", cell)
        if not marks or ":" in cell or _DATE_ALONE.fullmatch(cell):
            continue
        if len(set(marks)) == 2 or not _GROUPED[marks[0]].fullmatch(cell):
            return str(marks[-1])
        if len(marks) > 1:
            return "." if marks[0] == "," else ","
        doubtful.add(marks[0])
    return None if "," in doubtful or (doubtful and delimiter == ";") else "."


def _number(cell: str, mark: str | None) -> float:
    text = tidy(cell)
    if not text:
        raise ValueError("is empty")
    if text.lower() in _TRUTHS:
        return _TRUTHS[text.lower()]
    if mark is None and re.search("[.,]", text):
        raise ValueError(
            f"is `{cell}`, which may be a decimal or thousands; save the file without thousands separators"
        )
    grouping = "." if mark == "," else ","
    whole, _, fraction = text.partition(mark or ".")
    if grouping in text and (grouping in fraction or not _GROUPED[grouping].fullmatch(whole)):
        raise ValueError(f"is `{cell}`, but other numbers in the file have `{mark}` as their decimal mark")
    try:
        return float(text.replace(grouping, "").replace(",", ".").replace("_", "?"))
    except ValueError:
        raise ValueError(f"is `{cell[:40]}`, which is not a number") from None


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?", tidy(cell)))


def without_unit(cells: Sequence[str], units: Collection[str]) -> tuple[Sequence[str], str]:
    """Cells such as `0.5 sec`, and the unit that they share; "" if they have none."""
    first = _WITH_UNIT.fullmatch(cells[0])
    if first is None or first["unit"].lower() not in units:
        return cells, ""
    found = [_WITH_UNIT.fullmatch(cell) for cell in cells]
    for index, each in enumerate(found):
        if each is None or each["unit"] != first["unit"]:
            raise BadCell(index, f"is `{cells[index][:40]}`, which is not in `{first['unit']}` like the first")
    return [each["number"] for each in found if each], first["unit"].lower()


def numbers(cells: Sequence[str], mark: str | None) -> Floats:
    values = None
    if mark == ".":
        try:
            values = np.array(list(map(float, cells)))
        except ValueError:
            values = None
    if values is None:
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            try:
                values[index] = _number(cell, mark)
            except ValueError as error:
                raise BadCell(index, str(error)) from None
    for index in np.flatnonzero(~np.isfinite(values))[:1].tolist():
        raise BadCell(index, f"is `{cells[index].strip()}`, which is not a finite number")
    return values


def _days_of_the_year(dates: Sequence[str]) -> list[tuple[int, ...]]:
    """The ways to read dates that have no year, as a simulated one does not. Days that follow on are preferred."""
    parts = [list(map(int, date.split("/"))) for date in dates]
    readings = []
    year = 2024 if [2, 29] in parts or [29, 2] in parts else 2023
    for step in (1, -1):
        with contextlib.suppress(ValueError):
            days = [datetime.date(year, *part[::step]).toordinal() for part in parts]
            readings.append(tuple(day - days[0] for day in days))
    return [days for days in readings if days == tuple(range(len(dates)))] or readings


def _days(dates: Sequence[str | None]) -> dict[str | None, int]:
    """Each date's number. Day and month may come in either order where only one makes sense."""
    distinct = list(dict.fromkeys(dates))
    if len(distinct) == 1:
        return {distinct[0]: 0}
    has_no_year = all(date and re.fullmatch(r"\d+/\d+", date) for date in distinct)
    readings = _days_of_the_year(list(map(str, distinct))) if has_no_year else []
    for order in ((0, 1, 2), (2, 1, 0), (2, 0, 1)):
        try:
            parts = [re.split("[-/.]", date or "") for date in distinct]
            if all(len(part[order[0]]) == 4 or (order[0] > 0 and len(part[0]) < 4) for part in parts):
                days = [datetime.date(*(int(part[k]) for k in order)).toordinal() for part in parts]
                readings.append(tuple(day - days[0] for day in days))
        except (ValueError, IndexError):
            continue
    if len(set(readings)) != 1:
        raise BadCell(
            dates.index(distinct[1]),
            "has a date whose day and month cannot be told apart; write it as 2024-12-31",
        )
    return dict(zip(distinct, readings[0], strict=True))


def _stamp(cell: str) -> re.Match[str] | None:
    cell = cell.strip()
    return _STAMP.fullmatch(f"{cell} 0:00" if _DATE_ALONE.fullmatch(cell) else cell)


def is_timestamp(cell: str) -> bool:
    return bool(_stamp(cell))


def timestamps(cells: Sequence[str]) -> Floats:
    """Seconds since the first."""
    stamps = []
    for index, cell in enumerate(cells):
        if (stamp := _stamp(cell)) is None:
            raise BadCell(index, f"is `{cell[:40]}`, which is not a timestamp like the first")
        if not (stamp["seconds"] or stamp["date"] or stamp["fraction"] or stamp["half"]):
            raise BadCell(index, f"is `{cell}`, which may be hours or minutes; write hh:mm:ss")
        stamps.append(stamp)
    days = _days([stamp["date"] for stamp in stamps])
    whole = []
    fractions = []
    for stamp in stamps:
        hours = int(stamp["hours"])
        if stamp["half"]:
            hours = hours % 12 + 12 * (stamp["half"].upper() == "PM")
        seconds = 60 * hours + int(stamp["minutes"])  # a spreadsheet's mm:ss.0 stops here
        if stamp["seconds"] or not stamp["fraction"]:
            seconds = 60 * seconds + int(stamp["seconds"] or 0)
        if (zone := stamp["zone"] or "Z")[0] in "+-":
            seconds -= int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[-2:]))
        whole.append(86_400 * days[stamp["date"]] + seconds)
        fractions.append(float((stamp["fraction"] or ".0").replace(",", ".")))
    elapsed: Floats = np.round(np.array(whole) - whole[0] + (np.array(fractions) - fractions[0]), 9)
    return elapsed
