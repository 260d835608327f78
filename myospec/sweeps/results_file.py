"""A sweep's results file: a CSV that grows by one whole row as each run finishes."""

import contextlib
import csv
import io
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from myospec.errors import InputError
from myospec.files import PathLike, is_stream, replacing, require_writable, writing
from myospec.language.model import Goal

FORMAT = "v2"  # begins each row's `sweep` cell, before the fingerprints of what was swept and of the engine
GOAL_FIELDS = ("verdict", "met", "robustness", "time")

Row = dict[str, Any]


class Identity(NamedTuple):
    swept: str
    engine: str  # version 1 of the format has none

    @classmethod
    def of(cls, row: Row) -> "Identity":
        version, _, rest = (row["sweep"] or "").partition("-")
        swept, _, engine = rest.partition("-")
        return cls(swept if version in ("v1", FORMAT) else "", engine)

    def __str__(self) -> str:
        return f"{FORMAT}-{self.swept}-{self.engine}"


def fields_of(goal: Goal) -> tuple[str, ...]:
    return GOAL_FIELDS if goal.economy is None else (*GOAL_FIELDS, "value")


def columns(varied: Sequence[str], goals: Sequence[Goal]) -> list[str]:
    by_goal = [f"{goal.name}.{field}" for goal in goals for field in fields_of(goal)]
    return ["run", "seed", *(f"vary.{name}" for name in varied), "success", *by_goal, "failure", "sweep"]


def _line(cells: Sequence[Any]) -> bytes:
    def as_text(cell: Any) -> Any:
        if not isinstance(cell, str):
            return cell
        cell = " ".join(cell.split())
        return "'" + cell if cell.startswith(("=", "+", "-", "@")) else cell  # or a spreadsheet would run it

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(map(as_text, cells))
    return text.getvalue().encode(errors="replace")


def _typed(column: str, cell: str) -> Any:
    if column in ("run", "seed"):
        return int(cell)
    if column == "success" or (column.endswith(".met") and not column.startswith("vary.")):
        return {"True": True, "False": False}[cell]
    if column in ("failure", "sweep"):
        return cell or None
    try:
        return float(cell)
    except ValueError:
        return cell or None


class RowFile:
    def __init__(self, path: PathLike, file: BinaryIO, header: Sequence[str], identity: Identity) -> None:
        self._path = path
        self._file = file
        self._header = list(header)
        data = b""
        if file.readable():
            file.seek(0)
            data = file.read()
        whole = data[: data.rfind(b"\n") + 1]  # a kill may have left half a row
        lines = list(csv.reader(whole.decode("utf-8-sig", errors="replace").splitlines()))
        foreign = InputError(
            f"{path} holds something other than this sweep (another spec, plant, seed or values); choose another file"
        )
        if lines[0] != self._header if lines else not _line(header).startswith(data):
            raise foreign
        self.rows = [self._read(number, cells) for number, cells in enumerate(lines[1:], 2) if cells]
        if any(Identity.of(row).swept != identity.swept for row in self.rows):
            raise foreign
        if len(whole) < len(data):
            file.truncate(len(whole))
        if not lines:
            self._write(header)

    def _read(self, number: int, cells: Sequence[str]) -> Row:
        try:
            return {column: _typed(column, cell) for column, cell in zip(self._header, cells, strict=True)}
        except (ValueError, KeyError):
            raise InputError(
                f"{self._path}, row {number} is damaged; delete it, and that run will be made again"
            ) from None

    def _write(self, cells: Sequence[Any]) -> None:
        line = _line(cells)
        with writing(self._path):
            while line:  # the file has no buffer, so that a row is either written or reported
                line = line[self._file.write(line) :]

    def append(self, row: Mapping[str, Any]) -> None:
        self._write([row[column] for column in self._header])


@contextlib.contextmanager
def _locked(path: PathLike) -> Iterator[BinaryIO]:
    with Path(path).open("a+b", buffering=0) as file:
        if os.name == "posix":
            import fcntl

            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"another sweep is writing to {path}") from None
        yield file


@contextlib.contextmanager
def open_rows(
    path: PathLike | None, header: Sequence[str], identity: Identity, is_to_be_redone: Callable[[Row], bool]
) -> Iterator[RowFile]:
    """Rows that are to be redone are taken out of the file first, so that no run is in it twice."""
    if path is None or is_stream(Path(path)):
        with open(path or os.devnull, "wb", buffering=0) as stream:
            yield RowFile(path or "", stream, header, identity)
        return
    require_writable(path)
    with _locked(path) as file:
        found = RowFile(path, file, header, identity)
        if not any(map(is_to_be_redone, found.rows)):
            yield found
            return
    with replacing(path) as scratch:
        kept = ([row[column] for column in header] for row in found.rows if not is_to_be_redone(row))
        scratch.write_bytes(b"".join(map(_line, [header, *kept])))
    with _locked(path) as file:
        yield RowFile(path, file, header, identity)
