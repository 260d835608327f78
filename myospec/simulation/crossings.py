"""Finds the regions that the plant enters and leaves again between two samples."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from myospec.algebra.conditions import truth
from myospec.algebra.tape import Tape, record, run
from myospec.algebra.terms import Term, is_logical, substitute, variable, walk
from myospec.arrays import Floats
from myospec.geometry.metric import Metric
from myospec.geometry.scales import scales
from myospec.kernels import helper, kernel
from myospec.language.model import CheckedSpec
from myospec.logic.normal import leaves

_FINEST = 1 / 1024  # of an integrator's step: a briefer visit than this can be missed
_SAFETY = 1.5  # distances to curved regions are only first-order


class Watch(NamedTuple):
    tape: Tape  # from the plant's states to each region's truth, and then each one's distance
    weights: Floats  # for each of the plant's states, 1 over its scale if a region depends on it
    before: Floats  # each region's truth at the last sample
    found: Floats  # (region, [depth, time, states]): the deepest point at which it differed


def _is_region(condition: Term) -> bool:
    """Rates, inputs and the time are read only at samples."""
    return all(kind == "state" for kind, _ in condition.variables)


def watch(spec: CheckedSpec, bound: Sequence[Term], plant_states: Sequence[str], start: Floats) -> Watch:
    """`bound` gives the spec's states over the plant's, and `start` their first values."""
    conditions = [leaf for goal in spec.goals for leaf in leaves(goal.formula)]
    parts = walk(conditions, lambda term: is_logical(term) and not _is_region(term))
    regions = [term for term in parts if term.variables and _is_region(term)]
    metric = Metric(spec.variables, scales(spec, conditions, np.pad(start, (0, len(spec.variables) - len(start)))))
    renamed = dict(zip(spec.variables, bound, strict=False))
    outputs = [substitute(term, renamed) for term in (*map(truth, regions), *map(metric.distance, regions))]
    weights = np.zeros(len(plant_states))
    for row in {row for region in regions for row in metric.rows(region)}:
        weights[[plant_states.index(name) for name in bound[row].names("state")]] = 1 / metric.scales[row]
    tape = record(outputs, [variable("state", name) for name in plant_states])
    return Watch(tape, weights, np.zeros(len(regions)), np.zeros((len(regions), 2 + len(plant_states))))


@helper
def _look(watch: Watch, time: float) -> float:
    """Note what differs at the point on the tape, and return its distance from the nearest boundary."""
    code, registers, outputs = watch.tape
    run(code, registers)
    count, nearest = len(watch.before), math.inf
    for k in range(count):
        depth = abs(registers[0, outputs[count + k]])
        nearest = depth if depth < nearest else nearest
        if registers[0, outputs[k]] != watch.before[k] and depth > watch.found[k, 0]:
            watch.found[k, 0], watch.found[k, 1] = depth, time
            for i in range(len(watch.weights)):
                watch.found[k, 2 + i] = registers[0, i]
    return nearest


@helper
def _trace(watch: Watch, a: Floats, b: Floats, clearance: float) -> None:
    """Walk the cubic through two rows of a path, by strides that cannot jump a boundary."""
    size, h, speed = len(watch.weights), b[0] - a[0], 0.0
    for i in range(size):
        first, last = h * a[1 + size + i], h * b[1 + size + i]
        middle = abs(3 * (b[1 + i] - a[1 + i]) - first - last)
        ends = abs(first) if abs(first) > abs(last) else abs(last)
        fastest = (middle if middle > ends else ends) * watch.weights[i]
        speed += fastest * fastest
    speed, s = _SAFETY * math.sqrt(speed), 0.0
    while 0 < speed < math.inf:
        s += clearance / speed if clearance / speed > _FINEST else _FINEST
        if s >= 1:
            break
        for i in range(size):
            first = h * a[1 + size + i]
            last = h * b[1 + size + i]
            change = b[1 + i] - a[1 + i]
            curve = 3 * change - 2 * first - last + s * (first + last - 2 * change)
            watch.tape.registers[0, i] = a[1 + i] + s * (first + s * curve)
        clearance = _look(watch, a[0] + s * h)


@kernel
def scan(watch: Watch, state: Floats, path: Floats) -> int:
    """Count the regions that differed along the path from `state` but not at its end; their depths stay >= 0."""
    registers = watch.tape.registers
    size = len(state)
    count = 0
    for i in range(size):
        registers[0, i] = state[i]
    clearance = _look(watch, 0.0)
    for k in range(len(watch.before)):
        watch.before[k] = registers[0, watch.tape.outputs[k]]
        watch.found[k, 0] = -1.0
    for row in range(len(path)):
        if row:
            _trace(watch, path[row - 1], path[row], clearance)
        elif not math.isnan(path[0, 1 + size]):  # a path with rates begins at `state` itself
            continue
        for i in range(size):
            registers[0, i] = path[row, 1 + i]
        clearance = _look(watch, path[row, 0])
    for k in range(len(watch.before)):
        if registers[0, watch.tape.outputs[k]] != watch.before[k]:
            watch.found[k, 0] = -1.0
        count += watch.found[k, 0] >= 0
    return count
