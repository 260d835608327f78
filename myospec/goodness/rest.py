"""Decides when the inputs can stay put: while holding them is predicted to keep every goal with room to spare."""

from collections.abc import Iterator

import numpy as np

from myospec.arrays import Floats
from myospec.goodness.optimiser import Optimiser
from myospec.goodness.rows import Layout
from myospec.learning.choice import Choice

RESTS_WITHIN = 0.25  # of the way from a target's middle to its edge; and the rest ends at twice this
_STUCK_WITHIN = 0.8  # or this, if friction holds the plant, since breaking away would only overshoot
_LOOSER = 1.8  # times as far from the middle, with a dead zone or play, about which it would otherwise hunt
_AVERAGED_OVER = 12  # checks, for the input about which it hunts
_STILLER = 10.0  # times, for a state that is only to stop, since no pull would bring it back
_CHECK_EVERY = 16  # samples, while nothing stirs
_MOST_TRIM = 0.02  # half ranges of an input


def _trimmed(optimiser: Optimiser, layout: Layout, inputs: Floats) -> Floats:
    """The inputs near these that, if held, end the horizon nearest to the aims' middles.

    A plant that creeps off needs no more than that. A new plan would hurry it back with much of the inputs' range.
    """

    def ending(held: Floats) -> Floats:
        values = optimiser.holding(held).tangents.value[:, -1, len(layout.sources) :].mean(axis=0)
        return np.asarray(np.where(layout.aims.is_one_sided, np.minimum(values, 0), values))

    nudges = np.diag(-np.copysign(_MOST_TRIM / 100, inputs))
    off = ending(inputs)
    slopes = np.array([ending(inputs + nudge) - off for nudge in nudges]).T
    trim = nudges @ np.linalg.lstsq(np.nan_to_num(slopes), -np.nan_to_num(off), rcond=1e-3)[0]
    return np.asarray(optimiser.holding(inputs + trim.clip(-_MOST_TRIM, _MOST_TRIM)).path.inputs[0])


class Rest:
    def __init__(self, start: Floats) -> None:
        self._start, self._usual = start, start.copy()
        self.is_resting = False
        self._point = self._stir = np.zeros(0)

    def is_undisturbed(self, sample: int, point: Floats) -> bool:
        """Whether the last check still stands."""
        if not self.is_resting or sample % _CHECK_EVERY == 0:
            return False
        return all((np.abs(point - self._point) < self._stir).tolist())

    def _would_stay(self, optimiser: Optimiser, layout: Layout, inputs: Floats, within: float) -> bool:
        held = optimiser.holding(inputs)
        if not (held.score.distances < within * layout.aims.near).all():
            return False
        clearance = np.minimum(layout.limits.margin, layout.limits.most_margin) * (1 - within)
        values = held.tangents.value.mean(axis=0)
        states = held.path.motion[0, :, : len(layout.states.home)]
        creep = np.abs(states[-1] - states[len(states) // 2]) * (
            layout.states.is_homed + _STILLER * layout.states.is_loose
        )
        return bool((values[:, : len(clearance)] > clearance).all() and creep.max() < within / 10)

    def _candidates(self, optimiser: Optimiser, layout: Layout, choice: Choice) -> Iterator[Floats]:
        if choice.is_loose:  # a small push may take longer than the horizon to cross the play
            yield self._start
        yield choice.best
        if choice.is_loose and not self.is_resting:
            yield self._usual
        if self.is_resting and not optimiser.actuator.rules.listed:
            yield _trimmed(optimiser, layout, choice.best)

    def _within(self, choice: Choice) -> float:
        return RESTS_WITHIN * (1 + self.is_resting) * (_LOOSER if choice.is_loose else 1)

    def is_near(self, layout: Layout, choice: Choice, distance: Floats) -> bool:
        """Whether `check` would play out any held input."""
        return bool((distance < self._within(choice) * layout.aims.near).all())

    def check(self, optimiser: Optimiser, layout: Layout, choice: Choice, distance: Floats, point: Floats) -> bool:
        """It may change the choice's best input, to one at which to rest."""
        near, within = layout.aims.near, self._within(choice)
        self._usual += (choice.best - self._usual) / _AVERAGED_OVER
        tried = self._candidates(optimiser, layout, choice) if self.is_near(layout, choice, distance) else ()
        found = next((each for each in tried if self._would_stay(optimiser, layout, each, within)), None)
        self.is_resting = found is not None
        if found is not None:
            choice.best[:] = found
        self.is_resting |= choice.is_still and choice.room > 0 and bool((distance < _STUCK_WITHIN * near).all())
        self._point = point.copy()
        self._stir = optimiser.units * near.min() * RESTS_WITHIN / 4
        return self.is_resting
