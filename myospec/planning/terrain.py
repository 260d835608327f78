"""The state space as the planner sees it: a map in a few coordinates, and free choice in the others."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from myospec.algebra.conditions import truth
from myospec.algebra.terms import CLOCKS, TRUE, ZERO, Term, all_of, atoms, conjuncts, negate
from myospec.arrays import Floats
from myospec.geometry.atlas import Atlas, map_axes
from myospec.geometry.faces import clauses, ways
from myospec.geometry.metric import Metric
from myospec.geometry.scales import landmarks, scales
from myospec.geometry.witness import witness
from myospec.language.model import CheckedSpec
from myospec.logic.clocks import Clocks
from myospec.logic.judging import letters_of
from myospec.logic.normal import leaves
from myospec.logic.objectives import Objective
from myospec.logic.progression import Alphabet


class Way(NamedTuple):
    """One way to meet a demand."""

    place: Term  # the part that the map decides
    rest: Term  # the part about other signals
    waits: tuple[Term, ...]  # clocks to wait for once there


def _kept(parts: Sequence[Objective]) -> Iterator[Term]:
    """Every condition that the controller may have to stay in while it travels."""
    for part in parts:
        now = part.automaton.now
        yield from part.calm
        for term in part.automaton.bit:
            apart = term.op == "until" and not term.args[0].variables & now[term.args[1]].variables
            yield now[term.args[0] if apart else term]
            if term.op == "until" and term.args[0].temporal:  # leaving any of these on the way may owe it again
                yield from (side for leaf in leaves(term.args[0]) for side in (leaf, negate(leaf)))


class Terrain:
    def __init__(
        self,
        spec: CheckedSpec,
        parts: Sequence[Objective],
        alphabet: Alphabet,
        start: Floats,
        fineness: int = 1,
    ) -> None:
        self.alphabet, self.clocks = alphabet, Clocks(alphabet)
        conditions = alphabet.conditions
        self.known_scales = scales(spec, conditions, start)
        given = {signal.name for signal in spec.tracked if signal.is_given}
        self.given = frozenset(each.data for each in spec.variables if each.data[1] in given)
        self.metric = Metric(spec.variables, self.known_scales, self.given)
        self._truths = self.metric.evaluator(*(ZERO if leaf.op in CLOCKS else truth(leaf) for leaf in alphabet.bit))
        self.straight = {row for row, state in enumerate(spec.states) if not (state.angle or state.is_given)}
        kept = [self.clocks.as_condition(term, letter) for term in _kept(parts) for letter in (0, -1)]
        self.axes = map_axes(self.metric, kept, conditions, self.straight)
        self.atlas = Atlas(self.metric, self.axes, conditions, self._places(start), fineness) if self.axes else None
        self.straddling = sum(alphabet.bit[each] for each in conditions if any(map(self._straddles, atoms([each]))))
        self.ways = functools.cache(self._ways)
        self.split = functools.cache(self._split)
        self._witnesses: dict[tuple[Term, Term, int], Floats | None] = {}

    def _places(self, start: Floats) -> Floats:
        """The start, and a point in each curved region, which the grid might otherwise miss."""
        curved = [atom for atom in atoms(self.alphabet.conditions) if not landmarks([atom])]
        mapped = [atom for atom in curved if set(self.metric.rows(atom)) <= set(self.axes)]
        found = [witness(self.metric, side, TRUE, start) for atom in mapped for side in (atom, negate(atom))]
        return np.column_stack([start, *(point for point in found if point is not None)])

    def _straddles(self, atom: Term) -> bool:
        """Such a region, as the space round another agent, lies in no fixed place on the map."""
        rows = set(self.metric.rows(atom))
        return bool(rows & set(self.axes) and rows - set(self.axes))

    def is_mapped(self, condition: Term) -> bool:
        return self.atlas is not None and self.atlas.covers(condition)

    def _split(self, condition: Term) -> tuple[Term, Term]:
        """The conjuncts that the map decides, and the others."""
        parts = conjuncts(condition)
        return all_of(filter(self.is_mapped, parts)), all_of(part for part in parts if not self.is_mapped(part))

    def _ways(self, demand: Term) -> list[Way]:
        found = []
        for outline in ways(demand) if demand.temporal else (demand,):
            clocks = [part for part in conjuncts(outline) if part.op in CLOCKS]
            watched = [clock.args[0] if clock.op == "held" else negate(clock.args[0]) for clock in clocks]
            plain = all_of([*(part for part in conjuncts(outline) if not part.temporal), *watched])
            waits = tuple(clock for clock in clocks if clock.op == "held")
            for way in (plain,) if self.is_mapped(plain) else ways(plain):
                found.append(Way(*self.split(way), waits))
        return found

    def letters(self, points: Floats) -> list[int]:
        """The conditions that hold at each point, without the clocks."""
        return letters_of(self._truths(points) > 0)

    def holds(self, condition: Term, points: Floats) -> list[bool]:
        found: list[bool] = (self.metric.evaluator(truth(condition))(points)[0] > 0).tolist()
        return found

    def at_node(self, point: Floats, node: int) -> Floats:
        return point if self.atlas is None else self.atlas.points(self.atlas.nodes[[node]], point)[:, 0]

    def at_centres(self, point: Floats) -> Floats:
        """The point, moved to the middle of each cell in turn."""
        atlas = self.atlas
        return point[:, None] if atlas is None else atlas.points(atlas.nodes[atlas.centres], point)

    def locate(self, point: Floats) -> tuple[int, int]:
        """The point's node and cell."""
        node = 0 if self.atlas is None else self.atlas.locate(point)
        return node, 0 if self.atlas is None else int(self.atlas.cell[node])

    def adjust(self, point: Floats, target: Term, keep: Term, cell: int = -1) -> Floats | None:
        """Change the signals that `target` names until it holds; within a cell, its position stays."""
        related = all_of(clause for clause in clauses(keep) if clause.variables & target.variables)
        rows = self.metric.free_rows(target)
        fixed = self.axes if cell >= 0 else ()
        if (target.variables | related.variables) & self.given:  # what is found holds only for the moment
            return witness(self.metric, target, related, point, fixed)
        is_on_the_map = not set(self.axes).isdisjoint(self.metric.rows(all_of([target, related])))
        key = target, related, cell if is_on_the_map else -1
        if key not in self._witnesses:
            self._witnesses[key] = witness(self.metric, target, related, point, fixed)
        if (found := self._witnesses[key]) is None:
            return None
        adjusted = point.copy()
        adjusted[rows] = found[rows]
        if related.variables <= target.variables or self.holds(related, adjusted[:, None])[0]:
            return adjusted
        return witness(self.metric, target, related, point, fixed)  # the limits tie it to other signals

    def look_again(self) -> None:
        """Forget what was found of the signals off the map, which may have moved by themselves."""
        self._witnesses.clear()

    def gap(self, a: Floats, b: Floats) -> float:
        """The scaled distance between two points, off the map."""
        offset = (a - b) / self.metric.scales
        offset[self.axes] = 0
        return float(np.sqrt(offset @ offset))
