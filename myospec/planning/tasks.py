"""Turns the front of a plan into the reach-avoid problem to solve now."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from myospec.algebra.terms import FALSE, TRUE, Term, all_of, negate
from myospec.arrays import Floats
from myospec.geometry.faces import clauses
from myospec.logic.normal import at_rest
from myospec.logic.objectives import Objective
from myospec.logic.progression import DONE, DOOMED
from myospec.planning.moves import Move, Moves, Spot
from myospec.planning.search import Search, Step, identity


class Limit(NamedTuple):
    """A condition to stay in. One with no objective only keeps the plan from a detour."""

    condition: Term
    part: Objective | None
    settled: bool = False  # it is a target that has been reached, and is now to be kept

    @property
    def rank(self) -> tuple[float, int]:
        """Smaller comes first. Within a priority, avoiding outranks staying."""
        return (math.inf, 2) if self.part is None else (self.part.goal.rank, self.settled)


class Aim(NamedTuple):
    place: Term  # reached by the route
    rest: Term  # reached directly
    point: Floats
    parts: tuple[Objective, ...]  # those that it advances
    move: Move | None = None  # None if it is only a place to stay

    @property
    def condition(self) -> Term:
        return all_of([self.place, self.rest])

    @property
    def rank(self) -> float:
        return min((part.goal.rank for part in self.parts), default=math.inf)


class Passage(NamedTuple):
    """What a route is planned from: the cell to reach, the cells to use, and the target."""

    end: int
    cells: frozenset[int]
    place: Term


@dataclass(frozen=True)
class Task:
    limits: tuple[Limit, ...]
    aims: tuple[Aim, ...]
    passage: Passage | None
    start: Floats
    is_lasting: bool  # whether its aims are to be kept once they are reached


def _advanced(parts: Sequence[Objective], recurring: Sequence[int], before: Spot, after: Spot) -> tuple[Objective, ...]:
    owners = [*parts, *(parts[k] for k in recurring)]
    triples = zip(owners, before.marks, after.marks, strict=True)
    changed = [(part, old, new) for part, old, new in triples if old != new]
    helped = [part for part, old, new in changed if part.automaton.work(new) < part.automaton.work(old)]
    return tuple(dict.fromkeys(helped or (part for part, _, _ in changed)))


class _Builder:
    def __init__(self, search: Search, steps: Sequence[Step], here: Spot) -> None:
        self.moves: Moves = search.moves
        self.terrain = self.moves.terrain
        self.parts = self.moves.parts
        self.steps = steps
        self.here = here

    @property
    def _only_waits(self) -> bool:
        """The plan counts on the state staying where it is until a clock rings."""
        return any(step.move.way.place is step.move.way.rest is TRUE and step.move.way.waits for step in self.steps[:1])

    def holds(self, condition: Term, point: Floats) -> bool:
        return self.terrain.holds(condition, point[:, None])[0]

    def _place(self, step: Step) -> Term:
        """The region that a move across the map is for."""
        move, atlas = step.move, self.terrain.atlas
        if atlas is None or not move.travels or move.way.place is not TRUE or move.way.rest is not TRUE:
            return move.way.place
        if move.escapes:
            return self.terrain.split(self.moves.keep(step.start))[0]
        for part, old, new in zip(self.parts, step.start.marks, move.to.marks, strict=False):
            for demand in part.targets(old) + part.releases(old) if old != new else ():
                for way in self.terrain.ways(demand):
                    if way.place is not TRUE and self.holds(way.place, move.to.point):
                        return way.place
        sides = zip(atlas.pieces, atlas.inside[:, step.start.cell], atlas.inside[:, move.to.cell], strict=True)
        return all_of(piece if there else negate(piece) for piece, here, there in sides if here != there)

    def _aim(self, step: Step) -> Aim:
        parts = _advanced(self.parts, self.moves.recurring, step.start, step.move.to)
        return Aim(self._place(step), step.move.way.rest, step.move.to.point, parts, step.move)

    def _alongside(self, first: Aim, later: Sequence[Step]) -> Iterator[Aim]:
        """Later moves that are about other signals, and can just as well be made now."""
        used = set(first.condition.variables)
        others = [step for step in later if not step.move.way.waits and not self._aim(step).condition.variables <= used]
        if not others or self._only_waits or (first.move and first.move.escapes):
            return
        survey = self.moves.survey(self.here)
        open_now = [*self.moves.exits(self.here, survey), *self.moves.adjustments(self.here, survey)]
        harmless = {identity(move) for move in open_now if self.moves.eases(self.here.marks, move.to.marks)}
        travels = first.move is not None and first.move.travels
        for step in others:
            aim = self._aim(step)
            is_apart = not aim.condition.variables & used and not (travels and step.move.travels)
            if is_apart and identity(step.move) in harmless:
                used |= aim.condition.variables
                travels |= step.move.travels
                yield aim

    def _stays(self, point: Floats, previous: Task | None) -> Iterator[Aim]:
        """Goals that are met by staying put keep their pull, which holds the state well inside."""
        for part, state in zip(self.parts, self.here.marks, strict=False):
            if part.reaches and state != DONE and part.automaton.rests(state, self.here.letter):
                demand = self.terrain.clocks.as_condition(at_rest(part.automaton.remaining(state)), self.here.letter)
                way = next((w for w in self.terrain.ways(demand) if self.holds(all_of(w[:2]), self.here.point)), None)
                if way is not None and demand is not TRUE and (not part.recurs or not self.steps):
                    inside = self.terrain.adjust(point, way.rest, self.moves.keep(self.here), self.here.cell)
                    yield Aim(way.place, way.rest, point if inside is None else inside, (part,))
        for aim in previous.aims if previous and (not self.steps or self._only_waits) else ():
            # With nothing to do, stay at the last target.
            if aim.condition is not TRUE and self.holds(aim.condition, self.here.point):
                yield aim._replace(parts=(), move=None)

    def _lies_beyond_open_space(self, move: Move) -> bool:
        """Otherwise a route straight to it would never step out, as it must to come back in."""
        atlas, cell = self.terrain.atlas, self.here.cell
        return atlas is not None and move.travels and move.to.cell not in (cell, *atlas.adjacent[cell])

    def aims(self, previous: Task | None) -> tuple[list[Aim], frozenset[int]]:
        steps, cells = self.steps, {*self.moves.survey(self.here).passable}
        aims: list[Aim] = []
        if steps:
            first = steps[0]
            cells |= {first.move.to.cell, *(first.survey.passable if first.move.escapes else ())}
            if first.move.passes_through and steps[1:] and self._lies_beyond_open_space(steps[1].move):
                steps = steps[1:]
                cells |= {steps[0].move.to.cell, *steps[0].survey.passable}
            aims.append(self._aim(steps[0]))
            aims += self._alongside(aims[0], steps[1:])
        for stay in self._stays(self.here.point, previous):
            used = {key for aim in aims for key in aim.condition.variables}
            if not stay.condition.variables & used:
                aims.append(stay)
        return aims, frozenset(cells | {aim.move.to.cell for aim in aims if aim.move})

    def is_lasting(self, aims: Sequence[Aim]) -> bool:
        sought = [aim for aim in aims if aim.move]
        if len(self.steps) > len(sought):
            return False
        marks = dict(zip(self.parts, (self.steps[-1].move.to if self.steps else self.here).marks, strict=False))
        return all(any(marks[part] != DONE and not part.recurs for part in aim.parts) for aim in sought)

    def limits(self, aims: Sequence[Aim], cells: frozenset[int]) -> Iterator[Limit]:
        clocks = self.terrain.clocks
        goal = aims[0].point if aims else self.here.point
        for k, (part, state) in enumerate(zip(self.parts, self.here.marks, strict=False)):
            automaton = part.automaton
            spots = [self.here, *(step.move.to for step in self.steps)]
            stays = not part.recurs and all(automaton.rests(spot.marks[k], spot.letter) for spot in spots)
            needed = clocks.as_condition(automaton.keep(state), self.here.letter)
            plain = clocks.as_condition(automaton.keep(state, waiting=True), self.here.letter)
            if plain is not needed and self.holds(plain, goal):
                needed = plain
            if needed is not TRUE and needed is not FALSE and not self._misleads(k, needed, goal):
                yield Limit(needed, part)
            settled = clocks.as_condition(automaton.keep(state, settled=True), self.here.letter)
            unopposed = len(aims) == 1 and part in aims[0].parts  # then its own pull keeps it there
            is_stricter = automaton.keep(state, settled=True) is not automaton.keep(state)
            # A goal that stays true may yet pass from one of its alternatives to another.
            if stays and part.reaches and is_stricter and not unopposed and self.holds(settled, goal):
                yield Limit(settled, part, settled=True)
        yield from self._detours(cells)

    def _misleads(self, index: int, needed: Term, goal: Floats) -> bool:
        """Inside a wall, the nearest face may only lead into the next wall; then the route alone leads out."""
        if not self.steps or not self.steps[0].move.escapes or self.terrain.split(needed)[0] is TRUE:
            return False
        if self.parts[index].automaton.step(self.here.marks[index], self.here.letter) != DOOMED:
            return False
        metric = self.terrain.metric
        distances = metric.evaluator(*map(metric.smooth_distance, clauses(needed)))
        values = distances(self.here.point[:, None] + np.outer(goal - self.here.point, np.linspace(0, 1, 16)))
        return bool(((np.diff(values) < -1e-12) & (values[:, 1:] < 0)).any())

    def _detours(self, cells: frozenset[int]) -> Iterator[Limit]:
        """Regions that doom nothing, but that the plan stays out of."""
        atlas = self.terrain.atlas
        if atlas is None or not self.steps or self.steps[0].move.escapes:
            return
        blocked = self.moves.survey(self.here).blocked
        harmless = cells | blocked | (set(range(len(atlas.cores))) - {o for c in cells for o in atlas.adjacent[c]})
        for piece, inside in zip(atlas.pieces, atlas.inside, strict=True):
            side = inside[self.here.cell]
            crossing = [cell for cell in np.flatnonzero(inside != side).tolist() if cell not in harmless]
            if crossing and all(inside[cell] == side for cell in cells):
                yield Limit(piece if side else negate(piece), None)


def make_task(search: Search, steps: Sequence[Step], here: Spot, previous: Task | None) -> Task:
    builder = _Builder(search, steps, here)
    aims, cells = builder.aims(previous)
    routed = next((aim for aim in aims if aim.place is not TRUE or (aim.move and aim.move.travels)), None)
    passage = None
    if routed is not None:
        passage = Passage(routed.move.to.cell if routed.move else here.cell, cells, routed.condition)
    limits = sorted(builder.limits(aims, cells), key=lambda limit: limit.rank)
    return Task(tuple(limits), tuple(aims), passage, here.point, builder.is_lasting(aims))
