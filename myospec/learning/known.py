"""Puts the spec's `known` rates in place of the learned ones."""

import math
from typing import NamedTuple

import numpy as np

from myospec.algebra.calculus import derivative
from myospec.algebra.tape import Tape, record, run
from myospec.algebra.terms import variable
from myospec.arrays import Floats, Ints
from myospec.kernels import kernel
from myospec.language.model import CheckedSpec
from myospec.learning.local_model import LocalModel


class Known(NamedTuple):
    tape: Tape  # for each known rate: its value, then its slope in each state and input
    rows: Ints
    middle: Floats  # of each input's range
    half: Floats
    work: Floats


def known_rates(spec: CheckedSpec, model: LocalModel) -> Known:
    signals = [variable("state", state.name) for state in spec.states]
    signals += [variable("input", each.name) for each in spec.inputs]
    outputs = [term for rate in spec.known.values() for term in (rate, *(derivative(rate, by) for by in signals))]
    names = [state.name for state in spec.states]
    low, high = np.array([each.bounds for each in spec.inputs]).T
    rows = np.array([names.index(name) for name in spec.known], np.int64)
    work = np.zeros((len(rows), sum(model.b.shape) + 1))
    return Known(record(outputs, signals), rows, (low + high) / 2, (high - low) / 2, work)


@kernel
def impose(known: Known, period: float, lead: float, model: LocalModel) -> None:
    """`lead` is the share of a period ahead at which rates are taken: a half for the mean over one."""
    registers, outputs, work = known.tape.registers, known.tape.outputs, known.work
    states, inputs, order = len(model.state), len(model.inputs), model.order[0]
    for i in range(states):
        registers[0, i] = model.state[i]
    for j in range(inputs):
        registers[0, states + j] = known.middle[j] + known.half[j] * model.inputs[j]
    run(known.tape.code, registers)
    for sweep in range(2):  # the second sweep adds the change of each rate within the period
        for index in range(len(known.rows)):
            row, first = known.rows[index], index * (1 + states + inputs)
            unit = period / model.scale[row]
            for k in range(order):
                work[index, k] = unit * registers[0, outputs[first + 1 + k]] * model.scale[k] if k < states else 0.0
            for j in range(inputs):
                work[index, order + j] = unit * registers[0, outputs[first + 1 + states + j]] * known.half[j]
            work[index, order + inputs] = unit * registers[0, outputs[first]]
            for i in range(states * sweep):
                slope = lead * unit * registers[0, outputs[first + 1 + i]] * model.scale[i]
                for k in range(order):
                    work[index, k] += slope * model.a[i, k]
                for j in range(inputs):
                    work[index, order + j] += slope * model.b[i, j]
                work[index, order + inputs] += slope * model.drift[i]
        for index in range(len(known.rows)):
            row, total = known.rows[index], 0.0
            for k in range(order + inputs + 1):
                total += work[index, k]
            if math.isfinite(total):  # where the expression is undefined, the learned rate stands
                for k in range(order):
                    model.a[row, k] = work[index, k]
                for j in range(inputs):
                    model.b[row, j], model.b_variance[row, j] = work[index, order + j], 0.0
                for i in range(states):
                    model.a_variance[row, i] = 0.0
                model.drift[row], model.drift_variance[row] = work[index, order + inputs], 0.0
