"""The graph of reach-avoid stages, for reading: each edge enters one region, from outside all others."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx

from myospec.algebra.terms import (
    CLOCKS,
    FALSE,
    TRUE,
    Term,
    all_of,
    atoms,
    conjuncts,
    disjuncts,
    is_logical,
    make,
    negate,
    substitute,
)  # fmt: skip
from myospec.logic.objectives import Objective, is_absolute
from myospec.logic.progression import DOOMED, Alphabet, Residual
from myospec.logic.satisfiability import solve_with_clocks

MOST_STAGES = 4096
MOST_NUMBERED = 64  # up to this many stages are printed whole, and a run uses the same numbers

Key = tuple[tuple[int, ...], float]  # each objective's state, and the seconds known to have passed


@dataclass(frozen=True)
class Stage:
    reach: tuple[Term, ...]  # any of these advances it
    keep: tuple[tuple[str, Term], ...]  # by goal: leaving this dooms or unsettles it
    final: bool  # nothing is owed, so staying here meets every goal


class _View(NamedTuple):
    """One objective in one state."""

    targets: list[Term]
    others: list[Term]  # further conditions that may change the state
    keep: Term
    shown: Term  # `keep` as a reader thinks of it, with no exception for being at the target


class _Builder:
    def __init__(self, parts: Sequence[Objective], alphabet: Alphabet) -> None:
        self._parts, self._alphabet = parts, alphabet
        self._steps = [part.automaton.step for part in parts]
        used = functools.reduce(int.__or__, (part.automaton.mask for part in parts), 0)
        self._leaves = {leaf: bit for leaf, bit in alphabet.bit.items() if bit & used}
        self._instants = sorted({leaf.data for leaf in self._leaves if is_absolute(leaf)})
        self._letter = functools.cache(self._find_letter)
        self._sequels = {now for part in parts for term, now in part.automaton.now.items() if term.op == "until"}
        self._label = functools.cache(self._shorten)
        self._view = functools.cache(self._look)

    def _shorten(self, way: Term) -> Term:
        """A target's name leaves out that the next step must not be doomed on arrival."""
        return all_of(part for part in conjuncts(way) if part not in self._sequels) if way.op == "and" else way

    def _look(self, index: int, state: int) -> _View:
        part = self._parts[index]
        settled = part.automaton.work(state) == 0
        targets = [] if settled else [target for target in part.targets(state) if target not in (TRUE, FALSE)]
        keep = part.automaton.keep(state)
        others = [*part.releases(state), *map(negate, part.calm), *part.calm]
        if (stay := part.automaton.keep(state, settled=True)) is not keep:
            others.append(negate(stay))
        return _View(targets, others, keep, part.automaton.keep(state, settled=True, waiting=True))

    def _find_letter(self, demand: Term, keep: Term, passed: float) -> tuple[int, float] | None:
        """The letter with the fewest regions entered that meets the demand and dooms nothing."""
        waits = [atom for atom in conjuncts(demand) if atom.op == "held"]
        passed = max([passed, *(clock.data for clock in waits if is_absolute(clock))])
        clocks = [make("held" if time <= passed else "fresh", TRUE, data=time) for time in self._instants]
        true = solve_with_clocks(all_of([demand, keep, *clocks, *(clock.args[0] for clock in waits)]))
        if true is None:
            return None
        letter = 0
        for leaf, bit in self._leaves.items():
            if leaf.op in CLOCKS:
                holds = (make("held", *leaf.args, data=leaf.data) in true) == (leaf.op == "held")
            else:
                values = {atom: TRUE if atom in true else FALSE for atom in atoms([leaf])}
                holds = substitute(leaf, values, is_logical) is TRUE
            letter |= bit * holds
        return letter, passed

    def follow(self, key: Key, demand: Term, keep: Term) -> Key | None:
        found = self._letter(demand, keep, key[1])
        if found is None:
            return None
        letter, passed = found
        states = tuple([step(state, letter) for step, state in zip(self._steps, key[0], strict=True)])
        return None if DOOMED in states else (states, passed)

    def start(self) -> Key:
        states = tuple(part.automaton.start for part in self._parts)
        keep = all_of(self._view(index, state).keep for index, state in enumerate(states))
        return self.follow((states, 0.0), TRUE, keep) or (states, 0.0)

    def expand(self, key: Key) -> tuple[Stage, dict[Key, list[Term]]]:
        views = [self._view(index, state) for index, state in enumerate(key[0])]
        keep = all_of(view.keep for view in views)
        targets = list(dict.fromkeys(target for view in views for target in view.targets))
        others = [trigger for view in views for trigger in view.others]
        others += [make("held", TRUE, data=time) for time in self._instants if time > key[1]][:1]
        edges: dict[Key, list[Term]] = {}
        reach = []
        for demand in dict.fromkeys((*targets, *others, TRUE)):
            for way in disjuncts(demand) if demand.temporal else (demand,):
                following = self.follow(key, way, keep)
                if following is None or following == key:
                    continue
                label = self._label(way)
                if demand in targets:
                    reach.append(label)
                if demand in targets or following not in edges:
                    edges.setdefault(following, []).append(label)
        kept = zip(self._parts, views, strict=True)
        keeps = dict.fromkeys((part.goal.name, view.shown) for part, view in kept if view.shown is not TRUE)
        return Stage(tuple(reach), tuple(keeps), final=not targets), edges


def memory(parts: Sequence[Objective], states: Sequence[int]) -> tuple[Residual, ...]:
    """What identifies a stage, whatever the order in which the automata met their states."""
    return tuple(part.automaton.residuals[state] for part, state in zip(parts, states, strict=True))


def stage_graph(parts: Sequence[Objective], alphabet: Alphabet, most: int = MOST_STAGES) -> "nx.DiGraph | None":
    """Nodes count from 0, the start, and carry `stage` and `memory`; edges carry `when`. None if there are too many."""
    builder = _Builder(parts, alphabet)
    keys = [builder.start()]
    number = {keys[0]: 0}
    graph = nx.DiGraph()
    for index in itertools.count():
        if index == len(keys):
            break
        stage, edges = builder.expand(keys[index])
        graph.add_node(index, stage=stage, memory=memory(parts, keys[index][0]))
        for following, ways in edges.items():
            if following not in number:
                number[following] = len(keys)
                keys.append(following)
            graph.add_edge(index, number[following], when=tuple(ways))
        if len(keys) > most:
            return None
    return graph
