"""The inputs that the filter learns from: doublets at first, then a small random wiggle."""

import numpy as np

from myospec.arrays import Floats
from myospec.kernels import kernel

AMPLITUDE = 0.3  # of the first probes, in half ranges
BEARABLE_SHARE = 0.2  # of the slack to a target's edge or a limit that the wiggle may use
SLOW_SHARE = 0.4  # of the wiggle changes only every few periods, so that effects that arrive late are seen too
_SLOW_BEAT = 8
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


class Wiggles:
    def __init__(self, inputs: int, seed: int) -> None:
        self._random, self._inputs = np.random.default_rng(seed), inputs
        self._batch: list[Floats] = []

    def _signs(self, beat: int) -> Floats:
        signs: Floats = self._random.choice([-1.0, 1.0], (_BATCH // beat, self._inputs)).repeat(beat, axis=0)
        return signs

    def draw(self) -> Floats:
        if not self._batch:
            self._batch = list((1 - SLOW_SHARE) * self._signs(1) + SLOW_SHARE * self._signs(_SLOW_BEAT))
        return self._batch.pop()


@kernel
def add_wiggle(chosen: Floats, signs: Floats, size: float, tolerance: Floats, applied: Floats) -> None:
    for j in range(len(chosen)):
        bearable = BEARABLE_SHARE * tolerance[j]
        value = chosen[j] + signs[j] * (bearable if bearable < size else size)
        applied[j] = 1.0 if value > 1 else -1.0 if value < -1 else value
