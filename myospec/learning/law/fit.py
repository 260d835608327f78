"""One state's law, as fitted."""

from typing import NamedTuple

import numpy as np

from myospec.arrays import Bools, Floats, Ints
from myospec.learning.law.whitening import INERTIAL_NOISE_MODELS, NOISE_MODELS, WHITE, Filter

RESOLUTION = 1e-3  # of the motion: a finer error is not worth a term, and would get a spurious one
EXACT = 50.0  # times its errors that the motion must be, for a law to count as exact
OVERCONFIDENCE = 3.0  # of a standard error, when the errors are smooth and so not independent
_CURVED = 0.5  # of a state's motion, that is owed to terms that are not linear
_OWN_ERRORS = 0.1  # of the sensor's variance: a drift that changes this much in a period is the law's own error


class Hypothesis(NamedTuple):
    noise_model: int
    is_slow: bool = False  # then the linear terms and the lags are all small, and may all matter together
    is_inertial: bool = False  # then the terms give the state's acceleration

    @property
    def noise(self) -> Floats:
        noise: Floats = (INERTIAL_NOISE_MODELS if self.is_inertial else NOISE_MODELS)[self.noise_model]
        return noise

    @property
    def has_a_trend(self) -> bool:
        return bool(self.noise[-1])

    @property
    def is_misfit(self) -> bool:
        """Whether the errors are mostly the law's own, and not the sensor's."""
        sensor, _, wander, bend = self.noise.tolist()
        return bool(max(wander, bend) >= _OWN_ERRORS * sensor)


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
    is_flawless: bool  # whether the errors are far below even the RESOLUTION, as for a linear plant
    curvature: float  # the share of its motion that is owed to terms that are not linear
    turn: int  # how many fits this state has had

    @property
    def chosen_terms(self) -> Ints:
        return np.asarray(self.terms[self.coefficients != 0])

    @property
    def is_exact(self) -> bool:
        return not 0 < self.exactness < EXACT

    @property
    def is_rough(self) -> bool:
        """Whether the errors are the law's own, and large enough to matter."""
        return self.hypothesis.is_misfit and not self.is_exact

    @property
    def shows_noise(self) -> bool:
        """Whether its errors are mostly the sensor's, and large enough to matter."""
        return not (self.hypothesis.is_misfit or self.is_exact)

    @property
    def is_curved(self) -> bool:
        return self.curvature > _CURVED

    def clarity(self, driven_by: Bools) -> Floats:
        """Each input's effect, in standard errors. `driven_by` is shaped (input, term)."""
        found = np.zeros(len(driven_by))
        acts = (self.coefficients != 0) & ~self.is_old
        for j, driven in enumerate(driven_by[:, self.terms] & acts):
            effect, covariance = self.coefficients[driven], self.covariance[driven][:, driven]
            if len(effect) > 1:
                found[j] = max(0.0, effect @ np.linalg.lstsq(covariance, effect)[0])
            elif len(effect):
                found[j] = effect[0] ** 2 / (covariance[0, 0] + 1e-300)
        return np.sqrt(found)


def most_show_noise(fits: list[Fit]) -> bool:
    return 2 * sum(fit.shows_noise for fit in fits) > len(fits)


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
    is_flawless=False,
    curvature=0.0,
    turn=0,
)
