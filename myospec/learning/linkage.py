"""What lies between an input and the plant: a dead zone about its start, or play. Models and plans see past it.

dead zone:  felt = asked - clip(asked - start, low, high)
play:       felt = clip(felt before, asked - play, asked + play)
"""

from typing import NamedTuple

import numpy as np

from myospec.arrays import Floats

_NOT_WORTH_CROSSING = 0.05  # of the lost motion: a smaller wish is let go, or the input would jump to and fro


def _through_play(asked: list[float], play: float) -> list[float]:
    felt, last = [], asked[0]
    for value in asked:
        if abs(value - last) > play:
            last = value - play if value > last else value + play
        felt.append(last)
    return felt


class Linkage(NamedTuple):
    """Each has an entry for each input, in half ranges. An input has a dead zone or play, and never both."""

    start: Floats
    low: Floats
    high: Floats
    play: Floats

    @classmethod
    def tight(cls, start: Floats) -> "Linkage":
        return cls(start, *np.zeros((3, len(start))))

    @property
    def lost_motion(self) -> Floats:
        return np.asarray(self.high - self.low + 2 * self.play)

    def with_input(self, index: int, low: float, high: float, play: float) -> "Linkage":
        sizes = np.array(self[1:])
        sizes[:, index] = low, high, play
        return Linkage(self.start, *sizes)

    def swallows(self, moves: Floats) -> bool:
        """Whether these first moves from the start would not be felt."""
        return bool(((self.low - self.play <= moves) & (moves <= self.high + self.play)).all())

    def _past_the_zone(self, asked: Floats) -> Floats:
        return np.asarray(asked - np.minimum(np.maximum(asked - self.start, self.low), self.high))

    def felt(self, asked: Floats, before: Floats) -> Floats:
        passed = self._past_the_zone(asked)
        return np.asarray(np.minimum(np.maximum(before, passed - self.play), passed + self.play))

    def felt_over(self, asked: Floats) -> Floats:
        """Rows are samples. Play is taken to begin in the middle."""
        felt = self._past_the_zone(asked)
        for index in np.flatnonzero(self.play):
            felt[:, index] = _through_play(felt[:, index].tolist(), float(self.play[index]))
        return felt

    def within(self, bounds: Floats) -> Floats:
        """What can be felt of these bounds on the felt input, which are shaped (low or high, input)."""
        lowest, highest = self._past_the_zone(np.outer([-1, 1], np.ones(len(self.start))))
        return np.asarray(bounds.clip(lowest + self.play, highest - self.play))

    def asking_for(self, wanted: Floats, asked: Floats, felt: Floats) -> Floats:
        """The input that makes `wanted` felt, given what was last asked and felt."""
        least = _NOT_WORTH_CROSSING * self.lost_motion
        offset = wanted - self.start
        is_crossing = (offset * (asked - self.start) <= 0) | (felt == self.start)
        idle = asked.clip(self.start + self.low, self.start + self.high)
        past_the_zone = wanted + np.where(offset > 0, self.high, self.low)
        past_the_zone = np.where(is_crossing & (np.abs(offset) < least), idle, past_the_zone)

        is_let_go = ((wanted - felt) * (asked - felt) <= 0) & (np.abs(wanted - felt) < least)
        past_the_play = np.where(is_let_go, asked, wanted + np.sign(wanted - felt) * self.play)
        return np.asarray(np.where(self.play > 0, past_the_play, past_the_zone).clip(-1, 1))
