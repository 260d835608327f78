"""Decides which states' laws to refit at a sample: often at first, then as the samples grow, or on a surprise."""

import numpy as np

from myospec.arrays import Bools
from myospec.learning.law.fit import Fit
from myospec.learning.law.surprise import UNFELT, Surprise

NEW = 16  # samples
REFIT_GROWTH = 0.15  # a law is refitted when its samples have grown by this share, or it has been surprised
_REPLAY_GROWTH = 0.25  # of its samples, that must be new for a refit while a history is replayed
_AT_FIRST, _AT_ONCE = 12, 4  # states that are refitted at one sample, while the law is new and after that
_ROUTINE_AFTER = 3 * NEW  # samples, after which a law that has not been surprised can wait its turn
_URGENT_ROWS = 192  # in all the fits at one sample, if they follow a surprise
_BORNE_OUT = 2.0  # times its noise: an exact law that has erred by less can wait until its samples have doubled


class Schedule:
    def __init__(self, surprise: Surprise) -> None:
        self._surprise, states = surprise, len(surprise.errors)
        self.age = 0  # samples since the start, or since the plant changed
        self._fitted_at, self._considered_at = np.zeros((2, states))
        self._bearable = np.zeros(states)  # the error that bears each fit out
        self._due_at = 0.0  # the age before which only a surprise can call for a refit

    def begin_again(self) -> None:
        self.age = 0
        self._fitted_at[:] = self._considered_at[:] = self._due_at = -1

    def note_fit(self, state: int, fit: Fit) -> None:
        self._fitted_at[state] = self._considered_at[state] = self.age
        self._surprise.is_stale[state] = False
        self._surprise.worst[state] = 0.0
        self._bearable[state] = _BORNE_OUT * fit.noise * fit.is_exact

    def _excuse_the_borne_out(self) -> None:
        is_late = self.age > self._considered_at * (1 + REFIT_GROWTH)
        is_borne_out = (self._surprise.worst < self._bearable) & (self.age < 2 * self._fitted_at)
        may_wait = (is_borne_out | (self._surprise.usual < UNFELT**2)) & ~self._surprise.is_stale
        self._considered_at[is_late & may_wait] = self.age

    def _can_wait_in_a_replay(self, rows_to_come: int) -> bool:
        """The first fits of a long replay serve only as starts for the later ones."""
        growth = _REPLAY_GROWTH * (2 if self.age < min(2 * NEW, rows_to_come) else 1)
        return bool(self.age - self._fitted_at.max() < min(growth * self.age, rows_to_come))

    def _most_at_once(self, is_stale: Bools) -> int:
        """A long table makes each fit slow, so they take turns, and those that are only routine do so sooner."""
        if self.age <= NEW:
            return _AT_FIRST
        routine = 1 + len(is_stale) // _AT_FIRST if self.age > _ROUTINE_AFTER else _AT_ONCE
        urgent = min(int(is_stale.sum()), _URGENT_ROWS // self.age)
        return min(max(urgent, routine), _AT_ONCE)

    def due(self, is_any_stale: bool, rows_to_come: int) -> list[int]:
        """There are rows to come while a history is replayed."""
        if self.age < self._due_at and not is_any_stale:
            return []
        if rows_to_come > 1 and self._can_wait_in_a_replay(rows_to_come):
            return []
        if self.age > NEW:
            self._excuse_the_borne_out()
        is_stale = self._surprise.is_stale & (self.age * (1 - REFIT_GROWTH / 5) >= self._fitted_at)
        lateness = self.age - self._considered_at * (1 + REFIT_GROWTH)
        due = np.flatnonzero((lateness > 0) | is_stale)
        self._due_at = self.age - float(lateness.max())
        most = self._most_at_once(is_stale)
        if not rows_to_come and len(due) > most:
            due = due[np.argsort(-(lateness + NEW * is_stale)[due], kind="stable")[:most]]
        return list(due.tolist())
