"""Reads traces: CSV files with a time and the states on each row."""

import csv
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from myospec.arrays import Floats
from myospec.errors import InputError, listing, suggestion
from myospec.files import PathLike, read_text
from myospec.language.model import CheckedSpec
from myospec.logic.judging import require_increasing
from myospec.traces import csv_cells

_DELIMITERS = (",", ";", "\t", "|", " ")
_HEADER_WITHIN = 200  # lines
_TIME_NAMES = ("time", "t", "timestamp", "tout", "datetime", "date time", "seconds", "elapsed")
_SECONDS = {
    **dict.fromkeys(("", "s", "sec", "secs", "second", "seconds"), 1.0), "ms": 1e-3, "msec": 1e-3,
    **dict.fromkeys(("us", "µs", "μs"), 1e-6), "ns": 1e-9, "min": 60.0, "h": 3600.0, "hr": 3600.0,
}  # fmt: skip
_HEADING = re.compile(r"[#%\s]*(?P<name>.*?)\s*(?:[\[(](?P<unit>[^\[\]]*)[\])]|/\s*(?P<per>\S+))?[\s*:]*", re.DOTALL)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-ZÄÖÜ/0]+[!?]|#*[,;\t|])")  # begins a row of data, not a comment
_RADIANS = {
    **dict.fromkeys(("", "-", "rad", "rads", "radian", "radians"), 1.0), "mrad": 1e-3, "rev": math.tau,
    **dict.fromkeys(("deg", "degs", "degree", "degrees", "°", "º"), math.pi / 180),
}  # fmt: skip


class _Column(NamedTuple):
    name: str
    unit: str


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        return (re.findall(r"\S+(?: [\[(]\S*[\])])?", line.lstrip("#% ")) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")


def _column(cell: str) -> _Column:
    found = _HEADING.fullmatch(cell.strip())
    assert found is not None
    return _Column(found["name"], (found["unit"] or found["per"] or "").strip().lower())


def _loose(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", name).casefold()


def _matches(name: str, header: Sequence[_Column], taken: Sequence[int]) -> list[int]:
    free = [(k, column.name) for k, column in enumerate(header) if k not in taken]
    return [k for k, found in free if found == name] or [k for k, found in free if _loose(found) == _loose(name)]


def _time_column(header: list[_Column], names: Sequence[str]) -> int | None:
    spoken_for = [k for k, column in enumerate(header) if column.name in names and header.count(column) == 1]
    for word in _TIME_NAMES:
        if found := _matches(word, header, spoken_for):
            return found[0]
    for k, column in enumerate(header):
        word, _, unit = _loose(column.name).rpartition(" ")
        if word in _TIME_NAMES and unit in _SECONDS and k not in spoken_for:
            header[k] = _Column(word, unit)
            return k
    return None


def _find_header(lines: Sequence[str], names: Sequence[str]) -> tuple[int, str, list[_Column]]:
    """The line and the delimiter that give the most of the wanted columns."""
    best, most = (0, ",", [_column(cell) for cell in lines[0].split(",")]), 0
    for (number, line), delimiter in itertools.product(enumerate(lines[:_HEADER_WITHIN]), _DELIMITERS):
        header = [_column(cell) for cell in next(_split([line[:100_000]], delimiter), [])]
        score = sum(bool(_matches(name, header, ())) for name in names) + (_time_column(header, names) is not None)
        if score > most or (score == most > 0 and best[1] == " " != delimiter):
            best, most = (number, delimiter, header), score
    return best


def _choose_columns(path: PathLike, line: int, header: list[_Column], names: Sequence[str]) -> list[int]:
    found = [column.name for column in header]
    where = f"{path}, row {line + 1}"
    if (time := _time_column(header, names)) is None:
        raise InputError(f"{where}: there is no column `time` or `t`; the header has {listing(found[:30])}")
    chosen = [time]
    for name in names:
        others = [k for k, column in enumerate(header) if column.name in names and column.name != name]
        matches = _matches(name, header, chosen + others)
        if not matches:
            hint = suggestion(name, found) or f"the header has {listing(found[:30])}"
            raise InputError(f"{where}: there is no column for the state `{name}`: {hint}")
        if len(matches) > 1 and name != "stage":  # a trace's own `stage` follows a state of that name
            raise InputError(f"{where}: more than one column is called `{name}`")
        chosen.append(matches[0])
    if len(_matches(header[time].name, header, chosen[1:])) > 1:
        raise InputError(f"{where}: more than one column is called `{header[time].name}`")
    return chosen


def _is_comment(line: str) -> bool:
    return line.startswith(("#", "%", "```")) and not _SPREADSHEET_ERROR.match(line)


def _unit(cell: str) -> str:
    return cell.strip(" []()-").lower()


def _is_row_of_units(row: Sequence[str]) -> bool:
    """The time comes first. If its unit is left open, no other cell may be a value."""
    unit = _unit(row[0])
    return unit in _SECONDS and bool(unit or (row[0].strip() and not re.search(r"\d", "".join(row))))


def _body(
    path: PathLike, lines: Sequence[str], first: int, delimiter: str, width: int
) -> tuple[list[int], list[list[str]]]:
    """The rows that hold anything, and their numbers in the file."""
    numbers, rows = [], []
    kept = [(k, line) for k, line in enumerate(lines[first:], first + 1) if not _is_comment(line)]
    try:
        for (number, _), row in zip(kept, _split((line for _, line in kept), delimiter), strict=True):
            # Between spaces an empty cell leaves no mark, so a short row's cells cannot be placed.
            if (len(row) > width and "".join(row[width:]).strip()) or (delimiter == " " and 0 < len(row) < width):
                raise InputError(f"{path}, row {number}: it has {len(row)} cells, but the header has {width}")
            if "".join(row).strip():
                numbers.append(number)
                rows.append(row if len(row) >= width else row + [""] * (width - len(row)))
    except (csv.Error, ValueError) as error:
        if isinstance(error, InputError):
            raise
        number = next((k for k, line in kept if line.count('"') % 2), first + 1)
        raise InputError(f"{path}, row {number}: a quoted cell is not closed on its line") from None
    return numbers, rows


def read_trace(path: PathLike, spec: CheckedSpec) -> tuple[Floats, Floats]:
    """The times, in seconds, and the states, shaped (state, time)."""
    lines, names = read_text(path).split("\n"), [state.name for state in spec.states]
    line, delimiter, header = _find_header(lines, names)
    chosen = _choose_columns(path, line, header, names)
    numbers, rows = _body(path, lines, line + 1, delimiter, len(header))
    units = [header[k].unit for k in chosen]
    if rows and _is_row_of_units([rows[0][k] for k in chosen]):
        units = [_unit(rows[0][k]) or unit for k, unit in zip(chosen, units, strict=True)]
        numbers, rows = numbers[1:], rows[1:]
    if not rows:
        raise InputError(f"{path} has no rows of data below its header")
    columns = [[row[k] for row in rows] for k in chosen]
    if csv_cells.is_timestamp(columns[0][0]) and (dates := _matches("date", header, chosen)):
        dated = [f"{row[dates[0]].strip()} {row[chosen[0]].strip()}" for row in rows]
        columns[0] = dated if csv_cells.is_timestamp(dated[0]) else columns[0]
    mark = csv_cells.decimal_mark(itertools.chain.from_iterable(zip(*columns, strict=True)), delimiter)
    values = []
    for k, column in zip(chosen, columns, strict=True):
        try:
            is_stamp = k == chosen[0] and csv_cells.is_timestamp(column[0])
            values.append(csv_cells.timestamps(column) if is_stamp else csv_cells.numbers(column, mark))
            units[0] = "" if is_stamp else units[0]
        except csv_cells.BadCell as error:
            raise InputError(f"{path}, row {numbers[error.index]}: `{header[k].name}` {error}") from None
    if units[0] not in _SECONDS:
        raise InputError(f"{path}, row {line + 1}: the time's unit `{units[0]}` is not known; use s, ms, us, min or h")
    times = values[0] * _SECONDS[units[0]] if _SECONDS[units[0]] >= 1 else values[0] / round(1 / _SECONDS[units[0]])
    require_increasing(times, lambda index: f"{path}, row {numbers[index]}")
    for state, unit, column_values in zip(spec.states, units[1:], values[1:], strict=True):
        if state.angle and unit.rstrip(".") not in _RADIANS:
            raise InputError(
                f"{path}, row {line + 1}: the unit `{unit}` of `{state.name}` is not known; use rad or deg"
            )
        column_values *= _RADIANS[unit.rstrip(".")] if state.angle else 1.0
    return times, np.array(values[1:]).reshape(len(names), len(times))
