"""The shortest clear route to a target from everywhere on the map, and where it says to aim."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from myospec.algebra.terms import Term, variable
from myospec.arrays import Floats, Ints
from myospec.geometry.atlas import Atlas
from myospec.kernels import helper, kernel

_COMFORT = 0.12  # routes keep this clear of obstacles where they can, in half widths of the map
_MARGINS = 3  # and this many of the margins that a spec sets
_CROWDING_COST = 3.0  # a route that touches an obstacle counts as this much longer
_OPENING = 0.1  # how quickly a gap ahead stops mattering with its distance
_BINS = 2048  # of the table that finds a position's grid line

IN_SIGHT = variable("route", "in sight")  # 1 where nothing stands between the state and the target


class Route(NamedTuple):
    """Positions are scaled. A route with no axes steers nothing."""

    axes: Ints
    scales: Floats
    aimed: Floats  # 1 for each axis that the target itself depends on
    bounds: Floats  # (axis, [low, bins per unit])
    offsets: Ints  # (axis, bin): what the nearest line on that axis adds to a node's index
    nodes: Floats  # (node, axis)
    waypoint: Ints  # the farthest node in plain sight along the route; itself at the end; -1 if none
    length: Floats
    narrowest: Floats  # the clearance at the tightest gap soon to come


NO_ROUTE = Route(
    np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros((0, 2)), np.zeros((0, 1), np.int64),
    np.zeros((1, 0)), np.zeros(1, np.int64), np.zeros(1), np.ones(1),
)  # fmt: skip


@helper
def node_at(route: Route, position: Floats) -> int:
    node = 0
    for axis in range(len(route.axes)):
        place = (position[axis] - route.bounds[axis, 0]) * route.bounds[axis, 1]
        node += route.offsets[axis, _BINS - 1 if place >= _BINS - 1 else int(place) if place > 0 else 0]
    return node


@helper
def gap_to(route: Route, node: int, position: Floats) -> float:
    total = 0.0
    for axis in range(len(route.axes)):
        total += (route.nodes[node, axis] - position[axis]) * (route.nodes[node, axis] - position[axis])
    return math.sqrt(total)


@helper
def _in_sight(route: Route, clearance: Floats, start: int, end: int, needed: float, probe: Floats) -> bool:
    """Step along the line by as much as the clearance proves safe."""
    length, travelled = gap_to(route, end, route.nodes[start]), 0.0
    while travelled < length:
        for axis in range(len(probe)):
            origin = route.nodes[start, axis]
            probe[axis] = origin + (route.nodes[end, axis] - origin) * travelled / length
        node = node_at(route, probe)
        free = clearance[node] - gap_to(route, node, probe)
        if clearance[node] < needed or free < length * 1e-3:
            return False
        travelled += free if free < needed else free - needed / 2
    return True


@kernel
def _straighten(route: Route, order: Ints, previous: Ints, clearance: Floats, comfort: float, probe: Floats) -> None:
    for node in order:
        step = previous[node]
        route.waypoint[node], route.narrowest[node] = node, clearance[node]
        if step < 0:
            continue
        ahead = route.waypoint[step]
        needed = comfort if comfort < clearance[ahead] else clearance[ahead]
        needed = needed if needed < clearance[node] else clearance[node]
        if not _in_sight(route, clearance, node, ahead, 0.75 * needed, probe):
            ahead = step
        route.waypoint[node] = ahead
        route.length[node] = route.length[ahead] + gap_to(route, ahead, route.nodes[node])
        # A node that is merely close to a wall, and leads away from it, is no bottleneck.
        later = route.narrowest[step] + _OPENING * gap_to(route, step, route.nodes[node])
        squeezed = clearance[step] <= 1.05 * clearance[node] and clearance[step] < later
        route.narrowest[node] = clearance[step] if squeezed else later


def plan_route(
    atlas: Atlas, end: int, cells: Collection[int], target: Term, margin: float | None, *, anywhere: bool = False
) -> Route:
    """The route to the core of the cell `end`, which is in `target`, that stays within the given cells.

    With `anywhere`, it ends as soon as any part of that cell is in sight.
    """
    aimed = np.isin(atlas.axes, [] if anywhere else atlas.metric.rows(target) or atlas.axes).astype(float)
    comfort = max(_COMFORT * atlas.size, _MARGINS * (margin or 0))
    passable = np.isin(atlas.cell, list(cells))
    clearance = atlas.clearance(cells)
    costs = np.where(passable, 1 + _CROWDING_COST * np.square(np.maximum(1 - clearance / comfort, 0)), 1e12)
    lengths, previous = atlas.spread(np.flatnonzero(atlas.cell == end) if anywhere else atlas.cores[end], costs)
    order = np.argsort(lengths, kind="stable")[: np.isfinite(lengths).sum()]
    bounds, offsets, count = [], [], len(atlas.nodes)
    for axis, lines in enumerate(atlas.lines):
        width = np.ptp(lines) / _BINS
        nearest = np.searchsorted((lines[1:] + lines[:-1]) / 2, lines[0] + width * (np.arange(_BINS) + 0.5))
        bounds.append((lines[0], 1 / width))
        offsets.append(nearest * math.prod(atlas.shape[axis + 1 :]))
    route = Route(
        np.array(atlas.axes),
        atlas.scales,
        aimed,
        np.array(bounds),
        np.array(offsets),
        atlas.nodes,
        np.full(count, -1),
        np.zeros(count),
        np.zeros(count),
    )
    _straighten(route, order, previous, clearance, comfort, np.zeros(len(atlas.axes)))
    # A vehicle that brushes an obstacle is nearest to a node inside it, which borrows a neighbour's route.
    starts = np.repeat(np.arange(count), np.diff(atlas.graph.indptr))
    rim = np.flatnonzero((route.waypoint[starts] < 0) & (route.waypoint[atlas.graph.indices] >= 0))
    rim = rim[np.argsort(route.length[atlas.graph.indices[rim]], kind="stable")]  # the far side of a thin wall loses
    route.waypoint[starts[rim]] = atlas.graph.indices[rim]
    route.narrowest[starts[rim]] = route.narrowest[atlas.graph.indices[rim]]
    return route


def route_variables(axes: Sequence[int]) -> tuple[list[Term], list[Term]]:
    """For each axis: where the route says to aim, and 1 or 0 for whether that axis matters there."""
    return [variable("aim", str(axis)) for axis in axes], [variable("mask", str(axis)) for axis in axes]


@helper
def aim_from(route: Route, position: Floats, aim: Floats) -> int:
    """Set `aim` as far off as the route is long, in the direction that the route takes.

    Returns the waypoint; or -1, with `aim` left alone, where there is no route.
    """
    node = node_at(route, position)
    ahead = route.waypoint[node]
    if ahead < 0:
        return -1
    if gap_to(route, ahead, position) < 0.75 * gap_to(route, ahead, route.nodes[node]):
        ahead = route.waypoint[ahead]
    stretch = 1 + route.length[ahead] / (gap_to(route, ahead, position) + 1e-12)
    for axis in range(len(route.axes)):
        aim[axis] = position[axis] + (route.nodes[ahead, axis] - position[axis]) * stretch
    return int(ahead)
