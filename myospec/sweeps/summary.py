"""What a sweep's rows add up to."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from myospec.language.model import CheckedSpec
from myospec.logic.judging import finite_or_none
from myospec.sweeps.parameters import Design, replay_command
from myospec.sweeps.results_file import Row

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
    if not finite:
        return None
    return {name: float(np.quantile(np.array(finite), share)) for name, share in _QUANTILES.items()}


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
            met = [row[f"{goal}.met"] for goal in goals]
            return row["failure"] is None, met, missed or margins, row["run"]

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
        for name in (goal.name for goal in self.spec.goals if goal.economy is not None):
            goals[name]["value"] = _spread([row[f"{name}.value"] for row in self.rows])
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
