"""Looks in the history for a dead zone or play in each input.

Each state's change is regressed on the recent states and the other inputs. What that leaves is then explained by the
input as it would be felt through each candidate. One is believed only if it does far better, for some state, than a
smooth curve or a change of plant would.
"""

import math

import numpy as np

from myospec.arrays import Bools, Floats
from myospec.learning.history import LONGEST_DELAY, History
from myospec.learning.linkage import Linkage
from myospec.learning.zooming import Zoom

DECISIVE = math.log(10.0)  # by which the log of an unexplained variance must be below any other account's,
BETTER = math.log(4.0)  # and below the present estimate's
_ROWS_A_COLUMN = 3  # spare, for each that an account adds; with fewer it can explain noise
_WIDEST = 0.6  # half ranges, on each side
_NARROWEST = 0.01
_FINEST = 1e-5  # of the motion, below which an error counts for nothing
_LATEST = 256  # rows
_LIVELY_FOR = 32  # rows after a move of the inputs; a long rest shows nothing
_NOTICED_WITHIN = 6  # rows, from a change of plant
_LAGS = 3
_MOST_WITH_LAGS = 4  # states; with more, they are taken to explain each other
_PROMPTLY = 8  # rows after a probe has grown; a plant that first moves any later may just have been switched on
_FRESH = 3  # readings in a row that differ: a sensor that gives them would have shown any earlier motion


def swallowed_probes(history: History, start: Floats) -> Floats | None:
    """The moves from `start` that were held in vain for longer than any dead time, if larger ones have just acted."""
    stirred_at = history.count - _FRESH
    if stirred_at <= LONGEST_DELAY:
        return None
    changes = np.diff(history.readings[: history.count], axis=0)
    if changes[:-_FRESH].any() or not changes[-_FRESH:].any(axis=1).all():
        return None
    moves = history.asked[: stirred_at + 1] - start
    grown_at = 1 + np.flatnonzero(np.diff(moves, axis=0).any(axis=1)).max(initial=0)
    if grown_at < max(stirred_at - _PROMPTLY, LONGEST_DELAY):
        return None
    held = moves[grown_at - LONGEST_DELAY : grown_at]
    return np.asarray(np.clip(0.0, held.min(axis=0), held.max(axis=0)))


class Unexplained:
    """What a linear model leaves of the states' changes, and how much of that other columns would explain."""

    def __init__(self, history: History, angles: Bools, known: Floats, added: int, *, is_whole: bool = False) -> None:
        """`known` holds further columns, with a row for each of the history's. A whole state needs no past.

        `added` is the number of columns in the account that is on trial.
        """
        readings = history.readings[: history.count]
        lags = 1 if is_whole or readings.shape[1] > _MOST_WITH_LAGS else _LAGS
        moves = np.diff(history.asked[: history.count], axis=0, prepend=np.inf).any(axis=1)
        is_lively = np.convolve(moves, np.ones(_LIVELY_FOR))[: history.count] > 0
        rows = (_LAGS + np.flatnonzero(is_lively[_LAGS:]))[-_LATEST:]
        window = readings[rows[:, None] - np.arange(lags + 1)]
        is_stuck = (window[:, :2] == 0).any(axis=(1, 2)) & (not is_whole)  # as dry friction holds a speed
        has_a_seam = history.seams[rows[:, None] - np.arange(_LAGS)].any(axis=1)
        is_usable = np.isfinite(window).all(axis=(1, 2)) & ~is_stuck & ~has_a_seam
        self.rows, window = rows[is_usable], window[is_usable]
        last = window[:, 1]
        columns = [np.ones((len(last), 1)), *window[:, 1:].swapaxes(0, 1), np.sign(last), known[self.rows]]
        linear = np.hstack([*columns, np.sin(last[:, angles]), np.cos(last[:, angles])])
        self.is_telling = len(linear) - linear.shape[1] > _ROWS_A_COLUMN * max(added, _LAGS)
        if self.is_telling:
            directions, sizes, _ = np.linalg.svd(linear / (np.abs(linear).max(axis=0) + 1e-300), full_matrices=False)
            self._basis = directions[:, sizes > 1e-9 * sizes[0]]
            changes = window[:, 0] - last
            self._left = self._rest_of(changes / (np.linalg.norm(changes, axis=0) + 1e-300))

    def _rest_of(self, columns: Floats) -> Floats:
        return np.asarray(columns - self._basis @ (self._basis.T @ columns))

    def misfit(self, columns: Floats) -> Floats:
        """The log variance that is left, shaped (candidate, state). `columns` is shaped (candidate, row, column)."""
        rest = self._rest_of(columns)
        products = rest.swapaxes(1, 2) @ rest + 1e-12 * np.eye(rest.shape[2])
        overlap = rest.swapaxes(1, 2) @ self._left
        explained = (overlap * np.linalg.solve(products, overlap)).sum(axis=1)
        return np.asarray(np.log(np.maximum(np.square(self._left).sum(axis=0) - explained, _FINEST**2)))

    def to_beat(self, columns: Floats, changed_at: int, degree: int) -> Floats:
        """For each state: far less than powers of these columns leave, or a change in their effects by that row."""
        by_curve = self.misfit(np.hstack([columns**power for power in range(1, degree + 1)])[None])[0]
        is_later = self.rows[:, None] >= (changed_at - np.arange(_NOTICED_WITHIN))[:, None, None]
        before = np.broadcast_to(columns, (_NOTICED_WITHIN, *columns.shape))
        by_change = self.misfit(np.dstack([before, columns * is_later, is_later])).min(axis=0)
        return np.asarray(np.minimum(by_curve, by_change) - DECISIVE)


class LinkageSearch:
    """For a better account of one input. Finish its `zooms` before asking for the `result`."""

    def __init__(
        self, history: History, angles: Bools, linkage: Linkage, index: int, dead_time: int, changed_at: int
    ) -> None:
        self._linkage, self._index = linkage, index
        self.zooms: list[Zoom] = []
        felt = history.inputs[: history.count]
        asked = self._asked = history.asked[: history.count, index, None].copy()
        delays = np.unique([*range(_LAGS), *range(dead_time, dead_time + _LAGS)])
        others = np.delete(felt, index, axis=1)
        known = np.hstack([np.roll(others, delay, axis=0) for delay in delays])
        unexplained = self._unexplained = Unexplained(history, angles, known, _LAGS)
        if not unexplained.is_telling:
            return
        lagged = self._lagged = np.maximum(unexplained.rows[:, None] - delays, 0)
        present = unexplained.misfit(felt[None, lagged, index])[0]
        if linkage.lost_motion[index] and (unexplained.misfit(asked[None, lagged, 0])[0] - present).max() < BETTER:
            self._linkage = linkage.with_input(index, 0.0, 0.0, 0.0)  # it has not been borne out
            return
        self._to_beat = np.minimum(unexplained.to_beat(asked[lagged, 0], changed_at, degree=3), present - BETTER)
        # The right size is a needle, so a rough one that is far better than the present is worth a closer look.
        hopeless = max(DECISIVE, float((present - DECISIVE - self._to_beat).max()))
        self.zooms = [Zoom(self._of_zones, 2, _WIDEST, hopeless), Zoom(self._of_plays, 1, _WIDEST / 2, hopeless)]

    def _excess(self, low: Floats, high: Floats, play: Floats) -> Floats:
        candidates = Linkage(np.full(len(low), self._linkage.start[self._index]), low, high, play)
        felt = candidates.felt_over(self._asked).T[:, self._lagged]
        return np.asarray(self._unexplained.misfit(felt) - self._to_beat)

    def _of_zones(self, sizes: Floats) -> Floats:
        return self._excess(-sizes[:, 0], sizes[:, 1], np.zeros(len(sizes)))

    def _of_plays(self, sizes: Floats) -> Floats:
        return self._excess(np.zeros(len(sizes)), np.zeros(len(sizes)), sizes[:, 0])

    def result(self) -> Linkage:
        """The same linkage, unless another is far better."""
        if all(zoom.least >= 0 for zoom in self.zooms):
            return self._linkage
        zone, play = self.zooms
        sizes = (-zone.best[0], zone.best[1], 0.0) if zone.least < play.least else (0.0, 0.0, play.best[0])
        return self._linkage.with_input(self._index, *(size * (abs(size) >= _NARROWEST) for size in sizes))
