"""Whether a goal that is still undecided counts as met, which asks more than being true of the run as it stands."""

import functools
import math

import numpy as np

from myospec.algebra.terms import FALSE, TEMPORAL, Term, all_of, any_of, disjuncts, make, rebuild, substitute, walk
from myospec.logic.laps import LapCounter
from myospec.logic.normal import OWING, closes, factors, has_window, is_open, owes, promised, recurs
from myospec.logic.progression import Alphabet
from myospec.logic.truths import Truths

LEAST_STAY = 1 / 20  # of the run
NOT_ACHIEVED = "not achieved by the end of the run"


def _operators(formula: Term) -> list[Term]:
    return [term for term in walk([formula], is_open) if term.op in TEMPORAL]


def _stays(formula: Term) -> list[Term]:
    return [term for term in promised(formula) if term.data is None and not owes(term)]


def _has_own_deadline(factor: Term) -> bool:
    """Whether it recurs, and all that it can owe is due by a time."""
    owed = [term for term in _operators(factor) if term.op in OWING]
    return factor.op == "always" and bool(owed) and all(map(closes, owed))


def _openings(formula: Term) -> dict[Term, float]:
    """The earliest that each window can open, in seconds from the start."""
    read_at, openings = {formula: 0.0}, {}
    for term in filter(is_open, reversed(walk([formula], is_open))):
        opens = read_at[term] + (term.data[0] if term.data else 0)
        if term.data:
            openings[term] = opens
        for position, arg in enumerate(term.args, 1):
            at = opens if position == len(term.args) else read_at[term]
            read_at[arg] = min(at, read_at.get(arg, math.inf))
    return openings


class Attainment:
    def __init__(self, formula: Term, truths: Truths) -> None:
        self._formula, self._truths = truths.opaque(formula), truths
        self._strict = functools.cache(self._make_strict)
        self._counted = functools.cache(self._count_laps)
        self._length = truths.end * truths.tick

    def _usual_stay(self, condition: Term) -> int:
        """In ticks: the longest from which it has come back, if that has happened more than once."""
        ticks, values = self._truths.signal(condition)
        changes = np.flatnonzero(np.diff(values)) + 1
        stays = np.diff(ticks[changes])[values[changes[:-1]] > 0]
        return int(stays.max()) if len(stays) > 1 else 0

    def _lasting(self, condition: Term, *, between_laps: bool) -> Term:
        """`always condition`, which counts only if it began early enough. The usual gap between visits is no stay."""
        least = max(self._truths.end * LEAST_STAY, 2 * self._usual_stay(condition) if between_laps else 0)
        signal = self._truths.signal(make("always", condition))
        return self._truths.as_condition(signal.up_to(max(round(self._truths.end - least), 0)))

    def _unopened(self, factor: Term) -> dict[Term, float]:
        return {term: at for term, at in _openings(factor).items() if at > self._length + self._truths.tick / 2}

    def _make_strict(self, factor: Term) -> Term:
        """The factor, with no credit for a stay that was broken or is brief, or for a window that was never seen."""
        stays = _stays(factor)
        unopened = self._unopened(factor)
        strict = dict[Term, Term]()
        for term in walk([factor], is_open):
            new = rebuild(term, [strict[arg] for arg in term.args]) if is_open(term) else term
            if term in unopened:
                new = FALSE
            elif term in stays and new.op == term.op:
                released = [make("until", new.args[1], all_of(new.args))] if new.op == "release" else []
                new = any_of([*released, self._lasting(new.args[-1], between_laps=recurs(factor))])
            strict[term] = new
        return strict[factor]

    def _last_stay(self, factor: Term) -> float:
        """In seconds: the longest of those that are too brief."""
        stays = [self._truths.signal(make("always", term.args[-1])) for term in _stays(factor)]
        began = [stay.ticks[np.argmax(stay.values > 0)] for stay in stays if stay.values[-1] > 0]
        lengths = [float(self._truths.end - tick) * self._truths.tick for tick in began]
        return max((length for length in lengths if length < LEAST_STAY * self._length), default=0.0)

    def _why_not(self, factor: Term) -> str:
        if unopened := self._unopened(factor):
            return f"its window opens at {min(unopened.values()):.6g} s, after the run has ended"
        if self._truths.holds(factor) and not recurs(factor):
            return f"its last stay, of {self._last_stay(factor):.4g} s, is under a twentieth of the run"
        return NOT_ACHIEVED

    def _was_ever_paid(self, factor: Term) -> bool:
        strict = self._strict(factor)
        if strict.op != "always":
            return False
        body, window = strict.args[0], strict.data
        quiet = [part for part in disjuncts(factor.args[0]) if not part.temporal]
        answer = any_of(part for part in disjuncts(body) if part not in quiet)
        asked = [self._truths.as_condition(-self._truths.signal(part)) for part in quiet]
        return self._truths.holds(make("eventually", all_of([*asked, answer]), data=window))

    def _witnessed(self, term: Term) -> Term:
        """A leaf that holds where the run bears the whole of `term` out."""
        return self._truths.as_condition(self._truths.signal(make("eventually", term, data=(0.0, 0.0))))

    def _outline(self, formula: Term) -> Term:
        """The formula without windows: what it owes stays open until work that has been judged in full pays it."""
        outline: dict[Term, Term] = {}
        for term in walk([formula], is_open):
            args = [outline[arg] for arg in term.args] if is_open(term) else []
            if term.op in OWING and has_window(term) and all(map(closes, _operators(term.args[-1]))):
                opens = term.data[0] if term.data else 0.0
                args[-1] = self._witnessed(make("eventually", term.args[-1], data=(opens, opens)))
            if term.op in TEMPORAL and term.data and term.op not in OWING and not recurs(term):
                outline[term] = self._truths.as_condition(self._truths.signal(term))
            else:
                outline[term] = make(term.op, *args) if term.op in TEMPORAL else rebuild(term, args)
        return outline[formula]

    def _holds_without_laps(self, formula: Term) -> bool:
        """As fairness does, once requests have ceased."""
        recurring = {term: FALSE for term in _operators(formula) if term.op == "always" and recurs(term)}
        return self._truths.holds(substitute(formula, recurring, is_open))

    def _count_laps(self, *recurring: Term) -> LapCounter:
        alphabet = Alphabet()
        needed = [strict for strict in map(self._strict, recurring) if not self._holds_without_laps(strict)]
        counter = LapCounter(all_of(map(self._outline, needed)), alphabet)
        for time, letter in self._truths.letters(alphabet.conditions):
            counter.observe(time, letter)
        return counter

    def laps(self) -> int | None:
        recurring = [part for part in factors(self._formula) if recurs(part)]
        return self._counted(*recurring).laps if recurring else None

    def _why_not_lapping(self, recurring: list[Term], unmet: Term) -> str | None:
        counter = self._counted(*recurring)
        if not counter.laps or not recurs(self._strict(unmet)):
            return self._why_not(unmet)
        # Work counts from when it began, but is borne out only once its windows have passed.
        dwells = [term.data[1] for part in recurring for term in promised(part) if closes(term)]
        now = self._truths.time_at(self._truths.end) - max(dwells, default=0.0)
        return None if counter.keeps_pace(now, self._length) else "its open lap has stalled"

    def shortfall(self) -> str | None:
        """Why the goal is not met; None if it is."""
        parts = factors(self._formula)
        unmet = [part for part in parts if not self._truths.holds(self._strict(part))]
        lapping = [part for part in parts if recurs(part) and not _has_own_deadline(part)]
        for part in unmet:
            if part not in lapping and not (_has_own_deadline(part) and self._was_ever_paid(part)):
                return self._why_not(part)
        owing = next((part for part in unmet if part in lapping), None)
        return None if owing is None else self._why_not_lapping(lapping, owing)
