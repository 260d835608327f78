"""The commands that run no controller."""

import shutil
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import myospec
from myospec.cli import options as opt
from myospec.errors import InputError, listing
from myospec.files import shipped, write_text, writing
from myospec.report.tables import Table


def compile_spec(
    spec: opt.SpecPath,
    form: Annotated[
        str, typer.Option("--format", metavar="text|json|dot|mermaid", help="How to print the graph.")
    ] = "text",
    sets: opt.Sets = None,
    plot: opt.Plot = None,
) -> None:
    """Check a spec, and show its stages: what each reaches and avoids, and with what goodness."""
    loaded = myospec.load(spec, overrides=opt.pairs("--set", sets))
    opt.require_outputs([spec], plot=plot)
    described = loaded.describe(form)
    opt.warn(loaded)
    print(described)
    if plot:
        loaded.plot(plot)


def check(
    spec: opt.SpecPath,
    trace: Annotated[Path, typer.Argument(metavar="TRACE", help="A CSV file with a time and the states.")],
    sets: opt.Sets = None,
    binds: opt.Binds = None,
    time: opt.TimeColumn = None,
    time_unit: opt.TimeUnit = None,
    plot: opt.Plot = None,
    report: opt.Report = None,
    as_json: opt.AsJson = False,
) -> None:
    """Judge a recorded run."""
    from myospec.api.spec import checked
    from myospec.traces.recorded import recorded_run

    loaded = myospec.load(spec, overrides=opt.pairs("--set", sets))
    opt.require_outputs([spec, trace], report, plot=plot)
    opt.warn(loaded)
    samples = myospec.read_log(loaded, trace, bind=opt.pairs("--bind", binds), time=time, time_unit=time_unit)
    run = recorded_run(checked(loaded), f"{spec} on {trace}", *samples, with_stages=bool(plot or report))
    opt.conclude(myospec.Result(run), as_json, plot, report)


def learn(
    spec: opt.SpecPath,
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A CSV file with a time, the states and the inputs.")],
    sets: opt.Sets = None,
    binds: opt.Binds = None,
    time: opt.TimeColumn = None,
    time_unit: opt.TimeUnit = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.myo", help="Write the model as a plant file.")] = None,
    plot: opt.Plot = None,
    as_json: opt.AsJson = False,
) -> None:
    """Fit a model to a log: each input's gain, delay and response time, and how well it predicts."""
    loaded = myospec.load(spec, overrides=opt.pairs("--set", sets))
    opt.require_outputs([spec, log], out, plot=plot)
    model = myospec.learn(loaded, log, bind=opt.pairs("--bind", binds), time=time, time_unit=time_unit)
    if as_json:
        opt.print_json(model.to_dict())
    else:
        print(model, flush=True)
    if out:
        model.save(out)
    if plot:
        model.plot(plot)


def bound(
    m0: opt.M0,
    m1: opt.M1,
    lipschitz: opt.Lipschitz,
    inputs: Annotated[int, typer.Option(help="The number of inputs.")],
    period: Annotated[float | None, typer.Option(help="The paper's ε, in seconds.")] = None,
    wiggle: Annotated[float | None, typer.Option(help="The paper's δ, as a fraction of the half range.")] = None,
    target: Annotated[
        float | None, typer.Option(help="Find the largest period, and its wiggle, for this bound.")
    ] = None,
    disturbance_m0: opt.DisturbanceM0 = None,
    disturbance_m1: opt.DisturbanceM1 = None,
    as_json: opt.AsJson = False,
) -> None:
    """The paper's guarantee for `learner = wiggle`, or the settings that achieve one."""
    assert m0 is not None and m1 is not None and lipschitz is not None, "options with no default are required"
    bounds = myospec.Bounds(
        m0=m0,
        m1=m1,
        lipschitz=lipschitz,
        inputs=inputs,
        disturbance_m0=disturbance_m0,
        disturbance_m1=disturbance_m1,
    )
    if target is not None and period is None and wiggle is None:
        period, wiggle = bounds.settings_for(target)
    elif target is not None or period is None or wiggle is None:
        raise InputError("give either --period and --wiggle, or --target")
    loss = bounds.goodness_loss(period, wiggle)
    error = bounds.learning_error(period, wiggle)
    if as_json:
        opt.print_json({"bound": loss, "learning_bound": error, "period": period, "wiggle": wiggle})
    else:
        print(f"With period {period:.6g} s and wiggle {wiggle:.6g}:")
        print(f"  the loss of goodness is at most {loss:.6g}\n  a learned velocity is wrong by at most {error:.6g}")


def _signal_table(plant: Any, header: list[str], rows: list[list[str]]) -> Table:
    """With a column of units, if any is known."""
    if not any(row[0] in plant.units for row in rows):
        return Table(header, rows)
    return Table([*header, "unit"], [[*row, plant.units.get(row[0], "-")] for row in rows])


def _describe(plant: Any) -> str:
    starts = zip(plant.states, plant.reset(0, {}), strict=True)
    states = _signal_table(plant, ["state", "start"], [[name, f"{value:.6g}"] for name, value in starts])
    signals = zip(plant.inputs, plant.bounds, plant.start_inputs(), strict=True)
    rows = [
        [name, f"[{low:g}, {high:g}]", "-" if value is None else f"{value:.4g}"] for name, (low, high), value in signals
    ]
    inputs = _signal_table(plant, ["input", "bounds", "start"], rows)
    values = [[name, f"{value:g}"] for name, value in plant.constants.items()]
    tables = [
        each.as_text() for each in (states, inputs, _signal_table(plant, ["constant", "value"], values)) if each.rows
    ]
    step = f"time step {plant.step_size:.6g} s" if plant.step_size else "any period"
    offered = [f"It can also measure {listing(plant.on_offer)}."] if plant.on_offer else []
    return "\n\n".join([f"{plant.name}: {step}", *tables, *offered, *plant.notes])


def plants(
    plant: Annotated[str | None, typer.Argument(metavar="[P]", help="Anything that --plant takes.")] = None,
    starter: Annotated[Path | None, typer.Option(metavar="FILE.myo", help="Write a first spec for the plant.")] = None,
) -> None:
    """List the built-in plants, or show one plant's signals, bounds and time step."""
    from myospec.plants import loading

    if plant is None:
        if starter:
            raise InputError("say which plant to write a spec for: myospec plants P --starter FILE.myo")
        rows = [[name, _first_line(path)] for name, path in loading.built_in().items()]
        print(Table(["plant", "what it is"], rows).as_text())
        return
    from myospec.plants.starter import starter_spec

    if starter and starter.exists():
        raise InputError(f"{starter} exists already; choose another name")
    with opt.working("opening the plant"), loading.as_input_error(f"cannot start `{plant}`"):
        opened = loading.open_plant(plant)
        if not opened.has_names and starter:
            raise InputError(f"`{opened.name}` does not name its signals, so there is nothing to write a spec from")
        described = _describe(opened) if opened.has_names else f"{opened.name}: it takes the spec's signals, in order"
        if starter:
            write_text(starter, starter_spec(opened))
        opened.close()
    print(described)


def _first_line(path: Path) -> str:
    return path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")


def examples(
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Where to copy them.")] = None,
) -> None:
    """List the examples, or copy them into a folder. No file is overwritten."""
    source = shipped("specs")
    if folder is None:
        print(
            Table(
                ["example", "what it is"],
                [[path.name, _first_line(path)] for path in sorted(source.glob("*.myo"))],
            ).as_text()
        )
        print("\nCopy them out with: myospec examples specs")
        return
    copied = 0
    for path in sorted(each for each in source.rglob("*") if each.suffix in (".myo", ".py", ".csv")):
        target = folder / path.relative_to(source)
        with writing(target):
            if not target.exists():
                target.parent.mkdir(parents=True, exist_ok=True)
                copied += bool(shutil.copyfile(path, target))
            elif target.read_bytes() != path.read_bytes():
                print(f"kept your {target}", file=sys.stderr)
    print(f"copied {copied} files to {folder}" + ", which has them all already" * (not copied))
