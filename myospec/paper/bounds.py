"""The paper's guarantees for its coupled algorithm, with inputs normalised to [-1, 1]."""

import math
import numbers
from dataclasses import dataclass

from myospec.errors import InputError


def _require(name: str, value: float, *, zero: bool = False, most: float = math.inf) -> None:
    if not isinstance(value, numbers.Real) or not (0 <= value <= most and value < 1e100) or not (value or zero):
        limit = f" and at most {most:g}" if most < math.inf else ""
        raise InputError(f"{name} must be a finite number, {'at least' if zero else 'above'} 0{limit}, not {value}")


@dataclass(frozen=True, kw_only=True)
class Bounds:
    """What the paper proves for a plant `x' = f(x) + Σ g_i(x) u_i` and a Lipschitz goodness.

    `m0` bounds the norms of f and each g_i, `m1` their Lipschitz constants, and `lipschitz` is the
    goodness function's. A disturbance has its own two constants.
    """

    m0: float
    m1: float
    lipschitz: float
    inputs: int
    disturbance_m0: float | None = None
    disturbance_m1: float | None = None

    def __post_init__(self) -> None:
        for name in ("m0", "m1", "lipschitz", "disturbance_m0", "disturbance_m1"):
            if getattr(self, name) is not None:
                _require(name, getattr(self, name), zero=name != "lipschitz")
        if not isinstance(self.inputs, numbers.Integral) or not 1 <= self.inputs <= 10**6:
            raise InputError(f"inputs must be a whole number from 1, not {self.inputs}")

    def _adjusted(self) -> tuple[float, float]:
        """Time joins the state when there is a disturbance, and its rate of 1 must be bounded too."""
        if self.disturbance_m0 is None and self.disturbance_m1 is None:
            return self.m0, self.m1
        return max(self.m0 + (self.disturbance_m0 or 0), 1), self.m1 + (self.disturbance_m1 or 0)

    def _coefficients(self) -> tuple[float, float, float]:
        """The loss is at most a (1 + b / δ) ε + c δ."""
        (m0, m1), m = self._adjusted(), self.inputs
        return (
            6 * self.lipschitz * (m0 + 1) * (m1 + 1) * (m + 1) ** 3,
            4 * m**1.5,
            self.lipschitz * m0 * (m + 1),
        )

    def learning_error(self, period: float, wiggle: float) -> float:
        """The most by which a learned velocity can be wrong."""
        _require("period", period)
        _require("wiggle", wiggle, most=1)
        (m0, m1), m = self._adjusted(), self.inputs
        return float(2 * m0 * m1 * (m + 1) ** 3 * period * (4 * m**1.5 + wiggle) / wiggle)

    def goodness_loss(self, period: float, wiggle: float) -> float:
        """The most by which the goodness achieved can fall short of the best, after the first cycle."""
        _require("period", period)
        _require("wiggle", wiggle, most=1)
        a, b, c = self._coefficients()
        return a * (1 + b / wiggle) * period + c * wiggle

    def settings_for(self, target: float) -> tuple[float, float]:
        """The largest period, and its wiggle, at which the loss of goodness is at most `target`."""
        _require("target", target)
        a, b, c = self._coefficients()
        # The period (target - c δ) δ / (a (δ + b)) is largest where δ² + 2 b δ = b target / c.
        wiggle = min(1.0, (target / c) / (1 + math.sqrt(1 + target / (b * c)))) if c else 1.0
        period = (target - c * wiggle) / (a * (1 + b / wiggle))
        return period * (1 - 1e-14), wiggle  # rounding must not take it over the target
