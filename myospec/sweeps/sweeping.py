"""Many runs of one spec, each written down as it finishes."""

import contextlib
import os
import sys
import uuid
from collections.abc import Callable
from dataclasses import dataclass

import cloudpickle

from myospec.engine.loop import Loop, require_usable
from myospec.errors import InputError
from myospec.files import PathLike
from myospec.language.model import CheckedSpec
from myospec.simulation.compiling import compile_once
from myospec.simulation.simulating import prepared
from myospec.sweeps import results_file
from myospec.sweeps.packing import identify, pack, pickled_plant
from myospec.sweeps.parameters import Design
from myospec.sweeps.results_file import Identity, Row, fields_of
from myospec.sweeps.runners import KILLED, Outcome, run_locally, run_on_cluster
from myospec.sweeps.summary import Sweep
from myospec.sweeps.worker import NOT_MADE


def _row(spec: CheckedSpec, design: Design, run: int, outcome: Outcome, identity: Identity) -> Row:
    seed, values = design.values(run)
    failure = outcome["failure"] and " ".join(outcome["failure"].split())
    row: Row = {
        "run": run,
        "seed": seed,
        **{f"vary.{name}": value for name, value in values.items()},
        "success": failure is None,
    }
    for goal in spec.goals:
        verdict, met, *figures = outcome.get("goals", {}).get(goal.name, (None, False, None, None, None))
        met = met and (failure is None or verdict == "satisfied")  # holding on a run cut short shows nothing
        cells = zip(fields_of(goal), (verdict, met, *figures), strict=False)
        row |= {f"{goal.name}.{field}": value for field, value in cells}
        row["success"] &= met
    return row | {"failure": failure, "sweep": str(identity)}


def _was_cut_off(row: Row) -> bool:
    """By its surroundings, which says nothing of the plant or the controller."""
    return (row["failure"] or "").startswith(NOT_MADE) or row["failure"] in KILLED


@dataclass(frozen=True)
class Resources:
    workers: int | None = None
    scheduler: str | None = None
    timeout: float = 600.0


def sweep(
    spec: CheckedSpec, plant: object, design: Design, out: PathLike | None, resources: Resources,
    progress: Callable[[float], None] | None = None,
) -> Sweep:  # fmt: skip
    if not 0 < resources.timeout < 1e9 or (resources.workers is not None and resources.workers < 1):
        raise InputError("a sweep needs at least one worker, and a positive timeout")
    pickled = None if isinstance(plant, str | os.PathLike) else pickled_plant(plant)
    for setup in design.samples():
        with prepared(spec, cloudpickle.loads(pickled) if pickled else plant, setup) as (checked, *_):
            Loop(checked, 0)  # refuses a spec that cannot be steered
            require_usable(checked, setup.experience)
    compile_once()
    cargo = pack(spec, pickled or plant)  # now that the plant has imported what it needs
    identity = identify(cargo, plant, design)
    header = results_file.columns(design.names, spec.goals)

    def is_to_be_redone(row: Row) -> bool:
        return bool(row["run"] < design.size) and _was_cut_off(row)

    with results_file.open_rows(out, header, identity, is_to_be_redone) as file:
        rows: dict[int, Row] = {row["run"]: row for row in file.rows if row["run"] < design.size}
        if len(rows) < design.size and (older := sum(Identity.of(row) != identity for row in rows.values())):
            mixed = f"{older} of the runs in {out} were made by another engine, so its rates will mix the two"
            print(f"warning: {mixed}; choose another file to keep them apart", file=sys.stderr)
        jobs = ((run, design.setup(*design.values(run))) for run in range(design.size) if run not in rows)
        common = (uuid.uuid4().hex, cargo, jobs, resources.timeout)
        if resources.scheduler:
            outcomes = run_on_cluster(*common, resources.scheduler)
        else:
            outcomes = run_locally(*common, resources.workers or _cores())
        with contextlib.closing(outcomes):
            for run, outcome in outcomes:
                rows[run] = _row(spec, design, run, outcome, identity)
                file.append(rows[run])
                if progress:
                    progress(len(rows) / design.size)
    return Sweep(spec, plant, design, [rows[run] for run in sorted(rows)])


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
