"""A model's estimate of the states, and the same in their own units."""

import math
from typing import NamedTuple

from myospec.arrays import Floats, Ints
from myospec.kernels import lean_kernel


class Estimate(NamedTuple):
    """Each has an entry for each state that inputs move. They are scaled."""

    level: Floats
    lead: Floats  # to be added to it, if the model lags behind this state's sensor
    change: Floats  # in the last period
    variance: Floats


@lean_kernel
def publish(estimate: Estimate, centre: Floats, scale: Floats, rows: Ints, out: Floats, period: float) -> bool:
    """`out` is shaped ([value, deviation], [state, rate], signal). Returns whether the states are finite."""
    is_finite = True
    for i, row in enumerate(rows):
        out[0, 0, row] = centre[i] + scale[i] * (estimate.level[i] + estimate.lead[i])
        out[0, 1, row] = scale[i] * estimate.change[i] / period
        out[1, 0, row] = math.sqrt(scale[i] ** 2 * estimate.variance[i])
        out[1, 1, row] = out[1, 0, row] / period
        is_finite &= math.isfinite(out[0, 0, row])
    return is_finite
