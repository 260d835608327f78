"""The moves open to a plan: from one place and stage, to each place at which the stage changes."""

import functools
import heapq
import itertools
import operator
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from myospec.algebra.terms import TRUE, Term, all_of
from myospec.arrays import Floats
from myospec.geometry.witness import DEPTH
from myospec.logic.objectives import Objective, is_absolute
from myospec.logic.progression import DOOMED
from myospec.planning.terrain import Terrain, Way

_SLIVER_COST = 0.3  # a target with no depth counts as this much farther than a roomy one
_NO_WAY = Way(TRUE, TRUE, ())

Marks = tuple[int, ...]  # each objective's state, then each recurring objective's debt


class Spot(NamedTuple):
    """Where a plan has got to."""

    marks: Marks
    point: Floats
    node: int
    cell: int
    letter: int


@dataclass(frozen=True)
class Move:
    way: Way
    to: Spot
    length: float
    travels: bool  # whether it goes to `to.cell`, or leaves the position free
    escapes: bool = False
    passes_through: bool = False  # stepping out into open space is on the way to anywhere


class Survey(NamedTuple):
    passable: list[int]  # cells that can be reached, and crossed without harm
    exits: dict[int, Marks]  # cells that can be reached, and that change the stage
    blocked: frozenset[int]  # cells that doom a goal


class Moves:
    def __init__(self, terrain: Terrain, parts: Sequence[Objective]) -> None:
        self.terrain, self.parts = terrain, parts
        self.recurring = [index for index, part in enumerate(parts) if part.recurs]
        self._automata = [part.automaton for part in parts] + [parts[k].automaton for k in self.recurring]
        self._steps = [part.automaton.step for part in parts]
        self._cell_letters: dict[bytes, list[int]] = {}
        self._reading = functools.cache(self._readers)
        self._demands = functools.cache(self._ways_forward)

    def advance(self, marks: Marks, letter: int) -> Marks:
        size = len(self.parts)
        states = [step(state, letter) for step, state in zip(self._steps, marks, strict=False)]
        debts = zip(self._automata[size:], marks[size:], strict=True)
        return (*states, *[automaton.debt(automaton.step(debt, letter)) for automaton, debt in debts])

    def _readers(self, changed: int) -> list[int]:
        return [k for k, automaton in enumerate(self._automata) if automaton.mask & changed]

    def _varied(self, marks: Marks, advanced: Marks, letter: int, changed: int) -> Marks:
        """As `advance`, given what it gives for a letter that differs in the bits `changed`, which few read."""
        found = list(advanced)
        for k in self._reading(changed):
            state = self._automata[k].step(marks[k], letter)
            found[k] = state if k < len(self.parts) else self._automata[k].debt(state)
        return tuple(found)

    def unpaid(self, marks: Marks) -> list[int]:
        """The recurring objectives that have more than a promise left of this lap."""
        debts = zip(self.recurring, marks[len(self.parts) :], strict=True)
        return [k for k, debt in debts if not self.parts[k].automaton.is_paid(debt)]

    def eases(self, marks: Marks, following: Marks) -> bool:
        changed = itertools.compress(itertools.count(), map(operator.ne, marks, following))
        return all(self._automata[k].eases(marks[k], following[k]) for k in changed)

    def keep(self, spot: Spot, *, settled: bool = False) -> Term:
        keeps = (
            part.automaton.keep(state, settled=settled) for part, state in zip(self.parts, spot.marks, strict=False)
        )
        return self.terrain.clocks.as_condition(all_of(keeps), spot.letter)

    def _with_clocks(self, conditions: int, before: int, waited: Term | None = None) -> int:
        """A clock stays ripe while what it watches holds, and ripens only by waiting."""
        clocks, letter = self.terrain.clocks, conditions
        for clock in clocks.leaves:
            awaited = waited is not None and clock.args == waited.args and clock.data <= waited.data
            ripe = (awaited or clocks.is_ripe(clock, before)) and clocks.alphabet.holds(clock.args[0], conditions)
            letter |= clocks.alphabet.bit[clock] * (ripe == (clock.op == "held"))
        return letter

    def _letters_by_cell(self, spot: Spot) -> list[int]:
        key = np.delete(spot.point, self.terrain.axes).tobytes()
        if key not in self._cell_letters:
            self._cell_letters[key] = self.terrain.letters(self.terrain.at_centres(spot.point))
        letters = self._cell_letters[key]
        if straddling := self.terrain.straddling:
            letters = [letter & ~straddling | spot.letter & straddling for letter in letters]
        return [self._with_clocks(letter, spot.letter) for letter in letters] if self.terrain.clocks.leaves else letters

    def survey(self, spot: Spot, breached: Collection[int] = ()) -> Survey:
        """Spread from the spot's cell. With objectives in breach, the exits are the cells that end it."""
        atlas = self.terrain.atlas
        if atlas is None:
            return Survey([0], {}, frozenset())
        letters = self._letters_by_cell(spot)
        usual = letters[atlas.open_space]
        outcomes = {usual: self.advance(spot.marks, usual)}
        outcomes |= {each: self._varied(spot.marks, outcomes[usual], each, each ^ usual) for each in set(letters)}
        passable = [spot.cell]
        exits = {}
        blocked = set()
        seen = {spot.cell}
        for cell in passable:
            for other in atlas.adjacent[cell]:
                if other in seen:
                    continue
                seen.add(other)
                marks = outcomes[letters[other]]
                if DOOMED in marks:
                    doomed = (k for k in range(len(self.parts)) if marks[k] == DOOMED)
                    if breached and all(k in breached for k in doomed):
                        passable.append(other)
                    else:
                        blocked.add(other)
                    continue
                if marks != spot.marks or breached:
                    exits[other] = marks
                if not breached and self.eases(spot.marks, marks):
                    passable.append(other)
        return Survey(passable, exits, frozenset(blocked))

    def _travel(self, spot: Spot, cell: int, survey: Survey) -> tuple[float, int]:
        atlas = self.terrain.atlas
        assert atlas is not None
        length, node = atlas.distances(spot.node, survey.blocked)[cell]
        return length + _SLIVER_COST * max(atlas.size - atlas.depth[node] / DEPTH, 0), node

    def exits(self, spot: Spot, survey: Survey, *, escapes: bool = False, most: int | None = None) -> Iterator[Move]:
        """All of them, or the nearest `most`."""
        if (atlas := self.terrain.atlas) is None:
            return
        exits = list(survey.exits.items())
        letters = self._letters_by_cell(spot)
        if most is not None and len(exits) > most:
            lengths = atlas.distances(spot.node, survey.blocked)
            exits = heapq.nsmallest(most, exits, key=lambda each: lengths[each[0]][0])
        for cell, marks in exits:
            length, node = self._travel(spot, cell, survey)
            if passes_through := cell == atlas.open_space and not escapes:
                length, node = 1e-3, spot.node
            point = spot.point.copy()
            point[atlas.axes] = atlas.nodes[node if node != spot.node else atlas.centres[cell]] * atlas.scales
            arrival = Spot(marks, point, node, cell, letters[cell])
            yield Move(_NO_WAY, arrival, length, True, escapes, passes_through)

    def _ways_forward(self, index: int, state: int) -> list[Way]:
        """The ways that crossing the map alone cannot take."""
        part = self.parts[index]
        found = (way for demand in part.targets(state) + part.releases(state) for way in self.terrain.ways(demand))
        running = set(part.running_timers(state))
        ready = (way for way in found if all(running.issuperset(wait.args[1:]) for wait in way.waits))
        return [way for way in ready if way.rest is not TRUE or way.waits]

    def _sites(self, spot: Spot, way: Way, survey: Survey) -> Iterator[tuple[Floats, int, int, float, bool]]:
        """Where the way might be taken: a point, its node and cell, the length to it, and whether it travels."""
        terrain = self.terrain
        if way.place is TRUE:
            moves_on_map = set(terrain.metric.rows(way.rest)) & set(terrain.axes)
            yield spot.point, spot.node, -1 if moves_on_map else spot.cell, 0.0, False
            return
        inside = terrain.holds(way.place, terrain.at_centres(spot.point))
        for cell in dict.fromkeys([*survey.passable, *survey.exits]):
            if inside[cell]:
                length, node = self._travel(spot, cell, survey)
                yield terrain.at_node(spot.point, node), node, cell, length * (cell != spot.cell), True

    def adjustments(self, spot: Spot, survey: Survey) -> Iterator[Move]:
        """Moves that change signals off the map, or wait for a clock."""
        terrain = self.terrain
        ways = dict.fromkeys(way for k in range(len(self.parts)) for way in self._demands(k, spot.marks[k]))
        if not ways:
            return
        keeps = dict.fromkeys([self.keep(spot, settled=True), self.keep(spot)])
        candidates = []
        for way in ways:
            for site, node, cell, length, travels in self._sites(spot, way, survey):
                tries = (terrain.adjust(site, way.rest, keep, cell) for keep in keeps)
                point = site if way.rest is TRUE else next((found for found in tries if found is not None), None)
                if point is not None and cell < 0:
                    node, cell = terrain.locate(point)
                    if cell not in survey.passable and cell not in survey.exits:
                        continue
                    length, travels = self._travel(spot, cell, survey)[0], True
                if point is not None:
                    candidates.append((way, point, node, cell, length + terrain.gap(point, spot.point), travels))
        untaken = dict(ways)
        letters = terrain.letters(np.column_stack([candidate[1] for candidate in candidates])) if candidates else []
        for (way, point, node, cell, length, travels), conditions in zip(candidates, letters, strict=True):
            marks, letter = spot.marks, spot.letter
            for waited in (None, *self._ripening(way)):
                letter = self._with_clocks(conditions, letter, waited)
                marks = self.advance(marks, letter)
            if DOOMED not in marks and marks != spot.marks:
                untaken.pop(way, None)
                yield Move(way, Spot(marks, point, node, cell, letter), length, travels)
        yield from self._pauses(spot, untaken)

    def _pauses(self, spot: Spot, ways: Iterable[Way]) -> Iterator[Move]:
        """Wait here for the hour at which a target may be entered."""
        clocks = self.terrain.clocks
        for wait in dict.fromkeys(wait for way in ways for wait in way.waits if is_absolute(wait)):
            letter = self._with_clocks(spot.letter & ~clocks.mask, spot.letter, wait)
            if letter != spot.letter and self.advance(spot.marks, letter) == spot.marks:
                yield Move(Way(TRUE, TRUE, (wait,)), spot._replace(letter=letter), 0.0, False)

    def _ripening(self, way: Way) -> list[Term]:
        """The clocks that ring during the way's waits, in order."""
        clocks = self.terrain.clocks.leaves
        ringing = [
            clock for wait in way.waits for clock in clocks if clock.args == wait.args and clock.data <= wait.data
        ]
        return sorted(ringing, key=lambda clock: clock.data)
