"""The regression that a law is fitted to: for each stretch of time, each state's change and each term's sum.

Both add over time, so two rows merge into one exactly. That bounds the table and keeps the whole run in it.
"""

import numpy as np

from myospec.arrays import Bools, Floats, Ints

_CAPACITY = 192  # rows
_KEPT_WHOLE = 32  # the latest rows, which are never merged
_MERGED = 32  # pairs, at a time

LEVEL_JUMP, DRIFT_JUMP = 1, 2  # flags for a row in which a state, or its drift, may have moved by any amount


class Table:
    def __init__(self, states: int, terms: int) -> None:
        self.terms = np.zeros((_CAPACITY, terms))
        self.changes = np.zeros((_CAPACITY, states))  # since each state's last reading
        self.seen = np.zeros((_CAPACITY, states), bool)  # whether the row ends in a reading
        self.jumps = np.zeros((_CAPACITY, states), np.int64)
        self.periods = np.zeros(_CAPACITY)
        self.is_old = np.zeros(_CAPACITY, bool)  # from before the plant last changed
        self.count = 0

    def add(self, terms: Floats, changes: Floats, seen: Bools, jumps: Ints, periods: float) -> None:
        row, self.count = self.count, self.count + 1
        self.terms[row], self.changes[row], self.seen[row] = terms, changes, seen
        self.jumps[row], self.periods[row], self.is_old[row] = jumps, periods, False

    def make_room(self, core: Bools) -> None:
        """If the table is full, merge the neighbours that are most alike in the core terms, as Ward's method does."""
        if self.count < _CAPACITY:
            return
        periods = self.periods[:-_KEPT_WHOLE]
        means = self.terms[:-_KEPT_WHOLE, core] / periods[:, None]
        loss = np.square(np.diff(means, axis=0) / (np.ptp(means, axis=0) + 1e-12)).sum(axis=1) + 1e-9
        loss *= periods[1:] * periods[:-1] / (periods[1:] + periods[:-1])
        loss += 1e6 * (self.jumps[1:] != self.jumps[:-1]).any(axis=1)[: len(loss)]
        kept, taken = np.ones(_CAPACITY, bool), set[int]()
        for row in np.argsort(loss, kind="stable").tolist():
            if len(taken) < 2 * _MERGED and not {row, row + 1} & taken:
                taken |= {row, row + 1}
                kept[row] = False
                for column in (self.terms, self.changes, self.periods):
                    column[row + 1] += column[row]
                self.jumps[row + 1] |= self.jumps[row]
        self.count = int(kept.sum())
        for field in (self.terms, self.changes, self.seen, self.jumps, self.periods, self.is_old):
            field[: self.count] = field[kept]
