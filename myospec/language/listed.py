"""Comparisons of signals with listed values. Each boundary lies half way between two, which gives it a margin."""

import bisect
import itertools

from myospec.algebra.terms import Term, make, number
from myospec.language.diagnostics import Span, fault
from myospec.language.syntax_errors import NO_EQUALITY
from myospec.language.values import Value


def boundaries(values: tuple[float, ...]) -> list[float]:
    """Value k lies between boundaries k and k + 1."""
    extended = (2 * values[0] - values[1], *values, 2 * values[-1] - values[-2])
    return [(low + high) / 2 for low, high in itertools.pairwise(extended)]


def written(values: tuple[float, ...]) -> str:
    return "{" + ", ".join(f"{value:g}" for value in values) + "}"


def threshold(signal: Value, op: str, bound: Term) -> Term:
    """The boundary for which `signal op boundary` is true of the same values as `signal op bound`."""
    if not signal.listed or bound.op != "num":
        return bound
    below = (bisect.bisect_left if op in ("lt", "ge") else bisect.bisect_right)(signal.listed, bound.data)
    return number(boundaries(signal.listed)[below])


def equality(left: Value, right: Value, symbol: Span) -> Term:
    signal, other = (left, right) if left.listed else (right, left)
    if not signal.listed:
        raise fault(NO_EQUALITY[0], symbol, NO_EQUALITY[1])
    if other.listed:
        values = sorted({*signal.listed, *other.listed})
        half = min(high - low for low, high in itertools.pairwise(values)) / 2
        return make("between", signal.term - other.term, number(-half), number(half))
    if other.finite().op != "num":
        message = f"`{signal.span.text}` can equal only a number, or another signal with listed values"
        raise fault(message, other.span, "compare with `<` or `>`")
    if other.term.data not in signal.listed:
        message = f"`{signal.span.text}` is never {other.term.data:g}"
        raise fault(message, other.span, f"its values are {written(signal.listed)}")
    return make("between", signal.term, threshold(signal, "ge", other.term), threshold(signal, "le", other.term))
