"""Lists what the goals read besides the states: inputs, the time, and formulas about the past."""

from collections.abc import Mapping, Sequence

from myospec.algebra.printing import show
from myospec.algebra.terms import PAST, SOON, TIME, Term, is_logical, make, number, variable, walk
from myospec.language.model import Goal, Signal


def recalled(goals: Sequence[Goal], names: Mapping[Term, str]) -> dict[Term, Term]:
    """A flag for each outermost formula about the past."""
    outermost = walk((goal.formula for goal in goals), lambda term: is_logical(term) and term.op not in PAST)
    return {
        term: make("gt", variable("past", f"{index}: {show(term, names)}"), number(0.5))
        for index, term in enumerate(term for term in outermost if term.op in PAST)
    }


def tracked(
    states: Sequence[Signal], inputs: Sequence[Signal], goals: Sequence[Goal], flags: Mapping[Term, Term]
) -> tuple[Signal, ...]:
    read = {key for goal in goals for key in goal.variables}
    found = [*states, *(each for each in inputs if {("input", each.name), ("rate", each.name)} & read)]
    if TIME.data in read:
        found += [Signal(clock.data[1], goals[0].span, kind="time") for clock in (TIME, SOON)]
    for flag in flags.values():
        found.append(Signal(flag.args[0].data[1], goals[0].span, (0.0, 1.0), kind="past"))
    return tuple(found)
