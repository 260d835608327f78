"""Conditions as `and` and `or` over smooth faces, which is what gradients and linear limits need."""

import functools
import itertools

from myospec.algebra.conditions import faces
from myospec.algebra.terms import (
    ZERO,
    Term,
    all_of,
    any_of,
    disjuncts,
    is_logical,
    make,
    negate,
    substitute,
    walk,
)  # fmt: skip
from myospec.logic.normal import is_join, literal_form, multiplied_out

_DEEPEST_SPLIT = 8  # levels of abs, min and max that are split into faces

Vertices = tuple[tuple[float, float], ...]


def face(margin: Term) -> Term:
    return make("ge", margin, ZERO)


def _at_most(small: Term, large: Term, depth: int = 0) -> Term:
    if depth < _DEEPEST_SPLIT:
        for side, inward in ((small, "max"), (large, "min")):
            if side.op in ("abs", "min", "max"):
                op, args = ("max", (side.args[0], -side.args[0])) if side.op == "abs" else (side.op, side.args)
                pairs = [(arg, large) if side is small else (small, arg) for arg in args]
                return (all_of if op == inward else any_of)(_at_most(*pair, depth + 1) for pair in pairs)
    if small.op == "hypot" and large.op == "num":
        return make("ball", *small.args, ZERO, ZERO, large)
    return face(large - small)


def _convex_pieces(area: object) -> list[Vertices]:
    """Triangles, merged for as long as they stay convex."""
    import shapely

    pieces: list[shapely.Polygon] = []
    for piece in shapely.get_parts(shapely.constrained_delaunay_triangles(area)):
        for other in pieces[:]:
            hull = shapely.union(piece, other).convex_hull if piece.touches(other) else None
            if hull is not None and hull.area <= (piece.area + other.area) * (1 + 1e-12):
                pieces.remove(other)
                piece = hull
        pieces.append(piece)
    return [tuple(piece.exterior.coords[:-1]) for piece in pieces]


def _polygon(atom: Term, inside: bool) -> Term:
    import shapely

    area, (x, y) = shapely.Polygon(atom.data), atom.args
    hull = shapely.orient_polygons(area.convex_hull)
    avoided = _convex_pieces(hull - area if inside else area)
    outside = [negate(make("polygon", x, y, data=piece)) for piece in avoided]
    edges = itertools.pairwise(hull.exterior.coords) if inside else ()
    sides = [face((y - y0) * (x1 - x0) - (x - x0) * (y1 - y0)) for (x0, y0), (x1, y1) in edges]
    return all_of([*sides, *outside])


def _literal(atom: Term, positive: bool) -> Term:
    if atom.op == "polygon":
        return _polygon(atom, positive)
    if atom.op == "ball":
        return atom if positive else negate(atom)
    if atom.op in ("box", "between"):
        return all_of(map(face, faces(atom))) if positive else any_of(face(-side) for side in faces(atom))
    small, large = atom.args if positive == (atom.op in ("lt", "le")) else atom.args[::-1]
    return _at_most(small, large)


@functools.lru_cache(maxsize=4096)
def smooth_form(condition: Term) -> Term:
    """The same set but for its boundary, from faces (`g >= 0`), balls and the outsides of convex polygons."""
    formula = literal_form(condition)
    literals = [term for term in walk([formula], is_join) if term.args and not is_join(term)]
    changes = {term: _literal(term.args[0], False) if term.op == "not" else _literal(term, True) for term in literals}
    return substitute(formula, changes, is_logical)


def _opposite(literal: Term) -> tuple[Term, ...]:
    """The ways in which the other side of its boundary may be written."""
    if literal.op != "ge" or literal.args[1] is not ZERO:
        return (negate(literal),)
    margin = literal.args[0]
    return negate(literal), face(-margin), *([face(margin.args[1] - margin.args[0])] if margin.op == "sub" else [])


def _has_seam(clause: Term) -> bool:
    """Such a clause always holds, but its distance is 0 along the boundary that its two sides share."""
    parts = disjuncts(clause)
    return any(other in parts for part in parts for other in _opposite(part))


def _seamless(condition: Term) -> Term:
    """`not a or (a and b)` becomes `not a or b`, which lets the edge of `a` be crossed where that is allowed."""
    parts = multiplied_out(literal_form(condition), "and")
    return all_of(part for part in parts if not _has_seam(part)) if any(map(_has_seam, parts)) else condition


@functools.lru_cache(maxsize=4096)
def clauses(condition: Term) -> tuple[Term, ...]:
    """Conditions that must all hold, each as simple as can be: a face, or the outside of something convex."""
    return tuple(part for part in multiplied_out(smooth_form(_seamless(condition)), "and") if not _has_seam(part))


@functools.lru_cache(maxsize=4096)
def ways(condition: Term) -> tuple[Term, ...]:
    """Conditions of which any one will do."""
    return multiplied_out(condition if condition.temporal else literal_form(condition), "or")
