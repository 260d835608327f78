"""Eases the inputs away from where something else has put them."""

import math

import numpy as np

from myospec.arrays import Floats

FIRST_MOVE = 0.1  # half ranges in a sample; it doubles with each that is followed
_FOLLOWED = 0.05  # of a move: an actuator that makes this much of it is only slow,
_MOST_AHEAD = 0.3  # and may be led by this many half ranges


class Handover:
    """Inputs are mapped to [-1, 1]."""

    def __init__(self, start: Floats, listed: list[int]) -> None:
        self._is_eased = ~np.isin(np.arange(len(start)), listed)
        self._before = start.copy()
        self._held = start.copy()
        self._most = math.inf

    def overrule(self, applied: Floats) -> None:
        asked, made = self._held - self._before, applied - self._before
        is_followed = _FOLLOWED * (asked @ asked) < made @ asked <= asked @ asked
        self._most = min(self._most, _MOST_AHEAD) if is_followed else FIRST_MOVE
        self._held = applied.copy()

    def eased(self, wanted: Floats) -> Floats:
        if self._most < 2:
            wanted = np.where(self._is_eased, wanted.clip(self._held - self._most, self._held + self._most), wanted)
            self._most *= 2
        self._before, self._held = self._held, self._before
        self._held[:] = wanted
        return wanted
