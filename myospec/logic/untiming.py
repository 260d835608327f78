"""Rewrites windows as clocks and deadlines, which an automaton can follow and a planner can meet."""

from dataclasses import dataclass, field

from myospec.algebra.terms import (
    FALSE,
    TEMPORAL,
    TRUE,
    Term,
    all_of,
    any_of,
    conjuncts,
    disjuncts,
    make,
    rebuild,
    walk,
)  # fmt: skip
from myospec.logic.normal import OWING, has_window, is_open

_EARLY_PERIODS = 20  # a time slot is entered this early, or a tenth of its start if that is less
_LATE_PERIODS = 2  # a stay is kept this much longer, for the samples at its two ends
_DEEPEST = 150  # windows nested deeper than this are judged but not steered


class _Unsteerable(Exception):
    pass


@dataclass
class Untimed:
    formula: Term
    deadlines: dict[Term, float] = field(default_factory=dict)  # seconds from when each falls due
    steerable: bool = True


def _held(condition: Term, seconds: float) -> Term:
    return make("held", condition, data=seconds) if seconds > 0 else TRUE


def _unless(stay: Term, release: Term) -> Term:
    return make("release", release, any_of([stay, release]))


class _Rewriter:
    """`quiet` is the condition whose start dates a window: `true` at the top, "no request" in a response."""

    def __init__(self, period: float) -> None:
        self._period = period
        self.deadlines: dict[Term, float] = {}

    def _by(self, term: Term, seconds: float) -> Term:
        self.deadlines[term] = min(seconds, self.deadlines.get(term, seconds))
        return term

    def rewrite(self, term: Term, quiet: Term | None, depth: int = 0) -> Term:
        if not has_window(term):
            return term
        if depth > _DEEPEST or (term.op == "release" and term.data is not None):
            raise _Unsteerable
        if term.op in OWING:
            return self._owing(term, quiet, depth + 1)
        if term.op == "always" and term.data is None:
            return make("always", self._ongoing(term.args[0], depth + 1))
        if term.op == "always":
            return self._slot(term, quiet, depth + 1)
        inner = quiet if term.op in ("and", "or") else None
        return rebuild(term, [self.rewrite(arg, inner, depth + 1) for arg in term.args])

    def _ongoing(self, body: Term, depth: int) -> Term:
        if body.op == "eventually" and body.data is not None:  # a visit in every stretch of this length
            body = make("eventually", *body.args, data=(0.0, body.data[1] - body.data[0]))
        quiet = any_of(part for part in disjuncts(body) if not part.temporal)
        return self.rewrite(body, None if quiet is FALSE else quiet, depth)

    def _owing(self, term: Term, quiet: Term | None, depth: int) -> Term:
        opens = term.data[0] if term.data else 0
        if opens and quiet is None:
            raise _Unsteerable
        waits = [self.rewrite(arg, None, depth) for arg in term.args[:-1]]
        witness = any_of(self._witness(way, opens, quiet, depth) for way in disjuncts(term.args[-1]))
        untimed = make(term.op, *waits, witness)
        return untimed if term.data is None else self._by(untimed, term.data[1])

    def _witness(self, way: Term, opens: float, quiet: Term | None, depth: int) -> Term:
        parts = conjuncts(way)
        dwells = [part for part in parts if part.op == "always" and part.data and not part.args[0].temporal]
        others = [part for part in parts if part not in dwells]
        if not dwells:
            ripe = _held(quiet or TRUE, opens and opens + _LATE_PERIODS * self._period / 2)
            return all_of([ripe, *(self.rewrite(part, None, depth) for part in others)])
        # A clock looks back, so the witness moves to the dwell's end. Only a plain sequel allows that.
        if any(part.temporal and (part.op not in OWING or part.data) for part in others):
            raise _Unsteerable
        place = all_of([*(dwell.args[0] for dwell in dwells), *(part for part in others if not part.temporal)])
        late = _LATE_PERIODS * self._period
        begins, ends = min(dwell.data[0] for dwell in dwells), max(dwell.data[1] for dwell in dwells)
        begins = 0 if others else begins
        ripe = _held(quiet or TRUE, (opens or begins) and opens + ends + late)
        sequel = (self.rewrite(part, None, depth) for part in others if part.temporal)
        return all_of([place, _held(place, ends - begins + late), ripe, *sequel])

    def _slot(self, term: Term, quiet: Term | None, depth: int) -> Term:
        (opens, closes), body = term.data, term.args[0]
        if quiet is None or (body.temporal and quiet is not TRUE):
            raise _Unsteerable
        over = make("held", quiet, data=closes + _LATE_PERIODS * self._period)
        if quiet is not TRUE:
            stay = _unless(body, over)
            return self._by(make("eventually", stay), opens) if opens else stay
        early = opens - min(_EARLY_PERIODS * self._period, opens / 10)
        before = make("fresh", TRUE, data=early) if opens else FALSE
        during = _unless(any_of([before, self._ongoing(body, depth)]), over)
        if body.temporal or not opens:
            return during
        return all_of([during, self._by(make("eventually", all_of([body, _held(TRUE, early)])), early)])


def _without_windows(formula: Term) -> Term:
    """The formula's outline, which is enough to count laps and draw stages."""
    outline: dict[Term, Term] = {}
    for term in walk([formula], is_open):
        args = [outline[arg] for arg in term.args] if is_open(term) else []
        if term.op == "always" and term.data and not args[0].temporal:
            outline[term] = args[0]
        else:
            outline[term] = make(term.op, *args) if term.op in TEMPORAL else rebuild(term, args)
    return outline[formula]


def untime(formula: Term, period: float = 0.0) -> Untimed:
    """`period` adds the slack that a sampled controller needs; judging uses none."""
    rewriter = _Rewriter(period)
    try:
        return Untimed(rewriter.rewrite(formula, TRUE), rewriter.deadlines)
    except _Unsteerable:
        return Untimed(_without_windows(formula), steerable=False)
