"""What a checked spec and a checked plant file hold."""

from collections.abc import Mapping
from dataclasses import dataclass

from myospec.algebra.terms import Term, variable
from myospec.arrays import Floats
from myospec.language.diagnostics import Source, Span


@dataclass(frozen=True)
class Signal:
    """A state or an input; or, among those that goals read, the time or the truth of a formula about the past."""

    name: str
    span: Span
    range: tuple[float, float] | None = None
    angle: bool = False
    noise: float = 0.0
    start: float | None = None
    source: str | None = None  # the plant's own name for it
    kind: str = "state"
    values: tuple[float, ...] = ()  # in order; none unless they are listed
    external: bool = False
    slew: float | None = None
    dwell: float = 0.0
    safe: float | None = None

    @property
    def term(self) -> Term:
        return variable(self.kind, self.name)

    @property
    def is_given(self) -> bool:
        """Whether the controller takes it as it comes, and never tries to move it."""
        return self.kind != "input" and (self.kind != "state" or self.external or bool(self.values))

    @property
    def bounds(self) -> tuple[float, float]:
        assert self.range is not None, "the checker requires an input's bounds"
        return self.range

    @property
    def initial(self) -> float:
        """An input's value at hand-over."""
        low, high = self.bounds
        if self.values and self.start is None:
            return min(self.values, key=abs)
        return self.start if self.start is not None else 0.0 if low < 0 < high else (low + high) / 2


@dataclass(frozen=True)
class Region:
    name: str
    span: Span
    condition: Term
    used: bool


@dataclass(frozen=True)
class Goal:
    name: str
    span: Span
    priority: int | None
    formula: Term
    text: str
    economy: Term | None = None  # what it is to minimize or maximize; its formula is then `true`
    maximizes: bool = False

    @property
    def variables(self) -> frozenset[tuple[str, str]]:
        return (self.economy or self.formula).variables

    @property
    def rank(self) -> float:
        """Smaller is higher; goals without a number come last."""
        return float("inf") if self.priority is None else self.priority


@dataclass(frozen=True)
class Goodness:
    span: Span
    score: Term  # over states, measured rates and the velocity being scored
    allowed: Term
    text: str


@dataclass(frozen=True)
class Settings:
    period: float = 0.01
    duration: float = 60.0
    learner: str = "filter"
    wiggle: float = 0.05
    probe: float | None = None
    recipe: str = "lookahead"
    horizon: float | None = None
    margin: float | None = None


@dataclass(frozen=True)
class CheckedSpec:
    source: Source
    overrides: Mapping[str, float | str]
    states: tuple[Signal, ...]
    inputs: tuple[Signal, ...]
    constants: Mapping[str, float]
    regions: tuple[Region, ...]
    goals: tuple[Goal, ...]
    known: Mapping[str, Term]
    goodness: Goodness | None
    settings: Settings
    names: Mapping[Term, str]  # for printing
    setting_spans: Mapping[str, Span]  # of those that were set
    recalled: Mapping[Term, Term]  # for each formula about the past, the condition that stands for it in steering
    tracked: tuple[Signal, ...]  # the states, and then whatever else the goals read

    @property
    def variables(self) -> list[Term]:
        """The layout of a point: the tracked signals, then their rates."""
        return [signal.term for signal in self.tracked] + [variable("rate", signal.name) for signal in self.tracked]

    def without_extras(self, point: Floats) -> Floats:
        """The part of a point that is the states and their rates."""
        return point if len(self.tracked) == len(self.states) else point.reshape(2, -1)[:, : len(self.states)].ravel()

    @property
    def judged_inputs(self) -> tuple[Signal, ...]:
        return tuple(signal for signal in self.tracked if signal.kind == "input")

    @property
    def is_planned(self) -> bool:
        return self.goodness is None and self.settings.recipe == "lookahead"


@dataclass(frozen=True)
class CheckedPlant:
    source: Source
    name: str
    states: tuple[Signal, ...]
    inputs: tuple[Signal, ...]
    constants: Mapping[str, float]
    rates: tuple[Term, ...]
    lets: Mapping[str, Term]  # a condition is 1 or 0
