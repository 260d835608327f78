"""Centres and sizes the states for learning: by their ranges, or else by their goals and by how they move."""

from collections.abc import Sequence

import numpy as np

from myospec.arrays import Floats
from myospec.language.model import Signal

_CROSSING = 70  # periods: a state of which nothing is known is sized by how far its fastest motion goes in this many


class Scaling:
    def __init__(self, states: Sequence[Signal], first: Floats, scales: Floats) -> None:
        """`scales` is 0 for a state of which nothing is known until it moves."""
        self.angles = np.array([state.angle for state in states])
        self._may_grow = np.array([not (state.range or state.angle) for state in states])
        self._is_fixed = not self._may_grow.any()
        self.is_by_motion, self._is_unsized = scales <= 0, scales <= 0
        self.scale = np.where(scales > 0, scales, 1.0)
        middle = np.array([sum(state.range) / 2 if state.range else x for state, x in zip(states, first, strict=True)])
        # Laws are simplest about 0, unless that is far away.
        self.centre = np.where((np.abs(middle) <= scales) | self.angles, 0.0, middle)

    def grow(self, readings: Floats) -> bool:
        """Size the states that have no range by the readings, shaped (time, state). Returns whether any grew."""
        if self._is_fixed:
            return False
        fastest = np.nan_to_num(np.abs(np.diff(readings, axis=0))).max(axis=0)
        spread = np.nanmax(readings, axis=0) - np.nanmin(readings, axis=0)
        seen = np.maximum(fastest * _CROSSING * self.is_by_motion, spread / 2)
        grown = self._may_grow & (seen > np.where(self._is_unsized, 0, 3 * self.scale))
        self.scale = np.where(grown, seen, self.scale)
        self._is_unsized &= ~grown
        return bool(grown.any())
