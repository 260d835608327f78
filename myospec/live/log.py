"""The samples of a live run: kept to be judged, and written as a trace as they come."""

import array
import contextlib
import csv
import os
from pathlib import Path

import numpy as np

from myospec.arrays import Floats
from myospec.errors import InputError
from myospec.files import writing
from myospec.language.model import CheckedSpec


class Log:
    """A file that cannot be begun is an error. One that fails later must not stop the control of a rig."""

    def __init__(self, spec: CheckedSpec, path: Path | None) -> None:
        self._path, self._width, self._kept = (
            path or Path(os.devnull),
            1 + len(spec.states) + len(spec.judged_inputs),
            array.array("d"),
        )
        self._read = [spec.inputs.index(each) for each in spec.judged_inputs]
        self.failure: str | None = None
        with writing(self._path):
            self._file = self._path.open("w", encoding="utf-8", newline="", buffering=1)
        self._writer = csv.writer(self._file, lineterminator="\n")
        self._write(["time", *(each.name for each in (*spec.states, *spec.inputs)), "stage"])
        if self.failure:
            self.close()
            raise InputError(self.failure)

    def _write(self, row: list[object]) -> None:
        try:
            with writing(self._path):
                self._writer.writerow(row)
        except InputError as error:
            self.failure = str(error)

    def add(self, time: float, states: list[float], inputs: list[float], stage: int) -> None:
        self._kept.extend([time, *states, *(inputs[j] for j in self._read)])
        if self.failure is None:
            self._write([time, *states, *inputs, stage])

    def samples(self) -> tuple[Floats, Floats]:
        """The times, and the states, shaped (state, time)."""
        table = np.frombuffer(self._kept).reshape(-1, self._width).T.copy()
        return table[0], table[1:]

    def close(self) -> None:
        with contextlib.suppress(OSError):  # what it could not write has been reported
            self._file.close()
