"""Rewrites windows as clocks and deadlines, which an automaton can follow and a planner can meet."""

import math
from dataclasses import dataclass, field

from myospec.algebra.terms import (
    ATOMS,
    FALSE,
    TEMPORAL,
    TIME,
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
from myospec.logic.normal import OWING, closes, has_window, is_open

_EARLY_PERIODS = 20  # a time slot is entered this early, or a tenth of its start if that is less
_LATE_PERIODS = 2  # a stay is kept this much longer, for the samples at its two ends
_DEEPEST = 150  # windows nested deeper than this are judged but not steered
_NO_MOMENT = "a window here would count from every moment of a stretch, and not from one event"

# What dates a window is a condition that begins to hold: `true` at the top, and "no request" in a response.
# Inside a target it is the moment at which the target is reached, for which this stands.
_ARRIVAL = make("arrival")


class _Unsteerable(Exception):
    pass


@dataclass
class Untimed:
    formula: Term
    deadlines: dict[Term, float] = field(default_factory=dict)  # seconds from when each falls due
    timers: dict[Term, Term] = field(default_factory=dict)  # the timer that runs while each is owed
    refusal: str = ""  # why it cannot be steered


def _held(condition: Term, seconds: float) -> Term:
    return make("held", condition, data=seconds) if seconds > 0 else TRUE


def _unless(stay: Term, release: Term) -> Term:
    return make("always", stay) if release is FALSE else make("release", release, any_of([stay, release]))


def _timer(window: Term) -> Term:
    return make("timer", data=window)


def _clock(quiet: Term, window: Term, seconds: float) -> Term:
    """One that runs on a timer watches no condition."""
    if seconds == math.inf:
        return FALSE
    if quiet is _ARRIVAL and seconds > 0:
        return make("held", TRUE, _timer(window), data=seconds)
    return _held(quiet, seconds)


def _is_dwell(part: Term) -> bool:
    return part.op == "always" and closes(part) and not part.args[0].temporal


class _Rewriter:
    """`quiet` is what dates a window, or None if nothing does."""

    def __init__(self, period: float) -> None:
        self._period, self._late = period, _LATE_PERIODS * period
        self._arrival = _ARRIVAL if period else None  # only a controller keeps timers
        self.deadlines: dict[Term, float] = {}
        self.timers: dict[Term, Term] = {}

    def _by(self, term: Term, seconds: float) -> Term:
        self.deadlines[term] = min(seconds, self.deadlines.get(term, seconds))
        return term

    def _timed(self, term: Term, window: Term, quiet: Term | None) -> Term:
        if quiet is _ARRIVAL:
            self.timers[term] = _timer(window)
        return term

    def rewrite(self, term: Term, quiet: Term | None, depth: int = 0) -> Term:
        if not has_window(term):
            return term
        if depth > _DEEPEST:
            raise _Unsteerable(f"they are nested more than {_DEEPEST} deep")
        if term.op == "release" and term.data is not None:
            raise _Unsteerable("an `until` with a window is steered only to be met, and here it is to be avoided")
        if term.op in OWING:
            return self._owing(term, quiet, depth + 1)
        if term.op == "always" and term.data is None:
            return make("always", self._ongoing(term.args[0], depth + 1))
        if term.op == "always":
            return self._slot(term, quiet, depth + 1)
        inner = quiet if term.op in ("and", "or") else None
        return rebuild(term, [self.rewrite(arg, inner, depth + 1) for arg in term.args])

    def _ongoing(self, body: Term, depth: int) -> Term:
        if body.op == "and":
            return all_of(self._ongoing(part, depth) for part in body.args)
        if body.op == "eventually" and body.data is not None:  # a visit in every stretch of this length
            body = make("eventually", *body.args, data=(0.0, body.data[1] - body.data[0]))
        quiet = any_of(part for part in disjuncts(body) if not part.temporal)
        return self.rewrite(body, None if quiet is FALSE else quiet, depth)

    def _owing(self, term: Term, quiet: Term | None, depth: int) -> Term:
        opens = term.data[0] if term.data else 0
        if opens and quiet is None:
            raise _Unsteerable(_NO_MOMENT)
        waits = [self.rewrite(arg, None, depth) for arg in term.args[:-1]]
        witness = any_of(self._witness(way, term, quiet or TRUE, depth) for way in disjuncts(term.args[-1]))
        untimed = self._timed(make(term.op, *waits, witness), term, quiet)
        return self._by(untimed, term.data[1]) if closes(term) else untimed

    def _witness(self, way: Term, owed: Term, quiet: Term, depth: int) -> Term:
        opens, parts = owed.data[0] if owed.data else 0, conjuncts(way)
        dwells = [part for part in parts if _is_dwell(part)]
        others = [part for part in parts if part not in dwells]
        has_plain_sequel = all(not part.temporal or (part.op in OWING and not part.data) for part in others)
        is_staggered = len(parts) > 1 and any(dwell.data[0] for dwell in dwells)
        if not dwells or is_staggered or not has_plain_sequel:
            ripe = _clock(quiet, owed, opens and opens + self._late / 2)
            return all_of([ripe, *(self.rewrite(part, self._arrival, depth) for part in parts)])
        # A clock looks back, so the witness moves to the dwell's end. Only a plain sequel allows that.
        place = all_of([*(dwell.args[0] for dwell in dwells), *(part for part in others if not part.temporal)])
        begins = dwells[0].data[0]
        ends = max(dwell.data[1] for dwell in dwells) + self._late
        ripe = _clock(quiet, owed, (opens or begins) and opens + ends)
        sequel = (self.rewrite(part, None, depth) for part in others if part.temporal)
        return all_of([place, _held(place, ends - begins), ripe, *sequel])

    def _slot(self, term: Term, quiet: Term | None, depth: int) -> Term:
        (opens, ends), body = term.data, term.args[0]
        if quiet is None:
            raise _Unsteerable(_NO_MOMENT)
        over = _clock(quiet, term, ends + self._late)
        if quiet is not TRUE and body.temporal:
            return self._timed(_unless(self._ongoing(body, depth), over), term, quiet)
        if quiet is not TRUE:
            stay = self._timed(_unless(body, over), term, quiet)
            entry = make("eventually", all_of([body, stay]) if quiet is _ARRIVAL else stay)  # waiting it out is no stay
            return self._by(self._timed(entry, term, quiet), opens) if opens else stay
        early = opens - min(_EARLY_PERIODS * self._period, opens / 10)
        before = make("fresh", TRUE, data=early) if opens else FALSE
        if body.temporal:  # as `always`, so that what it owes again and again is planned in laps
            return make("always", any_of([before, self._ongoing(body, depth), over]))
        during = _unless(any_of([before, body]), over)
        if not opens:
            return during
        return all_of([during, self._by(make("eventually", all_of([body, _held(TRUE, early)])), early)])


def _without_windows(formula: Term) -> Term:
    """The formula's outline, which is enough to draw stages."""
    outline: dict[Term, Term] = {}
    for term in walk([formula], is_open):
        args = [outline[arg] for arg in term.args] if is_open(term) else []
        if term.op == "always" and term.data and not args[0].temporal:
            outline[term] = args[0]
        else:
            outline[term] = make(term.op, *args) if term.op in TEMPORAL else rebuild(term, args)
    return outline[formula]


def _slot_of(condition: Term) -> tuple[float, float] | None:
    """The times at which it holds, if it only bounds `t`."""
    if condition.args[:1] != (TIME,) or any(arg.op != "num" for arg in condition.args[1:]):
        return None
    bounds = [arg.data for arg in condition.args[1:]]
    slots = {"between": (bounds[0], bounds[-1]), "gt": (bounds[0], math.inf), "lt": (0.0, bounds[0])}
    return slots.get({"ge": "gt", "le": "lt"}.get(condition.op, condition.op))


def _with_times_as_window(formula: Term) -> Term:
    """`eventually (t > 30 and a)` is `eventually[30, inf] a`, for which a planner can get ready."""
    if formula.op != "eventually":
        return formula
    slots = {part: slot for part in conjuncts(formula.args[0]) if part.op in ATOMS and (slot := _slot_of(part))}
    opens, ends = zip(formula.data or (0.0, math.inf), *slots.values(), strict=True)
    rest = all_of(part for part in conjuncts(formula.args[0]) if part not in slots)
    if not slots or rest is TRUE or max(opens) >= min(ends):
        return formula
    return make("eventually", rest, data=(max(opens), min(ends)))


def untime(formula: Term, period: float = 0.0) -> Untimed:
    """`period` adds the slack that a sampled controller needs; judging uses none."""
    rewriter = _Rewriter(period)
    formula = _with_times_as_window(formula) if period else formula
    try:
        return Untimed(rewriter.rewrite(formula, TRUE), rewriter.deadlines, rewriter.timers)
    except _Unsteerable as error:
        return Untimed(_without_windows(formula), refusal=str(error))
