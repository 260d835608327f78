"""Brief moves that check what each input does, when the plant may have changed.

An input that is held at a bound shows nothing: if its effect has reversed, the drift takes up the error for ever.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from myospec.arrays import Floats

_DOUBLETS = 0.25  # half ranges, after a change of plant
_PINNED = 0.95  # half ranges
_NOTCH = 0.8  # half ranges, at most, by which an input leaves its bound, for one sample,
_FIRST_NOTCH = 5  # once it has been there for this many, and then after ever longer
_HARMLESS = 0.1  # half ranges: the most that either may move a state in one period
_UNSURE = 0.5  # the novelty from which a model is checked


class Strengths(NamedTuple):
    """In half ranges."""

    effects: Floats  # (state, input): of a unit move, in one period
    noticed: Floats  # (state,): the least error that would show a change of plant

    def harmless(self, size: float) -> Floats:
        """That size for each input, or less for one that is strong."""
        return np.asarray(_HARMLESS / np.maximum(self.effects.max(axis=0), _HARMLESS / size))

    def telling(self) -> Floats:
        """For each input, a move whose reversal would show twice over."""
        return np.asarray((self.noticed[:, None] / (self.effects + 1e-300)).min(axis=0))


class Checks:
    def __init__(self, doublets: Floats) -> None:
        self._doublets, self._left = doublets, 0
        self._last = [0.0] * doublets.shape[1]
        self._pinned_for = [0] * doublets.shape[1]
        self._due = [_FIRST_NOTCH] * doublets.shape[1]

    def note_a_change(self) -> None:
        self._left = len(self._doublets)
        self._due = [samples + _FIRST_NOTCH for samples in self._pinned_for]

    def _first_due(self, best: Floats) -> int | None:
        """Count the samples for which each input has been on a bound."""
        first = None
        before = self._last
        self._last = best.tolist()
        for j, value in enumerate(self._last):
            if abs(value) <= _PINNED or value * before[j] < 0:  # a swing to the other bound is a check in itself
                self._pinned_for[j], self._due[j] = 0, _FIRST_NOTCH
                continue
            self._pinned_for[j] += 1
            if first is None and self._pinned_for[j] >= self._due[j]:
                first = j
        return first

    def added_to(self, best: Floats, novelty: float, strengths: Callable[[], Strengths]) -> Floats:
        due = self._first_due(best)
        if self._left:
            self._left -= 1
            sizes = strengths().harmless(_DOUBLETS)
            return np.asarray(best.clip(sizes - 1, 1 - sizes) + sizes * self._doublets[self._left])
        if novelty < _UNSURE or due is None:
            return best
        notched = best.copy()
        self._due[due] = 3 * self._pinned_for[due]
        found = strengths()
        notched[due] -= np.sign(best[due]) * min(found.harmless(_NOTCH)[due], found.telling()[due])
        return notched
