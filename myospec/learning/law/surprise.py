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
    is_stale: Bools  # whether it has been surprised since its last fit
    is_changed: Bools

    @classmethod
    def blank(cls, states: int) -> "Surprise":
        errors, variances, usual, motion, lasting, excess, worst = np.zeros((7, states))
        run = np.zeros(states, np.int64)
        is_stale = np.zeros(states, bool)
        is_changed = np.zeros(states, bool)
        return cls(errors, variances, usual, motion, lasting, run, excess, worst, is_stale, is_changed)


@helper
def weigh(surprise: Surprise, changes: Floats, before: Floats, after: Floats) -> tuple[int, bool]:
    """Returns for how many samples the plant has been changed, or 0, and whether any state's law is stale.

    Friction excuses a state that passes 0 or has just done so.
    """
    errors, variances = surprise.errors, surprise.variances
    age, is_any_stale = 0, False
    for i, error in enumerate(errors):
        surprise.run[i] = surprise.run[i] + 1 if error * surprise.lasting[i] > 0 else 1
        surprise.lasting[i] += (error - surprise.lasting[i]) / _RUN
        evidence = max(error**2, surprise.lasting[i] ** 2 * (2 * _RUN - 1)) * (variances[i] > 0)
        sudden = SUDDEN**2 * max(variances[i], surprise.usual[i]) + _NEGLIGIBLE**2 * surprise.motion[i]
        sudden += (_UNSURE * (changes[i] - error - before[len(errors) + i])) ** 2
        unresolved = RESOLUTION * abs(changes[i])  # which no fit would explain
        surprise.is_stale[i] |= evidence > SURPRISING**2 * (variances[i] + unresolved**2) + UNFELT**2
        is_any_stale |= surprise.is_stale[i]
        keeps_its_sign = before[i] * after[i] > 0 and before[i] * (before[i] - before[len(errors) + i]) > 0
        surprise.is_changed[i] = evidence > sudden and keeps_its_sign
        if surprise.is_changed[i]:
            age = max(age, 1 if error**2 > sudden else min(surprise.run[i], 2 * _RUN))
            surprise.lasting[i] = 0.0
        surprise.worst[i] = max(surprise.worst[i], abs(error) - unresolved)
        surprise.usual[i] += (error**2 - surprise.usual[i]) / _RECENT
        surprise.motion[i] += (changes[i] ** 2 - surprise.motion[i]) / _RECENT
        surprise.excess[i] = max(surprise.excess[i] * (1 - 1 / _RECENT), (error / SURPRISING) ** 2 - 2 * variances[i])
    return age, is_any_stale
