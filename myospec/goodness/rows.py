"""A task as quantities to keep positive and quantities to bring to zero, with their gradients."""

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from myospec.actuators.rules import Rules
from myospec.algebra.calculus import derivative
from myospec.algebra.tape import Tape, record
from myospec.algebra.terms import SOON, TIME, TRUE, ZERO, Term, all_of, conjuncts, substitute, walk
from myospec.arrays import Bools, Floats, Ints
from myospec.geometry.atlas import Atlas
from myospec.geometry.faces import clauses
from myospec.geometry.routes import NO_ROUTE, Route, plan_route, route_variables
from myospec.geometry.witness import DEPTH, witness
from myospec.goodness.cost import Aims
from myospec.goodness.economy import ECONOMY, WHILE_SEEKING, shortfall
from myospec.goodness.guard import Limits
from myospec.goodness.pulls import Pull, Pulls, is_curved
from myospec.goodness.steadying import Steadying, steadying
from myospec.language.model import CheckedSpec
from myospec.logic.normal import literal_form
from myospec.planning.side_maps import Leg, SideMaps
from myospec.planning.tasks import Aim, Limit, Passage, Task
from myospec.planning.terrain import Terrain

MARGIN = 0.03  # in half ranges, unless the spec sets one
_ROOM_SHARE = 0.6  # of the room beside a limit that its margin may take
_TRACKED_SHARE = 0.25  # or beside the edge of a narrow band whose middle is followed anyway
_LEAST_DEPTH = 0.005  # half ranges
_TESTS = ("less", "at_most", "sign", "ge")
_WIDE = 2 * DEPTH  # from this depth, a target's aim lies well off its middle
_ROOMY = 0.5  # how far from its limits a state is drawn when there is no target
_IDLE_WEIGHT = 0.1  # of that pull, next to a target's
_LOWER_WEIGHT = 0.05  # of an aim, next to one a level above; the higher one's pull grows as it is neared


class Layout(NamedTuple):
    tape: Tape
    entries: Ints  # the row and the variable of each slope on the tape
    routes: tuple[Route, ...]
    limits: Limits
    sources: list[Limit]  # of each limit's row
    brief: list[int]  # the limits that are guarded only a little way ahead: reserves, and a tracked band's edges
    aims: Aims
    targets: int  # the aims after this many are economies
    weights: Floats  # (aim,)
    states: Steadying


class Group(NamedTuple):
    """One aim."""

    weight: float
    pulls: list[Pull]


def _ahead_of_schedule(clause: Term) -> Term:
    """As it will be at the next knot, if it jumps with the time. A jump between two knots would be met too late."""
    if not clause.names("time"):
        return clause
    tests = (term for term in walk([clause]) if term.op in _TESTS and term.variables == TIME.variables)
    return substitute(clause, {test: substitute(test, {TIME: SOON}) for test in tests})


def _unmapped(condition: Term, legs: list[Leg]) -> Term:
    """The conjuncts that no route sees to."""
    parts = conjuncts(literal_form(condition) if legs else condition)
    return all_of(part for part in parts if not any(leg.atlas.covers(part) for leg in legs))


class Compiler:
    """Remembers its work, because a run returns to the same tasks."""

    def __init__(self, spec: CheckedSpec, terrain: Terrain, rules: Rules, start: Floats) -> None:
        self.terrain, self._metric = terrain, terrain.metric
        self._signals = spec.tracked
        self._pulls = Pulls(terrain.metric, rules)
        economies = [goal for goal in spec.goals if goal.economy is not None]
        ranks = sorted({goal.rank for goal in economies})
        self._economies = [
            (ECONOMY * _LOWER_WEIGHT ** ranks.index(goal.rank), shortfall(spec, goal, self._metric, start))
            for goal in economies
        ]
        self._spec_margin = spec.settings.margin
        self._margin = MARGIN if spec.settings.margin is None else spec.settings.margin
        self._side_maps = SideMaps(terrain)
        self._route = functools.lru_cache(maxsize=16)(self._plan_route)
        self._tape = functools.lru_cache(maxsize=32)(self._record)
        self._slopes = functools.lru_cache(maxsize=4096)(self._differentiate)
        self._roomy: dict[tuple[Term, Term], Floats] = {}

    def _plan_route(self, atlas: Atlas, passage: Passage) -> Route:
        return plan_route(atlas, *passage, self._spec_margin, anywhere=is_curved(passage.place))

    def routes(self, task: Task) -> tuple[Route, ...]:
        return tuple(self._route(leg.atlas, leg.passage) for leg in self._side_maps.legs(task)) or (NO_ROUTE,)

    def _differentiate(self, value: Term) -> list[tuple[int, Term]]:
        slopes = ((row, derivative(value, self._metric.variables[row])) for row in self._metric.rows(value))
        return [(row, slope) for row, slope in slopes if slope is not ZERO]

    def _record(self, atlases: tuple[Atlas, ...], *values: Term) -> Tape:
        slopes = [slope for value in values for _, slope in self._slopes(value)]
        steering = [each for atlas in atlases for kind in route_variables(atlas.axes) for each in kind]
        return record([*values, *slopes], [*self._metric.variables, *steering])

    def _roomiest(self, keep: Term, aims: tuple[Aim, ...], start: Floats) -> Floats:
        """A point at the targets that is as far from the limits as they allow."""
        target = all_of(aim.condition for aim in aims)
        if (keep, target) not in self._roomy or (keep.variables | target.variables) & self.terrain.given:
            point = start.copy()
            for aim in aims:
                point[self._metric.rows(aim.condition)] = aim.point[self._metric.rows(aim.condition)]
            found = witness(self._metric, keep, TRUE, point, self._metric.rows(target), _ROOMY)
            self._roomy[keep, target] = point if found is None else found
        return self._roomy[keep, target]

    def _groups(self, task: Task, legs: list[Leg], roomy: Floats, *, has_a_track: bool) -> list[Group]:
        ranks = sorted({aim.rank for aim in task.aims})
        shallow = max(self._margin, _LEAST_DEPTH)
        groups = []
        for aim in task.aims:
            own = [leg for leg in legs if leg.aim is aim]
            pulls = [pull for leg in own for pull in self._pulls.along(leg)]
            pulls += self._pulls.into(_unmapped(aim.rest, own), aim.point)
            if self._economies and not aim.move:  # anywhere inside will do
                pulls = list(self._pulls.into(aim.condition, aim.point, shallow)) if aim.parts else []
            groups.append(Group(_LOWER_WEIGHT ** ranks.index(aim.rank), pulls))
        if not groups:
            keep = all_of(limit.condition for limit in task.limits)
            pulls = list(self._pulls.into(keep, roomy, shallow if self._economies else _ROOMY))
            groups.append(Group(1.0 if has_a_track else _IDLE_WEIGHT, pulls))
        share = WHILE_SEEKING if any(aim.move for aim in task.aims) else 1.0
        return groups + [Group(share * weight, [Pull(value, True, _LEAST_DEPTH)]) for weight, value in self._economies]

    def _is_wide(self, aim: Aim) -> bool:
        deepest = witness(self._metric, aim.condition, TRUE, aim.point, depth=1.05 * _WIDE)
        return deepest is not None and self._metric.at(self._metric.distance(aim.condition), deepest) > _WIDE

    def _limits(self, task: Task) -> Iterator[tuple[Term, Limit]]:
        """Each clause to keep. A target that is held is a limit too, unless the pull to its middle will do.

        It will not if an economy presses against the edge, or if a plant that cannot stop circles an aim near it.
        """
        stays = [aim for aim in task.aims if aim.parts and not aim.move and (self._economies or self._is_wide(aim))]
        settled = [Limit(aim.condition, aim.parts[0], settled=True) for aim in stays]
        for limit in sorted([*task.limits, *settled], key=lambda limit: limit.rank):
            for clause in self._pulls.steerable(limit.condition):
                yield clause, limit
                yield _ahead_of_schedule(clause), limit

    def _tracked(self, task: Task, sources: dict[Term, Limit], room: list[float]) -> Bools:
        """While given signals keep things moving, and nothing lower could push the state out."""
        if self._economies or not self.terrain.given:
            return np.zeros(len(room), bool)
        aimed = {clause for aim in task.aims for clause in clauses(aim.condition)} if task.aims else set(sources)
        is_narrow = np.array([each in aimed and size < DEPTH for each, size in zip(sources, room, strict=True)], bool)
        lowest = max((limit.rank for limit in itertools.compress(sources.values(), ~is_narrow)), default=(0, 0))
        return np.asarray(is_narrow & np.array([limit.rank >= lowest for limit in sources.values()], bool))

    def layout(self, task: Task, reserves: dict[Term, bool]) -> Layout:
        """`reserves` are limits that errands see to. A law only mimics a refill that is not known, so not far ahead."""
        sources: dict[Term, Limit] = {}
        for clause, limit in self._limits(task):
            sources.setdefault(clause, limit)
        legs = list(self._side_maps.legs(task))
        mapped = [any(leg.atlas.covers(clause) for leg in legs) for clause in sources]
        keep = all_of(limit.condition for limit in task.limits)
        roomy = self._roomiest(_unmapped(keep, legs), task.aims, task.start)
        limits = [self._metric.smooth_distance(clause) for clause in sources]
        room = [1.0 if routed else self._metric.at(limit, roomy) for limit, routed in zip(limits, mapped, strict=True)]
        is_tracked = self._tracked(task, sources, room)
        shares = np.where(is_tracked, _TRACKED_SHARE, _ROOM_SHARE)
        groups = self._groups(task, legs, roomy, has_a_track=bool(is_tracked.any()))
        pulls = [(group, pull) for group, (_, members) in enumerate(groups) for pull in members]
        values = [*limits, *(pull.value for _, pull in pulls)]
        entries = [(row, index) for row, value in enumerate(values) for index, _ in self._slopes(value)]
        steered = [row for aim in task.aims for row in self._metric.rows(aim.condition)] + self.terrain.axes
        steered += [row for clause in itertools.compress(sources, is_tracked) for row in self._metric.rows(clause)]
        priced = [value for _, value in self._economies]
        left_free = [row for term in (*priced, *reserves) for row in self._metric.rows(term)]
        is_brief = is_tracked | np.array([not reserves.get(clause, True) for clause in sources], bool)
        sought = [aim.move is not None for aim in task.aims] or [False]
        ranks = sorted({limit.rank for limit in sources.values()})
        return Layout(
            tape=self._tape(tuple(leg.atlas for leg in legs), *values),
            entries=np.array(entries, np.int64).reshape(-1, 2),
            routes=self.routes(task),
            limits=Limits(
                margin=float(self._margin),
                most_margin=np.where(np.greater(room, 0), shares * room, self._margin),
                level=np.array([ranks.index(limit.rank) for limit in sources.values()], np.int64),
                is_mapped=np.array(mapped, bool),
                is_firm=np.array([limit.part is not None and not limit.settled for limit in sources.values()], bool),
            ),
            sources=list(sources.values()),
            brief=np.flatnonzero(is_brief).tolist(),
            aims=Aims(
                group=np.array([group for group, _ in pulls], np.int64),
                is_one_sided=np.array([pull.one_sided for _, pull in pulls], bool),
                near=np.array([max(min((pull.depth for pull in members), default=1.0), 1e-9) for _, members in groups]),
                is_sought=np.array(sought + [False] * len(self._economies)),
            ),
            targets=len(sought),
            weights=np.array([weight for weight, _ in groups]),
            states=steadying(self._signals, self.terrain, task, steered, left_free),
        )
