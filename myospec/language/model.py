"""What a checked spec and a checked plant file hold."""

from collections.abc import Mapping
from dataclasses import dataclass

from myospec.algebra.terms import Term, variable
from myospec.language.diagnostics import Source, Span


@dataclass(frozen=True)
class Signal:
    """A state or an input."""

    name: str
    span: Span
    range: tuple[float, float] | None = None
    angle: bool = False
    noise: float = 0.0
    start: float | None = None
    source: str | None = None  # the plant's own name for it

    @property
    def bounds(self) -> tuple[float, float]:
        assert self.range is not None, "the checker requires an input's bounds"
        return self.range

    @property
    def initial(self) -> float:
        """An input's value at hand-over."""
        low, high = self.bounds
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

    @property
    def variables(self) -> list[Term]:
        """The layout of a point: the states, then their rates."""
        return [variable(kind, state.name) for kind in ("state", "rate") for state in self.states]


@dataclass(frozen=True)
class CheckedPlant:
    source: Source
    name: str
    states: tuple[Signal, ...]
    inputs: tuple[Signal, ...]
    constants: Mapping[str, float]
    rates: tuple[Term, ...]
