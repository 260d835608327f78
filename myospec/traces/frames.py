"""A pandas DataFrame as the table that its CSV file would give."""

from typing import Any

from myospec.traces.csv_table import Table
from myospec.traces.headings import Heading, heading


def is_frame(thing: object) -> bool:
    return hasattr(thing, "columns") and hasattr(thing, "iloc")


def _cells(column: Any) -> list[str]:
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    missing = column.isna().tolist()
    return ["" if is_missing else str(value) for value, is_missing in zip(column.tolist(), missing, strict=True)]


def frame_table(frame: Any) -> Table:
    """An index counts as a column if it has a name, or holds times."""
    if frame.index.dtype.kind in "mM" and frame.index.name is None:
        frame = frame.rename_axis("datetime")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    header = [
        Heading(str(name), str(name), "s") if kind.kind == "m" else heading(str(name))
        for name, kind in zip(frame.columns, frame.dtypes, strict=True)
    ]
    return Table("the DataFrame", header, None, range(len(frame)), lambda k: _cells(frame.iloc[:, k]))
