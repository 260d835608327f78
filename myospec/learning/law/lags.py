"""Finds the lag of each actuator. It is the same for every state, so all of them tell it together.

    w[k+1] = w[k] + (1 - exp(-1 / T)) (u[k] - w[k])

A linear law in x, u and w is fitted for each T, and the T that leave least unexplained are found by coordinate descent.
"""

import math

import numpy as np

from myospec.arrays import Floats
from myospec.learning.history import History

_TRIED = np.geomspace(1, 40, 9)  # periods
_ZOOM = np.linspace(-1, 1, 5)
_SWEEPS = 6  # each of which halves the steps
_DECISIVE = math.log(10.0)  # a lag must shrink the mean state's squared error by this factor,
_BETTER = math.log(2.0)  # and by this to replace an estimate
_FINEST = 2e-4  # of the motion, below which an error counts for nothing
_ROWS_A_COLUMN = 2  # with fewer, the states can stand in for any lag


class _Search:
    """On differences, since the errors of a linear law are smooth."""

    def __init__(self, history: History, inputs: int) -> None:
        readings, seams = history.readings[: history.count], history.seams[: history.count]
        self._moves = np.diff(history.inputs[: history.count, :inputs], axis=0)
        changes = np.diff(readings, axis=0)
        bends = np.diff(changes, axis=0)
        self._is_usable = np.isfinite(bends).all(axis=1) & (seams[1:-1] == 0) & (seams[2:] == 0)
        known = np.hstack([changes[:-1], np.diff(history.inputs[1 : history.count], axis=0)])[self._is_usable]
        self.is_telling = len(known) > _ROWS_A_COLUMN * (known.shape[1] + 2 * inputs)
        self._basis = np.linalg.qr(known)[0]
        bends = bends[self._is_usable]
        self._left = self._rest_of(bends / (np.linalg.norm(bends, axis=0) + 1e-300))

    def _rest_of(self, columns: Floats) -> Floats:
        return np.asarray(columns - self._basis @ (self._basis.T @ columns))

    def column(self, index: int, lag: float) -> Floats:
        """What the other columns leave of the changes in w. A lag of 0 stands for none."""
        moves = self._moves[:-1, index]
        lagged = np.convolve(moves, np.exp(-np.arange(len(moves)) / lag))[: len(moves)] if lag else 0 * moves
        return self._rest_of(lagged[self._is_usable])

    def costs(self, columns: Floats) -> Floats:
        """The mean log of the states' unexplained shares. `columns` is shaped (candidate, input, row)."""
        products = columns @ columns.swapaxes(1, 2) + 1e-12 * np.eye(columns.shape[1])
        overlap = columns @ self._left
        left = np.square(self._left).sum(axis=0) - (overlap * np.linalg.solve(products, overlap)).sum(axis=1)
        return np.asarray(np.log(np.abs(left) + _FINEST**2).mean(axis=1))

    def cost(self, lags: Floats) -> float:
        return float(self.costs(np.array([[self.column(*each) for each in enumerate(lags)]]))[0])

    def _improved(self, lags: Floats, index: int, tried: Floats) -> float:
        columns = np.tile([self.column(*each) for each in enumerate(lags)], (len(tried), 1, 1))
        columns[:, index] = [self.column(index, lag) for lag in tried]
        return float(tried[self.costs(columns).argmin()])

    def roughly(self, lags: Floats) -> Floats:
        lags = lags.copy()
        for index in range(len(lags)):
            lags[index] = self._improved(lags, index, _TRIED)
        return lags

    def refined(self, lags: Floats) -> Floats:
        lags = self.roughly(lags)
        for sweep in range(_SWEEPS):
            for index, lag in enumerate(lags):
                near = lag * (_TRIED[1] / _TRIED[0]) ** (_ZOOM / 2**sweep)
                lags[index] = self._improved(lags, index, near[(_TRIED[0] <= near) & (near <= _TRIED[-1])])
        return lags


def actuator_lags(history: History, present: Floats) -> Floats:
    """Each input's, in periods. They are `present` unless others are clearly better."""
    search = _Search(history, len(present))
    if not search.is_telling:
        return present
    rough = search.roughly(np.where(present > 0, present, np.median(_TRIED)))
    if search.cost(rough) > search.cost(0 * present) - _DECISIVE:
        return present
    found = search.refined(rough)
    is_better = search.cost(found) < search.cost(present) - _BETTER
    return found if is_better else present
