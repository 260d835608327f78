"""Tells a law that needs refitting from a plant that has changed. The first errs more and more; the second at once."""

from typing import NamedTuple

import numpy as np

from myospec.arrays import Bools, Floats, Ints
from myospec.kernels import helper
from myospec.learning.law.fit import RESOLUTION

SURPRISING = 3.0  # standard deviations, for a refit
SUDDEN = 6.0  # and for a change of plant, which must also be this many times the recent errors
UNFELT = 1e-7  # half ranges a period: an error that would take ten thousand periods to show on a fine sensor
_NEGLIGIBLE = 0.02  # of the recent motion
_UNSURE = 0.3  # of the predicted difference from the last change
_RECENT = 16  # samples
_SMOOTH_PASSES = 3  # through 0 with no surprise, after which a state is known to have no dry friction
_RUN = 4  # samples over which a small, lasting error adds up


class Surprise(NamedTuple):
    """Each has an entry for each state."""

    errors: Floats  # in predicting the last reading,
    variances: Floats  # and their variances; 0 if there was none
    usual: Floats  # the recent mean square of the errors
    motion: Floats  # and of the changes
    lasting: Floats  # the recent mean error
    run: Ints  # samples for which the errors have had its sign
    excess: Floats  # the recent squared error, as far as the law's own doubt fell short of it
    worst: Floats  # the largest error since its last fit, beyond what is unresolved
    smooth_passes: Ints  # through 0, since the last that was a surprise
    has_friction: Bools  # in its law
    is_stale: Bools  # whether it has been surprised since its last fit
    is_changed: Bools

    @classmethod
    def blank(cls, states: int) -> "Surprise":
        errors, variances, usual, motion, lasting, excess, worst = np.zeros((7, states))
        run, passes = np.zeros((2, states), np.int64)
        flags = np.zeros((3, states), bool)
        return cls(errors, variances, usual, motion, lasting, run, excess, worst, passes, *flags)


@helper
def least_sudden(surprise: Surprise, i: int) -> float:
    """The squared error in state i that is taken for a sudden one while the motion is steady."""
    return float(SUDDEN**2 * max(surprise.variances[i], surprise.usual[i]) + _NEGLIGIBLE**2 * surprise.motion[i])


@helper
def _lasting_square(surprise: Surprise, i: int) -> float:
    """Of state i's recent mean error, scaled so that independent errors would give their own variance."""
    return float(surprise.lasting[i] ** 2 * (2 * _RUN - 1))


@helper
def lasting_excess(surprise: Surprise, i: int) -> float:
    """How far that is beyond what chance would give."""
    return float(max(_lasting_square(surprise, i) - SURPRISING**2 * surprise.variances[i], 0.0))


@helper
def _may_be_friction(surprise: Surprise, i: int, before: Floats, after: Floats, is_surprised: bool) -> bool:
    """Whether state i passes 0 or has just done so, and has not been seen to do that smoothly."""
    last_change = before[len(after) + i]
    if before[i] * after[i] > 0 and before[i] * (before[i] - last_change) > 0:
        return False
    is_excused = surprise.has_friction[i] or surprise.smooth_passes[i] < _SMOOTH_PASSES
    has_passed = before[i] * after[i] < 0
    surprise.smooth_passes[i] = 0 if is_surprised and is_excused else surprise.smooth_passes[i] + has_passed
    return bool(is_excused)


@helper
def weigh(surprise: Surprise, changes: Floats, before: Floats, after: Floats) -> tuple[int, bool]:
    """Returns for how many samples the plant has been changed, or 0, and whether any state's law is stale."""
    errors, variances = surprise.errors, surprise.variances
    age, is_any_stale = 0, False
    for i, error in enumerate(errors):
        surprise.run[i] = surprise.run[i] + 1 if error * surprise.lasting[i] > 0 else 1
        surprise.lasting[i] += (error - surprise.lasting[i]) / _RUN
        evidence = max(error**2, _lasting_square(surprise, i)) * (variances[i] > 0)
        sudden = least_sudden(surprise, i) + (_UNSURE * (changes[i] - error - before[len(errors) + i])) ** 2
        unresolved = RESOLUTION * abs(changes[i])  # which no fit would explain
        is_surprised = evidence > SURPRISING**2 * (variances[i] + unresolved**2) + UNFELT**2
        surprise.is_stale[i] |= is_surprised
        is_any_stale |= surprise.is_stale[i]
        surprise.is_changed[i] = not _may_be_friction(surprise, i, before, after, is_surprised) and evidence > sudden
        if surprise.is_changed[i]:
            age = max(age, 1 if error**2 > sudden else min(surprise.run[i], 2 * _RUN))
            surprise.lasting[i] = 0.0
        surprise.worst[i] = max(surprise.worst[i], abs(error) - unresolved)
        surprise.usual[i] += (error**2 - surprise.usual[i]) / _RECENT
        surprise.motion[i] += (changes[i] ** 2 - surprise.motion[i]) / _RECENT
        surprise.excess[i] = max(surprise.excess[i] * (1 - 1 / _RECENT), (error / SURPRISING) ** 2 - 2 * variances[i])
    return age, is_any_stale
