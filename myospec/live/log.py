"""The samples of a live run: kept to be judged, and written as a trace as they come."""

import array
import contextlib
import csv
import io
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import numpy as np

from myospec.arrays import Floats
from myospec.errors import InputError
from myospec.files import writing

_HELD_IN_MEMORY = 1 << 14  # numbers


class Spool:
    """Rows of numbers. They go to a scratch file, so that memory stays flat; if that fails, they stay in memory."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._latest = array.array("d")
        self._spooled = 0
        self._file: IO[bytes] | None = None
        self._has_failed = False

    def add(self, row: Sequence[float]) -> None:
        if len(self._latest) >= _HELD_IN_MEMORY and not self._has_failed:
            self._has_failed = True
            with contextlib.suppress(OSError):
                self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                if self._file.write(self._latest) == 8 * len(self._latest):
                    self._spooled += len(self._latest)
                    self._has_failed = False
                    del self._latest[:]
        self._latest.extend(row)

    def amend(self, row: Sequence[float]) -> None:
        self._latest[-self._width :] = array.array("d", row)

    def table(self) -> Floats:
        """Shaped (column, row)."""
        earlier = np.zeros(0)
        if self._file is not None:
            self._file.seek(0)
            earlier = np.fromfile(self._file, count=self._spooled)
        return np.append(earlier, self._latest).reshape(-1, self._width).T

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


class Log:
    """It is begun at the first row, so an earlier log stands until then. No failure of it may stop a rig's control."""

    def __init__(self, path: Path | None, header: Sequence[str]) -> None:
        self._path, self._header = path, header
        self._file: IO[bytes] | None = None
        self._last_length = 0
        self.failure: str | None = None

    def _write(self, file: IO[bytes], row: Sequence[object]) -> None:
        csv.writer(text := io.StringIO(), lineterminator="\n").writerow(row)
        line = text.getvalue().encode()
        self._last_length = len(line)
        while line:  # the file has no buffer, so that a row survives a kill
            line = line[file.write(line) :]

    def add(self, row: Sequence[object], *, in_place_of_the_last: bool = False) -> None:
        if self._path is None or self.failure:
            return
        try:
            with writing(self._path):
                if self._file is None:
                    self._file = self._path.open("wb", buffering=0)
                    self._write(self._file, self._header)
                if in_place_of_the_last:
                    if not self._path.is_file():
                        return
                    self._file.truncate(self._file.seek(-self._last_length, io.SEEK_CUR))
                self._write(self._file, row)
        except InputError as error:
            self.failure = str(error)

    def close(self) -> None:
        with contextlib.suppress(OSError):  # what it could not write has been reported
            if self._file is not None:
                self._file.close()
