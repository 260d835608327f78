"""A sweep's results file: a CSV that grows by one whole row as each run finishes."""

import contextlib
import csv
import io
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from myospec.errors import InputError
from myospec.files import PathLike, require_writable

FORMAT = "v1"  # begins each row's `sweep` cell, before the fingerprint of what was swept
GOAL_FIELDS = ("verdict", "met", "robustness", "time")

Row = dict[str, Any]


def columns(varied: Sequence[str], goals: Sequence[str]) -> list[str]:
    by_goal = [f"{goal}.{field}" for goal in goals for field in GOAL_FIELDS]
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
    def __init__(self, path: PathLike, file: BinaryIO, header: Sequence[str], identity: str) -> None:
        self._path, self._file, self._header = path, file, list(header)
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
        if any(row["sweep"] != identity for row in self.rows):
            raise foreign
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
        try:
            self._file.write(_line(cells))
            self._file.flush()
        except OSError as error:
            raise InputError(f"cannot write {self._path}: {error.strerror}") from None

    def append(self, row: Mapping[str, Any]) -> None:
        self._write([row[column] for column in self._header])


@contextlib.contextmanager
def open_rows(path: PathLike | None, header: Sequence[str], identity: str) -> Iterator[RowFile]:
    if path is None:
        yield RowFile("", io.BytesIO(), header, identity)
        return
    require_writable(path)
    with Path(path).open("a+b") as file:
        if os.name == "posix":
            import fcntl

            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"another sweep is writing to {path}") from None
        yield RowFile(path, file, header, identity)
