"""What the commands have in common: options, outputs and exit statuses."""

import contextlib
import json
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from myospec.errors import InputError
from myospec.files import is_stream, require_writable
from myospec.report.figures import require_picture_path

if TYPE_CHECKING:
    from myospec import Result, Spec, SweepResult
    from myospec.language.model import CheckedSpec

NOT_MET, BAD_INPUT, RUN_FAILED, INTERRUPTED = 1, 2, 3, 130

SpecPath = Annotated[Path, typer.Argument(metavar="SPEC", help="A .myo file with goals.")]
PlantName = Annotated[
    str,
    typer.Option(
        "--plant",
        metavar="P",
        help="A built-in plant, file.myo, file.py:name, module:name, gym:ID, model.fmu or jsbsim:AIRCRAFT.",
    ),
]
Seed = Annotated[int, typer.Option(metavar="N", help="For the wiggles, the sensor noise and the plant.")]
Sets = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="K=V", help="Override a setting, a constant or noise.STATE."),
]
Starts = Annotated[
    list[str] | None, typer.Option("--start", metavar="K=V", help="Start a state of the plant at a value.")
]
Binds = Annotated[
    list[str] | None,
    typer.Option("--bind", metavar="K=NAME", help="Bind a signal of the spec to one of the plant or the log."),
]
TimeColumn = Annotated[str | None, typer.Option(metavar="COLUMN", help="The column that holds the time.")]
TimeUnit = Annotated[str | None, typer.Option(metavar="s|ms|us|ns|min|h|d", help="What it counts in.")]
Experience = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Start from a log with the states and inputs, or a saved controller."),
]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw to a PNG, SVG or PDF file.")]
Report = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write one self-contained page.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")]
M0 = Annotated[float | None, typer.Option("--m0", help="A bound on the norms of f and each g, for inputs in [-1, 1].")]
M1 = Annotated[float | None, typer.Option("--m1", help="A bound on their Lipschitz constants.")]
Lipschitz = Annotated[float | None, typer.Option(help="The Lipschitz constant of the goodness.")]
DisturbanceM0 = Annotated[float | None, typer.Option("--disturbance-m0", help="A bound on a disturbance's norm.")]
DisturbanceM1 = Annotated[
    float | None, typer.Option("--disturbance-m1", help="Its Lipschitz constant, in time and state.")
]


def pairs(flag: str, given: Sequence[str] | None) -> dict[str, str]:
    found = {}
    for text in given or ():
        name, equals, value = text.partition("=")
        if not equals or not name.strip():
            raise InputError(f"{flag} takes NAME=VALUE, not `{text}`")
        found[name.strip()] = value.strip()
    return found


def require_outputs(inputs: Sequence[Path | None], *outputs: Path | None, plot: Path | None = None) -> None:
    """Find an unwritable path before the work, and never write over an input or another output."""
    taken = {path.resolve() for path in inputs if path is not None}
    for path in filter(None, (*outputs, plot)):
        if path.resolve() in taken and not is_stream(path):
            raise InputError(f"cannot write {path}: this command already reads or writes that file")
        taken.add(path.resolve())
        (require_picture_path if path is plot else require_writable)(path)


def warn(spec: "Spec", overrides: Mapping[str, str] | None = None, *, steers: bool = False) -> "CheckedSpec":
    """Print the compiler's findings on the spec with those of the overrides that are its own, and return that.

    For a command that `steers`, a goal that cannot be steered is an error instead.
    """
    from myospec.api.spec import Spec, checked
    from myospec.findings.steerability import require_steerable
    from myospec.language.specs import overridden
    from myospec.logic.objectives import objectives

    model = overridden(checked(spec), overrides or {})
    warnings = Spec(model).warnings
    if steers:
        require_steerable(model, objectives(model, model.settings.period)[0])
    for warning in warnings:
        print(warning, end="\n\n", file=sys.stderr)
    return model


@contextlib.contextmanager
def printing_aside() -> Iterator[None]:
    """Keep whatever a plant or a rig prints, even from C, off standard output."""
    sys.stdout.flush()
    results = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(results, 1)
        os.close(results)


@contextlib.contextmanager
def working(description: str) -> Iterator[Callable[[float], None] | None]:
    """Show progress on a terminal."""
    with printing_aside():
        if not sys.stderr.isatty():
            yield None
            return
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(description, total=1.0)
            yield lambda share: bar.update(task, completed=share)


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2), flush=True)


def conclude(
    result: "Result | SweepResult", as_json: bool, plot: Path | None, report: Path | None, status: int = 0
) -> NoReturn:
    if as_json:
        print_json(result.to_dict())
    else:
        print(result, flush=True)
    if plot:
        result.plot(plot)
    if report:
        with working("writing the report"):
            result.report(report)
    raise typer.Exit(status or (0 if result.success else NOT_MET))
