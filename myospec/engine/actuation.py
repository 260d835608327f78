"""Maps inputs from the engine's [-1, 1] to their own bounds, which they never exceed."""

from collections.abc import Sequence

import numpy as np

from myospec.arrays import Floats
from myospec.kernels import lean_kernel
from myospec.language.model import Signal


def input_table(inputs: Sequence[Signal]) -> Floats:
    """The rows are the lower bounds, the upper bounds, the starts, and the starts mapped to [-1, 1]."""
    low, high, start = np.array([(*each.bounds, each.initial) for each in inputs]).T
    return np.array([low, high, start, (2 * start - low - high) / (high - low)])


@lean_kernel
def to_bounds(table: Floats, scaled: Floats, inputs: Floats) -> None:
    for j in range(len(scaled)):
        low, high = table[0, j], table[1, j]
        value = (low * (1 - scaled[j]) + high * (1 + scaled[j])) / 2
        at_start = scaled[j] == table[3, j] or value != value
        inputs[j] = table[2, j] if at_start else low if value < low else high if value > high else value
