"""The signed distance to a polygon, and its slopes. An outline is its vertices' coordinates, in one row."""

import math

import numpy as np

from myospec.arrays import Floats
from myospec.kernels import helper, kernel

DISTANCE, SLOPE_X, SLOPE_Y = range(3)


@helper
def signed_distance(x: float, y: float, outline: Floats, part: int) -> float:
    """Positive inside, by the parity of the edges to the right."""
    if math.isnan(x + y):
        return math.nan
    least, away_x, away_y, sign = math.inf, 0.0, 0.0, -1.0
    for k in range(0, len(outline), 2):
        dx, dy = outline[k] - outline[k - 2], outline[k + 1] - outline[k - 1]
        px, py = x - outline[k - 2], y - outline[k - 1]
        along = min(max((px * dx + py * dy) / (dx * dx + dy * dy), 0.0), 1.0)
        square = (px - along * dx) ** 2 + (py - along * dy) ** 2
        if square < least:
            least = square
            away_x = px - along * dx
            away_y = py - along * dy
        if (y < outline[k - 1]) != (y < outline[k + 1]) and px < py * (dx / dy):
            sign = -sign
    if part == DISTANCE:
        return sign * math.sqrt(least)
    return sign * (away_x if part == SLOPE_X else away_y) / math.sqrt(least) if least else 0.0


@kernel
def _at_each(points: Floats, outline: Floats, part: int) -> Floats:
    found = np.zeros(points.shape[1])
    for k in range(len(found)):
        found[k] = signed_distance(points[0, k], points[1, k], outline, part)
    return found


def signed_distances(x: Floats, y: Floats, outline: Floats, part: int) -> Floats:
    points = np.array(np.broadcast_arrays(x, y), float)
    return _at_each(points.reshape(2, -1), outline, part).reshape(points.shape[1:])
