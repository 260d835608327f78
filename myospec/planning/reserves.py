"""Finds the limits that guard a reserve: a state that runs down everywhere but in some region, as a battery does."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from myospec.algebra.calculus import is_affine
from myospec.algebra.conditions import truth
from myospec.algebra.evaluation import Evaluator
from myospec.algebra.terms import TRUE, ZERO, Term, all_of, any_of, atoms, negate, walk
from myospec.arrays import Floats
from myospec.geometry.faces import clauses, face
from myospec.geometry.metric import Metric
from myospec.geometry.witness import witness
from myospec.language.model import CheckedSpec
from myospec.logic.objectives import Objective

_LEAST_LOOKS = 8  # at which it must have been seen to fall,
_STEADILY = 0.8  # and their share of all the looks outside the region
_UNEVEN = 3.0  # the most that its steepest fall may be, next to the mean
_MOST_PAIRS = 200  # of a limit and a region


@dataclass(eq=False)
class Reserve:
    """It may turn out to be none. Levels are the half ranges left before the limit."""

    part: Objective
    limit: Term
    region: Term
    is_known: bool  # whether the spec says that it rises there
    looks: int = 0
    falls: int = 0
    spent: float = 0.0
    spent_in: float = 0.0  # seconds
    gained: float = 0.0
    steepest: float = 0.0  # fall in one look
    rise: float = 0.0  # outside the region, since it was last at its lowest,
    greatest_rise: float = 0.0  # and the most that this has been

    def note(self, change: float, seconds: float, *, ends_inside: int) -> None:
        """Over a look, of whose two ends so many were in the region."""
        if ends_inside:
            self.gained += change if ends_inside == 2 else max(change, 0.0)
        else:
            self.looks, self.falls = self.looks + 1, self.falls + (change < 0)
            self.spent = self.spent - change
            self.spent_in = self.spent_in + seconds
            self.steepest = max(self.steepest, -change)
            self.rise = max(self.rise + change, 0.0)
            self.greatest_rise = max(self.greatest_rise, self.rise)

    @property
    def _runs_down(self) -> bool:
        """A speed may fall for long too, but not evenly, and it also rises elsewhere."""
        is_even = self.steepest * self.looks < _UNEVEN * self.spent and self.greatest_rise < self.steepest / 2
        return is_even and self.falls >= max(_LEAST_LOOKS, _STEADILY * self.looks)

    @property
    def drain(self) -> float:
        """In half ranges a second; 0 unless it is a reserve."""
        runs_down = self.is_known or self._runs_down
        is_refilled = self.is_known or self.gained * self.looks > self.spent  # more than a look usually costs
        return max(self.spent / self.spent_in, 0.0) if self.looks and runs_down and is_refilled else 0.0


def _condition_of(test: Term) -> Term:
    """The inverse of `truth`, but for the boundary."""
    found: dict[Term, Term] = {}
    for term in walk([test], lambda term: term.op in ("min", "max", "sub")):
        if term.op in ("less", "at_most") and term.args[0] is ZERO:
            found[term] = face(term.args[1])
        elif term.op == "sub":
            found[term] = negate(found[term.args[1]])
        else:
            found[term] = (any_of if term.op == "max" else all_of)(found.get(arg, TRUE) for arg in term.args)
    return found[test]


def _regions(spec: CheckedSpec) -> list[Term]:
    """Those that are named, those in goals, and the tests in the known rates."""
    named = {truth(region.condition): region.condition for region in spec.regions}
    tests = [term.args[0] for term in walk(spec.known.values()) if term.op == "select"]
    shapes = [atom for atom in atoms(goal.formula for goal in spec.goals) if atom.op in ("ball", "box", "polygon")]
    found = dict.fromkeys([*(named.get(test) or _condition_of(test) for test in tests), *named.values(), *shapes])
    moved = {state.term.data for state in spec.states if not state.is_given}
    return [region for region in found if region.variables and region.variables <= moved]


def _is_known_to_refill(spec: CheckedSpec, metric: Metric, limit: Term, region: Term, point: Floats) -> bool:
    ((_, name),) = limit.variables
    if name not in spec.known or not spec.known[name].variables & region.variables:
        return False
    inside, outside = (witness(metric, side, TRUE, point) for side in (region, negate(region)))
    if inside is None or outside is None:
        return False
    signals = [*(state.term for state in spec.states), *(each.term for each in spec.inputs)]
    starts = [each.initial for each in spec.inputs]
    places = np.array([[*place[: len(spec.states)], *starts] for place in (inside, outside)]).T
    nudged = point + metric.scales * (np.arange(len(point)) == metric.rows(limit)[0])
    sign = np.sign(np.diff(metric.evaluator(limit.args[0])(np.column_stack([point, nudged]))[0]))
    there, elsewhere = sign * Evaluator([spec.known[name]], signals)(places)[0]
    return bool(there > 0 >= elsewhere)


def _pairs(spec: CheckedSpec, parts: Sequence[Objective]) -> Iterator[tuple[Objective, Term, Term]]:
    regions = _regions(spec)
    coordinates = {each for region in regions if len(region.variables) > 1 for each in region.variables}
    for part in parts if regions else ():
        formula = part.automaton.formula
        is_standing = formula.op == "always" and not formula.args[0].temporal
        for limit in clauses(formula.args[0]) if is_standing else ():
            is_on_one_state = limit.op == "ge" and len(limit.variables) == 1 and bool(limit.names("state"))
            if is_on_one_state and is_affine(limit.args[0], "state") and not limit.variables & coordinates:
                yield from ((part, limit, region) for region in regions if not region.variables & limit.variables)


def possible_reserves(spec: CheckedSpec, parts: Sequence[Objective], metric: Metric, point: Floats) -> list[Reserve]:
    pairs = zip(range(_MOST_PAIRS), _pairs(spec, parts), strict=False)
    return [Reserve(*pair, _is_known_to_refill(spec, metric, *pair[1:], point)) for _, pair in pairs]
