"""The rules of a spec's inputs: slew limits, listed values, dwells, and each `always` that is about inputs alone."""

import functools
import heapq
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import daqp
import numpy as np

from myospec.algebra.calculus import derivative, is_affine
from myospec.algebra.conditions import truth
from myospec.algebra.evaluation import Evaluator
from myospec.algebra.terms import TRUE, Term, all_of, conjuncts, rename_kinds, variable
from myospec.arrays import Floats
from myospec.geometry.faces import clauses
from myospec.language.model import CheckedSpec
from myospec.logic.normal import factors, normal_form

_INSIDE = 1e-9  # half ranges by which a rule is overfulfilled, so that rounding cannot break it
_MOST_TRIED = 4096  # combinations of listed values


class Inequalities(NamedTuple):
    """of_inputs u + of_rates Δu ≤ most, with u mapped to [-1, 1], and Δu its change in a period."""

    of_inputs: Floats
    of_rates: Floats
    most: Floats

    def joined(self, other: "Inequalities") -> "Inequalities":
        return Inequalities(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))

    def after(self, held: Floats, periods: float) -> tuple[Floats, Floats]:
        """As matrix u ≤ most, for the input that follows `held`."""
        return self.of_inputs + self.of_rates / periods, self.most + self.of_rates @ held / periods


def _standing_clauses(spec: CheckedSpec) -> Iterator[Term]:
    """Highest priority first."""
    inputs = {each.name for each in spec.inputs}
    for goal in sorted(spec.goals, key=lambda goal: goal.rank):
        for part in factors(normal_form(goal.formula)) if {name for _, name in goal.variables} & inputs else ():
            bodies = [each.args[0] for each in conjuncts(part) if each.op == "always" and each.data is None]
            for clause in (clause for body in bodies if not body.temporal for clause in clauses(body)):
                if clause.variables and {name for _, name in clause.variables} <= inputs:
                    yield clause


def _nearest_first(choices: Sequence[Floats], wanted: Floats) -> Iterator[Floats]:
    """Every combination of one value from each of the choices."""
    ranked = [each[np.argsort(np.abs(each - aim), kind="stable")] for each, aim in zip(choices, wanted, strict=True)]
    queue = [(0.0, (0,) * len(ranked), 0)]
    while queue:
        _, picks, first_free = heapq.heappop(queue)
        yield np.array([each[pick] for each, pick in zip(ranked, picks, strict=True)])
        for j in (j for j in range(first_free, len(picks)) if picks[j] + 1 < len(ranked[j])):
            later = (*picks[:j], picks[j] + 1, *picks[j + 1 :])
            distance = sum((each[pick] - aim) ** 2 for each, pick, aim in zip(ranked, later, wanted, strict=True))
            heapq.heappush(queue, (distance, later, j))


class Rules:
    """Inputs are mapped to [-1, 1], and times are in periods."""

    def __init__(self, spec: CheckedSpec) -> None:
        self.inputs, self.period = spec.inputs, spec.settings.period
        low, high = np.array([each.bounds for each in spec.inputs]).T
        self.middle, self.half = (low + high) / 2, (high - low) / 2
        self.listed = [j for j, each in enumerate(spec.inputs) if each.values]
        self.levels = [(np.array(spec.inputs[j].values) - self.middle[j]) / self.half[j] for j in self.listed]
        self.dwells = np.array([spec.inputs[j].dwell for j in self.listed]) / self.period
        self.slews = np.array([each.slew or np.inf for each in spec.inputs]) * self.period / self.half
        limited = np.eye(len(low))[np.isfinite(self.slews)]
        both_ways = np.vstack([limited, -limited])
        most = np.tile(self.slews[np.isfinite(self.slews)], 2)
        self.inequalities = Inequalities(np.zeros(both_ways.shape), both_ways, most)
        self._interlock = TRUE  # on listed inputs, of any form
        self.kept: list[Term] = []  # the goals' clauses that are rules
        for clause in dict.fromkeys(_standing_clauses(spec)):
            self._add(clause)
        self.are_any = bool(self.listed or len(self.inequalities.most))

    def _as_inequality(self, clause: Term) -> Inequalities | None:
        if clause.op != "ge" or not is_affine(rename_kinds(clause.args[0], input="rate"), "rate"):
            return None
        signals = [variable(kind, each.name) for kind in ("input", "rate") for each in self.inputs]
        terms = [clause.args[0], *(derivative(clause.args[0], by) for by in signals)]
        value, *slopes = Evaluator(terms, signals)(np.append(self.middle, 0 * self.middle)[:, None])[:, 0]
        row = -np.array(slopes) * np.append(self.half, self.half / self.period)
        count = len(self.half)
        if not 0 < (size := np.linalg.norm(row)) < np.inf:
            return None
        return Inequalities(row[None, :count] / size, row[None, count:] / size, np.array([value / size]))

    def _add(self, clause: Term) -> None:
        """Only if it can be met for good, along with the rules so far."""
        before = self.inequalities, self._interlock
        row = self._as_inequality(clause)
        if clause.variables <= {("input", self.inputs[j].name) for j in self.listed}:
            self._interlock = all_of([self._interlock, clause])
        elif row is None:
            return
        if row is not None:
            self.inequalities = self.inequalities.joined(row)
        if self.nearest(0 * self.middle, self.inequalities.of_inputs, self.inequalities.most, self.levels) is None:
            self.inequalities, self._interlock = before
        elif row is not None:
            self.kept.append(clause)

    def _is_unlocked(self, levels: Floats) -> bool:
        if self._interlock is TRUE:
            return True
        pairs = zip(self.listed, self.levels, levels, strict=True)
        values = [[self.inputs[j].values[np.abs(own - level).argmin()]] for j, own, level in pairs]
        signals = tuple(self.inputs[j].term for j in self.listed)
        return bool(_evaluator(self._interlock, signals)(np.array(values))[0, 0])

    def _projected(self, wanted: Floats, matrix: Floats, most: Floats) -> Floats | None:
        """In the inputs that are not listed."""
        is_free = ~np.isin(np.arange(len(wanted)), self.listed)
        room = most - matrix[:, ~is_free] @ wanted[~is_free]
        rows = matrix[:, is_free]
        can_move = rows.any(axis=1)
        if (room[~can_move] < -_INSIDE).any():
            return None
        found = wanted.copy()
        rows = rows[can_move]
        room = room[can_move]
        size = int(is_free.sum())
        if (rows @ wanted[is_free] <= room - _INSIDE).all():
            return found
        for inside in (_INSIDE, 0.0):  # rules may leave no room at all, as a sum that is fixed does
            upper = np.append(np.ones(size), room - inside)
            lower = np.append(-np.ones(size), -1e30 + 0 * room)
            nearest, _, status, _ = daqp.solve(
                np.eye(size), -wanted[is_free], np.ascontiguousarray(rows), upper, lower, primal_tol=_INSIDE / 100
            )
            if status > 0:
                found[is_free] = nearest.clip(-1, 1)
                return found
        return None

    def nearest(self, wanted: Floats, matrix: Floats, most: Floats, choices: Sequence[Floats]) -> Floats | None:
        """The input for which matrix u ≤ most, and each listed one is among its choices. None if none is found."""
        trial = wanted.copy()
        for levels in itertools.islice(_nearest_first(choices, wanted[self.listed]), _MOST_TRIED):
            trial[self.listed] = levels
            if self._is_unlocked(levels) and (found := self._projected(trial, matrix, most)) is not None:
                return found
        return None


@functools.lru_cache(maxsize=64)
def _evaluator(condition: Term, signals: tuple[Term, ...]) -> Evaluator:
    return Evaluator([truth(condition)], signals)
