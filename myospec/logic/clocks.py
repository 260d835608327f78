"""Keeps the clock leaves of an alphabet up to date as time passes."""

import math
from collections.abc import Collection, Iterator

from myospec.algebra.terms import CLOCKS, FALSE, TRUE, Term, all_of, atoms, conjuncts, is_logical, negate, substitute
from myospec.logic.normal import either
from myospec.logic.progression import Alphabet

_ROUNDING = 1e-9  # times that are sums of periods miss a round figure by less than this share


class Clocks:
    def __init__(self, alphabet: Alphabet) -> None:
        self.alphabet = alphabet
        self.leaves = [leaf for leaf in alphabet.bit if leaf.op in CLOCKS]
        self.mask = sum(alphabet.bit[leaf] for leaf in self.leaves)
        self.since: dict[Term, float] = {}  # when each watched condition began to hold, or each timer to run
        self.alarm = math.inf  # when the next clock will change by itself
        self._conditions = 0

    def due(self, clock: Term) -> float:
        return self.since.get(clock.args[-1], math.inf) + float(clock.data) * (1 - _ROUNDING)

    def read(self, time: float, conditions: int) -> int:
        """The whole letter, given the conditions that hold from `time` on."""
        self._conditions, self.alarm, letter = conditions, math.inf, conditions
        for clock in self.leaves:
            if not self.alphabet.holds(clock.args[0], conditions):
                self.since.pop(clock.args[0], None)
            elif len(clock.args) == 1:
                self.since.setdefault(clock.args[0], time)
            ripe = self.due(clock) <= time
            self.alarm = self.alarm if ripe else min(self.alarm, self.due(clock))
            letter |= self.alphabet.bit[clock] * (ripe == (clock.op == "held"))
        return letter

    def prolong_stays(self, leaves: int, time: float) -> None:
        """Count again from now each stay among these leaves that has begun and is not yet complete."""
        for clock in self.leaves:
            is_a_stay = clock.op == "held" and len(clock.args) == 1 and clock.args[0] is not TRUE
            if is_a_stay and self.alphabet.bit[clock] & leaves and time < self.due(clock) < math.inf:
                self.since[clock.args[0]] = time

    def run_timers(self, timers: Collection[Term], time: float) -> int:
        """Start those that are new, and reset all others. Returns the letter."""
        kept = {watched: began for watched, began in self.since.items() if watched.op != "timer"}
        self.since = kept | {timer: self.since.get(timer, time) for timer in timers}
        return self.read(time, self._conditions)

    def ring_until(self, time: float) -> Iterator[tuple[float, int]]:
        """The letters that clocks bring about by `time`, while the conditions stay as they were."""
        while (alarm := self.alarm) <= time:
            yield alarm, self.read(alarm, self._conditions)

    def is_ripe(self, clock: Term, letter: int) -> bool:
        return self.alphabet.holds(clock, letter) == (clock.op == "held")

    def as_condition(self, term: Term, letter: int) -> Term:
        """Replace each clock by what it asks of the state, given how it stands in the letter."""
        changes = {}
        for clock in (atom for atom in atoms([term]) if atom.op in CLOCKS):
            held = clock.args[0] if self.is_ripe(clock, letter) else FALSE
            changes[clock] = held if clock.op == "held" else TRUE if held is FALSE else negate(held)
        return all_of(either([part]) for part in conjuncts(substitute(term, changes, is_logical))) if changes else term
