"""The way from one driver to one state: a gain, a dead time, and two lags, which may oscillate or integrate.

gain × exp(-delay s) / (1 + lag s + ratio lag² s²)        or        gain × exp(-delay s) / (s (1 + lag s))
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, signal

from myospec.arrays import Floats

TWO_LAGS = 0.25  # the largest ratio that does not oscillate
_SETTLED = 1 - np.exp(-1)


class Shape(NamedTuple):
    """Times are in any one unit."""

    delay: float
    lag: float
    ratio: float
    integrates: bool

    @property
    def denominator(self) -> list[float]:
        return [self.lag, 1.0, 0.0] if self.integrates else [self.ratio * self.lag**2, self.lag, 1.0]

    @property
    def lags(self) -> tuple[float, float]:
        """The longer first; if it does not oscillate."""
        root = np.sqrt(1 - 4 * self.ratio)
        return self.lag * (1 + root) / 2, self.lag * (1 - root) / 2

    def timed(self, step: float) -> "Shape":
        return self._replace(delay=self.delay * step, lag=self.lag * step)

    def step_response(self, times: Floats) -> Floats:
        """Without the delay."""
        if self.integrates:
            return np.asarray(times + self.lag * np.expm1(-times / self.lag))
        a, b = self._poles()
        return np.asarray((1 - (b * np.exp(a * times) - a * np.exp(b * times)) / (b - a)).real)

    def _poles(self) -> tuple[complex, complex]:
        if self.integrates:
            return 0.0, -1 / self.lag
        root = np.sqrt(complex(1 - 4 * self.ratio)) + 1e-6  # which keeps two equal lags apart
        return -2 / (self.lag * (1 + root)), -(1 + root) / (2 * self.ratio * self.lag)

    def response(self, held: Floats) -> Floats:
        """At each row, with a gain of 1, from rest at 0. Row k's driver was held in the step before it."""
        first, second = self.step_response(np.array([1.0, 2.0]))
        a, b = np.exp(self._poles())
        feedback = np.array([1, -(a + b).real, (a * b).real])
        prompt = signal.lfilter([first, second - first + feedback[1] * first], feedback, held)
        rows = np.arange(len(held))
        return np.asarray(np.interp(rows - self.delay, rows, prompt))

    def response_time(self) -> float:
        """From the end of the delay to 63% of a step; of the rate, if it integrates."""
        if self.integrates:
            return self.lag
        times = np.linspace(0, 3 * self.lag * (1 + np.sqrt(self.ratio)), 400)
        latest = times[np.argmax(self.step_response(times) >= _SETTLED)]
        return float(optimize.brentq(lambda time: self.step_response(np.array(time)) - _SETTLED, 0, latest))


class Path(NamedTuple):
    driver: int
    gain: float
    shape: Shape
