"""Linearises the limits and the aimed quantities along the last plan."""

import math
from typing import NamedTuple

import numpy as np

from myospec.algebra.tape import Tape, run
from myospec.arrays import Floats, Ints
from myospec.geometry.routes import Route, aim_from, node_at
from myospec.kernels import helper, kernel


class Tangents(NamedTuple):
    """Point 0 is the present, and the others are the last plan's knots."""

    nominal: Floats  # (point, [states, rates]) in their own units
    value: Floats  # (point, row)
    slope: Floats  # (point, row, [scaled states, their change per period])
    offset: Floats  # (point, row): the tangent's value at the present state, at rest
    room: Floats  # (point,): the narrowest gap ahead on the route
    place: Floats  # scratch

    @classmethod
    def blank(cls, nominal: Floats, rows: int, axes: int) -> "Tangents":
        points, size = nominal.shape
        value, slope = np.zeros((points, rows)), np.zeros((points, rows, size))
        return cls(nominal, value, slope, value.copy(), np.ones(points), np.zeros((2, axes)))


@kernel
def follow_route(route: Route, tangents: Tangents, registers: Floats) -> None:
    """Tell the tape where the route says to aim from each point."""
    nominal, axes, position, aim = tangents.nominal, len(route.axes), tangents.place[0], tangents.place[1]
    direct, room = False, 1.0
    for point in range(len(nominal)):
        for axis in range(axes):
            position[axis] = nominal[point, route.axes[axis]] / route.scales[axis]
        ahead = aim_from(route, position, aim)
        if ahead >= 0:
            direct, room = route.waypoint[ahead] == ahead, route.narrowest[node_at(route, position)]
        tangents.room[point] = room
        for axis in range(axes):
            registers[point, nominal.shape[1] + axis] = aim[axis]
            registers[point, nominal.shape[1] + axes + axis] = route.aimed[axis] if direct else 1.0


@helper
def _tangent_at(slope: Floats, offset: float, point: Floats, present: Floats, units: Floats) -> float:
    states = len(point) // 2
    for i in range(states):
        offset += (
            slope[i] * (point[i] - present[i]) / units[i] + slope[states + i] * point[states + i] / units[states + i]
        )
    return offset


@kernel
def linearise(tape: Tape, entries: Ints, limits: int, units: Floats, tangents: Tangents) -> None:
    """The tape gives each row's value, then a slope for each of `entries`, which are (row, variable)."""
    nominal, value, slope, offset, _, _ = tangents
    (points, size), rows, registers = nominal.shape, value.shape[1], tape.registers
    for point in range(points):
        for i in range(size):
            registers[point, i] = nominal[point, i]
    run(tape.code, registers)
    for point in range(points):
        for entry in range(len(entries)):
            steepness = registers[point, tape.outputs[rows + entry]] * units[entries[entry, 1]]
            slope[point, entries[entry, 0], entries[entry, 1]] = steepness if math.isfinite(steepness) else 0.0
        for row in range(rows):
            found = registers[point, tape.outputs[row]]
            value[point, row] = found = found if math.isfinite(found) else 0.0
            offset[point, row] = found - _tangent_at(slope[point, row], 0.0, nominal[point], nominal[0], units)
    # A limit's tangent is taken up only if the path gets to its side without passing through the obstacle.
    for row in range(limits):
        floor = value[0, row] if value[0, row] < 0 else 0.0
        for point in range(1, points):
            new, old = slope[point, row], slope[point - 1, row]
            behind = _tangent_at(new, offset[point, row], nominal[point - 1], nominal[0], units)
            if behind < floor and _tangent_at(old, offset[point - 1, row], nominal[point], nominal[0], units) < 0:
                offset[point, row] = offset[point - 1, row]
                for i in range(size):
                    new[i] = old[i]
