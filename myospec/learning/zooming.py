"""A search on ever finer grids, which can be stopped after any of them and taken up at a later sample."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from myospec.arrays import Floats

_GRID, _GRIDS = 7, 6
_LEAST_GAIN = 0.2  # for each grid after the first, by which the excess must be below the `hopeless` one


class Zoom:
    """On the sizes, each from 0 to `widest`, that take some state's excess lowest."""

    def __init__(self, excess: Callable[[Floats], Floats], sizes: int, widest: float, hopeless: float) -> None:
        """`excess` takes sizes shaped (candidate, size), and gives one for each candidate and state."""
        self._excess, self._widest, self._hopeless = excess, widest, hopeless
        self._offsets = np.array(list(itertools.product(np.linspace(-1, 1, _GRID), repeat=sizes)))
        self._reach, self._grids = widest / 2, 0
        self.best: Floats = np.full(sizes, widest / 2)
        self.least = math.inf

    @property
    def is_done(self) -> bool:
        is_hopeless = self._grids > 1 and self.least > self._hopeless - _LEAST_GAIN * (self._grids - 1)
        return is_hopeless or self._grids == _GRIDS

    def look_closer(self) -> None:
        tried = (self.best + self._reach * self._offsets).clip(0, self._widest)
        lopsidedness = np.ptp(tried, axis=1) / self._widest  # a side that was never tried is taken to be like the other
        found = self._excess(tried).min(axis=1) + 0.01 * lopsidedness
        self.best, self.least = tried[found.argmin()], float(found.min())
        self._reach /= 3
        self._grids += 1


def zoom_in(zooms: list[Zoom], grids: int) -> bool:
    """Try so many more, or all that are left once something has been found. Returns whether all are done."""
    for zoom in zooms:
        while not zoom.is_done and (grids > 0 or any(each.least < 0 for each in zooms)):
            zoom.look_closer()
            grids -= 1
    return all(zoom.is_done for zoom in zooms)
