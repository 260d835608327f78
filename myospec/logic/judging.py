"""Judges a recorded run against every goal of a spec."""

import functools
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from myospec.algebra.conditions import margin, truth
from myospec.algebra.evaluation import Evaluator
from myospec.algebra.printing import show
from myospec.algebra.terms import ARITHMETIC, TEMPORAL, Term, negate, walk
from myospec.arrays import Bools, Floats, Ints
from myospec.errors import InputError
from myospec.language.model import CheckedSpec, Goal
from myospec.logic import signals
from myospec.logic.attainment import Attainment
from myospec.logic.monitor import HOLDING, PENDING, VIOLATED, Monitor, blamed_on
from myospec.logic.normal import is_open, leaves, normal_form
from myospec.logic.truths import Truths

_CHUNK = 1 << 15  # samples evaluated at once, so that a long run needs little extra memory


@dataclass(frozen=True)
class GoalResult:
    """How one goal fared on a run."""

    name: str
    verdict: str
    """`satisfied`, `violated`, `holding` or `pending`."""
    met: bool
    robustness: float
    """The signed margin, in the spec's units."""
    time: float | None
    """When the goal was reached, settled or first broken; None while it is pending."""
    laps: int | None
    """Laps done by a patrol or a response; None for other goals."""
    breach: str | None
    """The region or condition at fault when the goal was first broken."""
    reason: str | None
    """Why the goal is not met."""
    _signal: Callable[[], Floats] = field(repr=False, compare=False)
    value: float | None = None
    """The mean over time of what it was to minimize or maximize; None for other goals."""

    @functools.cached_property
    def robustness_signal(self) -> Floats:
        """The robustness of the goal as read at each sample."""
        return self._signal()


class Recording:
    """Times, shaped (time,), and values, shaped (signal, time): the states, and then the inputs that goals read."""

    def __init__(self, spec: CheckedSpec, times: Floats, values: Floats) -> None:
        self.spec, self.times, self.values = spec, times, values

    @functools.cached_property
    def _input_rates(self) -> Floats:
        """A held input moves once a period, even if the trace has rows in between."""
        inputs = self.values[len(self.spec.states) :]
        rates = np.zeros(inputs.shape)
        elapsed = np.diff(self.times, prepend=self.times[0])
        for rate, values in zip(rates, inputs, strict=True):
            moves = np.flatnonzero(np.diff(values)) + 1
            held_for = np.diff(self.times[moves], prepend=self.times[0])
            seconds = np.maximum(elapsed[moves], np.minimum(held_for, self.spec.settings.period))
            rate[moves] = (values[moves] - values[moves - 1]) / np.where(seconds > 0, seconds, np.inf)
        return rates

    @functools.cached_property
    def _flags(self) -> Floats:
        """The truth of each formula about the past, at each sample."""
        ticks, tick = self.ticks

        def leaf(condition: Term) -> signals.Signal:
            return signals.Signal(ticks, self.evaluate([truth(condition)])[0] * 2 - 1)

        pasts = map(normal_form, self.spec.recalled)
        found = (signals.evaluate(past, leaf, int(ticks[-1]), tick, signals.Future.NONE) for past in pasts)
        return np.array([signal.at(ticks) > 0 for signal in found], float)

    def _state_rates(self, start: int, stop: int) -> Floats:
        """A jump that takes no time has no rate, so the last rate stands."""
        before = max(int(np.searchsorted(self.times, self.times[start])) - 1, 0)
        changes = np.diff(self.values[: len(self.spec.states), before:stop])
        elapsed = np.diff(self.times[before:stop])
        for row, state in enumerate(self.spec.states):
            if state.angle:
                changes[row] = ARITHMETIC["wrap"](changes[row])
        rates = np.pad(changes / np.where(elapsed > 0, elapsed, 1.0), ((0, 0), (1, 0)))
        if not elapsed.all():
            rates = rates[:, np.maximum.accumulate(np.arange(len(elapsed) + 1) * np.append(False, elapsed > 0))]
        return np.asarray(rates[:, start - before :])

    def points(self, start: int, stop: int, kinds: Collection[str] = ("rate",)) -> Floats:
        """In the layout of `spec.variables`. The rates and the past are left at 0 unless they are among `kinds`."""
        tracked = self.spec.tracked
        states = len(self.spec.states)
        times = self.times[start:stop]
        values, rates = points = np.zeros((2, len(tracked), len(times)))
        values[: len(self.values)] = self.values[:, start:stop]
        if "rate" in kinds:
            rates[:states] = self._state_rates(start, stop)
            rates[states : len(self.values)] = self._input_rates[:, start:stop]
        if any(is_time := [signal.kind == "time" for signal in tracked]):
            values[is_time] = times - self.times[0]
        if "past" in kinds:
            values[-len(self._flags) :] = self._flags[:, start:stop]
        return points.reshape(-1, len(times))

    def evaluate(self, terms: Sequence[Term], dtype: type = float) -> Floats:
        evaluator = Evaluator(terms, self.spec.variables)
        kinds = {kind for term in terms for kind, _ in term.variables}
        values: Floats = np.empty((len(terms), len(self.times)), dtype)
        for start in range(0, len(self.times), _CHUNK):
            values[:, start : start + _CHUNK] = evaluator(self.points(start, start + _CHUNK, kinds))
        return values

    @functools.cached_property
    def ticks(self) -> tuple[Ints, float]:
        return signals.to_ticks(self.times)

    def margin(self, condition: Term) -> signals.Signal:
        return signals.Signal(self.ticks[0], self.evaluate([margin(condition)])[0])

    def mean(self, term: Term) -> float:
        """Over time, each sample holding until the next."""
        values = self.evaluate([term])[0]
        length = self.times[-1] - self.times[0]
        return float(values[:-1] @ np.diff(self.times) / length if length else values[-1])

    def changes(self, conditions: Sequence[Term]) -> tuple[Ints, list[int]]:
        """The first sample and each at which a condition changes, with their letters; bit k is `conditions[k]`."""
        truths = self.evaluate([truth(each) for each in conditions], bool).view(bool)
        samples = np.flatnonzero(np.concatenate([[True], np.any(truths[:, 1:] != truths[:, :-1], axis=0)]))
        return samples, letters_of(truths[:, samples])

    def holds(self, condition: Term, sample: int) -> bool:
        return bool(Evaluator([truth(condition)], self.spec.variables)(self.points(sample, sample + 1))[0, 0])


def letters_of(truths: Bools) -> list[int]:
    """One letter for each column of a (condition, point) table."""
    weights = np.array([1 << k for k in range(len(truths))], np.int64 if len(truths) < 63 else object)
    letters: list[int] = (weights @ truths.astype(weights.dtype)).tolist()
    return letters


def _robustness(goal: Goal, run: Recording, *, first_only: bool = False) -> Floats:
    ticks, tick = run.ticks
    signal = signals.evaluate(normal_form(goal.formula), run.margin, int(ticks[-1]), tick, signals.Future.NONE)
    return signal.values[:1] if first_only else signal.at(ticks)


def robustness_so_far(goal: Goal, run: Recording, samples: Ints) -> Floats:
    """The goal's robustness if the run had ended at each of these samples."""
    formula, (ticks, tick) = normal_form(goal.formula), run.ticks
    whole = functools.cache(run.margin)

    def until(end: int) -> float:
        signal = signals.evaluate(formula, lambda leaf: whole(leaf).up_to(end), end, tick, signals.Future.NONE)
        return float(signal.values[0])

    return np.array([until(end) for end in ticks[samples].tolist()])


def _culprit(monitor: Monitor, run: Recording, time: float) -> Term | None:
    """The smallest named or single condition that failed at `time`."""
    last = int(np.searchsorted(run.times, time, "right")) - 1
    for sample in range(last, min(int(np.searchsorted(run.times, time)), last) - 1, -1):  # it may be an instant
        if failing := [leaf for leaf in monitor.conditions if not run.holds(leaf, sample)]:
            break
    windows = [term for term in walk([monitor.formula], is_open) if term.op in TEMPORAL and term.data]
    timed = [leaf for window in windows for leaf in leaves(window) if leaf in failing]
    newly = [leaf for leaf in failing if sample and run.holds(leaf, sample - 1)]
    culprit = next(iter(newly or timed or failing[::-1]), None)
    while culprit is not None and not {culprit, negate(culprit)} & run.spec.names.keys():
        parts = culprit.args if culprit.op == "and" else ()
        if negate(culprit).op == "or":
            parts = tuple(map(negate, negate(culprit).args))
        if not parts:
            break
        culprit = next(part for part in parts if not run.holds(part, sample))
    return culprit


def _judge_goal(goal: Goal, run: Recording) -> GoalResult:
    with blamed_on(goal):
        monitor = Monitor(goal)
        samples, letters = run.changes(monitor.conditions)
        monitor.observe_all(run.times[samples].tolist(), letters)
        judged = monitor.judge(float(run.times[-1]))
        truths = Truths(monitor.conditions, run.times[samples], letters, float(run.times[-1]))
        attainment = Attainment(monitor.formula, truths)
        laps = attainment.laps()
        breach = None
        reason = attainment.shortfall() if judged.verdict in (HOLDING, PENDING) else None
    if judged.verdict == VIOLATED and judged.time is not None:
        culprit = _culprit(monitor, run, judged.time)
        reason = f"broken at {judged.time:.6g} s"
        if culprit is not None:
            breach = show(negate(culprit) if culprit.op == "not" else culprit, run.spec.names)
            where = "in" if culprit.op == "not" else "outside"
            reason += f": {'still ' * (monitor.formula.op == 'eventually')}{where} `{breach}`"
    robustness = float(_robustness(goal, run, first_only=True)[0]) + 0.0
    signal = functools.partial(_robustness, goal, run)
    value = None if goal.economy is None else run.mean(goal.economy)
    met = reason is None
    return GoalResult(goal.name, judged.verdict, met, robustness, judged.time, laps, breach, reason, signal, value)


def require_in_order(times: Floats, place: Callable[[int], str]) -> None:
    """Samples may share a time. The last of them holds, and the others are instants."""
    for index in (np.flatnonzero(times[1:] < times[:-1])[:1] + 1).tolist():
        raise InputError(
            f"{place(index)}: time runs backwards: {times[index]:.10g} s follows {times[index - 1]:.10g} s"
        )


def judge(spec: CheckedSpec, times: Floats, values: Floats) -> dict[str, GoalResult]:
    run = Recording(spec, times, values)
    return {goal.name: _judge_goal(goal, run) for goal in spec.goals}


def finite_or_none(value: float | None) -> float | None:
    """JSON has no infinity."""
    return value if value is not None and math.isfinite(value) else None
