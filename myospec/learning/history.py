"""What was read and what was applied, thinned so that memory is bounded and the informative stretches stay."""

import numpy as np

from myospec.arrays import Floats

LONGEST_DELAY = 100  # periods
LEFT_OUT, NEW_RUN = 1, 2  # seams: samples were left out before a row, or it is the first of another run
_CAPACITY = 1024  # samples
_DROPPED = 256  # at a time


class History:
    """Row k holds a sample, and the input that was held in the time before it. Inputs are mapped to [-1, 1]."""

    def __init__(self, states: int, inputs: int) -> None:
        self.readings = np.zeros((_CAPACITY, states))  # nan where there is none
        self.asked = np.zeros((_CAPACITY, inputs))
        self.inputs = np.zeros((_CAPACITY, inputs))  # as the plant felt them, past any dead zone or play
        self.periods = np.ones(_CAPACITY)  # since the row before
        self.seams = np.zeros(_CAPACITY, np.int64)
        self.count = 0

    @property
    def run_began(self) -> int:
        """The row at which the last run did."""
        return int(np.flatnonzero(self.seams[: self.count] == NEW_RUN).max(initial=0))

    def add(
        self, reading: Floats, applied: Floats, periods: float, *, seam: int = 0, felt: Floats | None = None
    ) -> None:
        if self.count == _CAPACITY:
            self._drop_the_quietest()
        row, self.count = self.count, self.count + 1
        self.readings[row] = reading
        self.asked[row] = applied
        self.periods[row] = periods
        self.seams[row] = seam
        self.inputs[row] = applied if felt is None else felt

    def forget_earlier_runs(self) -> None:
        first = self.run_began
        self.count -= first
        for column in (self.readings, self.asked, self.inputs, self.periods, self.seams):
            column[: self.count] = column[first : first + self.count]
        self.seams[0] = 0

    def amend(self, state: int, reading: float, times: int) -> None:
        """Put back a reading that was shown so many times just before the last row, and was doubted then."""
        self.readings[max(1, self.count - 1 - times) : self.count - 1, state] = reading

    def _drop_the_quietest(self) -> None:
        """A stretch shows least of the plant if the inputs hardly moved in it, or in the time leading up to it."""
        travel = np.abs(np.diff(self.inputs, axis=0, prepend=self.inputs[:1])).sum(axis=1).cumsum()
        starts = np.arange(LONGEST_DELAY, _CAPACITY - _DROPPED - LONGEST_DELAY)
        first = starts[np.argmin(travel[starts + _DROPPED] - travel[starts - LONGEST_DELAY])]
        for column in (self.readings, self.asked, self.inputs, self.periods, self.seams):
            column[first:-_DROPPED] = column[first + _DROPPED :]
        self.seams[first] = self.seams[first] or LEFT_OUT
        self.count -= _DROPPED
