"""Reads each sample's conditions, and says whether any has changed."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from myospec.algebra.conditions import truth
from myospec.algebra.tape import Tape, record, run, wrap
from myospec.algebra.terms import Term
from myospec.arrays import Floats
from myospec.geometry.metric import Metric
from myospec.kernels import helper, lean_kernel
from myospec.language.model import CheckedSpec

_SIGMAS = 2.0  # steering believes a crossing only once the estimate is this far past the boundary


class Sensor(NamedTuple):
    """Goals are judged on the samples as they come, and steered on the learner's estimate."""

    tape: Tape  # each condition's truth, then the distance of each that steering uses
    point: Floats  # the latest states and measured rates
    time: Floats  # one element
    angles: Floats
    involved: Floats  # (steered condition, variable): 1 over the variable's scale where it is used
    truths: Floats  # the steered conditions, then the judged ones
    acted_on: Floats


def sensor(spec: CheckedSpec, metric: Metric, steered: Sequence[Term], judged: Sequence[Term], doubts: bool) -> Sensor:
    truths = [truth(condition) for condition in (*steered, *judged)]
    distances = [metric.distance(condition) for condition in steered] if doubts else []
    involved = np.zeros((len(steered), len(metric.scales)))
    for index, condition in enumerate(steered):
        involved[index, metric.rows(condition)] = 1 / metric.scales[metric.rows(condition)]
    return Sensor(
        record(truths + distances, spec.variables, 1 + doubts),
        np.zeros(len(metric.scales)),
        np.array([math.nan]),
        np.array([signal.angle for signal in spec.tracked], float),
        involved,
        np.zeros(len(truths)),
        np.full(len(truths), -1.0),
    )


@helper
def _measure(sensor: Sensor, time: float, state: Floats) -> None:
    """A state that is nan keeps its last value and rate."""
    point = sensor.point
    states = len(state)
    elapsed = time - sensor.time[0]
    for i in range(states if elapsed != 0 else 0):
        if not math.isnan(state[i]):
            change = wrap(state[i] - point[i]) if sensor.angles[i] else state[i] - point[i]
            point[i] = state[i]
            point[states + i] = change / elapsed if elapsed > 0 else 0.0
    sensor.time[0] = time
    for i in range(2 * states):
        sensor.tape.registers[0, i] = point[i]
    run(sensor.tape.code, sensor.tape.registers)


@lean_kernel
def sense(sensor: Sensor, state: Floats, time: float) -> bool:
    """Returns whether the truths differ from `acted_on`. Reading the same sample again changes nothing."""
    _measure(sensor, time, state)
    changed = False
    for k in range(len(sensor.truths)):
        sensor.truths[k] = sensor.tape.registers[0, sensor.tape.outputs[k]]
        changed |= sensor.truths[k] != sensor.acted_on[k]
    return changed


@lean_kernel
def sense_with_doubt(sensor: Sensor, state: Floats, estimate: Floats, time: float) -> bool:
    """As `sense`, but steering goes by `estimate[0]`, whose standard deviations are `estimate[1]`."""
    registers = sensor.tape.registers
    outputs = sensor.tape.outputs
    count = len(sensor.truths)
    spread = estimate[1]
    for i in range(len(spread)):
        registers[1, i] = estimate[0, i]
    _measure(sensor, time, state)
    changed = False
    for k in range(count):
        sensor.truths[k] = registers[0, outputs[k]]
        if k < len(sensor.involved):
            doubt = 0.0
            for i in range(len(spread)):
                doubt = doubt if doubt > spread[i] * sensor.involved[k, i] else spread[i] * sensor.involved[k, i]
            sure = sensor.acted_on[k] < 0 or abs(registers[1, outputs[count + k]]) >= _SIGMAS * doubt
            sensor.truths[k] = registers[1, outputs[k]] if sure else sensor.acted_on[k]
        changed |= sensor.truths[k] != sensor.acted_on[k]
    return changed
