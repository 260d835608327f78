"""Solves the quadratic program for a step, with its limits in true order of priority.

Usually every limit can be kept with its margin, and one solve does. Otherwise each level in turn is asked only for
what can be had without giving up any part of those above. Margins come last, so that none buys a breach.
"""

import itertools

import daqp
import numpy as np

from myospec.arrays import Floats, Ints
from myospec.goodness.guard import UNBOUNDED, Constraints

# A shortfall counts for less the further ahead it is, since it is less sure. If that is too steep, an inverse
# response is chased for a moment's gain, and the breach is put off for ever.
SOON = 16.0  # periods
_SOFTNESS = 3e-3  # of a shortfall that cannot be avoided, next to the step's length
_MOST_ITERATIONS = 500
_GIVE = 1e-5  # left in a relaxed row, for rounding


class Program:
    def __init__(self, hessian: Floats, gradient: Floats, rows: Constraints, levels: Ints, knots: Ints) -> None:
        """`levels` numbers each limit's priority."""
        size = hessian.trace() / len(hessian)
        self._hessian = hessian / size
        self._gradient = gradient / size
        self._rows = rows
        self._matrix, self._upper, self._lower, self._limit, self._block = rows[:5]
        self._inputs = len(gradient)
        self._levels = levels
        self._knots = knots
        self.binding = np.zeros(len(levels), bool)  # the limits that shaped the step
        self.iterations = 0  # of the solver

    def _solve(self, hessian: Floats, gradient: Floats, matrix: Floats) -> tuple[Floats | None, Floats]:
        """On the first rows. What is active under the last plan is tried first."""
        bounds = self._upper[: len(matrix)], self._lower[: len(matrix)]
        step, _, status, details = daqp.solve(
            hessian, gradient, matrix, *bounds, iter_limit=_MOST_ITERATIONS, primal_start=np.zeros(len(gradient))
        )
        self.iterations += details["iterations"]
        return (step if status > 0 else None), details["lam"]

    def _best(self, end: int) -> Floats | None:
        """The best step that keeps the first `end` rows."""
        step, forces = self._solve(self._hessian, self._gradient, self._matrix[:end])
        if step is not None:
            self.binding[:] = False
            self.binding[self._limit[: end - self._inputs][forces[self._inputs :] != 0]] = True
        return step

    def _relax(self, start: int, end: int) -> Floats | None:
        """Lower these rows to what the step that falls least short of them achieves. No cost has a say in it."""
        own = slice(start - self._inputs, end - self._inputs)
        size = self._inputs
        soft = self._matrix[start:end]
        _, slack = np.unique(self._limit[own] * len(self._knots) + self._block[own], return_inverse=True)
        matrix = np.zeros((end, size + slack.max() + 1))  # the members of a row share its slack
        matrix[:, :size] = self._matrix[:end]
        softness = _SOFTNESS * np.linalg.norm(soft, axis=1).mean() * (1 + self._knots[self._block[own]] / SOON)
        softness /= np.sqrt(np.diff(self._knots)[self._block[own]])  # a long block counts for its length
        matrix[np.arange(start, end), size + slack] = softness
        step, _ = self._solve(np.eye(matrix.shape[1]), np.zeros(matrix.shape[1]), matrix)
        if step is None:
            return None
        np.minimum(self._lower[start:end], soft @ step[:size] - _GIVE, out=self._lower[start:end])
        return np.array(step[:size])

    def _stack_the_levels(self) -> list[int]:
        """Put the firm rows first, then their margins, and then the limits that only cost time. Returns their ends.

        The margins share a level. If they had priorities, a hurry to win back a wide one could use up all the others.
        """
        rows, inputs = self._rows, self._inputs
        firm = np.flatnonzero(rows.firm_lower > -UNBOUNDED / 2)
        levels = self._levels[rows.limit]
        with_margins = len(self._levels) + np.where(np.isin(rows.limit, rows.limit[firm]), 0, 1 + levels)
        rest = np.argsort(with_margins, kind="stable")
        order = np.concatenate([firm, rest])
        self._matrix = np.concatenate([rows.matrix[:inputs], rows.matrix[inputs + order]])
        self._upper = np.concatenate([rows.upper[:inputs], rows.upper[inputs + order]])
        self._lower = np.concatenate([rows.lower[:inputs], rows.firm_lower[firm], rows.lower[inputs + rest]])
        self._limit, self._block = rows.limit[order], rows.block[order]
        stacked = np.concatenate([levels[firm], with_margins[rest]])
        ends: list[int] = (inputs + np.flatnonzero(np.diff(stacked, prepend=-1, append=-1))).tolist()
        return ends

    def solve(self) -> Floats | None:
        if (step := self._best(len(self._lower))) is not None:
            return step
        ends = self._stack_the_levels()
        for start, end in itertools.pairwise(ends):
            if (met := self._best(end)) is not None:
                step = met
            elif (relaxed := self._relax(start, end)) is None:
                break
            else:
                step = relaxed if end < ends[-1] or (met := self._best(end)) is None else met
        return step
