"""The result of one run."""

import functools
import html
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from myospec.arrays import Floats, Ints
from myospec.engine.copying import pickled, unpickled
from myospec.errors import listing
from myospec.events import Event
from myospec.files import PathLike, write_text
from myospec.logic.judging import GoalResult
from myospec.report import tables
from myospec.traces.csv_writer import write_trace
from myospec.traces.run import Audit, Run

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from myospec.api.model import Model


class Signals(np.ndarray[Any, np.dtype[np.float64]]):
    """An array shaped (signal, time) whose rows can also be read by name. What is derived from it is plain."""

    _names: tuple[str, ...] = ()

    def __getitem__(self, key: Any) -> Any:
        first, *rest = key if isinstance(key, tuple) and key else (key,)
        if isinstance(first, str):
            if first not in self._names:
                raise KeyError(f"there is no signal `{first}` here; there are {listing(self._names)}")
            key = (self._names.index(first), *rest)
        return np.asarray(self)[key]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)


def _named(values: Floats, names: Sequence[str]) -> Signals:
    signals = values.view(Signals)
    signals._names = tuple(names)
    return signals


class Result:
    """One run. If the plant failed, it holds the run up to then, and `failure` says why."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.time: Floats = run.times
        self.states = _named(run.states, [state.name for state in run.spec.states])
        """The true states."""
        self.inputs = _named(run.inputs, [each.name for each in run.spec.inputs])
        """Each is held from its time to the next."""
        self.goals: Mapping[str, GoalResult] = run.goals
        self.success: bool = run.success
        self.failure: str | None = run.failure
        self.events: tuple[Event, ...] = tuple(run.events)
        self.audit: Audit | None = run.audit

    @property
    def stages(self) -> Ints:
        return self._run.stages.astype(np.int64)

    @functools.cached_property
    def model(self) -> "Model":
        """What `learn` makes of this run."""
        from myospec.api.model import Model

        return Model(self._run.spec, self._run.experience())

    def __getstate__(self) -> bytes:
        return pickled(self._run)

    def __setstate__(self, state: bytes) -> None:
        Result.__init__(self, unpickled(state))

    def plot(self, path: PathLike | None = None, *, ax: "Axes | Sequence[Axes] | None" = None) -> "Figure":
        """Draw the run, into a PNG, SVG or PDF file if a path is given.

        A single `ax` takes the map, or else the signal that has a target. Several take the signals in order.
        """
        from myospec.report import figures, plots

        return figures.save(plots.plot_run(self._run, ax, on_screen=path is None), path)

    def save(self, path: PathLike) -> None:
        """Write the trace as CSV."""
        write_trace(path, self._run)

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page."""
        from myospec.report.page import run_page

        write_text(path, run_page(self._run))

    def to_pandas(self) -> "pandas.DataFrame":
        """The columns of the trace."""
        from myospec.plants.protocol import require

        pandas, columns = require("pandas", "pandas"), self._run.columns()
        series = [
            pandas.Series(self.stages if values is self._run.stages else values, name=name) for name, values in columns
        ]
        return pandas.concat(series, axis=1)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return self._run.as_json()

    def __repr__(self) -> str:
        return tables.run_text(self._run)

    def _repr_html_(self) -> str:
        return f"{tables.verdicts(self._run).as_html()}<p>{html.escape(tables.outcome(self._run))}</p>"
