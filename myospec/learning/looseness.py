"""Keeps the best account so far of the plant's lost motion, and looks for a better one while the law leaves doubt."""

import numpy as np

from myospec.arrays import Bools, Floats
from myospec.learning.backlash import GapSearch
from myospec.learning.history import History
from myospec.learning.law.dictionary import Gap
from myospec.learning.law.learner import LawLearner
from myospec.learning.linkage import Linkage
from myospec.learning.lost_motion import LinkageSearch, swallowed_probes
from myospec.learning.scaling import Scaling
from myospec.learning.zooming import zoom_in

_SOON = 3  # samples: a review follows a surprise this soon, and reviews are never closer
_SPACING = 0.25  # of the time since the probes ended or the plant seemed to change, between reviews
_WELL_TRIED = 0.5  # half ranges from its start, which is beyond most dead zones
_LATELY, _NEW_FOR = 4, 8  # samples
_SIDES = np.array([[1.0], [-1.0]])  # of an input's start
_FOUND_WITHIN, _GAP_FOUND_WITHIN = 16, 128  # samples; play shows only once it has been crossed a few times,
_BACK_WITHIN = 48  # and a dead zone that was crossed once looks like a change until the input has come back
_WORK, _FEWEST_GRIDS = 768, 2  # at one sample, a search tries so many grids times rows, and no fewer grids


class Looseness:
    def __init__(self, history: History, scaling: Scaling, start: Floats, inputs: list[int]) -> None:
        """Only `inputs` may be found loose."""
        self._history, self._scaling, self._inputs = history, scaling, inputs
        self.linkage = Linkage.tight(start)
        self.gap: Gap | None = None
        self.has_loose_input = self.is_revised = False  # the second, by the last review
        self._wait, self._since_upset, self._reviews = 0.0, 0, 0
        self._swallowed = np.zeros(len(start))  # moves from the start that were seen to do nothing
        self._is_gap_due = False
        self._search: LinkageSearch | GapSearch | None = None  # the one that is under way

    @property
    def is_found(self) -> bool:
        return self.has_loose_input or self.gap is not None

    @property
    def time_to_tell(self) -> int:
        """The samples in which a surprise may yet turn out to be lost motion."""
        if self.gap is None and self._history.count < _GAP_FOUND_WITHIN and self._has_shown_slack():
            return _GAP_FOUND_WITHIN
        untried, entered = self._untried_sides()
        if (untried & entered).any():
            return _BACK_WITHIN
        return _FOUND_WITHIN * (self.is_found or bool(untried.any()))

    def is_on_new_ground(self, dead_time: int) -> bool:
        """Whether an input has lately gone twice as far as ever, on a plant that its first doublets did not stir.

        With no dead time to explain that, its gain was learned at the edge of a dead zone or of friction.
        """
        history = self._history
        if dead_time >= _LATELY or np.ptp(history.readings[: _LATELY + 1], axis=0).any():
            return False
        moves = _SIDES * (history.asked[: history.count, None] - self.linkage.start)[..., self._inputs]
        return bool((moves[-_NEW_FOR:].max(axis=0) > 2 * moves[:-_NEW_FOR].max(axis=0, initial=0)).any())

    def _has_shown_slack(self) -> bool:
        """Whether one state stood still while another began to move, as a load does behind its motor."""
        readings = self._history.readings[: self._history.count]
        first_moves = (np.abs(readings - readings[0]) > 0).argmax(axis=0)
        return len(first_moves) > 2 and bool(np.ptp(first_moves) > 1)

    def _untried_sides(self) -> tuple[Bools, Bools]:
        """Above and below each input's start: whether it was little tried, and whether it has just crossed into it."""
        count = self._history.count
        start = _SIDES * self.linkage.start[self._inputs]
        asked = _SIDES * self._history.asked[:count, None, self._inputs]
        tried, lately = asked[: max(count - _LATELY, 1)].max(axis=0), asked[-_LATELY:]
        is_untried = tried < np.minimum(start + _WELL_TRIED, 1)
        return is_untried, (lately.min(axis=0) < start) & (lately.max(axis=0) > tried)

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
        """Once its wait is over."""
        self._wait = max(_SOON, _SPACING * self._since_upset)
        recent = self._history.asked[self._history.count * 3 // 4 : self._history.count]
        return bool(np.ptp(recent, axis=0).any()) and not law.leaves_no_doubt

    def _begin_a_search(self, dead_time: int, *, is_due: bool) -> LinkageSearch | GapSearch | None:
        """Each review is of the next input in turn, and then of the gap."""
        history, changed_at = self._history, self._history.count - self._since_upset - 1
        was_gap_due, self._is_gap_due = self._is_gap_due, is_due
        self._reviews += is_due
        if is_due and self._inputs:
            index = self._inputs[self._reviews % len(self._inputs)]
            return LinkageSearch(history, self._scaling.angles, self.linkage, index, dead_time, changed_at)
        return GapSearch(history, self._scaling, self.gap, changed_at) if was_gap_due else None

    def _conclude(self, search: LinkageSearch | GapSearch) -> bool:
        """Returns whether the account has changed."""
        if isinstance(search, GapSearch):
            before, self.gap = self.gap, search.result()
            return self.gap is not before
        linkage = search.result()
        is_better = linkage is not self.linkage and linkage.swallows(self._swallowed)
        if is_better:
            self._adopt(linkage)
        return is_better

    def _adopt(self, linkage: Linkage) -> None:
        history = self._history
        self.linkage, self._is_gap_due = linkage, False
        self.has_loose_input = bool(linkage.lost_motion.any())
        history.inputs[: history.count] = linkage.felt_over(history.asked[: history.count])

    def explains_a_silence(self) -> bool:
        """While the probes last: whether the last rows show a dead zone, which is then believed."""
        swallowed = swallowed_probes(self._history, self.linkage.start)
        if swallowed is None or not swallowed[self._inputs].any():
            return False
        self._swallowed[self._inputs] = swallowed[self._inputs]
        low, high = np.minimum(self._swallowed, 0), np.maximum(self._swallowed, 0)
        self._adopt(self.linkage._replace(low=low, high=high))
        return True

    def forget_the_gap(self) -> None:
        """And any search for one, when the states' scales have changed."""
        self.gap = None
        if isinstance(self._search, GapSearch):
            self._search = None

    def review(self, law: LawLearner, delay: int, dead_time: int) -> bool:
        """Returns whether the account has changed, and the history's felt inputs with it."""
        self.is_revised = False
        self._wait, self._since_upset = self._wait - 1, self._since_upset + 1
        if law.changed is not None:
            self._wait, self._since_upset = min(self._wait, _SOON - 1), 0
        if self._wait > 0 and self._search is None and not self._is_gap_due:
            return False
        grids = max(_WORK // self._history.count, _FEWEST_GRIDS)
        if self._search is None:
            is_late = len(self._scaling.scale) > 1 and delay > 2  # then too many timings would have to be tried
            is_due = not self._is_gap_due and self._is_due(law) and (self.has_loose_input or not is_late)
            self._search = self._begin_a_search(dead_time, is_due=is_due)
            grids -= _FEWEST_GRIDS  # which is what it takes to begin
        if self._search is not None and zoom_in(self._search.zooms, grids):
            self.is_revised = self._conclude(self._search)
            self._search = None
        return self.is_revised
