"""A task as quantities to keep positive and quantities to bring to zero, with their gradients."""

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from myospec.actuators.rules import Rules
from myospec.algebra.calculus import derivative, is_affine
from myospec.algebra.conditions import ball_parts
from myospec.algebra.tape import Tape, record
from myospec.algebra.terms import SOON, TIME, TRUE, ZERO, Term, all_of, conjuncts, disjuncts, norm, substitute, walk
from myospec.arrays import Bools, Floats, Ints
from myospec.geometry.atlas import Atlas
from myospec.geometry.faces import clauses
from myospec.geometry.routes import NO_ROUTE, Route, plan_route, route_variables
from myospec.geometry.witness import DEPTH, witness
from myospec.goodness.cost import Aims
from myospec.goodness.economy import ECONOMY, WHILE_SEEKING, shortfall
from myospec.goodness.guard import Limits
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
_FAR_OFF = 4.0  # half ranges
_ROOMY = 0.5  # how far from its limits a state is drawn when there is no target
_IDLE_WEIGHT = 0.1  # of that pull, next to a target's
_LOWER_WEIGHT = 0.05  # of an aim, next to one a level above; the higher one's pull grows as it is neared


class Layout(NamedTuple):
    tape: Tape
    entries: Ints  # the row and the variable of each slope on the tape
    routes: tuple[Route, ...]
    limits: Limits
    sources: list[Limit]  # of each limit's row
    tracked: list[int]  # the limits that are the edges of a narrow band, whose middle is followed anyway
    aims: Aims
    targets: int  # the aims after this many are economies
    weights: Floats  # (aim,)
    is_moved: Bools  # (tracked signal,): whether it is a state that inputs move
    home: Floats  # (state,): mid-range
    is_homed: Bools  # (state,): whether it is drawn there, as no goal steers it
    is_loose: Bools  # (state,): whether it is steered, but could run off for ever with every aim met


class _Pull(NamedTuple):
    value: Term
    one_sided: bool
    depth: float


def _is_curved(place: Term) -> bool:
    """Such a target's middle may be no place to rest, so once it is in sight, any point of it will do."""
    faces = (part for clause in clauses(place) for part in disjuncts(clause) if part.op == "ge")
    return any(len(face.variables) > 1 and not is_affine(face.args[0], "state") for face in faces)


def _ahead_of_schedule(clause: Term) -> Term:
    """As it will be at the next knot, if it jumps with the time. A jump between two knots would be met too late."""
    tests = (term for term in walk([clause]) if term.op in _TESTS and term.variables == TIME.variables)
    return (
        substitute(clause, {test: substitute(test, {TIME: SOON}) for test in tests}) if clause.names("time") else clause
    )


def _unmapped(condition: Term, legs: list[Leg]) -> Term:
    """The conjuncts that no route sees to."""
    parts = conjuncts(literal_form(condition) if legs else condition)
    return all_of(part for part in parts if not any(leg.atlas.covers(part) for leg in legs))


class Compiler:
    """Remembers its work, because a run returns to the same tasks."""

    def __init__(self, spec: CheckedSpec, terrain: Terrain, rules: Rules, start: Floats) -> None:
        self.terrain, self._metric, self._rules = terrain, terrain.metric, rules
        economies = [goal for goal in spec.goals if goal.economy is not None]
        ranks = sorted({goal.rank for goal in economies})
        self._economies = [
            (ECONOMY * _LOWER_WEIGHT ** ranks.index(goal.rank), shortfall(spec, goal, self._metric, start))
            for goal in economies
        ]
        self._is_moved = np.array([each.kind == "state" and not each.is_given for each in spec.tracked])
        self._spec_margin = spec.settings.margin
        self._margin = MARGIN if spec.settings.margin is None else spec.settings.margin
        self._home = np.array(
            [sum(each.range) / 2 if each.range and not each.angle else np.nan for each in spec.tracked]
        )
        self._side_maps = SideMaps(terrain)
        self._route = functools.lru_cache(maxsize=16)(self._plan_route)
        self._tape = functools.lru_cache(maxsize=32)(self._record)
        self._slopes = functools.lru_cache(maxsize=4096)(self._differentiate)
        self._roomy: dict[tuple[Term, Term], Floats] = {}

    def _plan_route(self, atlas: Atlas, passage: Passage) -> Route:
        return plan_route(atlas, *passage, self._spec_margin, anywhere=_is_curved(passage.place))

    def _differentiate(self, value: Term) -> list[tuple[int, Term]]:
        slopes = ((row, derivative(value, self._metric.variables[row])) for row in self._metric.rows(value))
        return [(row, slope) for row, slope in slopes if slope is not ZERO]

    def _record(self, atlases: tuple[Atlas, ...], *values: Term) -> Tape:
        slopes = [slope for value in values for _, slope in self._slopes(value)]
        steering = [each for atlas in atlases for kind in route_variables(atlas.axes) for each in kind]
        return record([*values, *slopes], [*self._metric.variables, *steering])

    def _at(self, term: Term, point: Floats) -> float:
        return float(self._metric.evaluator(term)(point[:, None])[0, 0])

    def _steepness(self, term: Term, point: Floats) -> float:
        steepness = self._at(self._metric.steepness(term), point)
        return steepness if 0 < steepness < np.inf else 0.0

    def _can_be_steered(self, clause: Term) -> bool:
        """What is about given signals alone cannot, and the inputs' own rules need not."""
        return not (clause.variables and clause.variables <= self.terrain.given) and clause not in self._rules.kept

    def _pulls(self, condition: Term, point: Floats, deepest: float = DEPTH) -> Iterator[_Pull]:
        """Draws each clause to the depth that it has at `point`, and a small ball to that point itself.

        A curved quantity is scaled by its steepness at the point, since it may be flat where the state is now.
        """
        for clause in filter(self._can_be_steered, clauses(condition)):
            distance = self._metric.smooth_distance(clause)
            if clause.op == "ge" and (steepness := self._steepness(clause.args[0], point)):
                distance = clause.args[0] / steepness
            depth = min(max(self._at(distance, point), 0.0), deepest)
            if clause.op == "ball" and (
                deepest == DEPTH or (clause.variables & self.terrain.given and deepest > DEPTH)
            ):
                offsets, radius = ball_parts(clause)
                steepness = max(self._steepness(offset, point) for offset in offsets) or 1.0
                depth = min(max(self._at(radius - norm(offsets), point), 0.0) / steepness, deepest)
                yield from (_Pull((each - self._at(each, point)) / steepness, False, depth) for each in offsets)
            else:
                yield _Pull(distance - depth, True, depth)

    def _route_pulls(self, leg: Leg) -> Iterator[_Pull]:
        atlas, passage, (aims, masks) = leg.atlas, leg.passage, route_variables(leg.atlas.axes)
        depth = min(float(atlas.depth[atlas.centres[passage.end]]), DEPTH)
        for axis, scale, aim, mask in zip(atlas.axes, atlas.scales, aims, masks, strict=True):
            yield _Pull((self._metric.variables[axis] / scale - aim) * mask, False, depth)
        if _is_curved(passage.place):
            centre = atlas.points(atlas.nodes[atlas.centres[[passage.end]]], leg.aim.point)[:, 0]
            for pull in self._pulls(passage.place, centre):
                yield pull._replace(value=pull.value - pull.value * masks[0])

    def _loose(self, task: Task, steered: Bools) -> Bools:
        """Only once there is nowhere left to go."""
        if any(aim.move for aim in task.aims):
            return np.zeros(len(steered), bool)
        far = _FAR_OFF * np.diag(self._metric.scales)[:, : len(steered)]
        points, target = task.start[:, None] + np.hstack([far, -far]), all_of(aim.condition for aim in task.aims)
        is_open = np.reshape(self.terrain.holds(target, points), (2, -1)).any(axis=0)
        moving = [row - len(steered) for row in self._metric.rows(target) if row >= len(steered)]
        return np.asarray(steered & is_open & ~np.isin(np.arange(len(steered)), moving))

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

    def _groups(
        self, task: Task, legs: list[Leg], roomy: Floats, *, has_a_track: bool
    ) -> list[tuple[float, list[_Pull]]]:
        ranks = sorted({aim.rank for aim in task.aims})
        groups, shallow = [], max(self._margin, _LEAST_DEPTH)
        for aim in task.aims:
            own = [leg for leg in legs if leg.aim is aim]
            pulls = [pull for leg in own for pull in self._route_pulls(leg)]
            pulls += self._pulls(_unmapped(aim.rest, own), aim.point)
            if self._economies and not aim.move:  # anywhere inside will do
                pulls = list(self._pulls(aim.condition, aim.point, shallow)) if aim.parts else []
            groups.append((_LOWER_WEIGHT ** ranks.index(aim.rank), pulls))
        if not groups:
            keep = all_of(limit.condition for limit in task.limits)
            groups.append(
                (
                    1.0 if has_a_track else _IDLE_WEIGHT,
                    list(self._pulls(keep, roomy, shallow if self._economies else _ROOMY)),
                )
            )
        share = WHILE_SEEKING if any(aim.move for aim in task.aims) else 1.0
        return groups + [(share * weight, [_Pull(value, True, _LEAST_DEPTH)]) for weight, value in self._economies]

    def _limits(self, task: Task) -> Iterator[tuple[Term, Limit]]:
        """Each clause to keep. An economy presses against the targets that are held, so they are limits too."""
        stays = [aim for aim in task.aims if self._economies and aim.parts and not aim.move]
        settled = [Limit(aim.condition, aim.parts[0], settled=True) for aim in stays]
        for limit in sorted([*task.limits, *settled], key=lambda limit: limit.rank):
            for clause in filter(self._can_be_steered, clauses(limit.condition)):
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

    def layout(self, task: Task) -> Layout:
        sources: dict[Term, Limit] = {}
        for clause, limit in self._limits(task):
            sources.setdefault(clause, limit)
        legs = list(self._side_maps.legs(task))
        mapped = [any(leg.atlas.covers(clause) for leg in legs) for clause in sources]
        keep = all_of(limit.condition for limit in task.limits)
        roomy = self._roomiest(_unmapped(keep, legs), task.aims, task.start)
        limits = [self._metric.smooth_distance(clause) for clause in sources]
        room = [1.0 if routed else self._at(limit, roomy) for limit, routed in zip(limits, mapped, strict=True)]
        is_tracked = self._tracked(task, sources, room)
        shares = np.where(is_tracked, _TRACKED_SHARE, _ROOM_SHARE)
        groups = self._groups(task, legs, roomy, has_a_track=bool(is_tracked.any()))
        pulls = [(group, pull) for group, (_, members) in enumerate(groups) for pull in members]
        values = [*limits, *(pull.value for _, pull in pulls)]
        entries = [(row, index) for row, value in enumerate(values) for index, _ in self._slopes(value)]
        steered = [row for aim in task.aims for row in self._metric.rows(aim.condition)] + self.terrain.axes
        steered += [row for clause in itertools.compress(sources, is_tracked) for row in self._metric.rows(clause)]
        is_steered = np.isin(np.arange(len(self._home)), np.mod(steered, len(self._home)))
        priced = [row for _, value in self._economies for row in self._metric.rows(value)]
        is_free = self._is_moved & ~np.isin(np.arange(len(self._home)), np.mod(priced, len(self._home)))
        sought = [aim.move is not None for aim in task.aims] or [False]
        ranks = sorted({limit.rank for limit in sources.values()})
        return Layout(
            tape=self._tape(tuple(leg.atlas for leg in legs), *values),
            entries=np.array(entries, np.int64).reshape(-1, 2),
            routes=tuple(self._route(leg.atlas, leg.passage) for leg in legs) or (NO_ROUTE,),
            limits=Limits(
                margin=float(self._margin),
                most_margin=np.where(np.greater(room, 0), shares * room, self._margin),
                level=np.array([ranks.index(limit.rank) for limit in sources.values()], np.int64),
                is_mapped=np.array(mapped, bool),
                is_firm=np.array([limit.part is not None and not limit.settled for limit in sources.values()], bool),
            ),
            sources=list(sources.values()),
            tracked=np.flatnonzero(is_tracked).tolist(),
            aims=Aims(
                group=np.array([group for group, _ in pulls], np.int64),
                is_one_sided=np.array([pull.one_sided for _, pull in pulls], bool),
                near=np.array([max(min((pull.depth for pull in members), default=1.0), 1e-9) for _, members in groups]),
                is_sought=np.array(sought + [False] * len(self._economies)),
            ),
            targets=len(sought),
            weights=np.array([weight for weight, _ in groups]),
            is_moved=self._is_moved,
            home=np.nan_to_num(self._home),
            is_homed=is_free & ~is_steered & ~np.isnan(self._home),
            is_loose=is_free & self._loose(task, is_steered),
        )
