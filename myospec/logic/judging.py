"""Judges a recorded run against every goal of a spec."""

import functools
import math
from collections.abc import Callable, Sequence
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

_CHUNK = 1 << 18  # samples evaluated at once, so that a long run needs little extra memory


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

    @functools.cached_property
    def robustness_signal(self) -> Floats:
        """The robustness of the goal as read at each sample."""
        return self._signal()


class Recording:
    """Times, shaped (time,), and states, shaped (state, time), with their measured rates on demand."""

    def __init__(self, spec: CheckedSpec, times: Floats, states: Floats) -> None:
        self.spec, self.times, self.states = spec, times, states

    def points(self, start: int, stop: int) -> Floats:
        """A jump that takes no time has no rate, so the last rate stands."""
        before = max(int(np.searchsorted(self.times, self.times[start])) - 1, 0)
        changes, elapsed = np.diff(self.states[:, before:stop]), np.diff(self.times[before:stop])
        for row, state in enumerate(self.spec.states):
            if state.angle:
                changes[row] = ARITHMETIC["wrap"](changes[row])
        rates = np.pad(changes / np.where(elapsed > 0, elapsed, 1.0), ((0, 0), (1, 0)))
        if not elapsed.all():
            rates = rates[:, np.maximum.accumulate(np.arange(len(elapsed) + 1) * np.append(False, elapsed > 0))]
        return np.vstack([self.states[:, start:stop], rates[:, start - before :]])

    def evaluate(self, terms: Sequence[Term], dtype: type = float) -> Floats:
        evaluator = Evaluator(terms, self.spec.variables)
        values: Floats = np.empty((len(terms), len(self.times)), dtype)
        for start in range(0, len(self.times), _CHUNK):
            values[:, start : start + _CHUNK] = evaluator(self.points(start, start + _CHUNK))
        return values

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
    ticks, tick = signals.to_ticks(run.times)

    def leaf(condition: Term) -> signals.Signal:
        return signals.Signal(ticks, run.evaluate([margin(condition)])[0])

    signal = signals.evaluate(normal_form(goal.formula), leaf, int(ticks[-1]), tick, signals.Future.NONE)
    return signal.values[:1] if first_only else signal.at(ticks)


def robustness_so_far(goal: Goal, run: Recording, samples: Ints) -> Floats:
    """The goal's robustness if the run had ended at each of these samples."""
    formula, (ticks, tick) = normal_form(goal.formula), signals.to_ticks(run.times)
    whole = functools.cache(lambda condition: signals.Signal(ticks, run.evaluate([margin(condition)])[0]))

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
        for time, letter in zip(run.times[samples].tolist(), letters, strict=True):
            monitor.observe(time, letter)
        judged = monitor.judge(float(run.times[-1]))
        truths = Truths(monitor.conditions, run.times[samples], letters, float(run.times[-1]))
        attainment = Attainment(monitor.formula, truths)
        laps = attainment.laps()
        breach, reason = None, attainment.shortfall() if judged.verdict in (HOLDING, PENDING) else None
    if judged.verdict == VIOLATED and judged.time is not None:
        culprit, reason = _culprit(monitor, run, judged.time), f"broken at {judged.time:.6g} s"
        if culprit is not None:
            breach = show(negate(culprit) if culprit.op == "not" else culprit, run.spec.names)
            where = "in" if culprit.op == "not" else "outside"
            reason += f": {'still ' * (monitor.formula.op == 'eventually')}{where} `{breach}`"
    robustness = float(_robustness(goal, run, first_only=True)[0]) + 0.0
    signal = functools.partial(_robustness, goal, run)
    return GoalResult(goal.name, judged.verdict, reason is None, robustness, judged.time, laps, breach, reason, signal)


def require_in_order(times: Floats, place: Callable[[int], str]) -> None:
    """Samples may share a time. The last of them holds, and the others are instants."""
    for index in (np.flatnonzero(np.diff(times) < 0)[:1] + 1).tolist():
        raise InputError(
            f"{place(index)}: time runs backwards: {times[index]:.10g} s follows {times[index - 1]:.10g} s"
        )


def judge(spec: CheckedSpec, times: Floats, states: Floats) -> dict[str, GoalResult]:
    run = Recording(spec, times, states)
    return {goal.name: _judge_goal(goal, run) for goal in spec.goals}


def finite_or_none(value: float | None) -> float | None:
    """JSON has no infinity."""
    return value if value is not None and math.isfinite(value) else None
