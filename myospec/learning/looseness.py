"""Keeps the best account so far of the plant's lost motion, and looks for a better one while the law leaves doubt."""

import numpy as np

from myospec.arrays import Floats
from myospec.learning.backlash import better_gap
from myospec.learning.history import History
from myospec.learning.law.dictionary import Gap
from myospec.learning.law.learner import LawLearner
from myospec.learning.linkage import Linkage
from myospec.learning.lost_motion import relinked
from myospec.learning.scaling import Scaling

_SOON = 3  # samples: a review follows a surprise this soon, and reviews are never closer
_SPACING = 0.25  # of the time since the probes ended or the plant seemed to change, between reviews
_WELL_TRIED = 0.5  # half ranges from its start, which is beyond most dead zones
_LATELY = 4  # samples
_FOUND_WITHIN, _GAP_FOUND_WITHIN = 16, 128  # samples; play shows only once it has been crossed a few times


class Looseness:
    def __init__(self, history: History, scaling: Scaling, start: Floats, inputs: list[int]) -> None:
        """Only `inputs` may be found loose."""
        self._history, self._scaling, self._inputs = history, scaling, inputs
        self.linkage = Linkage.tight(start)
        self.gap: Gap | None = None
        self.has_loose_input = self.is_revised = False  # the second, by the last review
        self._wait, self._since_upset, self._reviews = 0.0, 0, 0
        self._is_gap_due = False

    @property
    def is_found(self) -> bool:
        return self.has_loose_input or self.gap is not None

    @property
    def time_to_tell(self) -> int:
        """The samples in which a surprise may yet turn out to be lost motion."""
        if self.gap is None and self._history.count < _GAP_FOUND_WITHIN and self._has_shown_slack():
            return _GAP_FOUND_WITHIN
        return _FOUND_WITHIN * (self.is_found or self._has_an_untried_input())

    def _has_shown_slack(self) -> bool:
        """Whether one state stood still while another began to move, as a load does behind its motor."""
        readings = self._history.readings[: self._history.count]
        first_moves = (np.abs(readings - readings[0]) > 0).argmax(axis=0)
        return len(first_moves) > 2 and bool(np.ptp(first_moves) > 1)

    def _has_an_untried_input(self) -> bool:
        tried = self._history.asked[: max(self._history.count - _LATELY, 1), self._inputs]
        start = self.linkage.start[self._inputs]
        is_untried_above = tried.max(axis=0) < np.minimum(start + _WELL_TRIED, 1)
        is_untried_below = tried.min(axis=0) > np.maximum(start - _WELL_TRIED, -1)
        return bool((is_untried_above | is_untried_below).any())

    def felt(self, applied: Floats, *, is_first: bool) -> Floats:
        if not self.has_loose_input:
            return applied
        return self.linkage.felt(applied, applied if is_first else self._history.inputs[self._history.count - 1])

    def is_crossed(self, row: int) -> bool:
        """Whether it has been just before that row, where the least error in its size would pass for a change."""
        if not self.is_found:
            return False
        history = self._history
        rows = slice(max(row + 1 - _LATELY, 0), row + 1)
        if self.gap is not None:
            is_closed = self.gap.is_closed((history.readings[rows] - self._scaling.centre) / self._scaling.scale)
            if is_closed.any() != is_closed.all():
                return True
        return self.has_loose_input and bool(np.ptp(history.asked[rows] - history.inputs[rows], axis=0).max() > 1e-9)

    def _is_due(self, law: LawLearner) -> bool:
        self._wait, self._since_upset = self._wait - 1, self._since_upset + 1
        if law.changed is not None:
            self._wait, self._since_upset = min(self._wait, _SOON - 1), 0
        if self._wait > 0:
            return False
        self._wait = max(_SOON, _SPACING * self._since_upset)
        recent = self._history.asked[self._history.count * 3 // 4 : self._history.count]
        return bool(np.ptp(recent, axis=0).any()) and not law.leaves_no_doubt

    def _relink(self, dead_time: int, changed_at: int) -> bool:
        """For the next input in turn. Returns whether its linkage has changed."""
        history, self._reviews = self._history, self._reviews + 1
        if not self._inputs:
            return False
        index = self._inputs[self._reviews % len(self._inputs)]
        linkage = relinked(history, self._scaling.angles, self.linkage, index, dead_time, changed_at)
        if linkage is self.linkage:
            return False
        self.linkage = linkage
        self.has_loose_input = bool(linkage.lost_motion.any())
        history.inputs[: history.count] = linkage.felt_over(history.asked[: history.count])
        return True

    def review(self, law: LawLearner, delay: int, dead_time: int) -> bool:
        """Returns whether the account has changed, and the history's felt inputs with it."""
        history, self.is_revised = self._history, False
        is_late = len(self._scaling.scale) > 1 and delay > 2  # then too many timings would have to be tried
        is_due = self._is_due(law) and (self.has_loose_input or not is_late)
        was_due = self._is_gap_due
        self._is_gap_due = False
        changed_at = history.count - self._since_upset - 1
        if is_due:  # the searches take turns, to keep a step short
            self.is_revised = self._relink(dead_time, changed_at)
            self._is_gap_due = not self.is_revised
        elif was_due:
            gap = better_gap(history, self._scaling, self.gap, changed_at)
            self.gap, self.is_revised = gap, gap is not self.gap
        return self.is_revised
