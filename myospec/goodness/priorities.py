"""Solves the program with its limits in true order of priority."""

import itertools
from collections.abc import Sequence

import daqp
import numpy as np

from myospec.arrays import Floats, Ints
from myospec.goodness.program import UNBOUNDED, Program

URGENCY = 1600.0  # of a level's squared shortfall, next to a unit change in the plan
_MOST_ITERATIONS = 400
_NEARLY_BROKEN = 0.1  # half ranges; a row with more slack under the last plan is first tried as hard
_GIVE = 1e-5  # left in a relaxed row, for rounding


class Solver:
    def __init__(self, program: Program, inputs: int, ends: Sequence[int]) -> None:
        """`ends` are where the input bounds, and then each level's rows, end."""
        self._program, self._inputs, self._ends, self._problem = program, inputs, ends, program[:5]
        self._cold = np.zeros(len(program.lower))
        self.forces = self._cold  # the last solution's multipliers

    def _hard(self, end: int) -> Floats | None:
        hessian, linear, matrix, upper, lower = self._problem
        plan, _, status, details = daqp.solve(
            hessian, linear, matrix[:end], upper[:end], lower[:end], iter_limit=_MOST_ITERATIONS
        )
        if status > 0 and end == len(lower):
            self.forces = details["lam"]
        return plan if status > 0 else None

    def _least_shortfall(self, soft: Ints, end: int, last: Floats) -> Floats | None:
        """The plan near `last` that falls least short on the soft rows. No goal's cost has a say in it."""
        program, size, slacks = self._program, len(last), len(soft)
        matrix, softened = np.zeros((end, size + slacks)), program.matrix[soft].ravel()
        matrix[:, :size] = program.matrix[:end]
        matrix[soft, size + np.arange(slacks)] = (softened @ softened / slacks / URGENCY) ** 0.5
        linear, bounds = np.concatenate([-last, np.zeros(slacks)]), (program.upper[:end], program.lower[:end])
        plan, _, status, _ = daqp.solve(np.eye(size + slacks), linear, matrix, *bounds, iter_limit=_MOST_ITERATIONS)
        return plan[:size] if status > 0 else None

    def _relax(self, start: int, end: int, last: Floats) -> Floats | None:
        """Ask of a level only what can be had without giving up any part of the levels above."""
        matrix, upper, lower = (part[start:end] for part in self._problem[2:])
        for nearness in (_NEARLY_BROKEN, UNBOUNDED / 2):
            soft = start + np.flatnonzero(matrix @ last - lower < nearness)
            if len(soft) and (plan := self._least_shortfall(soft, end, last)) is not None:
                achieved = matrix @ plan
                np.minimum(lower, achieved - _GIVE, out=lower)
                np.maximum(upper, achieved + _GIVE, out=upper)
                return plan
        return None

    def _level_by_level(self, ends: Sequence[int], last: Floats) -> Floats | None:
        best = None
        for start, end in itertools.pairwise(ends):
            if end < ends[-1] and (met := self._hard(end)) is not None:
                best = met
                continue
            if (relaxed := self._relax(start, end, last if best is None else best)) is None:
                break
            if (best := self._hard(ends[-1])) is not None:
                break
            best = relaxed
        return best

    def improve(self, plan: Floats) -> bool:
        """Replace the last plan by the best one, if one is found."""
        found, _, status, details = daqp.solve(*self._problem, dual_start=self.forces, iter_limit=_MOST_ITERATIONS)
        self.forces = details["lam"] if status > 0 else self._cold
        if status <= 0:
            with np.errstate(all="ignore"):
                found = self._level_by_level(self._ends, plan)
                if found is None:  # a runaway path may need more than the later inputs' bounds allow
                    found = self._level_by_level([self._inputs, *self._ends], plan)
        if found is not None:
            plan[:] = found
        return found is not None
