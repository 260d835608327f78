"""Predicts the external signals as they have been moving.

Jumps are taken out of the recent readings. The steadiest polynomial that then fits within the noise is carried on.
"""

from collections.abc import Sequence

import numpy as np

from myospec.algebra.terms import ARITHMETIC
from myospec.arrays import Floats
from myospec.language.model import Signal

BEND_LIFE = 12.0  # periods for which an acceleration is expected to last
_WINDOW = 48  # samples
_FITS = ((0, 48), (1, 48), (1, 24), (1, 12), (2, 24), (1, 6), (2, 12), (2, 6), (2, 4), (1, 2))  # degree, samples
_FITTING = np.array([[1 + 1.5 / count**0.5] for _, count in _FITS])  # times the noise, that a fit may err by
_JUMP = 8.0  # times the usual difference between one change and the next
_MEDIAN_THIRD_DIFFERENCE = 0.6745 * 20**0.5  # of unit white noise


def _fitter(degree: int, count: int) -> tuple[Floats, Floats]:
    """Matrices from the window to the level, slope and bend at its end, and to the errors over their count's root."""
    ago = np.arange(1.0 - count, 1)
    basis = np.array([ago**0, ago, ago**2 / 2][: degree + 1]).T
    solver = np.linalg.pinv(basis)
    coefficients = np.zeros((3, _WINDOW))
    errors = np.zeros((_WINDOW, _WINDOW))
    coefficients[: degree + 1, -count:] = solver
    errors[-count:, -count:] = (np.eye(count) - basis @ solver) / np.sqrt(max(count - degree - 1, 1))
    return coefficients, errors


_COEFFICIENTS, _ERRORS = map(np.array, zip(*(_fitter(*fit) for fit in _FITS), strict=True))


class Trends:
    """In the signals' own units, and in periods."""

    def __init__(self, signals: Sequence[Signal], first: Floats) -> None:
        self._is_angle = np.array([signal.angle for signal in signals], bool)
        self._is_smooth = np.array([not signal.values for signal in signals], bool)
        self._declared = np.array([signal.noise for signal in signals])
        self._read, self._smooth = np.zeros((2, _WINDOW, len(signals)))  # each change: as read, and with no jumps
        self._count = 0
        self.reading = first.copy()
        self.level = first.copy()
        self.noise = self._declared.copy()
        self.slope, self.bend = np.zeros((2, len(signals)))

    def _add(self, change: Floats) -> None:
        """A sudden change is motion only if the next is like it."""
        self._count = min(self._count + 1, _WINDOW)
        read = np.vstack([self._read[1:], change])
        recent = read[-max(self._count, 3) :]
        scatter = np.median(np.abs(np.diff(recent, 2, axis=0)), axis=0) / _MEDIAN_THIRD_DIFFERENCE
        self.noise = np.where(scatter > 1.5 * self._declared, scatter, self._declared)
        usual = np.maximum(np.median(np.abs(np.diff(recent, axis=0)), axis=0), 2 * self.noise)
        middle = np.median(read[-3:], axis=0)
        self._read, self._smooth = read, np.vstack([self._smooth[1:], change])
        self._smooth[-2:] = np.where(np.abs(read[-2:] - middle) > _JUMP * usual, middle, read[-2:])

    def observe(self, reading: Floats, periods: float) -> None:
        """A reading that is nan is taken to be as predicted."""
        change = np.where(np.isnan(reading), self.slope * periods, reading - self.reading)
        change = np.where(self._is_angle, ARITHMETIC["wrap"](change), change)
        self.reading = np.where(np.isnan(reading) | self._is_angle, self.reading + change, reading)
        self._add(change / periods * self._is_smooth)
        path = self._smooth.cumsum(axis=0)
        path -= path[-1]
        fits = np.linalg.norm(_ERRORS @ path, axis=1) <= _FITTING * self.noise + 1e-9 * np.abs(path).max(axis=0)
        fits[-1] = True
        chosen = np.take_along_axis(_COEFFICIENTS @ path, fits.argmax(axis=0)[None, None], axis=0)[0]
        self.level = self.reading + chosen[0]
        self.slope = chosen[1]
        self.bend = chosen[2]

    def at(self, ahead: Floats) -> tuple[Floats, Floats]:
        """The values, and their changes in a period, each shaped (time, signal)."""
        gained = BEND_LIFE * -np.expm1(-ahead[:, None] / BEND_LIFE)
        values = self.level + self.slope * ahead[:, None] + self.bend * BEND_LIFE * (ahead[:, None] - gained)
        return values, self.slope + self.bend * gained
