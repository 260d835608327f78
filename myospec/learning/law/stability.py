"""Takes out of a law each mode that grows, unless the evidence insists on it.

Where the states have hardly moved apart, a fit is free to invent a mode that grows. The inputs barely reach such a
mode, so a plan that tried to hold it would throw them from bound to bound. With Σ the doubt in the coefficients θ, and
g the gradient of the mode's growth in them, the least surprising change that removes the growth is

    Δθ = -growth × Σ g / (g' Σ g)
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from myospec.arrays import Bools, Floats
from myospec.learning.law.dictionary import SIGN, Dictionary
from myospec.learning.law.fit import Fit
from myospec.learning.law.forecaster import LawForecaster
from myospec.learning.law.table import Table
from myospec.learning.law.tracking import Fits

_LEEWAY = 10.0  # standard errors; a fit that lacks a term, or whose terms are noisy, is far too sure of itself
_HARMLESS = 0.003  # growth in a period, which a horizon hardly shows
_MOST_MODES = 8
_MOST_STATES = 24  # finding the modes costs their cube


class Mode(NamedTuple):
    growth: float  # in a period
    gradient: Floats  # (state, term): of that, in each coefficient


def _fastest_mode(model: LawForecaster) -> Mode | None:
    """None if it is harmless. An eigenvalue moves by w' dA v, for its left and right vectors with w' v = 1."""
    values, lefts, rights = linalg.eig(model.transition(), left=True)
    k, states = np.abs(values).argmax(), len(model.scale)
    if not (growth := abs(values[k]) - 1) > _HARMLESS:
        return None
    left = np.zeros(model.order, complex)
    left[: len(values)] = lefts[:, k].conj() / np.vdot(lefts[:, k], rights[:, k]) / np.exp(1j * np.angle(values[k]))
    by_state = left[:states] + left[states : 2 * states]  # a term adds to its state, and to its last change
    real, imaginary = model.term_slopes(rights[:, k].real, rights[:, k].imag)
    return Mode(growth, np.outer(by_state, real + 1j * imaginary).real)


def take_out_growth(
    model: LawForecaster, doubt_along: Callable[[Floats], tuple[Floats, float]], move: Callable[[Floats], None]
) -> float:
    """One mode at a time. Returns the growth that the evidence insists on.

    `doubt_along` gives Σ g and g' Σ g for a mode's gradient, and `move` adds a step to the model's coefficients.
    """
    spare = _LEEWAY**2
    for _ in range(_MOST_MODES):
        if (mode := _fastest_mode(model)) is None:
            break
        direction, variance = doubt_along(mode.gradient)
        if not mode.growth**2 < spare * variance:
            return mode.growth
        spare -= mode.growth**2 / variance
        move(-mode.growth * direction / variance)
    return 0.0


class Stabiliser:
    """Moves the coefficients in `padded`. The fits themselves are left as the evidence made them.

    A filter with a quick drift takes up such a move by itself. A noisy fit's has a long memory, and would place its
    state far from the readings. So that one keeps its coefficients, and only the model's are moved.
    """

    def __init__(self, dictionary: Dictionary, padded: Fits) -> None:
        self._padded = padded
        is_friction = dictionary.signals.kind[dictionary.factors[:, 0]] == SIGN
        self._unfollowed: Floats | None = None  # the moves that are only the model's
        self._is_dynamic = ~dictionary.is_driven & ~is_friction

    def _movable(self, fits: Sequence[Fit], *, doubts_noisy_fits: bool) -> Bools:
        """Shaped as the coefficients. An input's term that was left out stays out, or a dead time would be lost."""
        is_movable = np.zeros(self._padded.terms.shape, bool)
        for state, fit in enumerate(fits):
            if fit.hypothesis.is_misfit or (doubts_noisy_fits and not fit.is_exact):
                acts = self._is_dynamic[fit.terms] | (fit.coefficients != 0)
                is_movable[state, : len(fit.terms)] = acts & ~fit.is_old
        return is_movable

    def stabilise(self, fits: Sequence[Fit], model: LawForecaster, *, is_mature: bool) -> float:
        """Mend the `model`. Returns the growth that the evidence insists on.

        A noisy fit is left alone while growth may stand for inertia: in a young law, or in one that has any.
        """
        padded, self._unfollowed = self._padded, None
        if len(fits) > _MOST_STATES:
            return 0.0
        is_movable = self._movable(fits, doubts_noisy_fits=is_mature and not padded.is_inertial.any())

        def doubt_along(by_term: Floats) -> tuple[Floats, float]:
            gradient = is_movable * np.take_along_axis(by_term * self._is_dynamic, padded.terms, axis=1)
            direction = is_movable * np.einsum("sab,sb->sa", padded.covariance, gradient)
            return direction, float((direction * gradient).sum())

        def move(step: Floats) -> None:
            padded.coefficients[:] += step
            model.set_terms(*padded.acting())

        if not is_movable.any():
            return 0.0
        as_fitted, is_noisy = padded.coefficients.copy(), np.array([not fit.hypothesis.is_misfit for fit in fits])
        growth = take_out_growth(model, doubt_along, move)
        unfollowed = (padded.coefficients - as_fitted) * is_noisy[:, None]
        padded.coefficients[is_noisy] = as_fitted[is_noisy]
        self._unfollowed = unfollowed if unfollowed.any() else None
        return growth

    def keep_the_rates(self, drift: Floats, table: Table) -> None:
        """Take from the model's `drift` what its own moves add in the table's last row."""
        if self._unfollowed is not None:
            row = table.count - 1
            drift -= (self._unfollowed * table.terms[row, self._padded.terms]).sum(axis=1) / table.periods[row]
