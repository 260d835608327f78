"""Signed distances to conditions, in scaled units, as terms that can be differentiated."""

import functools
from collections.abc import Collection, Sequence

import numpy as np

from myospec.algebra.calculus import derivative
from myospec.algebra.conditions import ball_parts, faces, polygon_margin, truth
from myospec.algebra.evaluation import Evaluator
from myospec.algebra.terms import FALSE, TRUE, Term, apply, fold, is_logical, norm, number, walk
from myospec.arrays import Floats
from myospec.geometry.faces import smooth_form

FAR = 1e6  # the distance to something that is nowhere


class Metric:
    """Distances are exact for boxes, round balls and convex polygons, and first-order for the rest."""

    def __init__(self, variables: Sequence[Term], scales: Floats, given: Collection[tuple[str, str]] = ()) -> None:
        """No distance is measured along the `given` variables, since nothing can move them."""
        self.given = frozenset(given)
        self.variables = list(variables)
        self.scales: Floats = np.where(scales > 0, scales, 1.0)
        self.row = {variable.data: row for row, variable in enumerate(variables)}
        self._distances = {TRUE: number(FAR), FALSE: number(-FAR)}
        self.evaluator = functools.lru_cache(maxsize=512)(self._evaluator)

    def _evaluator(self, *terms: Term) -> Evaluator:
        return Evaluator(terms, self.variables)

    def at(self, term: Term, point: Floats) -> float:
        return float(self.evaluator(term)(point[:, None])[0, 0])

    def rows(self, term: Term) -> list[int]:
        return sorted(self.row[key] for key in term.variables if key in self.row)

    def free_rows(self, term: Term) -> list[int]:
        return sorted(self.row[key] for key in term.variables - self.given if key in self.row)

    def steepness(self, term: Term) -> Term:
        """The length of the gradient in scaled coordinates."""
        return norm(derivative(term, self.variables[row]) * self.scales[row] for row in self.free_rows(term))

    def scaled(self, margin: Term) -> Term:
        slope = self.steepness(margin)
        if slope.op == "num" and slope.data > 0:
            return margin / slope
        return margin / apply("frozen", apply("max", slope, apply("abs", margin) / FAR + 1e-300))

    def _atom(self, atom: Term) -> Term:
        coordinates = ball_parts(atom)[0] if atom.op == "ball" else atom.args
        slopes = [self.steepness(coordinate) for coordinate in coordinates]
        if all(slope.op == "num" and slope.data > 0 for slope in slopes):
            if atom.op == "ball" and len(set(slopes)) == 1:
                return faces(atom)[0] / slopes[0]
            if atom.op == "polygon":
                corners = [(x / slopes[0].data, y / slopes[1].data) for x, y in atom.data]
                return polygon_margin(coordinates[0] / slopes[0], coordinates[1] / slopes[1], corners)
        return apply("max", apply("defined", self.scaled(faces(atom)[0])), -FAR)

    def smooth_distance(self, formula: Term) -> Term:
        """For a condition that is already in smooth form, such as a clause."""
        known = self._distances
        for term in walk([formula], lambda term: is_logical(term) and term not in known):
            if term in known:
                continue
            if term.variables and term.variables <= self.given:
                known[term] = apply("select", truth(term), FAR, -FAR)
            elif term.op == "not":
                known[term] = -known[term.args[0]]
            elif is_logical(term):
                # Inside an intersection the nearest face counts; outside it, all that are crossed do.
                parts = [known[arg] if term.op == "and" else -known[arg] for arg in term.args]
                value = apply("max", fold("min", parts), 0) - norm(apply("min", part, 0) for part in parts)
                known[term] = value if term.op == "and" else -value
            elif term.op == "ge" and self.steepness(term.args[0]).op == "num":
                known[term] = self.scaled(term.args[0])
            else:
                known[term] = self._atom(term)
        return known[formula]

    def distance(self, condition: Term) -> Term:
        """Positive inside the condition, and negative outside."""
        return self.smooth_distance(smooth_form(condition))
