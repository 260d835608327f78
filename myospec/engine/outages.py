"""Keeps count of missing readings, and says when the model may no longer stand in for them."""

from collections.abc import Sequence

import numpy as np

from myospec.arrays import Bools, Floats
from myospec.errors import listing
from myospec.events import EventLog
from myospec.language.model import Signal

_BRIDGED = 20  # samples for which the model stands in for a missing sensor
_PARTLY_LOST = 2  # samples for which some states may be missing before the inputs are made safe


class Outage:
    """It lasts from a sample that lacks a state until the next that is whole."""

    def __init__(self, states: Sequence[Signal], log: EventLog) -> None:
        self._states, self._log = states, log
        self._missed = np.zeros(len(states), int)
        self.is_on = self._is_announced = False

    def note(self, time: float, state: Floats) -> Bools:
        """Take a sample that holds nan. Returns the states that have been missing for too long."""
        missing = np.isnan(state)
        self._missed = (self._missed + 1) * missing
        if not self.is_on:
            names = listing(each.name for each, lost in zip(self._states, missing, strict=True) if lost)
            self._log.add(time, "bad_sample", f"the sample has no finite value for {names}")
        self.is_on = True
        return np.asarray(self._missed > _BRIDGED)

    def end(self) -> None:
        self.is_on = self._is_announced = False
        self._missed[:] = 0

    @property
    def is_unsafe(self) -> bool:
        return self.is_on and bool(self._missed.all() or self._missed.max() > _PARTLY_LOST)

    def announce_safe_values(self, time: float) -> None:
        if not self._is_announced:
            self._log.add(time, "fallback", "readings are lost, so the inputs take their `safe` values")
        self._is_announced = True
