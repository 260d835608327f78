"""Evaluates the limits and the aimed quantities along a path, with their gradients."""

import math
from typing import NamedTuple

import numpy as np

from myospec.algebra.tape import Tape, run
from myospec.arrays import Floats, Ints
from myospec.geometry.routes import Route, aim_from, node_at
from myospec.kernels import helper, kernel

_MOST_AXES = 3
_OPPOSED = -0.95  # the cosine between two faces of a wall
_GRAIN = 0.1  # half ranges by which a route's length may jump between neighbouring nodes of the map


class Tangents(NamedTuple):
    """Knot 0 is the present."""

    value: Floats  # (member, knot, row)
    slope: Floats  # (member, knot, row, motion)
    gap: Floats  # (knot,): the narrowest gap ahead on the route


@helper
def _length(a: Floats, b: Floats) -> float:
    total = 0.0
    for axis in range(len(a)):
        total += (a[axis] - b[axis]) ** 2
    return math.sqrt(total)


@helper
def _follow_route(route: Route, registers: Floats, first: int, places: Floats, is_first: bool) -> float:
    """Tell the tape where the route says to aim from its point, and return the gap ahead.

    The route's registers begin at `first`. The last knot's aim stands, and this returns 0, where there is
    no route or the path has jumped a wall.
    """
    position = places[0]
    aim = places[1]
    last_position = places[2]
    last_aim = places[3]
    axes = len(route.axes)
    for axis in range(axes):
        position[axis] = registers[route.axes[axis]] / route.scales[axis]
    ahead = aim_from(route, position, aim)
    progress = _length(last_aim, last_position) - _length(aim, position)
    if ahead < 0 or (not is_first and progress > 2 * _length(position, last_position) + _GRAIN):
        return 0.0
    for axis in range(axes):
        last_position[axis], last_aim[axis] = position[axis], aim[axis]
        registers[first + axis] = aim[axis]
        registers[first + axes + axis] = route.aimed[axis] if route.waypoint[ahead] == ahead else 1.0
    return float(route.narrowest[node_at(route, position)])


@helper
def _extended(value: float, slope: Floats, here: Floats, there: Floats) -> float:
    for i in range(len(slope)):
        value += slope[i] * (there[i] - here[i])
    return value


@helper
def _are_opposed(a: Floats, b: Floats) -> bool:
    overlap = square_a = square_b = 0.0
    for i in range(len(a)):
        overlap = overlap + a[i] * b[i]
        square_a = square_a + a[i] ** 2
        square_b = square_b + b[i] ** 2
    return overlap < _OPPOSED * math.sqrt(square_a * square_b)


@helper
def _keep_to_one_side(motion: Floats, value: Floats, slope: Floats, limits: int) -> None:
    """A limit's tangent is taken up only if the path gets to its side without passing through the obstacle.

    A path that goes straight through a wall stays in breach beyond it, or a thin one would cost next to nothing.
    """
    for row in range(limits):
        floor, is_beyond = min(value[0, row], 0.0), False
        for knot in range(1, len(motion)):
            behind = _extended(value[knot, row], slope[knot, row], motion[knot], motion[knot - 1])
            ahead = _extended(value[knot - 1, row], slope[knot - 1, row], motion[knot - 1], motion[knot])
            is_cut = (is_beyond or behind < floor) and ahead < min(value[knot, row], 0.0)
            is_beyond = is_cut and (is_beyond or _are_opposed(slope[knot, row], slope[knot - 1, row]))
            if is_cut:
                value[knot, row] = ahead
                for i in range(motion.shape[1]):
                    slope[knot, row, i] = slope[knot - 1, row, i]


@kernel
def tangents_along(
    tape: Tape, entries: Ints, routes: tuple[Route, ...], limits: int, motion: Floats, origin: Floats, units: Floats
) -> Tangents:
    """The tape gives each row's value, then a slope for each of `entries`, which are (row, variable)."""
    members, knots, size = motion.shape
    rows = len(tape.outputs) - len(entries)
    registers = tape.registers[0]
    found = Tangents(np.zeros((members, knots, rows)), np.zeros((members, knots, rows, size)), np.ones(knots))
    places = np.zeros((len(routes), 4, _MOST_AXES))
    gaps = np.ones(len(routes))
    for member in range(members):
        for knot in range(knots):
            for i in range(size):
                registers[i] = origin[i] + units[i] * motion[member, knot, i]
            first = size
            for k, route in enumerate(routes):
                if len(route.axes):
                    last = gaps[k] if knot else 1.0
                    gaps[k] = _follow_route(route, registers, first, places[k], knot == 0) or last
                    found.gap[knot] = min(found.gap[knot], gaps[k])
                    first += 2 * len(route.axes)
            run(tape.code, tape.registers)
            for row in range(rows):
                value = registers[tape.outputs[row]]
                found.value[member, knot, row] = value if math.isfinite(value) else 0.0
            for entry in range(len(entries)):
                row, i = entries[entry, 0], entries[entry, 1]
                slope = registers[tape.outputs[rows + entry]] * units[i]
                found.slope[member, knot, row, i] = slope if math.isfinite(slope) else 0.0
        _keep_to_one_side(motion[member], found.value[member], found.slope[member], limits)
    return found
