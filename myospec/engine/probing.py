"""The inputs that the filter learns from: doublets at first, then a small random wiggle."""

import numpy as np

from myospec.arrays import Floats
from myospec.kernels import kernel

AMPLITUDE = 0.3  # of the first probes, in half ranges
_DOUBLET = np.array([1.0, -1.0, -1.0, 1.0])  # leaves neither speed nor position changed
BEARABLE_SHARE = 0.2  # of the slack to a target's edge or a limit that the wiggle may use
_BATCH = 512


def doublets(start: Floats, length: int) -> Floats:
    """Doublets along the rows of a Hadamard matrix, shaped (sample, input); each beat lasts `length`."""
    signs = np.ones((1, 1))
    while len(signs) < len(start):
        signs = np.block([[signs, signs], [signs, -signs]])
    pattern = np.repeat(np.kron(signs[:, : len(start)], _DOUBLET[:, None]), length, axis=0)
    room = np.clip(1 - np.abs(start), AMPLITUDE / 3, AMPLITUDE)  # a start on a bound is probed from just inside it
    probes: Floats = np.clip(start, room - 1, 1 - room) + room * pattern
    return probes


class Wiggles:
    """Random signs, both quick and slow, so that effects that arrive late are seen too."""

    def __init__(self, inputs: int, seed: int) -> None:
        self._random, self._inputs = np.random.default_rng(seed), inputs
        self._batch, self._next = np.zeros((0, inputs)), 0

    def draw(self) -> Floats:
        if self._next == len(self._batch):
            quick, slow = (self._random.choice([-1.0, 1.0], (_BATCH // beat, self._inputs)).repeat(beat, 0) for beat in (1, SLOW_BEAT))
            self._batch, self._next = (1 - SLOW_SHARE) * quick + SLOW_SHARE * slow, 0
        self._next += 1
        return self._batch[self._next - 1]  # type: ignore[no-any-return]


SLOW_BEAT, SLOW_SHARE = 8, 0.4


@kernel
def add_wiggle(chosen: Floats, signs: Floats, size: float, tolerance: Floats, applied: Floats) -> None:
    for j in range(len(chosen)):
        bearable = BEARABLE_SHARE * tolerance[j]
        value = chosen[j] + signs[j] * (size if size < bearable else bearable)
        applied[j] = 1.0 if value > 1 else -1.0 if value < -1 else value
