"""Evaluating arithmetic terms on arrays of points with NumPy."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from myospec.algebra.terms import ARITHMETIC, CONSTANTS, Term, walk
from myospec.arrays import Floats

_VALUES_AT_ONCE = 2_000_000  # bounds the memory that intermediate results take


class Evaluator:
    """Maps points, shaped (variable, point), to the terms' values, shaped (term, point)."""

    def __init__(self, terms: Sequence[Term], variables: Sequence[Term]) -> None:
        order = walk(terms)
        place = {term: k for k, term in enumerate(order)}
        row: Mapping[Term, int] = {term: k for k, term in enumerate(variables)}
        self._constants = [np.float64(term.data) if term.op in CONSTANTS else None for term in order]
        self._loads = [(place[term], row[term]) for term in order if term.op == "var"]
        self._steps = [(place[term], term.op, [place[arg] for arg in term.args]) for term in order if term.args]
        self._outputs = [place[term] for term in terms]

    def __call__(self, points: Floats) -> Floats:
        result = np.empty((len(self._outputs), points.shape[1]))
        chunk = min(32_768, max(256, _VALUES_AT_ONCE // (1 + len(self._steps))))
        with np.errstate(all="ignore"):
            for start in range(0, points.shape[1], chunk):
                values: list[Any] = list(self._constants)
                for place, row in self._loads:
                    values[place] = points[row, start : start + chunk]
                for place, op, args in self._steps:
                    values[place] = ARITHMETIC[op](*[values[arg] for arg in args])
                for row, place in enumerate(self._outputs):
                    result[row, start : start + chunk] = values[place]
        return result
