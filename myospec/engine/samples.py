"""Checks what a caller passes in as a sample."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from myospec.arrays import Floats
from myospec.errors import InputError, listing, suggestion

Sample = Sequence[float | None] | Mapping[str, float | None] | Floats | None
_ABSURD = 1e60  # no sensor reads this, and its powers would overflow


class SampleReader:
    def __init__(self, names: Sequence[str]) -> None:
        self._names, self._shape = list(names), (len(names),)
        self._seen: set[str] = set()
        self.values = np.zeros(len(names))

    def _by_name(self, sample: Mapping[str, Any]) -> list[Any]:
        """A name may go missing once it has been seen; before that, it is more likely misspelt."""
        for name in self._names if len(self._seen) < len(self._names) and sample else ():
            if name not in sample and name not in self._seen:
                hint = suggestion(name, map(str, sample)) or f"it has {listing(map(str, sample))}"
                raise InputError(f"the sample has no value for the state `{name}`: {hint}")
            self._seen.add(name)
        return [sample.get(name) for name in self._names]

    def read(self, sample: Any) -> bool:
        """Fill `values`, with nan for whatever is missing or not finite. Returns whether all is there."""
        if type(sample) is not np.ndarray or sample.dtype.kind != "f":
            if sample is None or hasattr(sample, "keys"):
                sample = self._by_name({} if sample is None else dict(sample))
            try:
                sample = np.array(sample, float, ndmin=1)
            except (TypeError, ValueError, OverflowError):
                raise InputError(f"a sample must hold numbers, one for each of {listing(self._names)}") from None
        if sample.shape != self._shape:
            if sample.size != len(self._names) or sample.squeeze().ndim > 1:
                raise InputError(
                    f"the sample has {sample.size} values, but the spec's states are {listing(self._names)}"
                )
            sample = sample.ravel()
        self.values[:] = sample
        if sum(map(abs, self.values.tolist())) < _ABSURD:
            return True
        self.values[~(np.abs(self.values) < _ABSURD)] = np.nan
        return not np.isnan(self.values).any()
