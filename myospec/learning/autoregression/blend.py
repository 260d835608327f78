"""Fits an autoregression that allows for hidden states only as far as the rows show them.

With nothing hidden, Δx = f(x, u), so a change of speed is a sum of differences, with no term in x or u themselves.
Each hidden state adds such terms along one direction of the outputs. Along any other they would fit only the error,
and make modes that the inputs barely reach. A plan that tried to steer those would never settle.

So both forms are fitted, and the richer is used only in the directions in which they differ by far more than its error.
"""

from typing import NamedTuple

import numpy as np

from myospec.arrays import Bools, Floats
from myospec.learning.autoregression.regressors import Regressors
from myospec.learning.autoregression.ridge import Ridge, Sums

_SHOWN = 10.0  # times the variance of that error


class _Form(NamedTuple):
    uses: Bools  # (regressor,)
    ridge: Ridge


class Blend:
    def __init__(self, regressors: Regressors, outputs: int) -> None:
        group, sizes = regressors.group, regressors.sizes
        self._forms = [_Form(uses, Ridge(group[uses], sizes, outputs)) for uses in regressors.forms]
        self._richer = self._forms[-1].ridge
        self._shares = np.zeros((2, outputs, outputs))  # each form's, as a projection of the outputs
        self._sums = Sums.of(np.zeros((0, len(group))), np.zeros((0, outputs)))
        self.coefficients = np.zeros((outputs, len(group)))
        self.shows_hidden_states = False

    def add(self, regressors: Floats, outputs: Floats) -> None:
        self._sums = self._sums.plus(Sums.of(regressors, outputs))

    def _hidden_directions(self, difference: Floats) -> Floats:
        """Unit columns, from a difference of coefficients in which each output is measured by its error."""
        covariance = self._sums.products / max(self._sums.rows, 1)
        variances, directions = np.linalg.eigh(difference @ covariance @ difference.T)
        return np.asarray(directions[:, variances > _SHOWN])

    def fit(self) -> None:
        measured, hiding = fitted = np.zeros((2, *self.coefficients.shape))
        for coefficients, (uses, ridge) in zip(fitted, self._forms, strict=True):
            ridge.fit(self._sums.using(uses))
            coefficients[:, uses] = ridge.coefficients
        noise = self._richer.noise[:, None]
        directions = self._hidden_directions((hiding - measured) / noise)
        share = noise * directions @ (directions / noise).T
        self._shares[:] = np.eye(len(share)) - share, share
        self.coefficients = (self._shares @ fitted).sum(axis=0)
        self.shows_hidden_states = directions.size > 0

    def doubt_along(self, gradient: Floats) -> tuple[Floats, float]:
        """As in `Ridge`. A step along the result keeps each form to its own directions."""
        direction, variance = np.zeros_like(gradient), 0.0
        for share, (uses, ridge) in zip(self._shares, self._forms, strict=True):
            its_direction, its_variance = ridge.doubt_along(share.T @ gradient[:, uses])
            direction[:, uses] += share @ its_direction
            variance += its_variance
        return direction, variance
