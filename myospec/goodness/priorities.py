"""Solves the program with its limits in true order of priority."""

import itertools
from collections.abc import Sequence

import daqp
import numpy as np

from myospec.arrays import Floats
from myospec.goodness.program import UNBOUNDED, Program

URGENCY = 1500.0  # of a level's shortfall, next to a unit change in the plan
_MOST_ITERATIONS = 400
_NEARLY_BROKEN = 0.1  # half ranges; a row with more slack under the last plan starts out as hard


class Solver:
    def __init__(self, program: Program, ends: Sequence[int]) -> None:
        """`ends` are where the input bounds, and then each level's rows, end."""
        self._program, self._ends, self._problem = program, ends, program[:5]
        self._cold = np.zeros(len(program.lower))
        self.forces = self._cold  # the last solution's multipliers
        self.status = 1

    def _hard(self, end: int) -> Floats | None:
        hessian, linear, matrix, upper, lower = self._problem
        plan, _, status, details = daqp.solve(hessian, linear, matrix[:end], upper[:end], lower[:end], iter_limit=_MOST_ITERATIONS)
        if status > 0 and end == len(lower):
            self.forces = details["lam"]
        return plan if status > 0 else None

    def _least_shortfall(self, soft: Floats, end: int, last: Floats) -> Floats | None:
        """The plan near `last` that falls least short on the soft rows. No goal's cost has a say in it."""
        program, size, slacks = self._program, len(last), len(soft)
        matrix = np.zeros((end, size + slacks))
        matrix[:, :size] = program.matrix[:end]
        matrix[soft, size + np.arange(slacks)] = np.sqrt(np.square(program.matrix[soft]).sum() / slacks / URGENCY)
        linear = np.concatenate([-last, np.zeros(slacks)])
        bounds = program.upper[:end], program.lower[:end]
        plan, _, status, _ = daqp.solve(np.eye(size + slacks), linear, matrix, *bounds, iter_limit=_MOST_ITERATIONS)
        return plan[:size] if status > 0 else None

    def _relax(self, start: int, end: int, last: Floats) -> Floats | None:
        """Ask of a level only what can be had without giving up any part of the levels above."""
        matrix, lower = self._program.matrix[start:end], self._program.lower[start:end]
        for nearness in (_NEARLY_BROKEN, UNBOUNDED / 2):
            soft = start + np.flatnonzero(matrix @ last - lower < nearness)
            if len(soft) and (plan := self._least_shortfall(soft, end, last)) is not None:
                np.minimum(lower, matrix @ plan - 1e-5, out=lower)
                return plan
        return None

    def solve(self, last: Floats) -> Floats | None:
        plan, _, status, details = daqp.solve(*self._problem, dual_start=self.forces, iter_limit=_MOST_ITERATIONS)
        self.status = 1
        if status > 0:
            self.forces = details["lam"]
            return plan  # type: ignore[no-any-return]
        self.forces, best, total = self._cold, None, self._ends[-1]
        self.status = 2
        if not URGENCY:
            plan, _, status, _ = daqp.solve(*self._problem, break_points=np.array(self._ends, np.intc), iter_limit=1600)
            return plan if status > 0 else None
        for start, end in itertools.pairwise(self._ends):
            if end < total and (met := self._hard(end)) is not None:
                best = met
                continue
            relaxed = self._relax(start, end, last if best is None else best)
            if relaxed is None:
                return best
            best = relaxed
            if (whole := self._hard(total)) is not None:
                return whole
        return self._hard(total) if best is None else best
