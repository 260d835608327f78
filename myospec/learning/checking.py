"""Brief moves that check what each input does, when the plant may have changed.

An input that is held at a bound shows nothing: if its effect has reversed, the drift takes up the error for ever.
"""

from collections.abc import Callable

import numpy as np

from myospec.arrays import Floats

_DOUBLETS = 0.25  # half ranges, after a change of plant
_NOTCH = 0.8  # half ranges by which an input leaves its bound, for one sample,
_FIRST_NOTCH = 5  # once it has been there for this many, and then after ever longer
_HARMLESS = 0.1  # half ranges: the most that either may move a state in one period
_UNSURE = 0.5  # the novelty from which a model is checked


def _harmless(size: float, strengths: Floats) -> Floats:
    """That size for each input, or less for one that is strong."""
    return np.asarray(_HARMLESS / np.maximum(strengths, _HARMLESS / size))


class Checks:
    def __init__(self, doublets: Floats) -> None:
        self._doublets, self._left = doublets, 0
        self._pinned_for = np.zeros(doublets.shape[1], int)
        self._due = np.full(doublets.shape[1], _FIRST_NOTCH)

    def note_a_change(self) -> None:
        self._left, self._due[:] = len(self._doublets), self._pinned_for + _FIRST_NOTCH

    def added_to(self, best: Floats, novelty: float, strengths: Callable[[], Floats]) -> Floats:
        """`strengths` gives the most that a unit of each input moves any state in one period."""
        is_pinned = np.abs(best) > 0.95
        self._pinned_for = (self._pinned_for + 1) * is_pinned
        self._due[~is_pinned] = _FIRST_NOTCH
        if self._left:
            self._left -= 1
            sizes = _harmless(_DOUBLETS, strengths())
            return np.asarray(best.clip(sizes - 1, 1 - sizes) + sizes * self._doublets[self._left])
        due = np.flatnonzero(self._pinned_for >= self._due)
        if novelty < _UNSURE or not len(due):
            return best
        notched, first = best.copy(), due[0]
        self._due[first] = 3 * self._pinned_for[first]
        notched[first] -= np.sign(best[first]) * _harmless(_NOTCH, strengths())[first]
        return notched
