"""The inputs that the filter learns from: doublets at first, then a small random wiggle."""

import numpy as np

from myospec.arrays import Floats
from myospec.kernels import kernel
from myospec.learning.choice import Choice

AMPLITUDE = 0.3  # of the first probes, in half ranges
BEARABLE_SHARE = 0.2  # of the slack to a target's edge or a limit that the wiggle may use
SLOW_SHARE = 0.4  # of the wiggle changes only every few strides, so that effects that arrive late are seen too
_SLOW_BEAT = 8  # strides
_DOUBLET = np.array([1.0, -1.0, -1.0, 1.0])  # leaves neither speed nor position changed
_BATCH = 512


def doublets(start: Floats, beat: int) -> list[Floats]:
    """Doublets along the rows of a Hadamard matrix, each of whose beats lasts `beat` samples."""
    signs = np.ones((1, 1))
    while len(signs) < len(start):
        signs = np.block([[signs, signs], [signs, -signs]])
    pattern = np.repeat(np.kron(signs[:, : len(start)], _DOUBLET[:, None]), beat, axis=0)
    room = np.clip(1 - np.abs(start), AMPLITUDE / 3, AMPLITUDE)  # a start on a bound is probed from just inside it
    return list(np.clip(start, room - 1, 1 - room) + room * pattern)


@kernel
def _add_wiggle(best: Floats, tolerance: Floats, quick: Floats, slow: Floats, size: float, applied: Floats) -> None:
    for j in range(len(best)):
        bearable = BEARABLE_SHARE * tolerance[j]
        value = best[j] + ((1 - SLOW_SHARE) * quick[j] + SLOW_SHARE * slow[j]) * (bearable if bearable < size else size)
        applied[j] = 1.0 if value > 1 else -1.0 if value < -1 else value


class Wiggles:
    def __init__(self, inputs: int, size: float, seed: int) -> None:
        self._random, self._size = np.random.default_rng(seed), size
        self._batch: list[Floats] = []
        self._slow, self._slow_left = np.zeros(inputs), 0

    def _signs(self) -> Floats:
        if not self._batch:
            self._batch = list(self._random.choice([-1.0, 1.0], (_BATCH, len(self._slow))))
        return self._batch.pop()

    def add(self, choice: Choice, applied: Floats) -> None:
        if not self._slow_left:
            self._slow, self._slow_left = self._signs(), _SLOW_BEAT * choice.stride
        self._slow_left -= 1
        _add_wiggle(choice.best, choice.tolerance, self._signs(), self._slow, self._size * choice.boost, applied)
