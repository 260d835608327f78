"""Ridge regression in which each group of coefficients has a size of its own, set by the evidence.

With γ the share of a coefficient θ that the rows determine, MacKay's updates are

    size² = Σ θ² / Σ γ  over a group        noise² = Σ error² / (rows - Σ γ)
"""

import operator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from myospec.arrays import Bools, Floats, Ints
from myospec.learning.law.fit import OVERCONFIDENCE

_FIRST_ROUNDS = 5  # of those updates; each later fit goes on with one
_FIRST_NOISE, _LEAST_NOISE = 1e-4, 1e-7  # half ranges
_GUESSED, _GUESS_SHARE = 0.5, 0.3  # so many more coefficients, of this share of the first size, keep a group alive


class Sums(NamedTuple):
    """Over the rows of regressors Φ and outputs Y. They are all that a fit needs, so a long run costs no more."""

    products: Floats  # Φ'Φ
    moments: Floats  # Y'Φ
    squares: Floats  # the diagonal of Y'Y
    rows: int

    @classmethod
    def of(cls, regressors: Floats, outputs: Floats) -> "Sums":
        return cls(regressors.T @ regressors, outputs.T @ regressors, np.square(outputs).sum(axis=0), len(outputs))

    def plus(self, other: "Sums") -> "Sums":
        return Sums._make(map(operator.add, self, other))

    def using(self, regressors: Bools) -> "Sums":
        return self._replace(products=self.products[regressors][:, regressors], moments=self.moments[:, regressors])


class Ridge:
    def __init__(self, group: Ints, sizes: Floats, outputs: int) -> None:
        """A group may be empty."""
        self._group, self._guess = group, _GUESSED * (_GUESS_SHARE * sizes) ** 2
        self._members = np.eye(len(sizes))[group]  # (regressor, group)
        self._sizes = np.tile(sizes, (outputs, 1))
        self.noise = np.full(outputs, _FIRST_NOISE)
        self.coefficients = np.zeros((outputs, len(group)))
        self._roots = np.zeros((outputs, len(group), len(group)))  # R, where R' R is the coefficients' covariance

    def _solve(self, sums: Sums, noise: Floats) -> Floats:
        """Returns γ, shaped as the coefficients."""
        sizes, diagonal = self._sizes[:, self._group], np.arange(len(self._group))
        scales = sizes / noise[:, None]
        precisions = sums.products * scales[:, None] * scales[..., None]
        precisions[:, diagonal, diagonal] = (1 + 1e-12) * precisions[:, diagonal, diagonal] + 1
        inverse_roots = np.array([lapack.dtrtri(root, lower=True)[0] for root in np.linalg.cholesky(precisions)])
        self._roots = inverse_roots * sizes[:, None]
        self.coefficients = self.doubt_along(sums.moments)[0] / noise[:, None] ** 2
        return np.asarray(1 - np.einsum("oab,oab->ob", inverse_roots, inverse_roots))

    def _weigh_the_evidence(self, sums: Sums) -> None:
        determined = self._solve(sums, self.noise)
        found = self.coefficients
        errors = sums.squares - (found * (2 * sums.moments - found @ sums.products)).sum(axis=1)
        spare_rows = np.maximum(sums.rows - determined.sum(axis=1), 1)
        self.noise = np.sqrt(np.maximum(errors / spare_rows, _LEAST_NOISE**2))
        self._sizes = np.sqrt((found**2 @ self._members + self._guess) / (determined @ self._members + _GUESSED))

    def fit(self, sums: Sums) -> None:
        for _ in range(1 if self.coefficients.any() else _FIRST_ROUNDS):
            self._weigh_the_evidence(sums)
        self._solve(sums, OVERCONFIDENCE * self.noise)

    def doubt_along(self, gradient: Floats) -> tuple[Floats, float]:
        """Σ g and g' Σ g, where Σ is the coefficients' covariance and g is shaped as they are."""
        white = np.einsum("oab,ob->oa", self._roots, gradient)
        return np.einsum("oab,oa->ob", self._roots, white), float(np.square(white).sum())
