"""The commands that fly a controller on a simulated plant."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import myospec
from myospec.cli import options as opt
from myospec.errors import InputError


def _audit(wanted: bool, inputs: int, **constants: float | None) -> "bool | myospec.Bounds":
    given: dict[str, Any] = {name: value for name, value in constants.items() if value is not None}
    if given and not {"m0", "m1", "lipschitz"} <= given.keys():
        raise InputError("the bounds need all of --m0, --m1 and --lipschitz")
    return myospec.Bounds(inputs=max(inputs, 1), **given) if given else wanted


def simulate(
    spec: opt.SpecPath,
    plant: opt.PlantName,
    seed: opt.Seed = 0,
    sets: opt.Sets = None,
    starts: opt.Starts = None,
    binds: opt.Binds = None,
    experience: opt.Experience = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the trace.")] = None,
    plot: opt.Plot = None,
    report: opt.Report = None,
    as_json: opt.AsJson = False,
    audit: Annotated[
        bool, typer.Option("--audit", help="Measure the learning error and the loss of goodness.")
    ] = False,
    m0: opt.M0 = None,
    m1: opt.M1 = None,
    lipschitz: opt.Lipschitz = None,
    disturbance_m0: opt.DisturbanceM0 = None,
    disturbance_m1: opt.DisturbanceM1 = None,
) -> None:
    """Fly one run on a plant, and judge it."""
    from myospec.plants.loading import file_of
    from myospec.simulation.compiling import compile_once

    loaded, status = myospec.load(spec), 0
    opt.require_outputs([spec, file_of(plant), experience], out, report, plot=plot)
    constants = {
        "m0": m0,
        "m1": m1,
        "lipschitz": lipschitz,
        "disturbance_m0": disturbance_m0,
        "disturbance_m1": disturbance_m1,
    }
    audited = _audit(audit, len(loaded.inputs), **constants)
    start = opt.pairs("--start", starts)
    overrides = opt.pairs("--set", sets)
    bind = opt.pairs("--bind", binds)
    model = opt.warn(loaded, overrides, steers=True)
    compile_once(model)  # which shows its own progress
    try:
        with opt.working("simulating") as progress:
            result = myospec.simulate(
                loaded,
                plant,
                seed=seed,
                start=start,
                overrides=overrides,
                bind=bind,
                experience=experience,
                audit=audited,
                progress=progress,
            )
    except KeyboardInterrupt as interrupt:
        if not hasattr(interrupt, "result"):
            raise
        result, status = interrupt.result, opt.INTERRUPTED
    if result.failure:
        print(f"error: {result.failure}", file=sys.stderr)
        status = status or opt.RUN_FAILED
    try:
        if out:
            result.save(out)
    except InputError as error:  # the verdicts are still worth having
        print(f"error: {error}", file=sys.stderr)
        status = opt.BAD_INPUT
    opt.conclude(result, as_json, plot, report, status)


def sweep(
    spec: opt.SpecPath,
    plant: opt.PlantName,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="K=VALUES",
            help="A constant, setting, start.STATE or noise.STATE over 1,2,5 or the grid 0..1:5, or at random in 0..1.",
        ),
    ] = None,
    runs: Annotated[
        int | None,
        typer.Option(
            "--runs",
            "--seeds",
            metavar="N",
            help="Runs at each grid point, each with the next seed. [default: 100; 1 for a grid alone]",
        ),
    ] = None,
    seed: opt.Seed = 0,
    sets: opt.Sets = None,
    starts: opt.Starts = None,
    binds: opt.Binds = None,
    experience: opt.Experience = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="Write a row as each run finishes; the same command resumes."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. [default: one for each core]")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use a Dask cluster.")] = None,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", help="A run that takes longer has failed.")] = 600.0,
    plot: opt.Plot = None,
    report: opt.Report = None,
    as_json: opt.AsJson = False,
) -> None:
    """Fly many runs, and report how often each goal is met."""
    from myospec.plants.loading import file_of
    from myospec.simulation.compiling import compile_once

    loaded, overrides = myospec.load(spec), opt.pairs("--set", sets)
    opt.require_outputs([spec, file_of(plant), experience], out, report, plot=plot)
    opt.warn(loaded, overrides, steers=True)
    compile_once()
    try:
        with opt.working("sweeping") as progress:
            result = myospec.sweep(
                loaded,
                plant,
                runs=runs,
                vary=opt.pairs("--vary", vary),
                seed=seed,
                start=opt.pairs("--start", starts),
                overrides=overrides,
                bind=opt.pairs("--bind", binds),
                experience=experience,
                out=out,
                workers=workers,
                scheduler=scheduler,
                timeout=timeout,
                progress=progress,
            )
    except KeyboardInterrupt:
        kept = f"the finished runs are in {out}, and the same command resumes"
        advice = kept if out else "give --out to be able to resume"
        print(f"interrupted: {advice}", file=sys.stderr)
        raise typer.Exit(opt.INTERRUPTED) from None
    opt.conclude(result, as_json, plot, report)
