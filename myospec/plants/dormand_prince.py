"""The Dormand-Prince 5(4) method on a tape, with error control that does not depend on units."""

import math
from typing import NamedTuple

import numpy as np

from myospec.algebra.tape import Tape, run
from myospec.arrays import Floats
from myospec.kernels import helper, kernel

TOLERANCE = 1e-9
MOST_STEPS = 600  # in one period; a plant that needs more is stiff, or chatters
FINEST = 1e-10  # of the period: a step this short is taken whatever its error, which crosses a jump
TOO_MANY_STEPS = -1

_NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_WEIGHTS = np.array([
    [0, 0, 0, 0, 0, 0],
    [1 / 5, 0, 0, 0, 0, 0],
    [3 / 40, 9 / 40, 0, 0, 0, 0],
    [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
    [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
    [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
    [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
])  # fmt: skip
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])


class Equations(NamedTuple):
    tape: Tape  # from the time, the states and the inputs to the rates
    slopes: Floats  # (stage, state)
    peaks: Floats  # the largest size of each state so far
    steps: Floats  # the step to try next, and the shortest as a share of the period
    path: Floats  # (step, [time, states, rates])


@helper
def _stages(equations: Equations, row: int, first: int, last: int, h: float) -> None:
    code, registers, outputs = equations.tape
    slopes = equations.slopes
    path = equations.path
    size = len(equations.peaks)
    for stage in range(first, last):
        registers[0, 0] = path[row, 0] + _NODES[stage] * h
        for i in range(size):
            total = 0.0
            for earlier in range(stage):
                total += _WEIGHTS[stage, earlier] * slopes[earlier, i]
            registers[0, 1 + i] = path[row, 1 + i] + h * total
        run(code, registers)
        for i in range(size):
            slopes[stage, i] = registers[0, outputs[i]]


@kernel
def integrate(equations: Equations, state: Floats, inputs: Floats, t: float, dt: float) -> int:
    """Fill `path` and return its length. It stops early at a value that is not finite."""
    registers = equations.tape.registers
    slopes = equations.slopes
    peaks = equations.peaks
    path = equations.path
    size = len(state)
    row = 0
    done = 0.0
    h = equations.steps[0]
    for j in range(len(inputs)):
        registers[0, 1 + size + j] = inputs[j]
    path[0, 0] = t
    for i in range(size):
        path[0, 1 + i] = state[i]
    _stages(equations, 0, 0, 1, 0.0)
    for i in range(size):
        path[0, 1 + size + i] = slopes[0, i]
    for _ in range(MOST_STEPS):
        is_last = h >= (dt - done) * 0.999
        step = dt - done if is_last else h
        _stages(equations, row, 1, 7, step)
        error = 0.0
        for i in range(size):
            estimate = 0.0
            for stage in range(7):
                estimate += _ERROR[stage] * slopes[stage, i]
            allowed = TOLERANCE * (abs(registers[0, 1 + i]) + peaks[i] + abs(slopes[6, i]) * dt) + 1e-300
            error += (step * estimate / allowed) * (step * estimate / allowed)
        factor = 5.0 if error < 3.6e-8 else 0.9 * math.pow(error, -0.1) if error < 3.4e6 else 0.2
        if error <= 1 or step <= equations.steps[1] * dt * 1.001:
            row, done = row + 1, done + step
            path[row, 0] = t + (dt if is_last else done)
            for i in range(size):
                value = path[row, 1 + i] = registers[0, 1 + i]
                path[row, 1 + size + i] = slopes[0, i] = slopes[6, i]
                peaks[i] = abs(value) if abs(value) > peaks[i] else peaks[i]
            if is_last or not math.isfinite(error):
                equations.steps[0] = h if h > step * factor else step * factor
                return row + 1
        h = step * factor if step * factor > equations.steps[1] * dt else equations.steps[1] * dt
    return TOO_MANY_STEPS
