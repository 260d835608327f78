"""Sweeping a spec over many runs, and the result."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from myospec.api.experience import Source, experience_from
from myospec.api.spec import Overrides, Spec, checked
from myospec.files import PathLike, write_text
from myospec.plants.protocol import require
from myospec.report import tables
from myospec.simulation import simulating
from myospec.sweeps import sweeping
from myospec.sweeps.parameters import Design, Values
from myospec.sweeps.summary import Sweep

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


class SweepResult:
    def __init__(self, sweep: Sweep) -> None:
        self._sweep = sweep
        self.rows: tuple[Mapping[str, Any], ...] = tuple(sweep.rows)
        """One for each run, in order, with the columns of the results file."""
        self.success: bool = all(row["success"] for row in sweep.rows)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: rates, intervals, spreads and the worst runs."""
        return self._sweep.as_json()

    def to_pandas(self) -> "pandas.DataFrame":
        return require("pandas", "pandas").DataFrame(self.rows)

    def plot(self, path: PathLike | None = None) -> "Figure":
        from myospec.report import figures, plots

        return figures.save(plots.plot_sweep(self._sweep, on_screen=path is None), path)

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page. It makes the worst run that finished again, to show it."""
        from myospec.report.page import sweep_page

        sweep = self._sweep
        finished = (row["run"] for row in sweep.worst() if row["failure"] is None)
        runs = (
            simulating.simulate(sweep.spec, sweep.plant, sweep.design.setup(*sweep.design.values(run)))
            for run in finished
        )
        write_text(path, sweep_page(sweep, next(runs, None)))

    def __repr__(self) -> str:
        return tables.sweep_text(self.to_dict())

    def _repr_html_(self) -> str:
        return tables.rates(self.to_dict()).as_html()


def sweep(
    spec: Spec | PathLike,
    plant: object,
    *,
    runs: int | None = None,
    vary: Mapping[str, Values] | None = None,
    seed: int = 0,
    start: Overrides | Sequence[float] | None = None,
    overrides: Overrides | None = None,
    bind: Mapping[str, str] | None = None,
    experience: "Source | None" = None,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout: float = 600.0,
    progress: Callable[[float], None] | None = None,
) -> SweepResult:
    """Make `runs` runs at each point of a grid, with seeds counting up from `seed`.

    `vary` maps `start.STATE`, `noise.STATE`, a constant or a setting to a list, to "lo..hi:count" for a
    grid, or to "lo..hi" for a random draw in each run. `runs` is by default 1 for a grid alone, and
    otherwise 100. With `out`, rows are written as they finish, and the same call resumes.
    """
    model = checked(spec)
    base = simulating.Setup(
        seed,
        simulating.start_by_name(model, start),
        {**model.overrides, **(overrides or {})},
        dict(bind or {}),
        experience_from(model, experience),
    )
    design = Design.read(base, vary or {}, runs)
    return SweepResult(
        sweeping.sweep(model, plant, design, out, sweeping.Resources(workers, scheduler, timeout), progress)
    )
