"""What a plan leaves undone if holding its target would set off a mode that grows: one of the plant's zeros.

If such a mode is slow, each plan can leave it until its own end, so none ever puts it right. Over the last block,

    ξ' = A ξ + B u        y = C ξ        [w v] [A - z I, B; C, 0] = 0        so        w ξ' = z w ξ - v y

where ξ, u and y are measured from the balance on the target, and ξ includes the inputs that have yet to act in full.
No input moves w ξ, the debt, except by way of the distance y from the target. It is sized by the least root mean square
of y that would clear it in one more horizon.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from myospec.arrays import Bools, Floats
from myospec.goodness.optimiser import Plan
from myospec.goodness.rows import Layout
from myospec.learning.forecast import Path

_LEAST_GROWTH = 1e-3  # in a period, and for each half range that is owed; with less, the run may end before it matters
_MOST_FOLDS = 4.0  # of growth by e, or radians of turn, in a horizon; a plan sees a quicker mode by itself
_MOST_ORDER = 48  # finding the zeros costs its cube
_OPPOSITE = -0.999  # the cosine between the two sides of a band
_RIDGE = 1e-6  # of the Gramian's largest mode, since zeros that nearly coincide make it singular


class Debt(NamedTuple):
    rows: Floats  # (mode, motion + input + 1): its parts, from the motion and inputs at a plan's end, and a constant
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


def _with_late_inputs(last_step: Floats, inputs: int) -> Floats:
    """From [A B₀ B₁ ...] to [A B] for the state (ξ, u[b-1], u[b-2], ...), as far back as any input acts."""
    order = len(last_step)
    a, b0, b_late = np.split(last_step, [order, order + inputs], axis=1)
    acting = np.flatnonzero(b_late.any(axis=0))
    late = inputs * (acting.max(initial=-1) // inputs + 1)
    shift = np.hstack([np.zeros((late, order)), np.eye(late, k=-inputs), np.eye(late, inputs)])
    return np.vstack([np.hstack([a, b_late[:, :late], b0]), shift])


def _state_at(path: Path, knot: int, own: int, order: int) -> Floats:
    """That state, of which the first `own` entries are the model's."""
    earlier = path.inputs[np.maximum(knot - 1 - np.arange(order), 0)]
    return np.append(path.inner[path.grid.knots[knot], :own], earlier)[:order]


def debt_of(layout: Layout, plan: Plan, last_step: Floats) -> Debt | None:
    """None if there is no such mode, or no balance within the limits, or if it can wait."""
    path, limits, own = plan.path, len(layout.sources), len(last_step)
    last, inputs = path.inputs.shape
    if not (0 < own <= _MOST_ORDER and layout.states.is_stopped.all()):
        return None
    values, slopes = plan.tangents.value[0, -2], plan.tangents.slope[0, -2]
    pinned, motion = limits + np.flatnonzero(_pinned(layout, slopes[limits:])), slopes.shape[1]
    if len(pinned) != inputs:  # a spare input can steady the mode
        return None
    step = _with_late_inputs(last_step, inputs)
    order, width = step.shape
    system = np.vstack([step, np.pad(slopes[pinned], ((0, 0), (0, width - motion)))])
    span = path.grid.spans[-1]
    blocks = path.grid.knots[-1] / span
    zeros, lefts = _slow_zeros(system, order, span, blocks)
    if not len(zeros):
        return None

    first, before, after = (_state_at(path, knot, own, order) for knot in (1, last - 1, last))
    unmoving = system - np.diag(np.arange(width) < order)
    to_balance = np.linalg.lstsq(unmoving, np.append(before - after, -values[pinned]))[0]
    room = (values + slopes @ to_balance[:motion])[:limits]
    if not ((room > 0).all() and (np.abs(path.inputs[-1] + to_balance[order:]) < 1).all()):
        return None
    balance, rows = before + to_balance[:order], as_distances(zeros, lefts, order, blocks)
    owed = float(np.linalg.norm(rows @ (first - balance)))
    if not np.log(np.abs(zeros).max()) / span > _LEAST_GROWTH * owed:
        return None

    of_the_last_input = rows[:, own : own + inputs] if order > own else np.zeros((len(rows), inputs))
    moved = np.hstack([rows[:, :motion], of_the_last_input])  # the rest of ξ is taken to stay as planned
    constant = rows @ (after - balance) - moved @ np.append(after[:motion], path.inputs[-1])
    return Debt(np.column_stack([moved, constant]), owed)
