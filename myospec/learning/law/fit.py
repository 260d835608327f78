"""One state's law, as fitted."""

from typing import NamedTuple

import numpy as np

from myospec.arrays import Bools, Floats, Ints
from myospec.learning.law.whitening import FIRST_NOISY, WHITE, Filter

EXACT = 50.0  # times its errors that the motion must be, for a law to count as exact


class Hypothesis(NamedTuple):
    noise_model: int
    is_slow: bool = False  # then the linear terms and the lags are all small, and may all matter together

    @property
    def is_misfit(self) -> bool:
        """Whether the errors are mostly the law's own, and not the sensor's."""
        return self.noise_model < FIRST_NOISY


class Fit(NamedTuple):
    """A term that `is_old` acts only before the plant's last change, and is what that change took away."""

    terms: Ints
    is_old: Bools
    coefficients: Floats  # 0 for the terms that are only doubted
    covariance: Floats
    hypothesis: Hypothesis
    noise: float
    filter: Filter  # over the terms, and then the state's change
    smoothness: float  # from 0 to 1: how far the errors are from independent
    exactness: float  # the size of the motion over that of the errors; 0 if there has been none
    turn: int  # how many fits this state has had

    @property
    def is_exact(self) -> bool:
        return not 0 < self.exactness < EXACT

    def clarity(self, driven_by: Bools) -> Floats:
        """Each input's effect, in standard errors. `driven_by` is shaped (input, term)."""
        found = np.zeros(len(driven_by))
        acts = (self.coefficients != 0) & ~self.is_old
        for j, driven in enumerate(driven_by[:, self.terms] & acts):
            if driven.any():
                effect = self.coefficients[driven]
                found[j] = max(0.0, effect @ np.linalg.lstsq(self.covariance[driven][:, driven], effect)[0])
        return np.sqrt(found)


BLANK = Fit(
    terms=np.zeros(0, np.int64),
    is_old=np.zeros(0, bool),
    coefficients=np.zeros(0),
    covariance=np.zeros((0, 0)),
    hypothesis=Hypothesis(WHITE),
    noise=0.0,
    filter=Filter(np.zeros((3, 1)), np.zeros((3, 3))),
    smoothness=0.0,
    exactness=0.0,
    turn=0,
)
