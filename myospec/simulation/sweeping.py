"""Many runs of one spec, and what they add up to."""

import contextlib
import hashlib
import math
import os
import sys
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np

from myospec.engine.loop import Loop
from myospec.errors import InputError, describe
from myospec.files import PathLike
from myospec.language.model import CheckedSpec
from myospec.logic.judging import finite_or_none
from myospec.plants.loading import file_of
from myospec.simulation import rows as row_files
from myospec.simulation.design import Design, replay_command
from myospec.simulation.rows import GOAL_FIELDS, Row
from myospec.simulation.runners import Outcome, run_locally, run_on_cluster
from myospec.simulation.simulating import prepared
from myospec.simulation.worker import Cargo

_Z = 1.959963984540054  # for 95% confidence
_WORST = 5
_QUANTILES = {"min": 0, "p5": 0.05, "median": 0.5, "p95": 0.95, "max": 1}


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    centre = (successes + _Z**2 / 2) / (trials + _Z**2)
    half = _Z * math.sqrt(successes * (trials - successes) / trials + _Z**2 / 4) / (trials + _Z**2)
    return 0.0 if successes == 0 else centre - half, 1.0 if successes == trials else centre + half


def _rate(outcomes: Sequence[bool]) -> dict[str, Any]:
    return {
        "met": sum(outcomes),
        "rate": sum(outcomes) / len(outcomes),
        "interval": wilson_interval(sum(outcomes), len(outcomes)),
    }


def _spread(values: Sequence[float | None]) -> dict[str, float] | None:
    finite = [value for value in values if finite_or_none(value) is not None]
    return (
        dict(zip(_QUANTILES, np.quantile(np.array(finite), list(_QUANTILES.values())).tolist(), strict=True))
        if finite
        else None
    )


@dataclass(frozen=True)
class Sweep:
    spec: CheckedSpec
    plant: object
    design: Design
    rows: Sequence[Row]

    @property
    def plant_name(self) -> str:
        return os.fspath(self.plant) if isinstance(self.plant, str | os.PathLike) else "FILE.py:NAME"

    def worst(self) -> list[Row]:
        """Failed runs first, then by the highest goal missed, and then by robustness."""
        goals = [goal.name for goal in sorted(self.spec.goals, key=lambda goal: goal.rank)]

        def badness(row: Row) -> tuple[Any, ...]:
            margins = [row[f"{goal}.robustness"] or 0.0 for goal in goals]
            missed = [margin for goal, margin in zip(goals, margins, strict=True) if not row[f"{goal}.met"]]
            return (
                row["failure"] is None,
                [row[f"{goal}.met"] for goal in goals],
                missed or margins,
                row["run"],
            )

        return sorted(self.rows, key=badness)

    def replay(self, run: int) -> str:
        return replay_command(self.spec.source.name, self.plant_name, self.design.setup(*self.design.values(run)))

    def as_json(self) -> dict[str, Any]:
        goals = {
            name: _rate([row[f"{name}.met"] for row in self.rows])
            | {"time": _spread([row[f"{name}.time"] for row in self.rows if row[f"{name}.met"]])}
            | {"robustness": _spread([row[f"{name}.robustness"] for row in self.rows])}
            for name in (goal.name for goal in self.spec.goals)
        }
        worst = [
            {
                "run": row["run"],
                "missed": [name for name in goals if not row[f"{name}.met"]],
                "failure": row["failure"],
                "replay": self.replay(row["run"]),
            }
            for row in self.worst()[:_WORST]
        ]
        return {
            "success": all(row["success"] for row in self.rows),
            "runs": len(self.rows),
            "failures": sum(row["failure"] is not None for row in self.rows),
            "all_goals": _rate([row["success"] for row in self.rows]),
            "goals": goals,
            "worst": worst,
        }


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
    named = cargo.plant if isinstance(cargo.plant, str) else getattr(plant, "__qualname__", type(plant).__qualname__)
    code = getattr(getattr(plant, "__code__", None), "co_consts", ())
    numbers = [value for value in code if isinstance(value, int | float)]
    swept = (cargo.spec_text, named, numbers, design.base, design.grid, design.ranges)
    return f"{row_files.FORMAT}-{hashlib.sha256(repr(swept).encode() + cargo.file_data).hexdigest()[:16]}"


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
    pristine = _pack(spec, plant) if not isinstance(plant, str | os.PathLike) else None
    for setup in design.samples():
        with prepared(spec, cloudpickle.loads(pristine.plant) if pristine else plant, setup) as (checked, *_):
            Loop(checked, 0)  # refuses a spec that cannot be steered
    cargo = pristine or _pack(spec, plant)
    identity, header = (
        _identity(cargo, plant, design),
        row_files.columns(design.names, [goal.name for goal in spec.goals]),
    )
    with row_files.open_rows(out, header, identity) as file:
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
