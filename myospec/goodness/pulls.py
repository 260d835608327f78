"""What draws the state to a target: quantities that are to be brought to zero."""

from collections.abc import Iterator
from typing import NamedTuple

from myospec.actuators.rules import Rules
from myospec.algebra.calculus import is_affine
from myospec.algebra.conditions import ball_parts
from myospec.algebra.terms import Term, disjuncts, norm
from myospec.arrays import Floats
from myospec.geometry.faces import clauses
from myospec.geometry.metric import Metric
from myospec.geometry.routes import route_variables
from myospec.geometry.witness import DEPTH
from myospec.planning.side_maps import Leg


class Pull(NamedTuple):
    value: Term
    one_sided: bool  # whether only a negative value is to be mended
    depth: float  # half ranges inside the target, where the value is 0


def is_curved(place: Term) -> bool:
    """Such a target's middle may be no place to rest, so once it is in sight, any point of it will do."""
    faces = (part for clause in clauses(place) for part in disjuncts(clause) if part.op == "ge")
    return any(len(face.variables) > 1 and not is_affine(face.args[0], "state") for face in faces)


class Pulls:
    def __init__(self, metric: Metric, rules: Rules) -> None:
        self._metric, self._rules = metric, rules

    def steerable(self, condition: Term) -> Iterator[Term]:
        """Its clauses, less those about given signals alone, and those that the inputs' own rules keep."""
        for clause in clauses(condition):
            is_given = clause.variables and clause.variables <= self._metric.given
            if not is_given and clause not in self._rules.kept:
                yield clause

    def _steepness(self, term: Term, point: Floats) -> float:
        steepness = self._metric.at(self._metric.steepness(term), point)
        return steepness if 0 < steepness < float("inf") else 0.0

    def _to_a_point(self, ball: Term, point: Floats, deepest: float) -> Iterator[Pull]:
        offsets, radius = ball_parts(ball)
        steepness = max(self._steepness(offset, point) for offset in offsets) or 1.0
        depth = min(max(self._metric.at(radius - norm(offsets), point), 0.0) / steepness, deepest)
        for offset in offsets:
            yield Pull((offset - self._metric.at(offset, point)) / steepness, False, depth)

    def _to_a_depth(self, clause: Term, point: Floats, deepest: float) -> Pull:
        """A curved quantity is scaled by its steepness at the point, since it may be flat where the state is now."""
        distance = self._metric.smooth_distance(clause)
        if clause.op == "ge" and (steepness := self._steepness(clause.args[0], point)):
            distance = clause.args[0] / steepness
        depth = min(max(self._metric.at(distance, point), 0.0), deepest)
        return Pull(distance - depth, True, depth)

    def into(self, condition: Term, point: Floats, deepest: float = DEPTH) -> Iterator[Pull]:
        """Draws each clause to the depth that it has at `point`, and a ball that is aimed at to that point itself."""
        for clause in self.steerable(condition):
            is_aimed_at = deepest == DEPTH or (deepest > DEPTH and clause.variables & self._metric.given)
            if clause.op == "ball" and is_aimed_at:
                yield from self._to_a_point(clause, point, deepest)
            else:
                yield self._to_a_depth(clause, point, deepest)

    def along(self, leg: Leg) -> Iterator[Pull]:
        """To wherever its route says to aim."""
        atlas, passage = leg.atlas, leg.passage
        aims, masks = route_variables(atlas.axes)
        depth = min(float(atlas.depth[atlas.centres[passage.end]]), DEPTH)
        for axis, scale, aim, mask in zip(atlas.axes, atlas.scales, aims, masks, strict=True):
            yield Pull((self._metric.variables[axis] / scale - aim) * mask, False, depth)
        if is_curved(passage.place):
            centre = atlas.points(atlas.nodes[atlas.centres[[passage.end]]], leg.aim.point)[:, 0]
            for pull in self.into(passage.place, centre):
                yield pull._replace(value=pull.value - pull.value * masks[0])
