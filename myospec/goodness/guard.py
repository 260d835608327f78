"""The constraints on a step: the inputs' bounds, and every limit, with a margin, for every plausible model.

A new law is least to be trusted where it has not been, so it must close on a limit ever more slowly. This is a
discrete control barrier function: room[k + 1] ≥ exp(-span / τ) room[k].
"""

import math
from typing import NamedTuple

import numpy as np

from myospec.algebra.matrices import add_scaled
from myospec.arrays import Bools, Floats, Ints
from myospec.goodness.tangents import Tangents
from myospec.kernels import helper, kernel
from myospec.learning.forecast import Errors, Forecaster, Grid

SIGMAS = 2.5  # a margin widens by this many standard deviations of the prediction
EFFORT = 0.2  # a margin is worth this much change of the inputs in one step,
FIRM = 0.2  # but this share of it is worth any
APPROACH_TIME = 12.0  # periods: τ for a wholly new law, besides its dead time
_LEAST_LEFT = 0.2  # of the room; a block that may use more is too long for its approach to be shaped
_OUT_OF_SIGHT = 4.0  # half ranges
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
    found = np.zeros((blocks, len(limits.level)))
    effect = np.zeros(sources)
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


def room_left(grid: Grid, model: Forecaster) -> Floats:
    """The share of the room to a limit that must be left after each block. Responses carry their own doubt."""
    if not model.order:
        return np.zeros(len(grid.spans))
    return np.asarray(np.exp(-grid.spans / ((APPROACH_TIME + model.delay) * model.novelty + 1e-9)))


@helper
def _reach(line: Floats) -> float:
    """The most that a unit step in every input can change a row."""
    total = 0.0
    for slope in line:
        total += abs(slope)
    return total


@helper
def _inverse_blocks(values: Floats, lines: Floats, margin: Floats, limit: int, inputs: int) -> int:
    """For how many blocks the present inputs move a limit's row the wrong way, if the plan then presses on it.

    To turn away from such a limit, the plant must first go nearer. A margin kept meanwhile would only put that off.
    """
    peak, most = 0, 0.0
    for block in range(len(lines)):
        effect = _reach(lines[block, limit, :inputs])
        if effect > most:
            peak, most = block, effect
    is_pressed = False
    for block in range(peak, len(lines)):
        is_pressed |= values[block + 1, limit] < 2 * margin[block, limit]
    wrong = 0
    for block in range(peak * is_pressed):
        agreement = 0.0
        for j in range(inputs):
            agreement += lines[block, limit, j] * lines[peak, limit, j]
        if agreement > 0:
            break
        if agreement < 0:  # and not 0, as in a dead time
            wrong = block + 1
    return wrong


@helper
def _add_row(rows: Constraints, row: int, line: Floats, needed: float, firmly: float, limit: int, block: int) -> int:
    """Returns the next free row. It is left out if no step can mend it, or none can break it."""
    reach, columns = _reach(line), len(line)
    if not (reach > 1e-9 and needed > -2 * reach):
        return row
    add_scaled(rows.matrix[row], 1.0, line, columns)
    rows.lower[row], rows.firm_lower[row - columns] = needed, firmly
    rows.limit[row - columns], rows.block[row - columns] = limit, block
    return row + 1


@kernel
def constraints(
    limits: Limits,
    values: Floats,
    lines: Floats,
    margin: Floats,
    left: Floats,
    inputs: Floats,
    moves: Floats,
    bounds: Floats,
) -> Constraints:
    """`lines` and `moves` are the gradients of the rows' `values` and of the `inputs`. `left` is from `room_left`."""
    members, blocks, _, columns = lines.shape
    most = columns + (members + 1) * blocks * len(limits.level)
    rows = Constraints(
        np.zeros((most, columns)),
        np.full(most, UNBOUNDED),
        np.zeros(most),
        np.zeros(most, np.int64),
        np.zeros(most, np.int64),
        np.zeros(most),
        np.full((members, blocks, len(limits.level)), -UNBOUNDED),
    )
    row, closing = 0, np.zeros(columns)
    for block in range(blocks):
        for j, value in enumerate(inputs[block]):
            add_scaled(rows.matrix[row], 1.0, moves[block, j], columns)
            rows.lower[row] = bounds[0, j] - value - 1e-9
            rows.upper[row] = bounds[1, j] - value + 1e-9
            row += 1
    for limit in range(len(limits.level)):
        is_eased = limits.is_firm[limit] and not limits.is_mapped[limit]  # a route must pass close by its walls
        inverse = _inverse_blocks(values[0], lines[0], margin, limit, inputs.shape[1]) * limits.is_firm[limit]
        for block in range(blocks):
            firm = FIRM * margin[block, limit] if limits.is_firm[limit] else -UNBOUNDED
            for member in range(members):
                value = values[member, block + 1, limit]
                line = lines[member, block, limit]
                affordable = min(margin[block, limit], value + EFFORT * _reach(line))
                least = firm if block < inverse else max(affordable, firm)
                rows.floor[member, block, limit] = least - FIRM * margin[block, limit]
                row = _add_row(rows, row, line, least - value, firm - value, limit, block)
            room = values[0, block, limit] - limits.margin
            if is_eased and block >= inverse and left[block] > _LEAST_LEFT and 0 < room < _OUT_OF_SIGHT:
                closing[:] = 0.0
                add_scaled(closing, 1.0, lines[0, block, limit], columns)
                add_scaled(closing, -left[block] * (block > 0), lines[0, block - 1, limit], columns)
                haste = left[block] * room - (values[0, block + 1, limit] - limits.margin)
                row = _add_row(rows, row, closing, min(haste, EFFORT * _reach(closing)), -UNBOUNDED, limit, block)
    matrix, upper, lower, owner, when, firm_lower, floor = rows
    own = slice(0, row - columns)
    return Constraints(matrix[:row], upper[:row], lower[:row], owner[own], when[own], firm_lower[own], floor)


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
