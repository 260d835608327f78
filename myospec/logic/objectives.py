"""The parts of all goals that a controller follows, in order of precedence."""

import functools
from dataclasses import dataclass

from myospec.algebra.terms import CLOCKS, FALSE, TRUE, Term, walk
from myospec.language.model import CheckedSpec, Goal
from myospec.logic.normal import OWING, factors, normal_form, owes, recurs
from myospec.logic.progression import Alphabet, Automaton
from myospec.logic.untiming import untime

_JOINS = ("and", "or")


@dataclass(frozen=True, eq=False)
class Objective:
    """One top-level conjunct of a goal."""

    goal: Goal
    automaton: Automaton
    deadlines: dict[Term, float]
    steerable: bool

    @functools.cached_property
    def reaches(self) -> bool:
        return owes(self.automaton.formula)

    @functools.cached_property
    def recurs(self) -> bool:
        return recurs(self.automaton.formula)

    def targets(self, state: int) -> list[Term]:
        """The conditions, perhaps with clocks, that pay off something owed in this state."""
        owed = self.automaton.owed_terms(state)
        return [self.automaton.now[term.args[-1]] for term in owed if term.op in OWING]

    def releases(self, state: int) -> list[Term]:
        """The conditions that lift a ban."""
        owed = self.automaton.owed_terms(state)
        return [self.automaton.now[term.args[0]] for term in owed if term.op == "release"]

    @functools.cached_property
    def calm(self) -> list[Term]:
        """The conditions that may add to what is owed by failing, as "no request" does in a response."""
        ongoing = [term.args[-1] for term in self.automaton.bit if term.op in ("always", "release")]
        choices = walk([body for body in ongoing if body.temporal], lambda term: term.temporal and term.op in _JOINS)
        return [term for term in choices if not term.temporal and term not in (TRUE, FALSE)]


def objectives(spec: CheckedSpec, period: float) -> tuple[list[Objective], Alphabet]:
    """Higher priorities come first and, within one, avoiding comes before reaching."""
    alphabet, found = Alphabet(), []
    for goal in spec.goals:
        for part in factors(normal_form(goal.formula)):
            untimed = untime(part, period)
            for factor in factors(untimed.formula):
                found.append(Objective(goal, Automaton(factor, alphabet), untimed.deadlines, untimed.steerable))
    return sorted(found, key=lambda objective: (objective.goal.rank, objective.reaches)), alphabet


def is_absolute(leaf: Term) -> bool:
    """A clock that counts from the start of the run, and so never goes back."""
    return leaf.op in CLOCKS and leaf.args[0] is TRUE
