"""Formulas evaluated on signals that hold their value between samples.

The same pass gives robustness, from margins, and truth, from values of 1 and -1. Time is counted in
ticks, about a billionth of the run, so that closed windows are exact whatever the rounding.
"""

import enum
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from myospec.algebra.terms import PAST, Term, make, walk
from myospec.arrays import Floats, Ints
from myospec.logic.normal import OWING, closes, is_open

_LONG = 200_000  # pieces, for which a kernel is worth loading
_MIRRORS = {"once": "eventually", "historically": "always", "since": "until", "triggered": "release"}


class Signal(NamedTuple):
    ticks: Ints
    values: Floats

    def __neg__(self) -> "Signal":
        return Signal(self.ticks, -self.values)

    def at(self, ticks: Ints) -> Floats:
        return self.values if ticks is self.ticks else self.values[np.searchsorted(self.ticks, ticks, "right") - 1]

    def up_to(self, end: int) -> "Signal":
        """Without its changes after the tick `end`."""
        count = np.searchsorted(self.ticks, end, "right")
        return Signal(self.ticks[:count], self.values[:count])


class Future(enum.Enum):
    """What is assumed about the time after the run."""

    NONE = enum.auto()
    WORST = enum.auto()
    BEST = enum.auto()


def to_ticks(times: Floats) -> tuple[Ints, float]:
    """Strictly increasing ticks from 0, and the seconds in one."""
    finest = max((times[-1] - times[0]) * 2e-10, 8 * math.ulp(max(abs(times[0]), abs(times[-1]))), 1e-200)
    tick = 10.0 ** math.ceil(math.log10(finest))
    scaled = times - times[0]
    scaled /= tick
    ticks = scaled.view(np.int64)
    np.rint(scaled, out=ticks, casting="unsafe")  # in place, since a long run's times are large
    if np.any(ticks[1:] <= ticks[:-1]):
        steps = np.arange(len(ticks))
        # Of samples that share a tick, the last keeps it.
        ticks = np.maximum(np.minimum.accumulate((ticks - steps)[::-1])[::-1], 0) + steps
    return ticks, tick


def _aligned(a: Signal, b: Signal) -> tuple[Ints, Floats, Floats]:
    ticks = a.ticks
    if b.ticks is not ticks:
        ticks = np.sort(np.concatenate([ticks, b.ticks]), kind="stable")  # merges two sorted runs
        ticks = ticks[np.concatenate([[True], ticks[1:] != ticks[:-1]])]
    return ticks, a.at(ticks), b.at(ticks)


def _pointwise(function: np.ufunc, a: Signal, b: Signal) -> Signal:
    if b.ticks is not a.ticks and (size := len(a.ticks) + len(b.ticks)) > _LONG:
        from myospec.logic.passes import extreme

        new, sign = Signal(np.empty(size, np.int64), np.empty(size)), function(-1.0, 1.0)
        count = extreme(a.ticks, np.ascontiguousarray(a.values), b.ticks, np.ascontiguousarray(b.values), sign, *new)
        return Signal(new.ticks[:count], new.values[:count])
    ticks, left, right = _aligned(a, b)
    return Signal(ticks, function(left, right, out=None if left is a.values else left))


def joined(op: str, parts: list[Signal]) -> Signal:
    return functools.reduce(functools.partial(_pointwise, np.minimum if op == "and" else np.maximum), parts)


def _for_ever(function: np.ufunc, signal: Signal, beyond: float) -> Signal:
    """The maximum or the minimum from each tick on."""
    if function(beyond, 0.0) == beyond:  # which is infinite, so it counts for all or for nothing
        return Signal(signal.ticks, np.full(len(signal.values), beyond))
    return Signal(signal.ticks, function.accumulate(signal.values[::-1])[::-1])


def _eventually(signal: Signal, window: tuple[int, int] | None, end: int, beyond: float) -> Signal:
    if window is None:
        return _for_ever(np.maximum, signal, beyond)
    from myospec.logic.passes import window_maximum

    ticks, values = np.ascontiguousarray(signal.ticks), np.ascontiguousarray(signal.values)
    new = Signal(np.empty(2 * len(ticks) + 2, np.int64), np.empty(2 * len(ticks) + 2))
    count = window_maximum(ticks, values, beyond, window, end, np.empty_like(ticks), *new)
    return Signal(new.ticks[:count], new.values[:count])


def _until(left: Signal, right: Signal, window: tuple[int, int] | None, end: int, beyond: float) -> Signal:
    from myospec.logic.passes import until_in_place

    ticks, held, reached = _aligned(left, right)
    result = Signal(ticks, reached.copy())
    until_in_place(np.ascontiguousarray(held), result.values, beyond)
    if window is None:
        return result
    if opens := window[0]:
        waited = -_eventually(-left, (0, opens - 1), end, -math.inf)
        result = _pointwise(np.minimum, waited, _eventually(result, (opens, opens), end, beyond))
    return _pointwise(np.minimum, result, _eventually(right, window, end, beyond))


def _passes_on(term: Term, position: int, is_witness: bool) -> bool:
    """Whether an argument is part of a witness, and so must be complete."""
    if term.op in PAST:
        return is_witness
    if term.op in OWING:
        return is_witness or position == len(term.args) - 1
    return is_witness and (term.op in ("and", "or") or term.data is not None)


def _mirrored(signal: Signal, end: int) -> Signal:
    """With time running backwards from `end`."""
    return Signal(np.append(0, end + 1 - signal.ticks[:0:-1]), signal.values[::-1].copy())


def _operate(term: Term, args: list[Signal], end: int, tick: float, beyond: float) -> Signal:
    if term.op in ("and", "or"):
        return joined(term.op, args)
    if term.op in PAST:
        mirror = make(_MIRRORS[term.op], *term.args, data=term.data)
        before = -math.inf if mirror.op in OWING else math.inf  # nothing happened before the run
        return _mirrored(_operate(mirror, [_mirrored(arg, end) for arg in args], end, tick, before), end)
    window = None
    if term.data is not None:
        first, last = (round(min(seconds / tick, end + 2)) for seconds in term.data)
        window = (first, last)
    elif term.op == "always":
        return _for_ever(np.minimum, args[0], beyond)
    sign = 1 if term.op in OWING else -1  # `always` and `release` are the duals
    if sign < 0:
        args = [-arg for arg in args]
    if len(args) == 1:
        result = _eventually(args[0], window, end, sign * beyond)
    else:
        result = _until(args[0], args[1], window, end, sign * beyond)
    if sign < 0:
        np.negative(result.values, out=result.values)
    return result


def _without_endless_stays(formula: Term) -> Term:
    """`always[a, inf]` needs only its start to be seen, as `always[a, a] always` does."""
    new: dict[Term, Term] = {}
    for term in walk([formula], is_open):
        args = [new[arg] for arg in term.args] if is_open(term) else term.args
        if term.op == "always" and term.data and not closes(term):
            new[term] = make("always", make("always", *args), data=(term.data[0], term.data[0]))
        else:
            new[term] = make(term.op, *args, data=term.data)
    return new[formula]


def evaluate(formula: Term, leaf: Callable[[Term], Signal], end: int, tick: float, future: Future) -> Signal:
    """The value of a formula in normal form at each tick from 0 to `end`."""
    formula = _without_endless_stays(formula)
    order = walk([formula], is_open)
    roles: dict[Term, set[bool]] = {term: set() for term in order}
    roles[formula].add(False)
    last_use = {arg: term for term in order if is_open(term) for arg in term.args}
    for term in filter(is_open, reversed(order)):
        for position, arg in enumerate(term.args):
            roles[arg].update(_passes_on(term, position, role) for role in roles[term])
    signals: dict[Term, dict[bool, Signal]] = {}
    for term in order:
        if not is_open(term):
            signals[term] = dict.fromkeys(roles[term], leaf(term))
            continue
        signals[term] = {}
        for role in roles[term]:
            owed = term.op in OWING or (role and term.data is not None)
            beyond = -math.inf if future is Future.WORST or (future is Future.NONE and owed) else math.inf
            args = [signals[arg][_passes_on(term, k, role)] for k, arg in enumerate(term.args)]
            signals[term][role] = _operate(term, args, end, tick, beyond)
        for arg in term.args:
            if last_use[arg] is term:
                signals.pop(arg, None)  # a long run's signals are large
    return signals[formula][False]
