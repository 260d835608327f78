"""Chooses how far to look ahead: well past the dead time, as far as stopping takes, and further if plans fall short."""

from typing import NamedTuple

import numpy as np

from myospec.arrays import Floats
from myospec.learning.forecast import Forecaster, Path, step_responses

SHORTEST = 96  # periods
_LONGEST = 32 * SHORTEST
_FOR_A_CREEP = 8 * SHORTEST
_MOST_SWINGS = 3.0  # of the plant within a horizon; with more, the far blocks are too coarse to steer by
_LEVELLED = 1.3  # a response that grows less than this when its time doubles has settled
_PROGRESS = 0.9  # of the least distance so far


class Reach(NamedTuple):
    """What a unit step in each input does."""

    moved: Floats  # (knot, row): the most that each quantity has been moved by then
    swings: float  # how often the states go back and forth over their whole excursion


def reach(model: Forecaster, path: Path, slopes: Floats) -> Reach:
    """`slopes` are the gradients of the quantities."""
    states = len(model.scale)
    responses = step_responses(model, path.grid, path.inputs[0])
    travel = np.abs(np.diff(responses[..., :states], axis=1)).sum()
    swings = travel / (np.ptp(responses[..., :states], axis=1).sum() + 1e-300)
    return Reach(np.maximum.accumulate(np.abs(responses @ slopes.T).sum(axis=0)), float(swings))


class Horizon:
    def __init__(self, fixed: int | None) -> None:
        self.periods, self._is_fixed = fixed or SHORTEST, fixed is not None
        self._least = SHORTEST
        self._unfinished = self._too_long = self._waits_since = 0
        self._nearest = np.inf
        self.holds_a_target = False  # whether the plant is inside one that is to be kept
        self.held_over = np.inf  # the periods, before they were lengthened while it was
        self._stalled_from: int | None = None  # the periods, before they were doubled for want of progress

    @property
    def unstretched(self) -> int:
        """The periods by which to judge a stall, which looking further for a way out of it must not put off."""
        return min(self._stalled_from or self.periods, self.periods)

    def _lengthen(self, least: int) -> None:
        if self.holds_a_target and least > self.periods:
            self.held_over = min(self.held_over, float(self.periods))
        self._least = max(self._least, least)

    def _stretch(self, longest: int) -> None:
        if self._nearest < np.inf:  # progress is being watched, and the next will end the stretch
            self._stalled_from = self.unstretched
        self._lengthen(min(2 * self.periods, longest))

    def note_new_aims(self, sample: int) -> None:
        self.note_distance(0.0, SHORTEST, sample)
        self.held_over = np.inf

    def note_a_creep(self) -> None:
        """A mode is running away unseen."""
        self._lengthen(_FOR_A_CREEP)

    def note_ending(self, samples: int, *, is_unfinished: bool, longest: int) -> bool:
        """Plans that keep ending short, or still adrift, need a longer view. Returns whether they have for long."""
        self._unfinished = max(self._unfinished + (samples if is_unfinished else -samples), 0)
        if self._unfinished <= self.periods / 2:
            return False
        self._stretch(longest)
        self._unfinished = 0
        return True

    def note_distance(self, distance: float, longest: int, sample: int) -> None:
        """Plans may each arrive at their own end, and so put it off for ever. `distance` is 0 once it has arrived."""
        if distance <= _PROGRESS * self._nearest:
            self._waits_since, self._nearest, self._stalled_from = sample, distance, None
        if not distance:
            self._nearest = np.inf
        elif sample - self._waits_since > self.periods:
            self._stretch(longest)
            self._waits_since = sample

    def review(self, path: Path, moved: Floats, swings: float, trip: float, delay: int) -> None:
        """Double or halve it, so that full input would make the trip in a fifth to a half of it."""
        if self._is_fixed:
            return
        periods, least = self.periods, max(self._least, 3 * delay)
        fifth, half, whole = np.interp([periods / 5, periods / 2, periods], path.grid.knots, moved)
        is_short = half < min(trip, whole / _LEVELLED) and swings < _MOST_SWINGS / 2
        is_long = (fifth > trip or half < 1.1 * fifth + 1e-12) and periods // 2 >= least
        self._too_long = (self._too_long + 1) * (periods > SHORTEST and (is_long or swings > 2 * _MOST_SWINGS))
        if periods < _LONGEST and (is_short or (periods < least and swings < _MOST_SWINGS)):
            self.periods, self._too_long = 2 * periods, 0
        elif self._too_long > 3:
            self.periods, self._too_long = periods // 2, 0
