"""The verdict of one goal, from the times at which its conditions change. Live and recorded runs share it."""

import array
import bisect
import contextlib
import copy
import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from myospec.algebra.terms import Term, all_of
from myospec.language.diagnostics import fault
from myospec.language.model import Goal
from myospec.logic import signals
from myospec.logic.clocks import Clocks
from myospec.logic.laps import Follower
from myospec.logic.normal import TooComplex, has_window, leaves, normal_form
from myospec.logic.progression import Alphabet
from myospec.logic.satisfiability import satisfiable, valid
from myospec.logic.signals import Future, Signal
from myospec.logic.untiming import untime

SATISFIED, VIOLATED, HOLDING, PENDING = "satisfied", "violated", "holding", "pending"


@dataclass(frozen=True)
class Judgement:
    verdict: str
    met: bool
    time: float | None
    laps: int | None


@contextlib.contextmanager
def blamed_on(goal: Goal) -> Iterator[None]:
    """Give a refusal for complexity a place in the spec."""
    try:
        yield
    except TooComplex as error:
        raise fault(str(error), goal.span, "split it into several goals") from None


class Monitor:
    """Call `observe` at the first sample and whenever the letter changes; bit k is `conditions[k]`."""

    def __init__(self, goal: Goal) -> None:
        self.goal, self.formula = goal, normal_form(goal.formula)
        self._timed = has_window(self.formula)
        self._alphabet = Alphabet()
        self._alphabet.add(self.formula)
        self._follower = Follower(untime(self.formula).formula, self._alphabet)
        self._clocks = Clocks(self._alphabet)
        self.conditions = self._alphabet.conditions
        self._bits = [self._alphabet.bit[condition] for condition in self.conditions]
        self._own_letter = functools.lru_cache(maxsize=4096)(self._spread)
        self._decide = functools.lru_cache(maxsize=4096)(self._decision)
        self._decided: tuple[str, float] | None = None
        self._times, self._letters = array.array("d"), list[int]()  # kept only for windows

    def _spread(self, letter: int) -> int:
        return sum(bit for k, bit in enumerate(self._bits) if letter >> k & 1)

    def _decision(self, states: tuple[int, ...]) -> str | None:
        remaining = [each.remaining(state) for each, state in zip(self._follower.automata, states, strict=True)]
        if not satisfiable(all_of(remaining)):
            return VIOLATED
        return SATISFIED if all(map(valid, remaining)) else None

    def observe(self, time: float, letter: int) -> None:
        """May raise TooComplex; callers wrap their loop in `blamed_on`."""
        if self._timed:
            self._times.append(time)
            self._letters.append(letter)
        letter = self._own_letter(letter)
        if self._clocks.leaves:
            for alarm, rung in self._clocks.ring_until(np.nextafter(time, -np.inf)):
                self._follower.observe(alarm, rung)
            letter = self._clocks.read(time, letter)
        self._follower.observe(time, letter)
        if not self._timed and not self._decided and (verdict := self._decide(self._follower.position.states)):
            self._decided = (verdict, time)

    def judge(self, now: float) -> Judgement:
        follower = self._follower
        if self._timed:
            follower, clocks = copy.copy(follower), copy.copy(self._clocks)  # judging changes nothing
            clocks.since = dict(clocks.since)
            for alarm, rung in clocks.ring_until(now):
                follower.observe(alarm, rung)
            verdict, time = self._judge_windows(now)
        else:
            verdict, time = self._decided or (HOLDING if follower.position.rests else PENDING, None)
        if verdict == HOLDING:
            time = self._times[0] if follower.true_since is None else follower.true_since
        met = verdict in (SATISFIED, HOLDING) or (verdict == PENDING and follower.keeps_lapping(now))
        return Judgement(verdict, met, time, follower.laps if follower.recurs else None)

    def _judge_windows(self, now: float) -> tuple[str, float | None]:
        times = np.array(self._times)
        ticks, tick = signals.to_ticks(times if now == times[-1] else np.append(times, now))
        letters = np.array(self._letters, np.int64 if len(self._bits) < 63 else object)
        truths = {}
        for leaf in leaves(self.formula):
            values = (letters >> self.conditions.index(leaf) & 1).astype(float) * 2 - 1
            changes = np.flatnonzero(np.diff(values, prepend=0))
            truths[leaf] = Signal(ticks[changes], values[changes])

        def is_true(future: Future, end: int) -> bool:
            def so_far(leaf: Term) -> Signal:
                whole = truths.get(leaf) or Signal(ticks[:1], np.array([1.0 if leaf.op == "true" else -1.0]))
                count = np.searchsorted(whole.ticks, end, "right")
                return Signal(whole.ticks[:count], whole.values[:count])

            return bool(signals.evaluate(self.formula, so_far, end, tick, future).values[0] > 0)

        last = int(ticks[-1])
        for verdict, future, decisive in ((SATISFIED, Future.WORST, True), (VIOLATED, Future.BEST, False)):
            if is_true(future, last) == decisive:
                first = bisect.bisect_left(range(last), True, key=lambda end: is_true(future, end) == decisive)
                change = np.searchsorted(ticks[: len(times)], first)
                on_change = change < len(times) and ticks[change] == first
                return verdict, float(
                    times[change] if on_change else round(times[0] + first * tick, -round(math.log10(tick)))
                )
        return (HOLDING if is_true(Future.NONE, last) else PENDING), None
