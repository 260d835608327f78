"""The constraints on a step: the inputs' bounds, and every limit, with a margin, for every plausible model."""

import math
from typing import NamedTuple

import numpy as np

from myospec.algebra.matrices import add_scaled
from myospec.arrays import Bools, Floats, Ints
from myospec.goodness.tangents import Tangents
from myospec.kernels import kernel
from myospec.learning.forecast import Errors

SIGMAS = 2.5  # a margin widens by this many standard deviations of the prediction
EFFORT = 0.2  # a margin is worth this much change of the inputs in one step,
FIRM = 0.2  # but this share of it is worth any
UNBOUNDED = 1e30


class Limits(NamedTuple):
    """The first rows, each of which is to be kept positive. They are in order of priority."""

    margin: float
    most_margin: Floats
    level: Ints  # its priority, counted from 0
    is_mapped: Bools  # whether the route's gaps restrict its margin
    is_firm: Bools  # whether crossing it breaks a goal, or only costs time


class Constraints(NamedTuple):
    """lower ≤ matrix v ≤ upper. The inputs' rows come first."""

    matrix: Floats
    upper: Floats
    lower: Floats
    limit: Ints  # for each row after the inputs': whose it is
    block: Ints
    firm_lower: Floats  # its bound with only the firm share of its margin
    floor: Floats  # (member, block, limit): the least value that a step may leave, allowing for curvature


@kernel
def margins(limits: Limits, tangents: Tangents, errors: Errors, sigmas: float) -> Floats:
    """Shaped (block, limit)."""
    blocks, sources = errors.deviations.shape
    found, effect = np.zeros((blocks, len(limits.level))), np.zeros(sources)
    for block in range(blocks):
        for limit in range(len(limits.level)):
            effect[:], variance = 0.0, 0.0
            for i, slope in enumerate(tangents.slope[0, block + 1, limit]):
                add_scaled(effect, slope, errors.effects[i], sources)
            for source in range(sources):
                variance += (effect[source] * errors.deviations[block, source]) ** 2
            most = tangents.gap[block + 1] / 2 if limits.is_mapped[limit] else limits.most_margin[limit]
            wanted = limits.margin + sigmas * math.sqrt(variance)
            found[block, limit] = wanted if wanted < most else most
    return found


@kernel
def constraints(
    limits: Limits, values: Floats, lines: Floats, margin: Floats, inputs: Floats, moves: Floats, bounds: Floats
) -> Constraints:
    """`lines` and `moves` are the gradients of the rows' `values` and of the `inputs`."""
    members, blocks, _, columns = lines.shape
    most = columns + members * blocks * len(limits.level)
    matrix, upper, lower = np.zeros((most, columns)), np.full(most, UNBOUNDED), np.zeros(most)
    owner, when, firm_lower = np.zeros(most, np.int64), np.zeros(most, np.int64), np.zeros(most)
    floor, row = np.full((members, blocks, len(limits.level)), -UNBOUNDED), 0
    for block in range(blocks):
        for j, value in enumerate(inputs[block]):
            add_scaled(matrix[row], 1.0, moves[block, j], columns)
            lower[row], upper[row] = bounds[0, j] - value - 1e-9, bounds[1, j] - value + 1e-9
            row += 1
    for limit in range(len(limits.level)):
        for block in range(blocks):
            for member in range(members):
                value, line, reach = values[member, block + 1, limit], lines[member, block, limit], 0.0
                for slope in line:
                    reach += abs(slope)
                firm = FIRM * margin[block, limit] if limits.is_firm[limit] else -UNBOUNDED
                least = max(min(margin[block, limit], value + EFFORT * reach), firm)
                floor[member, block, limit] = least - FIRM * margin[block, limit]
                if reach > 1e-9 and value - 2 * reach < least:  # otherwise no step can mend it, or none can break it
                    add_scaled(matrix[row], 1.0, line, columns)
                    lower[row], firm_lower[row] = least - value, firm - value
                    owner[row], when[row] = limit, block
                    row += 1
    kept = slice(columns, row)
    return Constraints(matrix[:row], upper[:row], lower[:row], owner[kept], when[kept], firm_lower[kept], floor)


@kernel
def shortfall(limits: Limits, values: Floats, floor: Floats, shares: Floats) -> float:
    """How far the worst member falls below `floor`, over time. Sooner counts more, and so do higher levels."""
    total = 0.0
    for limit, level in enumerate(limits.level):
        ahead = 0.0
        for block, share in enumerate(shares):
            ahead += share
            worst = 0.0
            for member in range(len(values)):
                worst = max(worst, floor[member, block, limit] - values[member, block + 1, limit])
            total += worst * (share + 1 / len(shares)) / (0.25 + 4 * ahead) * 10.0 ** min(limits.level[-1] - level, 3)
    return total
