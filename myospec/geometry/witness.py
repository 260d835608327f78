"""Finds a point well inside a condition, near a given one."""

from collections.abc import Sequence

import numpy as np

from myospec.algebra.conditions import truth
from myospec.algebra.evaluation import Evaluator
from myospec.algebra.terms import Term, all_of
from myospec.arrays import Floats
from myospec.geometry.faces import clauses
from myospec.geometry.metric import Metric

DEPTH = 0.1  # how far inside a target to aim, in half ranges, where there is room
_KEEP_DEPTH = 0.05
_NUDGE = 2.0**-26  # for finite differences
_STRIDES = 0.5 ** np.arange(24)  # for the line search
_ITERATIONS = 12
_SHRINKS = (1.0, 2.0**-4, 2.0**-12)  # where limits crowd the target, settle for less depth
_RESTARTS = 6


def _descend(distances: Evaluator, depths: Floats, start: Floats, moves: Floats) -> Floats:
    """Gauss-Newton on each clause's shortfall from its depth. `moves` has one scaled axis a column."""

    def shortfalls(points: Floats) -> Floats:
        return np.maximum(depths[:, None] - np.nan_to_num(distances(points), nan=-1e6), 0)

    point = start
    for _ in range(_ITERATIONS):
        values = np.nan_to_num(distances(point[:, None] + np.pad(moves, ((0, 0), (1, 0))) * _NUDGE), nan=-1e6)
        short = depths - values[:, 0]
        active = short > 1e-9 * depths
        if not active.any():
            break
        slopes = (values[active, 1:] - values[active, :1]) / _NUDGE
        step = moves @ np.linalg.lstsq(slopes, short[active], rcond=1e-6)[0]
        trials = point[:, None] + step[:, None] * _STRIDES
        costs = np.square(shortfalls(trials)).sum(axis=0)
        if costs.min() >= np.square(short[active]).sum() * (1 - 1e-12):
            break
        point = trials[:, costs.argmin()]
    return point


def witness(
    metric: Metric, target: Term, keep: Term, start: Floats, fixed: Sequence[int] = (), depth: float = DEPTH
) -> Floats | None:
    """A point in both conditions, found by a local search with restarts; None if that fails."""
    both = all_of([target, keep])
    holds = metric.evaluator(truth(both))
    free = [row for row in metric.free_rows(both) if row not in fixed]
    if not free:
        return start if holds(start[:, None])[0, 0] else None
    wanted = dict.fromkeys(clauses(keep), _KEEP_DEPTH) | dict.fromkeys(clauses(target), depth)
    distances = metric.evaluator(*map(metric.smooth_distance, wanted))
    moves = np.diag(metric.scales)[:, free]
    depths = np.array(list(wanted.values()))
    scatter = np.random.default_rng(0)
    for attempt in range(_RESTARTS):
        point = start + moves @ scatter.standard_normal(len(free)) * attempt / 3
        for shrink in _SHRINKS:
            point = _descend(distances, depths * shrink, point, moves)
            if holds(point[:, None])[0, 0]:
                return point
    return start if holds(start[:, None])[0, 0] else None
