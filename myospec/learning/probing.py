"""The first moves of each input, until its effect is seen.

Doublets come first, which tell all of a plant with a clean sensor and no delay. Steps follow, which are held and
grow only to what the limits could bear, since what has been applied may not have been seen yet.
"""

import math

import numpy as np

from myospec.arrays import Bools, Floats
from myospec.learning.history import LONGEST_DELAY

PLAUSIBLE_GAIN = 4.0  # a held probe stays within the room to the limits if the plant's gain is no more than this
FIRST_SHARE = 1 / 6  # of the held probe, for the doublets
SILENT_AFTER = 16  # samples in which no reading of a machine has changed, after which it may be stuck
_PULSE = 4  # samples: half of them on, and half off
_PULSE_GROWTH = 1.4
_ALARMS_AT = (2 / 3, 1 / 3, 1 / 6, 1 / 12)  # of the first room
_GROWING_ALARMS = 2  # the first so many let the probes grow
_LEAST_ROOM, _MOST_ROOM, _WITH_NO_LIMIT = 0.25, 1.0, 2.0  # half ranges


def _doublets(inputs: int) -> Floats:
    """Walsh functions that leave neither a speed nor a position changed, shaped (sample, input)."""
    orders = [k for k in range(4 * inputs + 4) if k.bit_count() > 1][:inputs]
    samples = range(1 << orders[-1].bit_length())
    return np.array([[(-1.0) ** (k & order).bit_count() for order in orders] for k in samples])


class Probes:
    def __init__(self, start: Floats, room: float, random: np.random.Generator) -> None:
        """`room` is the half ranges to the nearest limit."""
        self.centre, self._first_room = start, room
        self._signs = random.choice([-1.0, 1.0], len(start))
        self.doublets = _doublets(len(start)) * self._signs
        self._due = self._turn = self._alarms = 0
        self.stirred_at = math.inf  # the sample at which the plant was first seen to move
        self.sizes = np.full(len(start), FIRST_SHARE * self._held_size(0))
        self.inputs = start.copy()
        self._height, self._way = 0.0, self._signs  # of the last pulse
        self._pulses = 0  # samples of them so far
        self._rocking = 0  # samples left in which to rock about a pulse that moved the plant

    def _held_size(self, age: int) -> float:
        """The largest probe for now. It grows once no dead time can be hiding it, and as the room is lost."""
        room = _WITH_NO_LIMIT if self._first_room == math.inf else min(max(self._first_room, _LEAST_ROOM), _MOST_ROOM)
        doublings = age // LONGEST_DELAY + min(self._alarms, _GROWING_ALARMS)
        return min(room / PLAUSIBLE_GAIN * 2.0 ** min(doublings, 8), 1.0)

    def double_back(self, age: int) -> None:
        self.inputs = self.centre.clip(self.sizes - 1, 1 - self.sizes) + self.sizes * self.doublets[age]

    def pulse(self, age: int) -> bool:
        """Try to break through friction or a dead zone. Pulses add up to little, even behind a long dead time.

        Returns False once they have grown as far as they may.
        """
        count, phase = divmod(self._pulses, _PULSE)
        growth = _PULSE_GROWTH ** (count + 1)
        if growth > PLAUSIBLE_GAIN:
            return False
        self._pulses += 1
        self._height = min(growth * self._held_size(age), 1.0)
        way = self._signs * (-1) ** count
        self._way = np.where(np.abs(self.centre + way * self._height) > 1, -way, way)
        is_on = phase < _PULSE // 2
        self.inputs = (self.centre + is_on * self._way * self._height).clip(-1, 1)
        self._rocking = 2 * len(self.doublets) * is_on
        return True

    def rock(self) -> bool:
        """If a pulse has just moved the plant, play doublets on top of it. Returns whether it does."""
        if not self._rocking:
            return False
        self._rocking -= 1
        size = self._height * (1.25 + self.doublets[self._rocking % len(self.doublets)] / 4)
        self.inputs = (self.centre + self._way * size).clip(-1, 1)
        self.sizes = np.full(len(size), self._height)
        return True

    def is_alarmed_by(self, room: float) -> bool:
        """Whether much more of the room has been lost."""
        return self._alarms < len(_ALARMS_AT) and room < self._first_room * _ALARMS_AT[self._alarms]

    def _next_in_turn(self, is_unseen: Bools) -> int:
        unseen = np.flatnonzero(is_unseen)
        self._turn += 1
        return int(unseen[(self._turn - 1) % len(unseen)])

    def turn_back(self, age: int, is_unseen: Bools) -> None:
        """Either the probes are using up the room, or the plant is falling and they must be heard soon.

        All reverse, but only one grows, or together they would rush the plant to the opposite limit.
        """
        self._alarms += 1
        self._signs *= -1
        j = self._next_in_turn(is_unseen)
        self.sizes[j] = min(2 * self.sizes[j], self._held_size(age))
        self.inputs = (self.centre + self._signs * self.sizes).clip(-1, 1)
        self._due = age + 1 + age // 4

    def step(self, age: int, is_unseen: Bools, *, is_stirred_by_others: bool = False) -> None:
        """Inputs take turns, ever more slowly, so that their effects can be told apart."""
        if age < self._due:
            return
        j, size, unseen = self._next_in_turn(is_unseen), self._held_size(age), int(is_unseen.sum())
        # If the plant moves, but not clearly because of this step, reversing it tells it from drift and other steps.
        is_unclear = age > 1.5 * self.stirred_at and (self.sizes[j] >= size or is_stirred_by_others or unseen > 1)
        if is_unclear or abs(self.centre[j] + self._signs[j] * size) > 1 + size / 2:
            self._signs[j] *= -1
        self._due = age + 1 + age // (2 if is_unclear and unseen == 1 else 4 * unseen)
        self.sizes[j] = min(2 * self.sizes[j], size)
        self.inputs[j] = np.clip(self.centre[j] + self._signs[j] * self.sizes[j], -1, 1)
