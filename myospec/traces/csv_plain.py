"""The quick way to read a log that is a header and then nothing but finite numbers, as most long ones are."""

import csv
import functools
import importlib.metadata
import mmap
import os
import re
import warnings
from collections.abc import Callable

import numpy as np

from myospec.arrays import Floats
from myospec.files import PathLike, normalise
from myospec.traces.csv_table import LONGEST_HEADER, Table, header_at
from myospec.traces.headings import Heading

_WORTH_TRYING = 10_000  # bytes
_WORTH_PANDAS = 10_000_000  # bytes, from which it saves more than its import takes
_EXACT_PANDAS = (3, 1)  # earlier ones are no quicker than NumPy unless they round the last digit wrongly


@functools.cache
def _has_a_quick_pandas() -> bool:
    try:
        return tuple(map(int, re.findall(r"\d+", importlib.metadata.version("pandas")))) >= _EXACT_PANDAS
    except importlib.metadata.PackageNotFoundError:
        return False


def _by_pandas(path: PathLike, delimiter: str) -> list[Floats]:
    import pandas

    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        if text.find(b"\0") >= 0:
            raise ValueError("pandas would take a NUL for the end of a number")
    plain = {"na_filter": False, "quoting": csv.QUOTE_NONE, "compression": None}
    frame = pandas.read_csv(os.path.abspath(path), sep=delimiter, header=None, skiprows=1, dtype=float, **plain)
    return [column.to_numpy() for _, column in frame.items()]


def _columns(path: PathLike, delimiter: str) -> list[Floats]:
    if os.path.getsize(path) >= _WORTH_PANDAS and _has_a_quick_pandas():
        return _by_pandas(path, delimiter)
    with warnings.catch_warnings(action="error"):
        return list(np.loadtxt(path, delimiter=delimiter, comments=None, skiprows=1, encoding="latin-1", ndmin=2).T)


def read_plain(path: PathLike, share_found: Callable[[list[Heading]], float]) -> tuple[Table, list[Floats]] | None:
    """The header and the columns. None for any other kind of log."""
    try:
        if not os.path.isfile(path) or os.path.getsize(path) < _WORTH_TRYING:
            return None
        with open(path, encoding="utf-8-sig") as file:
            first = normalise(file.readline(LONGEST_HEADER)).removesuffix("\n")
        delimiter = "\t" if "\t" in first else ","
        header = header_at([first], 0, delimiter)[0]
        if share_found(header) < 1:
            return None
        columns = _columns(path, delimiter)
    except (OSError, ValueError, ImportError, Warning):
        return None
    if len(columns) != len(header) or not all(np.isfinite(column).all() for column in columns):
        return None
    return Table(str(path), header, 1, (), lambda _: [], delimiter), columns
