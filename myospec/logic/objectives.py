"""The parts of all goals that a controller follows, in order of precedence."""

import functools
from dataclasses import dataclass

from myospec.algebra.terms import CLOCKS, FALSE, TRUE, Term, is_logical, substitute, walk
from myospec.language.model import CheckedSpec, Goal
from myospec.logic.normal import OWING, factors, immediate, is_temporal_join, multiplied_out, normal_form, owes, recurs
from myospec.logic.progression import Alphabet, Automaton
from myospec.logic.recall import why_not_recalled
from myospec.logic.untiming import untime


def _offers_a_choice(witness: Term) -> bool:
    return any(term.op == "or" and owes(term) for term in walk([witness], is_temporal_join))


@dataclass(frozen=True, eq=False)
class Objective:
    """One top-level conjunct of a goal."""

    goal: Goal
    automaton: Automaton
    deadlines: dict[Term, float]
    timers: dict[Term, Term]
    refusal: str

    @functools.cached_property
    def reaches(self) -> bool:
        return owes(self.automaton.formula)

    @functools.cached_property
    def recurs(self) -> bool:
        return recurs(self.automaton.formula)

    def targets(self, state: int) -> list[Term]:
        """The conditions, perhaps with clocks, that pay off something owed in this state."""
        owed = self.automaton.owed_terms(state)
        return [now for term in owed if term.op in OWING for now in self._payments(term.args[-1])]

    def _payments(self, witness: Term) -> list[Term]:
        """A choice that can be put off must not hide those that pay at once."""
        choices = multiplied_out(witness, "or", is_temporal_join) if _offers_a_choice(witness) else (witness,)
        return [self.automaton.now.get(choice) or immediate(choice)[choice] for choice in choices]

    def releases(self, state: int) -> list[Term]:
        """The conditions that lift a ban."""
        owed = self.automaton.owed_terms(state)
        return [self.automaton.now[term.args[0]] for term in owed if term.op == "release"]

    def running_timers(self, state: int) -> list[Term]:
        return [self.timers[term] for term in self.automaton.owed_terms(state) if term in self.timers]

    @functools.cached_property
    def calm(self) -> list[Term]:
        """The conditions that may add to what is owed by failing, as "no request" does in a response."""
        ongoing = [term.args[-1] for term in self.automaton.bit if term.op in ("always", "release")]
        choices = walk([body for body in ongoing if body.temporal], is_temporal_join)
        return [term for term in choices if not term.temporal and term not in (TRUE, FALSE)]


def objectives(spec: CheckedSpec, period: float) -> tuple[list[Objective], Alphabet]:
    """Higher priorities come first and, within one, avoiding comes before reaching."""
    alphabet, found = Alphabet(), []
    for goal in (goal for goal in spec.goals if goal.economy is None):
        for part in factors(normal_form(substitute(goal.formula, spec.recalled, is_logical))):
            untimed = untime(part, period)
            refusal = untimed.refusal and f"its windows cannot be steered: {untimed.refusal}"
            refusal = refusal or why_not_recalled(spec, part)
            for factor in factors(untimed.formula):
                automaton = Automaton(factor, alphabet)
                found.append(Objective(goal, automaton, untimed.deadlines, untimed.timers, refusal))
    return sorted(found, key=lambda objective: (objective.goal.rank, objective.reaches)), alphabet


def is_absolute(leaf: Term) -> bool:
    """A clock that counts from the start of the run, and so never goes back."""
    return leaf.op in CLOCKS and leaf.args == (TRUE,)
