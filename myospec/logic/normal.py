"""Negation normal form, and the questions asked of a formula's shape."""

import itertools
import math
from collections.abc import Callable, Iterable

from myospec.algebra.terms import (
    CLOCKS,
    FALSE,
    PAST,
    TEMPORAL,
    TRUE,
    Term,
    all_of,
    any_of,
    conjuncts,
    disjuncts,
    is_logical,
    make,
    negate,
    rebuild,
    walk,
)  # fmt: skip
from myospec.errors import InputError

OWING = ("eventually", "until")  # operators that must be paid off
_MOST_PRODUCTS = 32  # multiplying out `and` over `or` stops here, and the rest stays nested
_DUAL = {
    "and": "or", "or": "and", "always": "eventually", "eventually": "always",
    "until": "release", "release": "until",
    "once": "historically", "historically": "once", "since": "triggered", "triggered": "since",
}  # fmt: skip


class TooComplex(InputError):
    """A limit on the work that a formula may cause was reached."""


def is_open(term: Term) -> bool:
    """False for a leaf: a whole condition, or a clock."""
    return term.temporal and term.op not in CLOCKS


def is_join(term: Term) -> bool:
    return term.op in ("and", "or")


def multiplied_out(formula: Term, outer: str, enter: Callable[[Term], bool] = is_join) -> tuple[Term, ...]:
    """The parts of the formula once `outer`, which is "and" or "or", is its outermost join."""
    split, join = (conjuncts, any_of) if outer == "and" else (disjuncts, all_of)
    done: dict[Term, Term] = {}
    for term in walk([formula], enter):
        done[term] = rebuild(term, [done[arg] for arg in term.args]) if enter(term) else term
        if enter(term) and term.op != outer:
            choices = [split(done[arg]) if enter(arg) else (arg,) for arg in term.args]
            if math.prod(map(len, choices)) <= _MOST_PRODUCTS:
                done[term] = (all_of if outer == "and" else any_of)(map(join, itertools.product(*choices)))
    return split(done[formula])


def is_temporal_join(term: Term) -> bool:
    return term.temporal and is_join(term)


def _push_negations(root: Term, enter: Callable[[Term], bool]) -> Term:
    plain: dict[Term, Term] = {}
    negated: dict[Term, Term] = {}
    for term in walk([root], enter):
        if term.op in CLOCKS:
            plain[term] = term
            negated[term] = make(CLOCKS[term.op == "held"], *term.args, data=term.data)
        elif not enter(term):
            plain[term], negated[term] = term, negate(term)
        elif term.op == "not":
            plain[term], negated[term] = negated[term.args[0]], plain[term.args[0]]
        else:
            plain[term] = rebuild(term, [plain[arg] for arg in term.args])
            dual = make(_DUAL[term.op], *term.args, data=term.data)
            negated[term] = rebuild(dual, [negated[arg] for arg in term.args])
    return plain[root]


def normal_form(formula: Term) -> Term:
    """Negations pushed down to the leaves, which keep their names."""
    return _push_negations(formula, is_open)


def literal_form(formula: Term) -> Term:
    """Negations pushed all the way down to single comparisons and shapes."""
    return _push_negations(formula, is_logical)


def leaves(formula: Term) -> list[Term]:
    return [term for term in walk([formula], is_open) if not is_open(term) and term not in (TRUE, FALSE)]


def looks_back(formula: Term) -> bool:
    return any(term.op in PAST for term in walk([formula], is_open))


def closes(term: Term) -> bool:
    """Whether an operator has a window with an end."""
    return term.data is not None and term.data[1] < math.inf


def has_window(formula: Term) -> bool:
    return any(term.op in TEMPORAL and term.data is not None for term in walk([formula], is_open))


def owes(formula: Term) -> bool:
    return any(term.op in OWING for term in walk([formula], is_open))


def recurs(formula: Term) -> bool:
    """Whether the formula keeps owing something new, as a patrol or a response does. Settling is done only once."""

    def is_repayable(term: Term) -> bool:
        return term.op in OWING and not all(
            part.op == "always" and not closes(part) and not owes(part) for part in conjuncts(term.args[-1])
        )

    ongoing = [term for term in walk([formula], is_open) if term.op == "always"]
    return any(map(is_repayable, walk(ongoing, is_open)))


def promised(formula: Term) -> list[Term]:
    """Each `always` and `release` that pays something owed, as a promise about what is to come."""
    witnesses = [term.args[-1] for term in walk([formula], is_open) if term.op in OWING]
    found = walk(witnesses, is_temporal_join)
    return [term for term in found if term.op in TEMPORAL and term.op not in OWING]


def factors(formula: Term) -> list[Term]:
    """Top-level conjuncts, with `always` shared out over `and`. Each is followed on its own."""
    found, pending = [], [formula]
    while pending:
        term = pending.pop()
        if term.op == "and" and term.temporal:
            pending += reversed(term.args)
        elif term.op == "always" and term.args[0].op == "and" and term.args[0].temporal:
            pending += (make("always", arg, data=term.data) for arg in reversed(conjuncts(term.args[0])))
        else:
            found.append(term)
    return list(dict.fromkeys(found))


def _collapse(formula: Term, temporal: Callable[[Term, list[Term]], Term]) -> dict[Term, Term]:
    value: dict[Term, Term] = {}
    for term in walk([formula], is_open):
        args = [value[arg] for arg in term.args] if is_open(term) else []
        value[term] = temporal(term, args) if term.op in TEMPORAL else rebuild(term, args)
    return value


def at_rest(formula: Term) -> Term:
    """The condition under which a run that never changes again satisfies the formula."""
    return _collapse(formula, lambda term, args: args[-1])[formula]


def either(options: Iterable[Term]) -> Term:
    """`any_of`, seeing that `a or not a` is true. Only steering may use it: it changes robustness."""
    joined = any_of(options)
    return TRUE if any(negate(part) in joined.args for part in disjuncts(joined)) and joined.op == "or" else joined


def immediate(formula: Term) -> dict[Term, Term]:
    """For each subformula, the condition that must hold now for it not to fail now."""

    def now(term: Term, args: list[Term]) -> Term:
        return TRUE if term.op == "eventually" else either(args) if term.op == "until" else all_of(args[-1:])

    return _collapse(formula, now)
