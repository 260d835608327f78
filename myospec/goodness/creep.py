"""Notices when holding a target uses up, ever faster, the room to a limit or the range of an input.

That is a mode running away too slowly for the horizon to show, as in a plant whose response is inverse for far longer.
Each plan puts off stopping it until its own end, so none ever does.
"""

import numpy as np

from myospec.arrays import Floats

_WINDOW = 40  # samples, over which the room is averaged
_WINDOWS = 4  # in a row, that must show it
_FASTER = 1.02  # times the loss in the window before; what only runs down, as a battery does, is no runaway
_GONE_WITHIN = 48  # windows


class Creep:
    def __init__(self) -> None:
        self._rooms: list[Floats] = []  # in the present window
        self._means: list[Floats] = []  # in those before
        self._began = 0

    def forget(self) -> None:
        """The target is not being held, or the limits are different ones."""
        self._rooms, self._means = [], []

    def is_running_away(self, sample: int, room: Floats, inputs: Floats) -> bool:
        """Take the `room` to each limit, and the scaled inputs."""
        if not self._rooms:
            self._began = sample
        spare = np.minimum([1 - inputs, 1 + inputs], 1.0)  # an input that is returning to mid-range uses up nothing
        self._rooms.append(np.append(room, spare))
        if sample - self._began < _WINDOW:
            return False
        self._means = [*self._means, np.mean(self._rooms, axis=0)][-_WINDOWS:]
        self._rooms = []
        if len(self._means) < _WINDOWS:
            return False
        losses = -np.diff(self._means, axis=0)
        is_ever_faster = (losses[0] > 0) & (losses[1:] > _FASTER * losses[:-1]).all(axis=0)
        return bool((is_ever_faster & (self._means[-1] < _GONE_WITHIN * losses[-1])).any())
