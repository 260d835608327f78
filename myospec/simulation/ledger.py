"""The simulator's clock, sensor and record, in arrays that Python and kernels both work on."""

from typing import NamedTuple

import numpy as np

from myospec.arrays import Floats, Ints
from myospec.kernels import kernel
from myospec.language.model import CheckedSpec

_NOISE_BLOCK = 8192  # samples


class Ledger(NamedTuple):
    table: Floats  # ([time, states, inputs, stage, noisy states as measured], row)
    counts: Ints  # the rows written, and the samples taken from `noise`
    clock: Floats  # the time, and the rounding that it still owes
    noise: Floats  # (sample, state)
    noisy: Ints
    true: Floats
    seen: Floats

    @classmethod
    def blank(cls, spec: CheckedSpec, rows: int) -> "Ledger":
        noisy, states = np.flatnonzero([state.noise for state in spec.states]), len(spec.states)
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
def sample(ledger: Ledger) -> None:
    for i in range(len(ledger.true)):
        ledger.seen[i] = ledger.true[i] + ledger.noise[ledger.counts[1], i]


@kernel
def write_row(ledger: Ledger, inputs: Floats, stage: int, time: float) -> None:
    table, row, states = ledger.table, ledger.counts[0], len(ledger.true)
    table[0, row], table[1 + states + len(inputs), row] = time, stage
    for i in range(states):
        table[1 + i, row] = ledger.true[i]
    for j in range(len(inputs)):
        table[1 + states + j, row] = inputs[j]
    for k in range(len(ledger.noisy)):
        table[2 + states + len(inputs) + k, row] = ledger.seen[ledger.noisy[k]]
    ledger.counts[0] += 1


@kernel
def pass_time(ledger: Ledger, hold: float) -> None:
    """Kahan's sum, so that ten million periods still add up to a round figure."""
    clock = ledger.clock
    step = hold - clock[1]
    later = clock[0] + step
    clock[0], clock[1] = later, (later - clock[0]) - step
    ledger.counts[1] += 1
