"""Looks in the history for a dead zone or play in each input.

Each state's change is regressed on the recent states and the other inputs. What that leaves is then explained by the
input as it would be felt through each candidate. One is believed only if it does far better than a smooth curve.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from myospec.arrays import Bools, Floats
from myospec.learning.history import History
from myospec.learning.linkage import Linkage

DECISIVE = math.log(4.0)  # by which the log of the unexplained variances must fall, summed over the states
_WIDEST = 0.6  # half ranges, on each side
_NARROWEST = 0.01
_FINEST = 1e-3  # of the motion, below which an error counts for nothing
_LATEST = 256  # rows
_LAGS = 3
_MOST_WITH_LAGS = 4  # states; with more, they are taken to explain each other
_GRID, _ZOOMS = 7, 6


class Unexplained:
    """What a linear model leaves of the states' changes, and how much of that other columns would explain."""

    def __init__(self, history: History, angles: Bools, known: Floats, *, is_whole: bool = False) -> None:
        """`known` holds further columns, with a row for each of the history's. A whole state needs no past."""
        readings = history.readings[: history.count]
        lags = 1 if is_whole or readings.shape[1] > _MOST_WITH_LAGS else _LAGS
        rows = np.arange(max(history.count - _LATEST, _LAGS), history.count)
        window = readings[rows[:, None] - np.arange(lags + 1)]
        is_stuck = (window[:, :2] == 0).any(axis=(1, 2)) & (not is_whole)  # as dry friction holds a speed
        has_a_seam = history.seams[rows[:, None] - np.arange(_LAGS)].any(axis=1)
        is_usable = np.isfinite(window).all(axis=(1, 2)) & ~is_stuck & ~has_a_seam
        self.rows, window = rows[is_usable], window[is_usable]
        last = window[:, 1]
        columns = [np.ones((len(last), 1)), *window[:, 1:].swapaxes(0, 1), np.sign(last), known[self.rows]]
        linear = np.hstack([*columns, np.sin(last[:, angles]), np.cos(last[:, angles])])
        self.is_telling = len(linear) > linear.shape[1] + 3 * _LAGS
        if self.is_telling:
            directions, sizes, _ = np.linalg.svd(linear / (np.abs(linear).max(axis=0) + 1e-300), full_matrices=False)
            self._basis = directions[:, sizes > 1e-9 * sizes[0]]
            changes = window[:, 0] - last
            self._left = self._rest_of(changes / (np.linalg.norm(changes, axis=0) + 1e-300))

    def _rest_of(self, columns: Floats) -> Floats:
        return np.asarray(columns - self._basis @ (self._basis.T @ columns))

    def misfit(self, columns: Floats) -> Floats:
        """The sum of the log variances that each candidate leaves. `columns` is shaped (candidate, row, column)."""
        rest = self._rest_of(columns)
        products = rest.swapaxes(1, 2) @ rest + 1e-12 * np.eye(rest.shape[2])
        overlap = rest.swapaxes(1, 2) @ self._left
        explained = (overlap * np.linalg.solve(products, overlap)).sum(axis=1)
        return np.asarray(np.log(np.maximum(np.square(self._left).sum(axis=0) - explained, _FINEST**2)).sum(axis=1))


def least_misfit(misfit: Callable[[Floats], Floats], sizes: int, widest: float, to_beat: float) -> tuple[float, Floats]:
    """Zoom in on the sizes, each from 0 to `widest`, whose misfit is least. Give up unless it nears `to_beat`."""
    best, reach, least = np.full(sizes, widest / 2), widest / 2, math.inf
    offsets = np.array(list(itertools.product(np.linspace(-1, 1, _GRID), repeat=sizes)))
    for zoom in range(_ZOOMS):
        tried = (best + reach * offsets).clip(0, widest)
        found = misfit(tried) + 0.01 * np.ptp(tried, axis=1) / widest  # a side that was never tried is like the other
        best, least, reach = tried[found.argmin()], float(found.min()), reach / 3
        if zoom and least > to_beat + DECISIVE / 2:
            break
    return least, best


def _relinked(history: History, angles: Bools, linkage: Linkage, index: int, dead_time: int) -> Linkage:
    felt, asked = history.inputs[: history.count], history.asked[: history.count, index, None]
    delays = np.unique([*range(_LAGS), *range(dead_time, dead_time + _LAGS)])
    others = np.delete(felt, index, axis=1)
    unexplained = Unexplained(history, angles, np.hstack([others, np.roll(others, 1, axis=0)]))
    if not unexplained.is_telling:
        return linkage
    lagged = np.maximum(unexplained.rows[:, None] - delays, 0)

    def through(low: Floats, high: Floats, play: Floats) -> Floats:
        candidates = Linkage(np.full(len(low), linkage.start[index]), low, high, play)
        return unexplained.misfit(candidates.felt_over(asked).T[:, lagged])

    present = float(unexplained.misfit(felt[None, lagged, index])[0])
    plain = asked[lagged, 0]
    smooth = float(unexplained.misfit(np.hstack([plain, plain**2, plain**3])[None])[0])
    to_beat = min(present, smooth) - DECISIVE
    by_zone, (below, above) = least_misfit(
        lambda each: through(-each[:, 0], each[:, 1], 0 * each[:, 0]), 2, _WIDEST, to_beat
    )
    by_play, (play,) = least_misfit(
        lambda each: through(0 * each[:, 0], 0 * each[:, 0], each[:, 0]), 1, _WIDEST / 2, to_beat
    )
    if min(by_zone, by_play) >= to_beat:
        return linkage
    sizes = (-below, above, 0.0) if by_zone < by_play else (0.0, 0.0, play)
    return linkage.with_input(index, *(size * (abs(size) >= _NARROWEST) for size in sizes))


def relinked(history: History, angles: Bools, linkage: Linkage, inputs: list[int], dead_time: int) -> Linkage:
    """The same linkage, unless another for one of `inputs` is far better."""
    for index in inputs:
        if (found := _relinked(history, angles, linkage, index, dead_time)).lost_motion[index] != linkage.lost_motion[
            index
        ]:
            return found
    return linkage
