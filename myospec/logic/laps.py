"""Counts the laps of a formula that recurs, letter by letter, and says whether they are keeping pace."""

import functools
import math
from typing import NamedTuple

from myospec.algebra.terms import Term
from myospec.logic.normal import factors, recurs
from myospec.logic.progression import DONE, Alphabet, Automaton

_STALL_RATIO = 2  # an open lap this many times the usual length has stalled


class _Position(NamedTuple):
    states: tuple[int, ...]
    debts: tuple[int, ...] | None = None  # what the open lap has left to pay; None before it is fixed
    owing: bool = False
    lapped: bool = False  # whether the last letter completed a lap,
    paid_some: bool = False  # or paid a part of one


def _unpaid(debts: tuple[int, ...]) -> int:
    return sum(debt != DONE for debt in debts)


class LapCounter:
    def __init__(self, formula: Term, alphabet: Alphabet) -> None:
        self._automata = [Automaton(factor, alphabet) for factor in factors(formula) if recurs(factor)]
        self._move = functools.lru_cache(maxsize=65_536)(self._compute_move)
        self._position = _Position(tuple(automaton.start for automaton in self._automata))
        self.laps = 0
        self._began = self._first_paid = self._last_paid = math.inf
        self._usual = 0.0

    def _compute_move(self, position: _Position, letter: int) -> _Position:
        automata = self._automata
        states = tuple(each.step(state, letter) for each, state in zip(automata, position.states, strict=True))
        debts = owed = tuple(each.lap_debt(state) for each, state in zip(automata, states, strict=True))
        # A lap's debts are fixed one letter after it begins: a patrol owes its last post again on leaving it.
        if position.debts is not None:
            debts = tuple(each.debt(each.step(d, letter)) for each, d in zip(automata, position.debts, strict=True))
        left = _unpaid(debts)
        paid_some = position.debts is not None and 0 < left < _unpaid(position.debts)
        return _Position(states, debts if left else None, _unpaid(owed) > 0, position.owing and not left, paid_some)

    def _count_a_lap(self, time: float) -> None:
        """The first includes the wait to get started, so it sets the pace only until there is another."""
        length = time - self._began
        if not self.laps and time > self._first_paid:  # its visits span at least half of a usual lap
            length = min(length, 2 * (time - self._first_paid))
        self._usual = max(self._usual, length) if self.laps > 1 else length
        self.laps += 1

    def observe(self, time: float, letter: int) -> None:
        was_owing = self._position.owing
        position = self._position = self._move(self._position, letter)
        if position.lapped:
            self._count_a_lap(time)
        if position.lapped or position.paid_some:
            self._first_paid, self._last_paid = min(self._first_paid, time), time
        if position.lapped or not was_owing:
            self._began = time if position.owing else math.inf

    def keeps_pace(self, now: float, run_length: float) -> bool:
        """Whether the open lap is not overdue."""
        is_idle = self.laps == 1 and now - max(self._last_paid, self._began) > run_length / 2
        return not is_idle and now - self._began <= _STALL_RATIO * self._usual * (1 + 1e-9)
