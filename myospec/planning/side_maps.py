"""Maps for the other agents. The plan is searched on one map, and each further one only routes to its own target."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from myospec.algebra.terms import TRUE, Term, all_of, conjuncts
from myospec.arrays import Floats
from myospec.geometry.atlas import Atlas, map_axes
from myospec.geometry.metric import Metric
from myospec.logic.normal import literal_form
from myospec.planning.tasks import Aim, Passage, Task
from myospec.planning.terrain import Terrain


class Leg(NamedTuple):
    """The part of an aim that is reached by a route on one map."""

    aim: Aim
    atlas: Atlas
    passage: Passage


def _about(metric: Metric, condition: Term, axes: Sequence[int]) -> Term:
    return all_of(part for part in conjuncts(literal_form(condition)) if set(metric.rows(part)) <= set(axes))


class SideMaps:
    def __init__(self, terrain: Terrain) -> None:
        self._terrain, self._metric = terrain, terrain.metric
        self._axes = functools.lru_cache(maxsize=64)(self._find_axes)
        self._drawn: dict[tuple[Term, Term], tuple[Atlas, Passage]] = {}

    def _find_axes(self, keep: Term, target: Term) -> list[list[int]]:
        found, free = [], self._terrain.straight - set(self._terrain.axes)
        while axes := map_axes(self._metric, [keep], [target], free):
            found.append(axes)
            free = free - set(axes)
        return found

    def _draw(self, axes: list[int], keep: Term, target: Term, places: Floats) -> tuple[Atlas, Passage]:
        if (keep, target) not in self._drawn:
            atlas = Atlas(self._metric, axes, [*conjuncts(keep), target], places)
            is_allowed = self._terrain.holds(keep, atlas.points(atlas.nodes[atlas.centres]))
            end = int(atlas.cell[atlas.locate(places[:, -1])])
            cells = frozenset([end, *np.flatnonzero(is_allowed).tolist()])
            self._drawn[keep, target] = atlas, Passage(end, cells, target)
        return self._drawn[keep, target]

    def legs(self, task: Task) -> Iterator[Leg]:
        """The first is on the plan's own map, if the task has a passage there."""
        routed = [aim for aim in task.aims if task.passage and task.passage.place is aim.condition]
        if routed and task.passage and self._terrain.atlas:
            yield Leg(routed[0], self._terrain.atlas, task.passage)
        keep = all_of(limit.condition for limit in task.limits)
        for axes in self._axes(keep, all_of(aim.rest for aim in task.aims)):
            for aim in task.aims:
                own_keep = _about(self._metric, keep, axes)
                target = _about(self._metric, aim.rest, axes)
                if target is not TRUE and own_keep is not TRUE:
                    yield Leg(aim, *self._draw(axes, own_keep, target, np.column_stack([task.start, aim.point])))
                    break
