"""Reads a log, from a CSV file or a DataFrame, as the times and the states of a spec."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from myospec.algebra.evaluation import Evaluator
from myospec.algebra.terms import variable
from myospec.arrays import Floats, Ints
from myospec.errors import InputError
from myospec.language.angles import radians_in, unit_in_name
from myospec.language.listed import boundaries, written
from myospec.language.model import CheckedSpec, Signal
from myospec.logic.judging import require_in_order
from myospec.traces import csv_cells, times
from myospec.traces.columns import Reading, Wanted
from myospec.traces.csv_plain import read_plain
from myospec.traces.csv_table import Table, read_table
from myospec.traces.frames import frame_table, is_frame
from myospec.traces.headings import Heading, heading, matches
from myospec.traces.merging import Series, merged


class _Column(NamedTuple):
    """The cells of one signal that hold anything."""

    heading: Heading
    rows: Ints
    cells: list[str]


@contextlib.contextmanager
def _at_header(table: Table) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{table.place()}: {error}") from None


@contextlib.contextmanager
def _at_cell(table: Table, column: _Column) -> Iterator[None]:
    try:
        yield
    except csv_cells.BadCell as error:
        raise InputError(f"{table.place(column.rows[error.index])}: `{column.heading.name}` {error}") from None


def _unit(cell: str) -> str:
    return cell.strip(" []()-").lower()


def _without_units(table: Table, time: int) -> Table:
    """Take a row of units into the header. If the time's unit is left open, no other cell may be a value."""
    first = table.cells(time)[0]
    is_open = bool(first.strip()) and not _unit(first)
    if not is_open and _unit(first) not in times.UNITS:
        return table
    row = [table.cells(k)[0] for k in range(len(table.header))]
    if is_open and any(map(csv_cells.is_number, row)):
        return table
    header = [column._replace(unit=_unit(cell) or column.unit) for column, cell in zip(table.header, row, strict=True)]
    return table._replace(header=header, numbers=table.numbers[1:], cells=lambda k: table.cells(k)[1:])


def _filled(name: Heading, cells: Sequence[str], rows: Sequence[int]) -> _Column:
    kept = [row for row in rows if cells[row].strip()]
    return _Column(name, np.array(kept, np.int64), [cells[row] for row in kept])


def _signals(table: Table, wanted: Wanted, time: int) -> tuple[list[Reading], dict[int, _Column]]:
    """How each state is read, and the columns that this takes. The long form has one for each name in it."""
    header, rows = table.header, dict[str, list[int]]()
    if long_form := wanted.long_form(header):
        for row, name in enumerate(table.cells(long_form[0])):
            rows.setdefault(name.strip(), []).append(row)
        header = [heading(name) for name in rows]
    with _at_header(table):
        readings = wanted.readings(header, None if long_form else time)
    used = sorted({k for reading in readings for k in reading.columns.values()})
    if long_form:
        values, by_signal = table.cells(long_form[1]), list(rows.values())
        return readings, {k: _filled(header[k], values, by_signal[k]) for k in used}
    return readings, {k: _filled(header[k], table.cells(k), range(len(table.numbers))) for k in used}


def _time_cells(table: Table, time: int) -> _Column:
    cells = table.cells(time)
    if csv_cells.is_timestamp(cells[0]) and (dates := matches("date", table.header, [time])):
        dated = [f"{date.strip()} {cell.strip()}" for date, cell in zip(table.cells(dates[0]), cells, strict=True)]
        cells = dated if csv_cells.is_timestamp(dated[0]) else cells
    return _Column(table.header[time], np.arange(len(cells)), cells)


def _seconds(table: Table, column: _Column, mark: str | None, unit: str | None) -> Floats:
    with _at_cell(table, column):
        if csv_cells.is_timestamp(column.cells[0]):
            elapsed = csv_cells.timestamps(column.cells)
            return elapsed - float(elapsed.min())
        cells, own_unit = csv_cells.without_unit(column.cells, times.UNITS)
        values = csv_cells.numbers(cells, mark)
    return _in_seconds(table, column.heading, values, unit or own_unit)


def _in_seconds(table: Table, name: Heading, values: Floats, unit: str | None) -> Floats:
    unit = unit or times.stated_unit(name) or times.likely_unit(name, values, table.place())
    if unit not in times.UNITS:
        raise InputError(f"{table.place()}: the time's unit `{unit}` is not known; {times.CHOICE}, with --time-unit")
    return times.in_seconds(values, unit)


def _series(table: Table, column: _Column, seconds: Floats, mark: str | None) -> Series:
    if not column.cells:
        raise InputError(f"{table.place()}: `{column.heading.name}` is empty in every row")
    require_in_order(seconds[column.rows], lambda index: table.place(column.rows[index]))
    with _at_cell(table, column):
        return Series(seconds[column.rows], csv_cells.numbers(column.cells, mark))


def _scale(table: Table, state: Signal, reading: Reading, headings: Mapping[int, Heading]) -> float:
    """An angle that is one column is turned into radians. An expression must do that itself."""
    if not state.angle or reading.term.op != "var":
        return 1.0
    (name,) = (headings[k] for k in reading.columns.values())
    unit = name.unit or (unit_in_name(name.name) if name.name != state.name else "")
    if (radians := radians_in(unit)) is None:
        raise InputError(f"{table.place()}: the unit `{unit}` of `{state.name}` is not known; use rad or deg")
    return radians


def _evaluated(table: Table, state: Signal, reading: Reading, seconds: Floats, values: Mapping[int, Floats]) -> Floats:
    columns = [values[k] for k in reading.columns.values()]
    if reading.term.op == "var":  # a long log is not copied without need
        (found,) = columns
    else:
        evaluator = Evaluator([reading.term], [variable("state", name) for name in reading.columns])
        (found,) = evaluator(np.reshape(columns, (-1, len(seconds))))
    for index in np.flatnonzero(~np.isfinite(found))[:1]:
        raise InputError(
            f"{table.name}: at {seconds[index]:.10g} s, the expression for `{state.name}` is {found[index]}"
        )
    if state.values:
        edges = boundaries(state.values)
        for index in np.flatnonzero((found < edges[0]) | (found > edges[-1]))[:1]:
            fact = f"`{state.name}` is {found[index]:g}, but its values are {written(state.values)}"
            raise InputError(f"{table.name}: at {seconds[index]:.10g} s, {fact}")
    return np.asarray(found)


class _Read(NamedTuple):
    table: Table
    readings: list[Reading]
    seconds: Floats
    headings: Mapping[int, Heading]  # of the columns that the readings use
    values: Mapping[int, Floats]


def _read_quickly(path: Any, wanted: Wanted, unit: str | None) -> _Read | None:
    """None unless the log is plain and sound. The careful way can then name the row at fault."""
    if (plain := read_plain(path, wanted.share_found)) is None or wanted.long_form(plain[0].header):
        return None
    table, values = plain
    with _at_header(table):
        readings = wanted.readings(table.header, clock := wanted.time(table.header))
    seconds = _in_seconds(table, table.header[clock], values[clock], unit or wanted.own_unit(table.header))
    if not (seconds[1:] >= seconds[:-1]).all():
        return None
    return _Read(table, readings, seconds, dict(enumerate(table.header)), dict(enumerate(values)))


def _read_carefully(log: Any, wanted: Wanted, unit: str | None) -> _Read:
    table = frame_table(log) if is_frame(log) else read_table(log, wanted.share_found)
    with _at_header(table):
        clock = wanted.time(table.header)
    table = _without_units(table, clock) if table.numbers else table
    readings, columns = _signals(table, wanted, clock)
    if not table.numbers:
        raise InputError(f"{table.name} has no rows of data below its header")
    stamps = _time_cells(table, clock)
    cells = itertools.zip_longest(stamps.cells, *(column.cells for column in columns.values()), fillvalue="")
    mark = "." if is_frame(log) else csv_cells.decimal_mark(itertools.chain.from_iterable(cells), table.delimiter)
    seconds = _seconds(table, stamps, mark, unit or wanted.own_unit(table.header))
    if not wanted.long_form(table.header):
        require_in_order(seconds, table.place)
    seconds, merged_values = merged([_series(table, column, seconds, mark) for column in columns.values()], seconds)
    headings = {k: column.heading for k, column in columns.items()}
    return _Read(table, readings, seconds, headings, dict(zip(columns, merged_values, strict=True)))


def read_trace(
    log: Any,
    spec: CheckedSpec,
    bind: Mapping[str, str] | None = None,
    time: str | None = None,
    unit: str | None = None,
    as_experience: bool = False,
) -> tuple[Floats, Floats]:
    """The times, in seconds, and the signals, shaped (signal, time). `time` names the time's column.

    The signals are the states, and then the inputs that goals read. Experience has every input, and is for a spec
    whose `from` may name a rig's topics instead of the log's columns.
    """
    signals = spec.states + (spec.inputs if as_experience else spec.judged_inputs)
    if unit is not None and (unit := unit.lower()) not in times.UNITS:
        raise InputError(f"the time's unit `{unit}` is not known; {times.CHOICE}")
    wanted = Wanted(spec, signals, bind or {}, time, or_own_names=as_experience)
    found = None if is_frame(log) else _read_quickly(log, wanted, unit)
    table, readings, seconds, headings, values = found or _read_carefully(log, wanted, unit)
    rows = np.empty((len(signals), len(seconds)))
    for row, signal, reading in zip(rows, signals, readings, strict=True):
        scale = _scale(table, signal, reading, headings)
        np.multiply(scale, _evaluated(table, signal, reading, seconds, values), out=row)
    return seconds, rows
