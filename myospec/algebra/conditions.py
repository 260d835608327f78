"""Conditions as arithmetic: a truth value of 0 or 1, and a signed margin in the spec's units."""

import math
from collections.abc import Callable, Iterable

from myospec.algebra.terms import (
    FALSE,
    ONE,
    TRUE,
    Term,
    apply,
    fold,
    is_logical,
    make,
    norm,
    number,
    walk,
)  # fmt: skip


def ball_parts(ball: Term) -> tuple[list[Term], Term]:
    """A ball's offsets from its centre, and its radius."""
    size = len(ball.args) // 2
    pairs = zip(ball.args[:size], ball.args[size:-1], strict=True)
    return [point - centre for point, centre in pairs], ball.args[-1]


def polygon_margin(x: Term, y: Term, vertices: Iterable[tuple[float, float]]) -> Term:
    """The distance to the nearest edge, which is negative outside."""
    return apply("depth", x, y, make("outline", data=tuple(float(value) for vertex in vertices for value in vertex)))


def faces(atom: Term) -> list[Term]:
    """The margins that are all positive inside a comparison or shape."""
    if atom.op == "box":
        return [face for side in atom.args for face in faces(side)]
    if atom.op == "between":
        value, low, high = atom.args
        return [value - low, high - value]
    if atom.op == "ball":
        offsets, radius = ball_parts(atom)
        return [radius - norm(offsets)]
    if atom.op == "polygon":
        return [polygon_margin(atom.args[0], atom.args[1], atom.data)]
    left, right = atom.args
    return [right - left if atom.op in ("lt", "le") else left - right]


def _lower(condition: Term, atom: Callable[[Term], Term], true: Term, flip: Callable[[Term], Term]) -> Term:
    value = {TRUE: true, FALSE: flip(true)}
    for term in walk([condition], is_logical):
        if term.op == "not":
            value[term] = flip(value[term.args[0]])
        elif term.op in ("and", "or"):
            value[term] = fold("min" if term.op == "and" else "max", (value[arg] for arg in term.args))
        elif term not in value:
            value[term] = atom(term)
    return value[condition]


def truth(condition: Term) -> Term:
    """1 where the condition holds and 0 elsewhere. A comparison with an undefined value fails."""

    def holds(atom: Term) -> Term:
        return apply("less" if atom.op in ("lt", "gt") else "at_most", 0, fold("min", faces(atom)))

    return _lower(condition, holds, ONE, lambda value: ONE - value)


def margin(condition: Term) -> Term:
    """The robustness of signal temporal logic: positive inside, negative outside."""

    def of(atom: Term) -> Term:
        return apply("defined", fold("min", faces(atom)))

    return _lower(condition, of, number(math.inf), lambda value: -value)
