"""The verdict of one goal, from the times at which its conditions change. Live and recorded runs share it."""

import array
import bisect
import contextlib
import copy
import dataclasses
import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from myospec.algebra.terms import all_of
from myospec.language.diagnostics import fault
from myospec.language.model import Goal
from myospec.logic.clocks import Clocks
from myospec.logic.normal import TooComplex, factors, has_window, looks_back, normal_form
from myospec.logic.progression import Alphabet, Automaton
from myospec.logic.satisfiability import satisfiable, valid
from myospec.logic.signals import Future
from myospec.logic.truths import Truths
from myospec.logic.untiming import untime

SATISFIED, VIOLATED, HOLDING, PENDING = "satisfied", "violated", "holding", "pending"


class Judgement(NamedTuple):
    verdict: str
    time: float | None


class _Standing(NamedTuple):
    states: tuple[int, ...]
    true_since: float | None  # None while the formula is false of the run as it stands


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
        self._looks_back = looks_back(self.formula)
        self._timed = self._looks_back or has_window(self.formula)
        self._alphabet = Alphabet()
        self._alphabet.add(self.formula)
        followed = [] if self._looks_back else factors(untime(self.formula).formula)
        self._automata = [Automaton(factor, self._alphabet) for factor in followed]
        self._standing = _Standing(tuple(automaton.start for automaton in self._automata), None)
        self._clocks = Clocks(self._alphabet)
        self.conditions = self._alphabet.conditions
        self._bits = [self._alphabet.bit[condition] for condition in self.conditions]
        self._own_letter = functools.lru_cache(maxsize=4096)(self._spread)
        self._move = functools.lru_cache(maxsize=65_536)(self._compute_move)
        self._decide = functools.lru_cache(maxsize=4096)(self._decision)
        self._decided: Judgement | None = None
        self._times, self._letters = array.array("d"), list[int]()  # kept only for windows

    def _spread(self, letter: int) -> int:
        return sum(bit for k, bit in enumerate(self._bits) if letter >> k & 1)

    def _compute_move(self, before: tuple[int, ...], letter: int) -> tuple[tuple[int, ...], bool]:
        states = tuple(each.step(state, letter) for each, state in zip(self._automata, before, strict=True))
        return states, all(each.rests(state, letter) for each, state in zip(self._automata, states, strict=True))

    def _after(self, standing: _Standing, time: float, letter: int) -> _Standing:
        states, rests = self._move(standing.states, letter)
        since = time if standing.true_since is None else standing.true_since
        return _Standing(states, since if rests else None)

    def _decision(self, states: tuple[int, ...]) -> str | None:
        remaining = [each.remaining(state) for each, state in zip(self._automata, states, strict=True)]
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
                self._standing = self._after(self._standing, alarm, rung)
            letter = self._clocks.read(time, letter)
        self._standing = self._after(self._standing, time, letter)
        if not self._timed and not self._decided and (verdict := self._decide(self._standing.states)):
            self._decided = Judgement(verdict, time)

    def observe_all(self, times: list[float], letters: list[int]) -> None:
        """The same as `observe` for each, and quicker for a goal whose windows are judged afterwards."""
        if self._clocks.leaves or not self._timed:
            for time, letter in zip(times, letters, strict=True):
                self.observe(time, letter)
            return
        self._times.extend(times)
        self._letters += letters
        states, since = self._standing
        for time, letter in zip(times, map(self._own_letter, letters), strict=True):
            states, rests = self._move(states, letter)
            since = None if not rests else time if since is None else since
        self._standing = _Standing(states, since)

    def judge(self, now: float) -> Judgement:
        if self._timed:
            return self._judge_windows(now)
        since = self._standing.true_since
        return self._decided or Judgement(PENDING if since is None else HOLDING, since)

    def _holding_since(self, now: float, truths: Truths) -> float:
        if self._looks_back:  # to an automaton, the past is a condition like any other
            plain = Monitor(dataclasses.replace(self.goal, formula=truths.opaque(self.formula)))
            for time, letter in truths.letters(plain.conditions):
                plain.observe(time, letter)
            return self._times[0] if (since := plain.judge(now).time) is None else since
        standing, clocks = self._standing, copy.copy(self._clocks)  # judging changes nothing
        clocks.since = dict(clocks.since)
        for alarm, rung in clocks.ring_until(now):
            standing = self._after(standing, alarm, rung)
        return self._times[0] if standing.true_since is None else standing.true_since

    def _judge_windows(self, now: float) -> Judgement:
        truths = Truths(self.conditions, np.array(self._times), self._letters, now)
        for verdict, future, decisive in ((SATISFIED, Future.WORST, True), (VIOLATED, Future.BEST, False)):
            is_true = functools.partial(truths.holds, self.formula, future)
            if is_true() == decisive:
                first = bisect.bisect_left(range(truths.end), True, key=lambda end: is_true(end) == decisive)
                return Judgement(verdict, truths.time_at(first))
        if not truths.holds(self.formula):
            return Judgement(PENDING, None)
        return Judgement(HOLDING, self._holding_since(now, truths))
