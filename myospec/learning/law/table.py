"""The regression that a law is fitted to: for each stretch of time, each state's change and each term's sum.

Both add over time, so two rows merge into one exactly. That bounds the table and keeps the whole run in it.
"""

from typing import NamedTuple

import numpy as np

from myospec.arrays import Bools, Floats, Ints

_CAPACITY = 192  # rows
_KEPT_WHOLE = 32  # the latest rows, which are never merged
_PROBED = 24  # nor are the first, and those after a change of plant, whose inputs answered no disturbance
_MERGED = 32  # pairs, at a time
_BRIEF = 1 / 6  # of a ripple's cycle

LEVEL_JUMP, DRIFT_JUMP, TREND_JUMP = 1, 2, 4  # flags for a row in which that may have moved by any amount
_LOAD_TAKES = 2  # further periods to show in full in an acceleration, since it may begin between samples


class Rows(NamedTuple):
    terms: Floats  # (row, term)
    changes: Floats  # (row, state): since each state's last reading
    seen: Bools  # (row, state): whether the row ends in a reading
    jumps: Ints  # (row, state)
    periods: Floats
    is_old: Bools  # from before the plant last changed


class Table:
    def __init__(self, states: int, terms: int) -> None:
        self.terms = np.zeros((_CAPACITY, terms))
        self.changes = np.zeros((_CAPACITY, states))
        self.seen = np.zeros((_CAPACITY, states), bool)
        self.jumps = np.zeros((_CAPACITY, states), np.int64)
        self.periods = np.zeros(_CAPACITY)
        self.is_old = np.zeros(_CAPACITY, bool)
        self.rows = Rows(self.terms, self.changes, self.seen, self.jumps, self.periods, self.is_old)
        self.count = 0
        self._early = np.zeros((_CAPACITY, terms))  # how far a merged row's running sums exceed those of steady terms

    def new_row(self, core: Bools) -> int:
        """The index of one more, which the caller fills."""
        if self.count == _CAPACITY:
            self._make_room(core)
        self.count += 1
        return self.count - 1

    def jumps_of(self, state: int, cycles: float) -> Ints:
        """If the state has rippled for some `cycles`, a long row says nothing: ripple and answer cancel in it."""
        periods = self.periods[: self.count]
        is_left_out = cycles * periods > _BRIEF * periods.sum()
        return np.asarray(self.jumps[: self.count, state] | is_left_out * (LEVEL_JUMP | DRIFT_JUMP))

    def load_jumps(self, state: int) -> Ints:
        """For an inertial state, whose load is its trend. It may be new after each change of plant."""
        changes = np.flatnonzero(self.jumps[: self.count, state] & DRIFT_JUMP)
        after = (changes[:, None] + np.arange(1, 1 + _LOAD_TAKES)).ravel()
        jumps = np.zeros(self.count, np.int64)
        jumps[after[after < self.count]] = TREND_JUMP
        return jumps

    def _running_within(self, rows: Ints | slice) -> Floats:
        """Of each term from the start of its row, summed over the row's periods."""
        return np.asarray(self._early[rows] + self.terms[rows] * (self.periods[rows, None] + 1) / 2)

    def integrated(self, terms: Ints, is_old: Bools) -> tuple[Floats, Floats]:
        """What these terms would add to each row's change if they were accelerations, and to the speed in all.

        One that `is_old` acts only in the old rows.
        """
        rows = slice(self.count)
        acts = ~is_old | self.is_old[rows, None]
        sums = self.terms[rows].take(terms, axis=1) * acts
        speeds = sums.cumsum(axis=0)
        within = self._running_within(rows).take(terms, axis=1) * acts
        return (speeds - sums) * self.periods[rows, None] + within, speeds[-1]

    def _make_room(self, core: Bools) -> None:
        """Merge the neighbours that are most alike in the core terms, as Ward's method does."""
        periods = self.periods[:-_KEPT_WHOLE]
        means = self.terms[:-_KEPT_WHOLE, core] / periods[:, None]
        loss = np.square(np.diff(means, axis=0) / (np.ptp(means, axis=0) + 1e-12)).sum(axis=1) + 1e-9
        loss *= periods[1:] * periods[:-1] / (periods[1:] + periods[:-1])
        loss += 1e6 * (self.jumps[1:] != self.jumps[:-1]).any(axis=1)[: len(loss)]
        for first in (0, np.count_nonzero(self.is_old)):
            loss[first : first + _PROBED] += 1e4
        kept, taken = np.ones(_CAPACITY, bool), set[int]()
        for row in np.argsort(loss, kind="stable").tolist():
            if len(taken) < 2 * _MERGED and not {row, row + 1} & taken:
                taken |= {row, row + 1}
                kept[row] = False
        merged = np.flatnonzero(~kept)
        running = self._running_within(merged) + self._running_within(merged + 1)
        running += self.terms[merged] * self.periods[merged + 1, None]
        for column in (self.terms, self.changes, self.periods):
            column[merged + 1] += column[merged]
        self._early[merged + 1] += running - self._running_within(merged + 1)
        self.jumps[merged + 1] |= self.jumps[merged]
        self.count = int(kept.sum())
        for field in (*self.rows, self._early):
            field[: self.count] = field[kept]
        self._early[self.count :] = 0.0
