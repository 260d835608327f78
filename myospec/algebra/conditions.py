"""Conditions as arithmetic: a truth value of 0 or 1, and a signed margin in the spec's units."""

import math
from collections.abc import Callable, Iterable

from myospec.algebra.terms import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Term,
    apply,
    fold,
    is_logical,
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
    """The distance to the nearest edge, signed by the parity of the edges to the right."""
    corners = list(vertices)
    squares, odd = [], ZERO
    for (x0, y0), (x1, y1) in zip(corners, corners[1:] + corners[:1], strict=True):
        dx, dy, px, py = x1 - x0, y1 - y0, x - x0, y - y0
        along = apply("min", apply("max", (px * dx + py * dy) / (dx * dx + dy * dy), 0), 1)
        off_x, off_y = px - along * dx, py - along * dy
        squares.append(off_x * off_x + off_y * off_y)
        if dy:
            spans = apply("abs", apply("less", y, y0) - apply("less", y, y1))
            odd = apply("abs", odd - spans * apply("less", px, py * (dx / dy)))
    return apply("sqrt", fold("min", squares)) * (odd * 2 - 1)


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
