"""Writes a run as a CSV trace."""

import csv

from myospec.files import PathLike, replacing
from myospec.traces.run import Run

_ROWS_AT_ONCE = 50_000


def write_trace(path: PathLike, run: Run) -> None:
    names, columns = zip(*run.columns(), strict=True)
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(names)
        for start in range(0, len(run.times), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            writer.writerows(
                zip(
                    *((c[part].astype(int) if c is run.stages else c[part]).tolist() for c in columns),
                    strict=True,
                )
            )
