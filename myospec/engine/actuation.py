"""Maps inputs from the engine's [-1, 1] to their own bounds, which they never exceed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from myospec.arrays import Floats
from myospec.kernels import lean_kernel
from myospec.language.model import Signal


class InputTable(NamedTuple):
    """Each has an entry for each input."""

    low: Floats
    high: Floats
    start: Floats
    scaled_start: Floats  # mapped to [-1, 1]

    @classmethod
    def of(cls, inputs: Sequence[Signal]) -> "InputTable":
        low, high, start = np.array([(*each.bounds, each.initial) for each in inputs]).T.copy()
        return cls(low, high, start, (2 * start - low - high) / (high - low))


@lean_kernel
def to_bounds(table: InputTable, scaled: Floats, inputs: Floats) -> None:
    for j in range(len(scaled)):
        low, high = table.low[j], table.high[j]
        value = (low * (1 - scaled[j]) + high * (1 + scaled[j])) / 2
        at_start = scaled[j] == table.scaled_start[j] or value != value
        inputs[j] = table.start[j] if at_start else min(max(value, low), high)
