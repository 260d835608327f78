"""Many runs of one spec, each written down as it finishes."""

import contextlib
import hashlib
import os
import sys
import uuid
from collections.abc import Callable
from dataclasses import dataclass

import cloudpickle

from myospec.engine.loop import Loop
from myospec.errors import InputError, describe
from myospec.files import PathLike
from myospec.language.model import CheckedSpec
from myospec.plants.fingerprint import fingerprint
from myospec.plants.loading import file_of
from myospec.simulation.simulating import prepared
from myospec.sweeps import results_file
from myospec.sweeps.parameters import Design
from myospec.sweeps.results_file import GOAL_FIELDS, Row
from myospec.sweeps.runners import Outcome, run_locally, run_on_cluster
from myospec.sweeps.summary import Sweep
from myospec.sweeps.worker import Cargo


def _pack(spec: CheckedSpec, plant: object) -> Cargo:
    source, search_path = (spec.source.name, spec.source.text), tuple(map(os.path.abspath, sys.path))
    if not isinstance(plant, str | os.PathLike):
        try:
            return Cargo(*source, cloudpickle.dumps(plant), search_path=search_path)
        except Exception as error:
            raise InputError(
                f"the plant cannot be sent to a worker ({describe(error)}); give its class, or file.py:name"
            ) from None
    text = os.fspath(plant)
    if (path := file_of(text)) is None:
        return Cargo(*source, text, search_path=search_path)
    name = ":" + text.rpartition(":")[2] if path.suffix == ".py" else ""
    return Cargo(*source, "{}" + name, path.name, path.read_bytes(), search_path)


def _identity(cargo: Cargo, plant: object, design: Design) -> str:
    named = cargo.plant if isinstance(cargo.plant, str) else fingerprint(plant)
    swept = (cargo.spec_text, named, design.base, design.grid, design.ranges)
    return f"{results_file.FORMAT}-{hashlib.sha256(repr(swept).encode() + cargo.file_data).hexdigest()[:16]}"


def _row(spec: CheckedSpec, design: Design, run: int, outcome: Outcome, identity: str) -> Row:
    seed, values = design.values(run)
    failure = outcome["failure"] and " ".join(outcome["failure"].split())
    row: Row = {
        "run": run,
        "seed": seed,
        **{f"vary.{name}": value for name, value in values.items()},
        "success": failure is None,
    }
    for goal in spec.goals:
        verdict, met, *figures = outcome.get("goals", {}).get(goal.name, (None, False, None, None))
        met = met and (failure is None or verdict == "satisfied")  # holding on a run cut short shows nothing
        row |= {
            f"{goal.name}.{field}": value for field, value in zip(GOAL_FIELDS, (verdict, met, *figures), strict=True)
        }
        row["success"] &= met
    return row | {"failure": failure, "sweep": identity}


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
    cargo = _pack(spec, plant)
    for setup in design.samples():
        copy = plant if isinstance(cargo.plant, str) else cloudpickle.loads(cargo.plant)
        with prepared(spec, copy, setup) as (checked, *_):
            Loop(checked, 0)  # refuses a spec that cannot be steered
    identity = _identity(cargo, plant, design)
    header = results_file.columns(design.names, [goal.name for goal in spec.goals])
    with results_file.open_rows(out, header, identity) as file:
        rows: dict[int, Row] = {row["run"]: row for row in file.rows if row["run"] < design.size}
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
