"""Puts signals that were logged at different times on one list of times, each holding its last value."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from myospec.arrays import Floats


class Series(NamedTuple):
    times: Floats  # never decreasing
    values: Floats


def _moments(times: Floats) -> np.ndarray[tuple[int], np.dtype[np.complex128]]:
    """Readings that share a time are counted back from the last, so that the last of every signal coincide.

    Complex numbers sort by their real part first.
    """
    return np.asarray(times + 1j * (np.arange(len(times)) + 1 - np.searchsorted(times, times, "right")))


def merged(signals: Sequence[Series], logged: Floats) -> tuple[Floats, list[Floats]]:
    """From when every signal has a value, to the last of the times `logged`."""
    if all(len(signal.times) == len(logged) for signal in signals):
        return np.sort(logged), [signal.values for signal in signals]
    own = [_moments(signal.times) for signal in signals]
    moments = np.unique(np.concatenate([*own, [logged.max()]]))
    latest = np.array([np.searchsorted(each, moments, "right") - 1 for each in own])
    is_whole = (latest >= 0).all(axis=0)
    return moments.real[is_whole], [signal.values[at[is_whole]] for signal, at in zip(signals, latest, strict=True)]
