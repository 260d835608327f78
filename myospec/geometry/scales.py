"""The size of each state and rate: its declared range, or else what the goals say about it."""

import functools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from myospec.algebra.calculus import derivative
from myospec.algebra.conditions import ball_parts, truth
from myospec.algebra.evaluation import Evaluator
from myospec.algebra.terms import ZERO, Term, atoms, substitute, variable
from myospec.arrays import Floats
from myospec.geometry.faces import smooth_form
from myospec.language.model import CheckedSpec

_CROSSING_PERIODS = 40  # with nothing else to go by, a typical rate crosses the half range in this many


def _root(expression: Term) -> tuple[Term, float] | None:
    """The variable and the value at which an affine expression of one variable is zero."""
    if len(expression.variables) != 1:
        return None
    only = variable(*next(iter(expression.variables)))
    slope = derivative(expression, only)
    if slope.op != "num" or slope is ZERO:
        return None
    return only, -substitute(expression, {only: ZERO}).data / slope.data


def _edges(atom: Term) -> Iterator[Term]:
    """Expressions that are zero at the atom's edges along each coordinate."""
    if atom.op == "ball":
        offsets, radius = ball_parts(atom)
        yield from (edge for offset in offsets for edge in (offset - radius, offset + radius))
    else:
        yield atom.args[0]


@functools.lru_cache(maxsize=4096)
def _marks(atom: Term) -> list[tuple[Term, float]]:
    if atom.op != "polygon":
        return list(filter(None, map(_root, _edges(atom))))
    found = []
    for axis, value in enumerate(atom.args):
        if root := _root(value):
            slope = derivative(value, root[0]).data
            found += [(root[0], root[1] + corner[axis] / slope) for corner in atom.data]
    return found


def landmarks(conditions: Iterable[Term]) -> dict[Term, list[float]]:
    """For each variable, the values at which some region begins or ends, in order."""
    found: dict[Term, set[float]] = {}
    for atom in atoms(map(smooth_form, conditions)):
        for only, value in _marks(atom):
            if math.isfinite(value):
                found.setdefault(only, set()).add(value)
    return {only: sorted(values) for only, values in found.items()}


def _nearest_boundary(conditions: list[Term], variables: list[Term], point: Floats, row: int) -> float:
    """How far along one variable some atom changes, to a power of two; 0 if none does."""
    relevant = [truth(atom) for atom in atoms(conditions) if variables[row].data in atom.variables]
    steps = np.outer(2.0 ** np.arange(-60, 60), (1, -1)).ravel()
    points = np.repeat(point[:, None], len(steps) + 1, axis=1)
    points[row, 1:] += steps
    truths = Evaluator(relevant, variables)(points)
    changed = np.flatnonzero((truths[:, 1:] != truths[:, :1]).any(axis=0))
    return float(abs(steps[changed[0]])) if len(changed) else 0.0


def scales(spec: CheckedSpec, conditions: list[Term], point: Floats) -> Floats:
    """One scale for each of `spec.variables`. It is 0 where nothing is known yet."""
    marks = landmarks(conditions)
    variables = spec.variables
    size = len(spec.tracked)
    found = np.zeros(2 * size)
    for row, signal in enumerate(variables):
        state = spec.tracked[row % size]
        if state.kind == "time":
            found[row] = _CROSSING_PERIODS * spec.settings.period
            continue
        if row < size and (state.range or state.angle):
            found[row] = (state.range[1] - state.range[0]) / 2 if state.range else math.pi
            continue
        values = [*marks.get(signal, ()), point[row]]
        spread = max(values) - min(values) if row < size else max(map(abs, values))
        found[row] = spread or _nearest_boundary(conditions, variables, point, row)
        if row >= size and not found[row]:
            found[row] = found[row - size] / (_CROSSING_PERIODS * spec.settings.period)
    return found
