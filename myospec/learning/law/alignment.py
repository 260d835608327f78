"""Finds by how much some sensors are later than others, since a law relates states that are read at one instant.

A linear law is fitted for each timing, and the timing that leaves least unexplained is found by coordinate descent.
"""

import math

import numpy as np

from myospec.arrays import Floats, Ints
from myospec.learning.law.fit import RESOLUTION

_WORTHWHILE = math.log(1.5)  # a timing must shrink the mean state's squared error by this factor to be adopted
_SWEEPS = 3
_RIDGE = 1e-3  # on the states' coefficients; with large ones, an early sensor would stand in for an input
_ALL = slice(None)


class _Search:
    """A timing is how long each state's readings are held back, and then each input's delay, in periods."""

    def __init__(self, readings: Floats, inputs: Floats, longest: int, most_held: int) -> None:
        self._states = readings.shape[1]
        self._longest = longest
        # Differences, since the errors of a linear law are smooth.
        signals = np.nan_to_num(np.diff(np.hstack([readings, inputs]), axis=0, prepend=np.nan))
        signals /= np.linalg.norm(signals, axis=0) + 1e-300
        self._width, shifts = signals.shape[1], max(longest, most_held) + 2
        # A plant may be moving when a sensor first shows it, and no timing would explain that sudden start.
        signals[0, : self._states] = signals[1, : self._states]
        all_have_moved = 1 + (signals[1:, : self._states] != 0).argmax(axis=0).max()
        rows = np.arange(min(all_have_moved + 1, len(readings) // 2), len(readings))
        shifted = signals[np.maximum(rows[:, None] - np.arange(shifts), 0)].reshape(len(rows), -1)
        self._count = len(readings)
        self._ridge = np.diag(RESOLUTION**2 + _RIDGE * (np.arange(self._width) < self._states))
        self._products = shifted.T @ shifted  # of every signal at every shift, so that a timing is only looked up

    def _normalised(self, timings: Ints) -> Ints:
        """The latest sensor is not held back."""
        return np.asarray(timings - timings[..., : self._states].min(axis=-1, keepdims=True))

    def costs(self, timings: Ints) -> Floats:
        """The log of each state's unexplained share, shaped (timing, state)."""
        states = self._states
        width = self._width
        timings = self._normalised(timings)
        causes = timings * width + np.arange(width)
        now = causes[:, :states].copy()
        causes[:, :states] += width  # a state acts from the sample before
        before, products = causes[:, :states], self._products
        normal = products[causes[:, :, None], causes[:, None]]
        overlap = products[causes[:, :, None], now[:, None]] - normal[:, :, :states]
        coefficients = np.linalg.solve(normal + self._ridge, overlap)
        squares = np.abs(products[now, now] - 2 * products[now, before] + products[before, before])
        explained = (overlap * coefficients).sum(axis=1) / (squares + 1e-300)
        spare = 1 - (timings[:, :states] + width) / self._count  # or holding back would hide a change of plant
        return np.asarray(spare.clip(0) * np.log(np.abs(1 - explained) + RESOLUTION))

    def _improved(self, timing: Ints, entry: int, judged: slice) -> Ints:
        """Only the `judged` states count."""
        changes = sorted(range(-self._longest, self._longest + 1), key=abs)  # so that a tie changes nothing
        timings = np.tile(timing, (len(changes), 1))
        timings[:, entry] += changes
        timings = self._normalised(timings)
        timings = timings[(timings.min(axis=1) >= 0) & (timings.max(axis=1) <= max(self._longest, timing.max()))]
        return np.asarray(timings[self.costs(timings)[:, judged].sum(axis=1).argmin()])

    def _swept(self, timing: Ints, entries: range, sweeps: int, judged: slice) -> Ints:
        """Coordinate descent."""
        for _ in range(sweeps if len(entries) > 1 else 1):
            before = timing
            for entry in entries:
                timing = self._improved(timing, entry, judged)
            if (timing == before).all():
                break
        return timing

    def with_delays(self, timing: Ints, judged: slice = _ALL) -> Ints:
        return self._swept(timing, range(self._states, len(timing)), _SWEEPS - 1, judged)

    def with_no_late_sensor(self, guides: list[Ints]) -> Ints:
        """The delays are searched from those that the other timings imply, since a descent from 0 can miss them."""
        states = self._states
        delays = {tuple((guide[states:] - late).clip(0)) for guide in guides for late in guide[:states]}
        timings = np.array([[*[0] * states, *each] for each in sorted(delays)])
        return self.with_delays(timings[self.costs(timings).sum(axis=1).argmin()])

    def from_the_clearest_state(self) -> Ints:
        """Its inputs' delays set the clock, and each other state is fitted to that alone."""
        blank = np.zeros(self._width, int)
        own = np.array([self.with_delays(blank, slice(state, state + 1)) for state in range(self._states)])
        timing: Ints = own[self.costs(own).diagonal().argmin()]
        for state in range(self._states):
            timing = self._improved(timing, state, slice(state, state + 1))
        return timing

    def descend(self, timing: Ints) -> Ints:
        return self._swept(timing, range(len(timing))[::-1], _SWEEPS, _ALL)


def aligned(readings: Floats, inputs: Floats, held_back: Ints, longest: int) -> Ints:
    """For how many periods to hold back each state's readings. It is `held_back` unless another is clearly better."""
    search = _Search(readings, inputs, longest, int(held_back.max()))
    present = search.with_delays(np.concatenate([held_back, np.zeros(inputs.shape[1], int)]))
    found = [search.descend(present), search.descend(search.from_the_clearest_state())]
    together = search.with_no_late_sensor([present, *found])
    timings = np.array([together, present, *found])
    costs = search.costs(timings).mean(axis=1)
    # A sensor can be later than another only by as much as it is late in showing the inputs.
    costs[2:][timings[2:, : len(held_back)].max(axis=1) > timings[2:, len(held_back) :].max(axis=1)] = np.inf
    costs[0] -= _WORTHWHILE
    costs[1] -= _WORTHWHILE / 3  # once sensors are known to differ, less proof will do
    return np.asarray(timings[costs.argmin(), : len(held_back)])
