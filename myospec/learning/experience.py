"""What was seen of a plant before this run, in the signals' own units, so that any spec with them can use it."""

import hashlib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from myospec.arrays import Floats, Ints
from myospec.errors import InputError, listing
from myospec.language.model import CheckedSpec, Signal
from myospec.learning.history import LONGEST_DELAY, NEW_RUN

_MOST_ROWS = 2_000_000  # the latest, of those that a log is resampled to
_AT_REST = 0.1  # of a state's spread: if it moves less before the inputs first do, they had long been as they were


class Rows(NamedTuple):
    """Evenly spaced. Row k holds a sample, and the mean of each driver in the time before it."""

    readings: Floats  # (row, state); nan where there is none
    drivers: Floats  # (row, driver)
    seams: Ints


@dataclass(frozen=True, eq=False)
class Experience:
    source: str  # for messages
    times: Floats
    seams: Ints  # the first row is a NEW_RUN
    read: Mapping[str, Floats]  # at each time; nan where there is no reading
    held: Mapping[str, Floats]  # in the time before each

    @classmethod
    def from_samples(
        cls, source: str, spec: CheckedSpec, times: Floats, states: Floats, inputs: Floats
    ) -> "Experience":
        """As in a trace: each input is held from its time to the next."""
        kept = np.append(np.diff(times) > 0, True)
        times, states, inputs, gaps = times[kept], states[:, kept], inputs[:, kept], np.diff(times[kept])
        is_break = gaps > LONGEST_DELAY * max(spec.settings.period, float(np.median(gaps)) if len(gaps) else 0.0)
        seams = NEW_RUN * np.append(True, is_break)
        before = np.roll(inputs, 1, axis=1)
        is_moved = [not state.is_given for state in spec.states]
        for first, last in itertools.pairwise([*np.flatnonzero(seams), len(times)]):
            before[:, first] = _earlier_inputs(spec.inputs, states[is_moved, first:last], inputs[:, first:last])
        read = {each.name: np.unwrap(x) if each.angle else x for each, x in zip(spec.states, states, strict=True)}
        return cls(source, times, seams, read, dict(zip((each.name for each in spec.inputs), before, strict=True)))

    def digest(self) -> bytes:
        return hashlib.sha256(np.array([self.times, *self.read.values(), *self.held.values()]).tobytes()).digest()

    def first(self, name: str) -> float:
        values = self.read[name] if name in self.read else self.held[name]
        return float(next(iter(values[~np.isnan(values)]), 0.0))

    def require(self, spec: CheckedSpec) -> None:
        for signal in (*spec.states, *spec.inputs):
            if signal.name not in self.read and signal.name not in self.held:
                has = listing([*self.read, *self.held])
                raise InputError(f"{self.source} knows nothing of the {signal.kind} `{signal.name}`; it has {has}")

    def _sampled(self, name: str, part: slice, grid: Floats, period: float) -> Floats:
        """Only where a reading is near: a line drawn across a gap would be taken for the plant's own motion."""
        values = (self.read[name] if name in self.read else self.held[name])[part]
        times = self.times[part][~np.isnan(values)]
        values = values[~np.isnan(values)]
        if not len(times):
            return np.full(len(grid), np.nan)
        after = np.searchsorted(times, grid).clip(max=len(times) - 1)
        nearest = np.minimum(np.abs(times[after] - grid), np.abs(grid - times[np.maximum(after - 1, 0)]))
        return np.where(nearest < 0.75 * period, np.interp(grid, times, values), np.nan)

    def _averaged(self, name: str, part: slice, grid: Floats, period: float) -> Floats:
        times = self.times[part]
        if name in self.held:
            held = self.held[name][part]
        else:
            values = self.read[name][part]
            values = np.interp(times, times[~np.isnan(values)], values[~np.isnan(values)])
            held = (values + np.append(values[0], values[:-1])) / 2
        area = np.interp(grid, times, ((held - held[0]) * np.diff(times, prepend=times[0])).cumsum())
        return np.asarray(held[0] + np.diff(area, prepend=area[0]) / period)

    def _stretches(self, states: Sequence[str], drivers: Sequence[str], period: float) -> Iterator[Rows]:
        for first, last in itertools.pairwise([*np.flatnonzero(self.seams), len(self.times)]):
            part = slice(first, last)
            count = int((self.times[last - 1] - self.times[first]) / period + 1e-6) + 1
            grid = self.times[first] + period * np.arange(max(count - _MOST_ROWS, 0), count)
            readings = np.array([self._sampled(name, part, grid, period) for name in states]).T
            held = np.array([self._averaged(name, part, grid, period) for name in drivers]).T
            for whole in np.flatnonzero(~np.isnan(readings).any(axis=1))[:1]:
                seams = np.zeros(len(grid) - whole, np.int64)
                seams[0] = self.seams[first] if first else NEW_RUN
                yield Rows(readings[whole:], held[whole:], seams)

    def rows(self, states: Sequence[str], drivers: Sequence[str], period: float) -> Rows:
        stretches = list(self._stretches(states, drivers, period))
        if not stretches:
            return Rows(np.zeros((0, len(states))), np.zeros((0, len(drivers))), np.zeros(0, np.int64))
        rows = Rows(*map(np.concatenate, zip(*stretches, strict=True)))
        rows.seams[0] = NEW_RUN
        return rows


def _earlier_inputs(signals: Sequence[Signal], states: Floats, inputs: Floats) -> Floats:
    """A log does not say. If the states set off at once, the inputs were at their start, or else off."""
    moves = np.flatnonzero((np.abs(inputs - inputs[:, :1]) > 0.05 * np.ptp(inputs, axis=1)[:, None]).any(axis=0))
    opening = states[:, : max(moves[0], 4) + 1 if len(moves) else None]
    if len(moves) and (np.ptp(opening, axis=1) <= _AT_REST * np.ptp(states, axis=1)).all():
        return np.array(inputs[:, 0])
    return np.array([np.clip(0.0, *each.bounds) if each.start is None else each.start for each in signals])
