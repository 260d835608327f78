"""The command that controls a real rig."""

import contextlib
import dataclasses
import gc
import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import myospec
from myospec.cli import options as opt
from myospec.errors import InputError

if TYPE_CHECKING:
    from myospec.language.model import CheckedSpec
    from myospec.learning.experience import Experience
    from myospec.live.session import Session
    from myospec.live.sources import Sources

Rig = Annotated[
    str | None,
    typer.Option(
        "--rig",
        metavar="R",
        help="file.py:name, serial:PORT, mqtt://HOST or opc.tcp://HOST:PORT. [default: JSON lines on stdin]",
    ),
]
Stale = Annotated[
    list[str] | None,
    typer.Option(metavar="[STATE=]SECONDS", help="How long a rig's reading counts. [default: three periods, or 1]"),
]


def _starting_experience(spec: "CheckedSpec", given: Path | None, save: Path | None) -> "Experience | None":
    """What an earlier run saved holds what it was given, too. It must never be lost by running the command again."""
    from myospec.api.experience import experience_from
    from myospec.engine.loop import require_a_memory
    from myospec.traces.experience_file import is_saved_experience

    if save:
        require_a_memory(spec)
    if save and save.is_file() and save.stat().st_size:
        if not is_saved_experience(save):
            raise InputError(f"cannot write {save}: it holds something other than a saved controller")
        if given is None or given.resolve() != save.resolve():
            print(f"going on from {save}" + f", in place of {given}" * bool(given), file=sys.stderr)
        given = save
    return experience_from(spec, given)


def _on_the_streams(session: "Session", sources: "Sources") -> "myospec.Result":
    from myospec.live.drivers import Streams, say
    from myospec.live.json_lines import Lines
    from myospec.live.launching import drive

    driver, result = Streams(session, Lines(session, sources)), None
    try:
        drive(driver, session, math.inf)
        if not session.has_begun:
            raise InputError("the input ended before any sample came")
        result = myospec.Result(session.judged())
    finally:
        with contextlib.suppress(BrokenPipeError):
            if result or driver.last_word:
                say({"done": True} | driver.last_word | (result.to_dict() if result else {}))
    print(result, file=sys.stderr)
    return result


def _on_a_rig(text: str, session: "Session", sources: "Sources", stale: list[str], duration: float) -> "myospec.Result":
    from myospec.live.display import Display
    from myospec.live.launching import drive, open_rig
    from myospec.live.rigs.protocol import RigError, stale_after

    failure = None
    with opt.printing_aside(), contextlib.closing(Display(session)) as display:
        try:
            driver = open_rig(text, session, sources, stale_after(session.spec, stale), display)
        except RigError as error:
            print(f"error: {error}", file=sys.stderr)
            raise typer.Exit(opt.RUN_FAILED) from None
        print("running until Ctrl-C" + f", or for {duration:g} s" * (duration < math.inf), file=sys.stderr, flush=True)
        try:
            drive(driver, session, duration)
        except RigError as error:
            failure = f"the rig may not have been left safe: {error}"
    if not session.has_begun:
        print(f"error: {failure or 'no whole, fresh reading ever came from the rig'}", file=sys.stderr)
        raise typer.Exit(opt.RUN_FAILED)
    return myospec.Result(dataclasses.replace(session.judged(), failure=failure))


def run(
    spec: opt.SpecPath,
    rig: Rig = None,
    seed: opt.Seed = 0,
    sets: opt.Sets = None,
    binds: opt.Binds = None,
    experience: opt.Experience = None,
    shadow: Annotated[bool, typer.Option("--shadow", help="Only watch and advise: write nothing to the rig.")] = False,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep what it learns here, and go on from it after a restart.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Log the trace as it goes.")] = None,
    stale: Stale = None,
    forever: Annotated[bool, typer.Option("--forever", help="Do not stop a rig at the spec's `duration`.")] = False,
    as_json: opt.AsJson = False,
) -> None:
    """Control a rig, or answer each JSON line of states with a JSON line of inputs."""
    from myospec.api.spec import checked
    from myospec.live.session import Options, Session
    from myospec.live.sources import Sources
    from myospec.plants.loading import file_of
    from myospec.simulation.warming import warm_up

    loaded = myospec.load(spec, overrides=opt.pairs("--set", sets))
    model = checked(loaded)
    driver_file = file_of(rig) if rig and "://" not in rig and ".py:" in rig else None
    opt.require_outputs([spec, driver_file, experience], out)
    opt.require_outputs([spec, driver_file, out], save)
    opt.warn(loaded, steers=True)
    if stale and rig is None:
        raise InputError("--stale needs --rig: lines on standard input may come as slowly as they like")
    sources = Sources(model, opt.pairs("--bind", binds))
    known = _starting_experience(model, experience, save)
    warm_up(model)
    gc.freeze()  # or a collection would walk all that has been loaded, and miss a sample
    session = Session(model, Options(seed, known, out, save, shadow))
    if rig is None:
        result = _on_the_streams(session, sources)
    else:
        duration = model.settings.duration if "duration" in model.setting_spans and not forever else math.inf
        result = _on_a_rig(rig, session, sources, stale or [], duration)
        print(json.dumps(result.to_dict(), indent=2) if as_json else result, flush=True)
    if session.failure:
        raise InputError(session.failure)
    raise typer.Exit(opt.RUN_FAILED if result.failure else 0 if result.success else opt.NOT_MET)
