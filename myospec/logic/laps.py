"""Follows a formula letter by letter: whether it stands true, and the laps that it has done."""

import functools
import math
from typing import NamedTuple

from myospec.algebra.terms import Term
from myospec.logic.normal import factors, recurs
from myospec.logic.progression import DONE, Alphabet, Automaton

_STALL_RATIO = 2  # an open lap this many times the longest has stalled


class Position(NamedTuple):
    states: tuple[int, ...]
    debts: tuple[int, ...] | None = None  # what the open lap has left to pay; None before it is fixed
    owing: bool = False
    lapped: bool = False  # whether the last letter completed a lap
    rests: bool = False


class Follower:
    def __init__(self, formula: Term, alphabet: Alphabet) -> None:
        self.automata = [Automaton(factor, alphabet) for factor in factors(formula)]
        self._recurring = [recurs(automaton.formula) for automaton in self.automata]
        self.recurs = any(self._recurring)
        self._move = functools.lru_cache(maxsize=65_536)(self._compute_move)
        self.position = Position(tuple(automaton.start for automaton in self.automata))
        self.letter = 0
        self.true_since: float | None = None
        self.laps = 0
        self._lap_began, self._longest = math.inf, 0.0

    def _compute_move(self, position: Position, letter: int) -> Position:
        automata = self.automata
        states = tuple(each.step(state, letter) for each, state in zip(automata, position.states, strict=True))
        rests = all(each.rests(state, letter) for each, state in zip(automata, states, strict=True))
        owed = tuple(
            each.lap_debt(state) if recurring else DONE
            for each, state, recurring in zip(automata, states, self._recurring, strict=True)
        )
        # A lap's debts are fixed one letter after it begins: a patrol owes its last post again on leaving it.
        debts = owed
        if position.debts is not None:
            debts = tuple(each.debt(each.step(d, letter)) for each, d in zip(automata, position.debts, strict=True))
        paid = all(debt == DONE for debt in debts)
        owing = any(debt != DONE for debt in owed)
        return Position(states, None if paid else debts, owing, paid and position.owing, rests)

    def observe(self, time: float, letter: int) -> None:
        was_owing, self.letter = self.position.owing, letter
        position = self.position = self._move(self.position, letter)
        if position.lapped:
            self.laps += 1
            self._longest = max(self._longest, time - self._lap_began)
        if position.lapped or not was_owing:
            self._lap_began = time if position.owing else math.inf
        if not position.rests:
            self.true_since = None
        elif self.true_since is None:
            self.true_since = time

    def keeps_lapping(self, now: float) -> bool:
        """Whether the only thing owed is a lap that is not overdue."""
        parts = zip(self.automata, self.position.states, self._recurring, strict=True)
        rest_holds = all(recurring or each.rests(state, self.letter) for each, state, recurring in parts)
        return self.laps > 0 and rest_holds and now - self._lap_began <= _STALL_RATIO * self._longest * (1 + 1e-9)
