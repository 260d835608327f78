"""The velocity as an affine function of the input: what the paper's goodness functions are scored on."""

from typing import NamedTuple

import numpy as np

from myospec.arrays import Floats


class LocalModel(NamedTuple):
    """Over one period, the state changes by `scale × (drift + b (u - inputs))`, with u mapped to [-1, 1]."""

    state: Floats
    scale: Floats
    inputs: Floats
    drift: Floats
    b: Floats
    b_variance: Floats

    @classmethod
    def blank(cls, states: int, inputs: int) -> "LocalModel":
        slopes = np.zeros((states, inputs))
        return cls(np.zeros(states), np.ones(states), np.zeros(inputs), np.zeros(states), slopes, slopes.copy())
