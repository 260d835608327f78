"""The simulator's clock, sensor and record, in arrays that Python and kernels both work on."""

from typing import NamedTuple

import numpy as np

from myospec.arrays import Floats, Ints
from myospec.kernels import kernel
from myospec.language.model import CheckedSpec

_NOISE_BLOCK = 8192  # samples


class Recorder(NamedTuple):
    table: Floats  # ([time, states, inputs, stage, noisy states as measured], row)
    counts: Ints  # the rows written, and the samples taken from `noise`
    clock: Floats  # the time, and the rounding that it still owes
    noise: Floats  # (sample, state)
    noisy: Ints
    true: Floats
    seen: Floats

    @classmethod
    def blank(cls, spec: CheckedSpec, rows: int) -> "Recorder":
        noisy = np.flatnonzero([state.noise for state in spec.states])
        states = len(spec.states)
        table = np.empty((2 + states + len(spec.inputs) + len(noisy), rows))
        counts = np.array([0, _NOISE_BLOCK])
        return cls(
            table,
            counts,
            np.zeros(2),
            np.zeros((_NOISE_BLOCK, states)),
            noisy,
            np.zeros(states),
            np.zeros(states),
        )


@kernel
def sample(recorder: Recorder) -> None:
    for i in range(len(recorder.true)):
        recorder.seen[i] = recorder.true[i] + recorder.noise[recorder.counts[1], i]


@kernel
def write_row(recorder: Recorder, inputs: Floats, stage: int, time: float) -> None:
    table = recorder.table
    row = recorder.counts[0]
    states = len(recorder.true)
    table[0, row], table[1 + states + len(inputs), row] = time, stage
    for i in range(states):
        table[1 + i, row] = recorder.true[i]
    for j in range(len(inputs)):
        table[1 + states + j, row] = inputs[j]
    for k in range(len(recorder.noisy)):
        table[2 + states + len(inputs) + k, row] = recorder.seen[recorder.noisy[k]]
    recorder.counts[0] += 1


@kernel
def pass_time(recorder: Recorder, hold: float) -> None:
    """Kahan's sum, so that ten million periods still add up to a round figure."""
    clock = recorder.clock
    step = hold - clock[1]
    later = clock[0] + step
    clock[0], clock[1] = later, (later - clock[0]) - step
    recorder.counts[1] += 1
