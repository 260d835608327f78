"""Searches for the shortest series of moves that meets a set of objectives, and their deadlines."""

import collections
import heapq
import itertools
import math
import operator
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from myospec.algebra.terms import TRUE, Term, all_of
from myospec.arrays import Floats
from myospec.logic.normal import TooComplex
from myospec.logic.objectives import Objective, is_absolute
from myospec.logic.progression import DONE, DOOMED
from myospec.logic.satisfiability import satisfiable
from myospec.planning.moves import Marks, Move, Moves, Spot, Survey
from myospec.planning.terrain import Terrain

_BEAM = 320  # plans extended in all, shared between the amounts of work left; exact for up to six visits
_GREEDY_BEYOND = 80  # amounts of work, where so narrow a beam would gain little on taking the nearest
_NEAREST = 12  # exits that are always tried
_MOST_EXTENDED = 2500  # before a search gives up
_LEVEL_RATIO = 0.1  # the cost of delaying a goal, next to delaying one a level above
_UNSETTLING_COST = 100.0  # leaving a region that a goal has settled in is the last resort
_COMFORTABLE = 0.6  # a deadline does not affect the order while this share of its time would do,
_HOPELESS = 2.0  # and stops affecting it once this many times its time would be needed
_FARTHEST = 1e100  # half ranges: a wild sample may lie off the map, where no route has a length
_WARY_FOR = 2.0  # half ranges of travel, at the guessed speed

Deadline = tuple[Objective, Term]


@dataclass
class Situation:
    """What is known when a plan is made."""

    time: float
    started: float
    point: Floats
    letter: int
    states: Mapping[Objective, int]
    debts: Mapping[Objective, int]
    armed: Mapping[Deadline, float]  # when each running deadline began
    speed: float  # in half ranges a second
    speed_is_measured: bool = False
    banned: Collection[object] = field(default_factory=frozenset)


class Step(NamedTuple):
    move: Move
    survey: Survey  # from where the move begins
    start: Spot


class _Node(NamedTuple):
    late: float  # the weight of the deadlines that will be missed
    urgency: float  # the largest share of its time that another deadline needs
    cost: float
    order: int
    spot: Spot
    time: float
    armed: dict[Deadline, float]
    missed: frozenset[Deadline]
    second_lap: bool
    steps: tuple[Step, ...]


def identity(move: Move) -> object:
    """What is banned when a move stalls."""
    return (move.way.rest, move.to.cell if move.travels else None)


def rearm(armed: Mapping[Deadline, float], states: Mapping[Objective, int], time: float) -> dict[Deadline, float]:
    """The deadlines running in these states. Those that were not running begin at `time`."""
    owed = (
        (part, term) for part, state in states.items() if part.deadlines for term in part.automaton.owed_terms(state)
    )
    return {key: armed.get(key, time) for key in owed if key[1] in key[0].deadlines}


class Search:
    """Objectives that are `excused` must not be doomed, but need not be achieved."""

    def __init__(
        self,
        terrain: Terrain,
        now: Situation,
        parts: Sequence[Objective],
        excused: Collection[Objective] = (),
    ) -> None:
        self.moves = Moves(terrain, parts)
        self._now = now
        self._parts = parts
        self._wanted = [k for k, part in enumerate(parts) if part not in excused]
        self._once = [k for k in self._wanted if not parts[k].recurs and parts[k].reaches]
        self._works = [parts[k].automaton.work for k in self._once]
        self._lapping = {k for k in self.moves.recurring if k in self._wanted}
        ranks = sorted({part.goal.rank for part in parts if part.reaches})
        self._weights = {rank: _LEVEL_RATIO ** min(k, 6) for k, rank in enumerate(ranks)}
        self._timed = [k for k in self._wanted if parts[k].deadlines]
        self._order = itertools.count()
        marks = (*(now.states[part] for part in parts), *(now.debts[parts[k]] for k in self.moves.recurring))
        self.start = Spot(marks, now.point, *terrain.locate(now.point), now.letter)
        self._spared = [k for k, part in enumerate(parts) if part in excused and self._can_be_met(k, marks)]

    def _rests(self, spot: Spot, indices: Sequence[int]) -> list[bool]:
        return [self._parts[k].automaton.rests(spot.marks[k], spot.letter) for k in indices]

    def _work(self, spot: Spot) -> int:
        once = sum(map(operator.call, self._works, map(spot.marks.__getitem__, self._once)))
        recurring = zip(self.moves.recurring, spot.marks[len(self._parts) :], strict=True)
        return once + sum(self._parts[k].automaton.work(debt) for k, debt in recurring)

    def _delay_cost(self, spot: Spot, resting: list[bool]) -> float:
        waiting = [k for k, rests in zip(self._once, resting, strict=True) if not rests]
        waiting += self.moves.unpaid(spot.marks)
        return sum(self._weights[rank] for rank in sorted({self._parts[k].goal.rank for k in waiting})) + 1e-7

    def _timing(self, node: _Node, move: Move) -> tuple[frozenset[Deadline], float, float, dict[Deadline, float]]:
        now, missed, urgency = self._now, node.missed, node.urgency
        time = node.time + min(float(move.length), _FARTHEST) / now.speed
        for (part, term), began in node.armed.items():
            if began + part.deadlines[term] <= now.time:
                continue  # it has been missed already
            since = max(began, now.time)
            share = (time - since) / max(began + part.deadlines[term] - since, 1e-300)
            if share > 1 and now.speed_is_measured:
                missed = missed | {(part, term)}
            urgency = max(urgency, round(min(share, _HOPELESS) if now.speed_is_measured else share, 9))
        for clock in move.way.waits:
            began = now.started if is_absolute(clock) else node.time if clock.args[0] is TRUE else time
            time = max(time, began + clock.data)
        states = {self._parts[k]: move.to.marks[k] for k in self._timed}
        return missed, urgency, time, rearm(node.armed, states, time)

    def _can_be_met(self, index: int, marks: Marks) -> bool:
        """By logic alone, along with the objectives that share a condition with it."""
        mask = self._parts[index].automaton.mask
        related = (each for each in zip(self._parts, marks, strict=False) if each[0].automaton.mask & mask)
        try:
            return satisfiable(all_of(part.automaton.remaining(state) for part, state in related))
        except TooComplex:
            return True

    def _spoils(self, spot: Spot) -> bool:
        """Whether getting here would leave no way to meet an objective that is only set aside."""
        return not all(self._can_be_met(k, spot.marks) for k in self._spared)

    def _extend(self, node: _Node, moves: Iterator[Move], survey: Survey) -> Iterator[_Node]:
        resting = self._rests(node.spot, self._once)
        settled = [k for k, rests in zip(self._once, resting, strict=True) if rests and node.spot.marks[k] != DONE]
        rate = self._delay_cost(node.spot, resting)
        unpaid = set(self.moves.unpaid(node.spot.marks))
        for move in moves:
            is_owed_anew = not unpaid.issuperset(self.moves.unpaid(move.to.marks))
            unsettles = is_owed_anew or not all(self._rests(move.to, settled))
            if (unsettles and node.second_lap) or identity(move) in self._now.banned or self._spoils(move.to):
                continue
            missed, urgency, time, armed = self._timing(node, move)
            late = math.fsum(self._weights[part.goal.rank] for part, _ in missed)
            cost = node.cost + (time - node.time) * self._now.speed * (100 if move.escapes else rate)
            steps = (*node.steps, Step(move, survey, node.spot))
            cost += _UNSETTLING_COST * unsettles
            yield _Node(late, urgency, cost, next(self._order), move.to, time, armed, missed, node.second_lap, steps)

    def _roots(self) -> list[_Node]:
        """The start or, if it breaks something, the ways out of that."""
        now, moves, terrain, spot = self._now, self.moves, self.moves.terrain, self.start
        armed = {key: began for key, began in now.armed.items() if key[0] in map(self._parts.__getitem__, self._timed)}
        # With the speed unknown the nearest deadline comes first, but only for a while, or the rest would starve.
        urgency = _COMFORTABLE * (now.speed_is_measured or (now.time - now.started) * now.speed > _WARY_FOR)
        root = _Node(0.0, urgency, 0.0, next(self._order), spot, now.time, armed, frozenset(), False, ())
        if DOOMED not in moves.advance(spot.marks, spot.letter):
            return [root]
        limits = terrain.split(moves.keep(spot))[1]
        point = terrain.adjust(spot.point, limits, limits, spot.cell)
        if point is not None:
            letter = terrain.letters(point[:, None])[0] | spot.letter & terrain.clocks.mask
            spot = spot._replace(point=point, letter=letter)
        marks = moves.advance(spot.marks, spot.letter)
        if DOOMED not in marks:
            return [root._replace(spot=spot._replace(marks=marks))]
        survey = moves.survey(spot, [k for k in range(len(self._parts)) if marks[k] == DOOMED])
        return list(self._extend(root._replace(spot=spot), moves.exits(spot, survey, escapes=True), survey))

    def _next_lap(self, node: _Node) -> _Node:
        """A second lap, with everything else settled, shows that the laps can go on."""
        states = node.spot.marks[: len(self._parts)]
        paid = zip(self.moves.recurring, node.spot.marks[len(self._parts) :], strict=True)
        debts = (self._parts[k].automaton.next_debt(states[k], debt) for k, debt in paid)
        return node._replace(spot=node.spot._replace(marks=(*states, *debts)), second_lap=True)

    def _has_lapped(self, spot: Spot) -> bool:
        return self._lapping.isdisjoint(self.moves.unpaid(spot.marks)) and all(self._rests(spot, self._once))

    def run(self, *, beam: int = _BEAM, persist: bool = True) -> tuple[Step, ...] | None:
        """Best first, within a beam for each amount of work left. With `persist`, the beam is only an order."""
        levels = 1 + self._work(self.start) * (2 if self._lapping else 1)
        width = max(1, beam // levels) if levels <= _GREEDY_BEYOND else 1
        # A narrow beam would never come to the far exits, unless a deadline put one first.
        most = None if persist or self._timed else max(_NEAREST, 2 * width)
        queue, overflow = sorted(self._roots()), list[tuple[int, _Node]]()
        extended: collections.Counter[tuple[bool, int]] = collections.Counter()
        seen: set[object] = set()
        while (queue or (persist and overflow)) and len(seen) < _MOST_EXTENDED:
            overflowed = not queue
            node = heapq.heappop(overflow)[1] if overflowed else heapq.heappop(queue)
            spot = node.spot
            level = (node.second_lap, self._work(spot))
            if level[1] and extended[level] >= width and not overflowed:
                heapq.heappush(overflow, (level[1], node))
                continue
            if self._has_lapped(spot):
                if node.second_lap or all(self._rests(spot, self._wanted)):
                    return node.steps
                heapq.heappush(queue, self._next_lap(node))
                continue
            key = (spot.marks, spot.cell, spot.letter, node.second_lap)
            if key in seen:
                continue
            seen.add(key)
            extended[level] += 1
            survey = self.moves.survey(spot)
            moves = itertools.chain(self.moves.exits(spot, survey, most=most), self.moves.adjustments(spot, survey))
            for following in self._extend(node, moves, survey):
                heapq.heappush(queue, following)
        return None
