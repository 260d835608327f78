"""Checks what a caller passes in as a sample."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from myospec.arrays import Floats
from myospec.errors import InputError, advice, listing, suggestion

Sample = Sequence[float | None] | Mapping[str, float | None] | Floats | None
_ABSURD = 1e60  # no sensor reads this, and its powers would overflow


class SampleReader:
    def __init__(self, names: Sequence[str], kind: str = "state") -> None:
        self._names = list(names)
        self._shape = (len(names),)
        self._kind = kind
        self._what = "the sample" if kind == "state" else "`applied`"
        self._seen: set[str] = set()
        self.values = np.zeros(len(names))

    def _by_name(self, sample: Mapping[str, Any]) -> list[Any]:
        """A name may go missing once it has been seen; before that, it is more likely misspelt."""
        if self._kind == "input":  # any that are left out were applied as asked
            for name in sample.keys() - self._names:
                raise InputError(f"`applied` has `{name}`, which is no input: {advice(str(name), self._names)}")
            return [sample.get(name) for name in self._names]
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
                raise InputError(f"{self._what} must hold numbers, one for each of {listing(self._names)}") from None
        if sample.shape != self._shape:
            if sample.size != len(self._names) or sample.squeeze().ndim > 1:
                ours = f"the spec's {self._kind}s are {listing(self._names)}"
                raise InputError(f"{self._what} has {sample.size} values, but {ours}")
            sample = sample.ravel()
        self.values[:] = sample
        if sum(map(abs, self.values.tolist())) < _ABSURD:
            return True
        self.values[~(np.abs(self.values) < _ABSURD)] = np.nan
        return not np.isnan(self.values).any()
