"""What a plan leaves undone if holding its target would set off a mode that grows: one of the plant's zeros.

If such a mode is slow, each plan can leave it until its own end, so none ever puts it right. Over the last block,

    ξ' = A ξ + B u        y = C ξ        [w v] [A - z I, B; C, 0] = 0        so        w ξ' = z w ξ - v y

where ξ, u and y are measured from the balance on the target. No input moves w ξ, the debt, except by way of the
distance y from the target. It is sized by the least root mean square of y that would clear it in one more horizon.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from myospec.arrays import Bools, Floats
from myospec.goodness.optimiser import Plan
from myospec.goodness.rows import Layout

_LEAST_GROWTH = 1e-3  # in a period, and for each half range that is owed; with less, the run may end before it matters
_MOST_FOLDS = 4.0  # of growth by e, or radians of turn, in a horizon; a plan sees a quicker mode by itself
_MOST_ORDER = 48  # finding the zeros costs its cube
_OPPOSITE = -0.999  # the cosine between the two sides of a band
_RIDGE = 1e-6  # of the Gramian's largest mode, since zeros that nearly coincide make it singular


class Debt(NamedTuple):
    rows: Floats  # (mode, motion + 1): its parts, from the motion at a plan's end and a constant
    owed: float  # its size now


def _pinned(layout: Layout, slopes: Floats) -> Bools:
    """The first aim's rows that hold a quantity to a value, with one for each band."""
    aims = layout.aims
    directions = slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300) * (aims.group == 0)[:, None]
    is_a_band = np.triu(directions @ directions.T < _OPPOSITE).any(axis=1)
    return np.asarray((aims.group == 0) & (is_a_band | ~aims.is_one_sided))


def _slow_zeros(system: Floats, order: int, span: float, blocks: float) -> tuple[Floats, Floats]:
    """Those that grow, and a row [w v] for each. They may be complex."""
    zeros, lefts = linalg.eig(system.T, np.diag(1.0 * (np.arange(len(system)) < order)))
    with np.errstate(all="ignore"):  # some are at 0, and some at infinity
        rates = np.log(zeros)
    is_slow = (rates.real > _LEAST_GROWTH * span) & (np.abs(rates) < _MOST_FOLDS / blocks)
    return zeros[is_slow], lefts.T[is_slow]


def as_distances(zeros: Floats, lefts: Floats, order: int, blocks: float) -> Floats:
    """Real rows whose product with ξ has the size of the debt as its length."""
    of_state, of_distance = lefts[:, :order], lefts[:, order:]
    shrinking = 1 / np.outer(zeros, zeros.conj())
    gramian = of_distance @ of_distance.conj().T * shrinking * (1 - shrinking**blocks) / (1 - shrinking)
    sizes, modes = np.linalg.eigh(blocks * gramian)
    rows = modes.conj().T @ of_state / np.sqrt(sizes + _RIDGE * sizes.max())[:, None]
    return np.vstack([rows.real, rows.imag]) if zeros.imag.any() else rows.real


def debt_of(layout: Layout, plan: Plan, last_step: Floats) -> Debt | None:
    """`last_step` is [A B]. None if there is no such mode, or no balance within the limits, or if it can wait."""
    (order, width), path, limits = last_step.shape, plan.path, len(layout.sources)
    if not (0 < order <= _MOST_ORDER and layout.states.is_stopped.all()):
        return None
    values, slopes = plan.tangents.value[0, -2], plan.tangents.slope[0, -2]
    pinned, motion = limits + np.flatnonzero(_pinned(layout, slopes[limits:])), slopes.shape[1]
    if len(pinned) != width - order:  # a spare input can steady the mode
        return None
    system = np.vstack([last_step, np.pad(slopes[pinned], ((0, 0), (0, width - motion)))])
    span = path.grid.spans[-1]
    blocks = path.grid.knots[-1] / span
    zeros, lefts = _slow_zeros(system, order, span, blocks)
    if not len(zeros):
        return None
    before, after = path.inner[path.grid.knots[-2:], :order]
    unmoving = system - np.diag(np.arange(width) < order)
    to_balance = np.linalg.lstsq(unmoving, np.append(before - after, -values[pinned]))[0]
    room = (values + slopes @ to_balance[:motion])[:limits]
    if not ((room > 0).all() and (np.abs(path.inputs[-1] + to_balance[order:]) < 1).all()):
        return None
    balance, rows = before + to_balance[:order], as_distances(zeros, lefts, order, blocks)
    constant = rows[:, motion:] @ after[motion:] - rows @ balance  # the deeper part of ξ is taken to stay as planned
    owed = float(np.linalg.norm(rows @ (path.inner[0, :order] - balance)))
    is_urgent = np.log(np.abs(zeros).max()) / span > _LEAST_GROWTH * owed
    return Debt(np.column_stack([rows[:, :motion], constant]), owed) if is_urgent else None
