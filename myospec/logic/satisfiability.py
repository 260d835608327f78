"""Whether any infinite run satisfies a formula without windows, its atoms being independent."""

import functools
from collections.abc import Iterator

from myospec.algebra.terms import (
    FALSE,
    TRUE,
    Term,
    all_of,
    atoms,
    conjuncts,
    is_logical,
    make,
    negate,
    substitute,
    walk,
)  # fmt: skip
from myospec.logic.normal import OWING, TooComplex, at_rest, literal_form

MOST_STEPS = 60_000  # a few seconds; published formulas need under a hundredth of this

Obligations = frozenset[Term]


class _Budget:
    def __init__(self) -> None:
        self._left = MOST_STEPS

    def spend(self, steps: int = 1) -> None:
        self._left -= steps
        if self._left < 0:
            raise TooComplex(f"deciding this formula takes more than {MOST_STEPS:,} steps")


def _assign(formula: Term, values: dict[Term, bool]) -> Term:
    return substitute(formula, {atom: TRUE if value else FALSE for atom, value in values.items()}, is_logical)


def _solve(condition: Term, budget: _Budget) -> frozenset[Term] | None:
    pending: list[tuple[Term, dict[Term, bool]]] = [(condition, {})]
    while pending:
        budget.spend()
        rest, values = pending.pop()
        if rest is TRUE:
            return frozenset(atom for atom, value in values.items() if value)
        if rest is FALSE:
            continue
        units = {part.args[0]: False for part in conjuncts(rest) if part.op == "not" and not is_logical(part.args[0])}
        units |= {part: True for part in conjuncts(rest) if not is_logical(part)}
        for guess in [units] if units else [{atoms([rest])[0]: value} for value in (True, False)]:
            pending.append((_assign(rest, guess), values | guess))
    return None


@functools.lru_cache(maxsize=8192)
def solve(condition: Term) -> frozenset[Term] | None:
    """The atoms to make true, all others being false, for the condition to hold; None if none do."""
    return _solve(condition, _Budget())


def _without_pure_atoms(formula: Term) -> Term:
    """An atom that occurs with one sign only may as well have that sign for ever."""
    while True:
        parents = [term for term in walk([formula], is_logical) if is_logical(term)]
        negative = {term.args[0] for term in parents if term.op == "not"}
        positive = {formula, *(arg for term in parents if term.op != "not" for arg in term.args)}
        pure = {atom: atom in positive for atom in atoms([formula]) if (atom in positive) != (atom in negative)}
        if not pure:
            return formula
        formula = _assign(formula, pure)


def _independent_groups(formula: Term) -> list[list[Term]]:
    groups: list[tuple[set[Term], list[Term]]] = []
    for part in conjuncts(formula):
        used, members = set(atoms([part])), [part]
        for group in [group for group in groups if group[0] & used]:
            groups.remove(group)
            used, members = used | group[0], group[1] + members
        groups.append((used, members))
    return [members for _, members in groups]


class _Tableau:
    """A generalised Büchi automaton, built only as far as the search for a fair cycle needs."""

    def __init__(self, formula: Term) -> None:
        self._budget = _Budget()
        self._place = {term: k for k, term in enumerate(walk([formula], is_logical))}
        self._consistent: dict[Term, bool] = {}
        self._start = frozenset([formula])

    def _is_consistent(self, condition: Term) -> bool:
        if condition not in self._consistent:
            self._consistent[condition] = _solve(condition, self._budget) is not None
        return self._consistent[condition]

    def _moves(self, state: Obligations) -> Iterator[tuple[Obligations, Obligations]]:
        """Each way to meet the state now: what is left for later, and which eventualities are put off."""
        nothing: Obligations = frozenset()
        branches = [(state, nothing, TRUE, nothing)]
        while branches:
            self._budget.spend()
            todo, done, now, later = branches.pop()
            if not todo:
                # `always f` brings f back by itself, so f need not tell states apart.
                renewed = {term.args[0] for term in later if term.op == "always"}
                yield later - renewed, frozenset(term for term in later if term.op in OWING)
                continue
            # What does not branch goes first, so that contradictions show early.
            term = min(todo, key=lambda term: (term.temporal, term.op not in ("and", "always"), self._place[term]))
            todo, done = todo - {term}, done | {term}
            if not term.temporal:
                if self._is_consistent(now := all_of([now, term])):
                    branches.append((todo, done, now, later))
                continue
            for needs, carried in reversed(_expansion(term)):
                branches.append((todo | set(needs) - done, done, now, later | {term} if carried else later))

    def has_fair_cycle(self) -> bool:
        """Couvreur's search: merge components on the path until one puts nothing off for ever."""
        order = {self._start: 0}
        live, dead = [self._start], set()
        path = [(self._start, self._moves(self._start))]
        # For each component: its first state's order, what its entry puts off, what all its moves put off.
        roots: list[tuple[int, Obligations, Obligations | None]] = [(0, frozenset(), None)]
        while path:
            state, moves = path[-1]
            following, put_off = next(moves, (None, frozenset()))
            if following is None:
                path.pop()
                if roots[-1][0] == order[state]:
                    roots.pop()
                    while live and order[live[-1]] >= order[state]:
                        dead.add(live.pop())
            elif following not in order:
                if self._is_consistent(at_rest(all_of(sorted(following, key=self._place.__getitem__)))):
                    return True
                order[following] = len(order)
                live.append(following)
                roots.append((order[following], put_off, None))
                path.append((following, self._moves(following)))
            elif following not in dead:
                while True:
                    first, entry, inside = roots.pop()
                    put_off = put_off if inside is None else put_off & inside
                    if first <= order[following]:
                        break
                    put_off &= entry
                if not put_off:
                    return True
                roots.append((first, entry, put_off))
        return False


def _expansion(term: Term) -> list[tuple[tuple[Term, ...], bool]]:
    """The alternatives for one operator: what each needs now, and whether the operator carries on."""
    if term.op in ("and", "always"):
        return [(term.args, term.op == "always")]
    if term.op == "or":
        return [((arg,), False) for arg in term.args]
    if term.op == "release":
        return [(term.args, False), (term.args[1:], True)]
    return [(term.args[-1:], False), (term.args[:-1], True)]


def _plain_clocks(formula: Term) -> Term:
    """To the solver, `fresh` is just the negation of `held`."""
    fresh = [atom for atom in atoms([formula]) if atom.op == "fresh"]
    return substitute(formula, {c: negate(make("held", *c.args, data=c.data)) for c in fresh}, is_logical)


def solve_with_clocks(condition: Term) -> frozenset[Term] | None:
    return solve(_plain_clocks(condition))


@functools.lru_cache(maxsize=8192)
def satisfiable(formula: Term) -> bool:
    formula = _without_pure_atoms(literal_form(formula))
    groups = map(all_of, _independent_groups(formula))
    return all(solve(at_rest(group)) is not None or _Tableau(group).has_fair_cycle() for group in groups)


def valid(formula: Term) -> bool:
    return not satisfiable(negate(formula))
