"""A `minimize` or `maximize` goal as an aim: the distance from just beyond the best value that it could have."""

import numpy as np

from myospec.algebra.terms import Term
from myospec.arrays import Floats
from myospec.geometry.metric import Metric
from myospec.language.model import CheckedSpec, Goal

ECONOMY = 0.3  # its cost over half of its spread, where an aim costs about 1 while nothing is done about it;
WHILE_SEEKING = 0.03  # and the share of that which is left while a target is yet to be reached
_BEYOND = 0.1  # of half its spread: the cost is flat close to an aim, and must not be at the best value
_OUTSIDE = 3.0  # half ranges from mid-range, within which a state's best value is sought
_POINTS = 1024


def shortfall(spec: CheckedSpec, goal: Goal, metric: Metric, point: Floats) -> Term:
    """Negative, and -1 where the goal is worse than its best by half its spread over the signals' ranges."""
    assert goal.economy is not None
    cost = -goal.economy if goal.maximizes else goal.economy
    middle = np.zeros(len(point))
    half = metric.scales.copy()
    reach = np.full(len(point), _OUTSIDE)
    for row, signal in enumerate(spec.tracked):
        middle[row] = sum(signal.range) / 2 if signal.range else point[row]
        if signal.kind == "time":
            middle[row] = half[row] = max(spec.settings.duration, 2 * point[row]) / 2
        if signal.kind != "state" or signal.is_given:
            reach[row] = 1.0
    draws = np.random.default_rng(0).uniform(-1.5, 1.5, (len(point), _POINTS)).clip(-1, 1)  # corners too
    usual, far = (
        metric.evaluator(cost)(middle[:, None] + (half * times)[:, None] * draws)[0] for times in (1.0, reach)
    )
    usual, everywhere = usual[np.isfinite(usual)], np.append(usual, far)
    spread = float(np.ptp(usual)) / 2 if len(usual) else 0.0
    best = float(everywhere[np.isfinite(everywhere)].min()) if spread else 0.0
    return (-cost + best) / (spread or 1.0) - _BEYOND
