"""A run as it is kept: its samples, its verdicts and its events."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from myospec.arrays import Floats
from myospec.errors import InputError
from myospec.events import Event
from myospec.language.model import CheckedSpec, Signal
from myospec.learning.experience import Experience
from myospec.logic.judging import GoalResult, Recording, finite_or_none
from myospec.logic.monitor import VIOLATED


@dataclass(frozen=True)
class Audit:
    """What the paper's theorems bound, measured on the true plant. A figure is None where it has no meaning."""

    learning_error: float | None
    """The largest error of a learned velocity, over all fits and all inputs."""
    goodness_loss: float | None
    """The largest shortfall from the best goodness, after the first cycle."""
    learning_bound: float | None
    goodness_bound: float | None
    guaranteed_share: float | None
    """The share of the run in which the best goodness was above `goodness_bound`."""
    notes: tuple[str, ...]
    """Why a bound does not apply."""


@dataclass(frozen=True)
class Run:
    spec: CheckedSpec
    title: str
    times: Floats
    states: Floats
    goals: Mapping[str, GoalResult]
    events: Sequence[Event]
    stages: Floats
    inputs: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # nan for one that was not recorded
    measured: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # one row for each noisy state
    failure: str | None = None
    audit: Audit | None = None

    @property
    def success(self) -> bool:
        return self.failure is None and all(goal.met for goal in self.goals.values())

    def recorded_inputs(self) -> list[tuple[Signal, Floats]]:
        return [pair for pair in zip(self.spec.inputs, self.inputs, strict=False) if not np.isnan(pair[1][0])]

    def experience(self) -> Experience:
        """What the controller saw and did."""
        seen = self.states.copy()
        if len(self.measured):
            seen[[bool(state.noise) for state in self.spec.states]] = self.measured
        if len(self.recorded_inputs()) < max(len(self.spec.inputs), 1):
            raise InputError("this run was recorded without its inputs, so nothing can be learned from it")
        return Experience.from_samples(self.title, self.spec, self.times, seen, self.inputs)

    @property
    def recording(self) -> Recording:
        return Recording(self.spec, self.times, judged_values(self.spec, self.states, self.inputs))

    def columns(self) -> list[tuple[str, Floats]]:
        """As in a trace file."""
        spec = self.spec
        noisy = [f"{state.name}_measured" for state in spec.states if state.noise]
        return [
            ("time", self.times),
            *zip((state.name for state in spec.states), self.states, strict=True),
            *((each.name, values) for each, values in self.recorded_inputs()),
            ("stage", self.stages),
            *zip(noisy, self.measured, strict=False),
        ]

    def as_json(self) -> dict[str, Any]:
        summary = {
            "success": self.success,
            "goals": goals_as_json(self.goals),
            "failure": self.failure,
            "end_time": float(self.times[-1]),
            "events": [dataclasses.asdict(event) for event in self.events],
        }
        if self.audit is None:
            return summary
        figures = dataclasses.asdict(self.audit).items()
        return summary | {"audit": {key: value if key == "notes" else finite_or_none(value) for key, value in figures}}


def judged_values(spec: CheckedSpec, states: Floats, inputs: Floats) -> Floats:
    """The states, and below them the inputs that goals read."""
    rows = [spec.inputs.index(each) for each in spec.judged_inputs]
    return np.vstack([states, inputs[rows]]) if rows else states


def goals_as_json(goals: Mapping[str, GoalResult]) -> dict[str, dict[str, Any]]:
    keys = ("verdict", "met", "robustness", "time", "laps", "breach", "reason")
    return {
        name: {key: getattr(goal, key) for key in keys}
        | {"robustness": finite_or_none(goal.robustness)}
        | ({} if goal.value is None else {"value": finite_or_none(goal.value)})
        for name, goal in goals.items()
    }


def breaches(goals: Mapping[str, GoalResult]) -> list[Event]:
    broken = (goal for goal in goals.values() if goal.verdict == VIOLATED)
    return [Event(goal.time or 0.0, "breach", f"`{goal.name}` is {goal.reason}", goal.name) for goal in broken]
