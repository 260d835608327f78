"""The paper's goodness functions, as terms over the state and the velocity being scored."""

from collections.abc import Sequence

from myospec.algebra.calculus import derivative
from myospec.algebra.terms import ONE, TRUE, ZERO, Term, all_of, apply, fold, norm, variable
from myospec.geometry.metric import Metric
from myospec.geometry.routes import IN_SIGHT, route_variables

BOUNDARY_ZONE = 0.04  # the default width, in half ranges


def _rate_of(distance: Term) -> Term:
    """How fast a distance grows at the velocity being scored."""
    names = sorted(distance.names("state"))
    slopes = (derivative(distance, variable("state", name)) * variable("velocity", name) for name in names)
    return fold("add", [ZERO, *slopes])


def _approach(metric: Metric, target: Term, axes: Sequence[int]) -> Term:
    """The rate of approach to the target: in a straight line if it is in sight, and else along the route."""
    straight = _rate_of(metric.distance(target))
    aims, _ = route_variables(axes)
    offsets = (metric.variables[axis] / metric.scales[axis] - aim for axis, aim in zip(axes, aims, strict=True))
    return apply("select", IN_SIGHT, straight, -_rate_of(norm(offsets))) if axes else straight


def goodness(
    recipe: str, metric: Metric, target: Term, axes: Sequence[int], levels: Sequence[Term], margin: float
) -> Term:
    """`axes` are those of the route, if any. `levels` are the conditions to stay in, highest priority first.

    Distances are signed, so the pull goes on inside a target and the push inside an obstacle.
    """
    only_avoids = target is TRUE and levels
    score = _rate_of(metric.distance(all_of(levels))) if only_avoids else _approach(metric, target, axes)
    if recipe == "distance":
        return score
    for level in reversed(levels):
        clearance = metric.distance(level)
        if recipe == "zones" or not margin:
            score = apply("select", apply("less", clearance, margin), _rate_of(clearance), score)
        else:
            weight = apply("min", 1, apply("max", 0, clearance / margin))
            score = (ONE - weight) * _rate_of(clearance) + weight * score
    return score
