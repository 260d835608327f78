"""Recognises a linear plant that has unmeasured states. The last period's changes and inputs tell all that it hides:

    Δx[k] = c + A x[k] + B u[k] + A₁ Δx[k-1] + B₁ u[k-1]

One state of a nonlinear plant can come close to this form, with modes that run away. So it must hold for every state.
"""

import numpy as np
from scipy import linalg

from myospec.arrays import Bools, Floats, Ints
from myospec.learning.forecast import fastest_growth
from myospec.learning.law.dictionary import Dictionary
from myospec.learning.law.fit import RESOLUTION
from myospec.learning.law.selection import MOST_TERMS
from myospec.learning.law.table import Table

FLAWLESS = 1e-3  # of the RESOLUTION
SPARE_ROWS = 6  # more than terms, for a fit that leaves no error to be believed
_ROUNDING = 1e-8  # of a change; a hidden state may show by little more in one period
_BELIEVABLE_GROWTH = 0.1  # in a period; a faster mode is more likely there to explain one stray row


def _of_the_last_period(dictionary: Dictionary) -> Bools:
    is_input = dictionary.is_direct & dictionary.is_driven & ~dictionary.is_lag
    is_wanted = dictionary.is_usual & ~dictionary.is_lag
    is_wanted |= is_input & (dictionary.delay[:, None] == dictionary.delay[is_wanted & is_input] + 1).any(axis=1)
    is_wanted[dictionary.last_changes] = True
    return is_wanted


def _solved(table: Table, rows: Ints, is_wanted: Bools) -> Floats | None:
    """The coefficients, shaped (term, state). None if they leave any error."""
    terms, changes = table.terms[rows][:, is_wanted], table.changes[rows]
    coefficients = np.zeros((len(is_wanted), changes.shape[1]))
    coefficients[is_wanted] = np.linalg.lstsq(terms, changes)[0]
    errors = np.linalg.norm(changes - terms @ coefficients[is_wanted], axis=0)
    return coefficients if (errors <= FLAWLESS * RESOLUTION * np.linalg.norm(changes, axis=0)).all() else None


def _telling_states(table: Table, rows: Ints, others: Bools, last_changes: Ints) -> Ints:
    """One for each hidden state. The others' last changes say no more, so their coefficients could be anything."""
    known, changes = table.terms[rows][:, others], table.terms[rows][:, last_changes]
    changes = changes / (np.linalg.norm(changes, axis=0) + 1e-300)
    triangle, order = linalg.qr(changes - known @ np.linalg.lstsq(known, changes)[0], mode="r", pivoting=True)
    return np.asarray(order[np.abs(triangle.diagonal()) > _ROUNDING])


def _transition(dictionary: Dictionary, coefficients: Floats) -> Floats:
    """Of the states and their last changes."""
    unit = np.eye(len(dictionary.last_changes))
    by_state = coefficients.T @ (dictionary.linear_in[:, None] == np.arange(len(unit)))
    by_change = coefficients[dictionary.last_changes].T
    return np.block([[unit + by_state, by_change], [by_state, by_change]])


def revealing_terms(dictionary: Dictionary, table: Table) -> Bools | None:
    """Those of that form, if a state is hidden and they leave no error. With one state, responses will serve."""
    is_wanted = _of_the_last_period(dictionary)
    are_too_many = max((is_wanted & ~dictionary.is_usual).sum(), is_wanted.sum() / 2) > MOST_TERMS
    if len(dictionary.last_changes) == 1 or are_too_many:
        return None
    is_whole = (table.seen & (table.jumps == 0)).all(axis=1) & ~table.is_old
    rows = 1 + np.flatnonzero(is_whole[1 : table.count])  # the first has no period before it
    enough = int(is_wanted.sum()) + SPARE_ROWS
    if len(rows) < enough:
        return None
    if _solved(table, rows[:: max(len(rows) // (2 * enough), 1)], is_wanted) is None:  # which is quick, and usual
        return None
    is_wanted[dictionary.last_changes] = False
    telling = _telling_states(table, rows, is_wanted, dictionary.last_changes)
    is_wanted[dictionary.last_changes[telling]] = True
    if not len(telling) or (coefficients := _solved(table, rows, is_wanted)) is None:
        return None
    return is_wanted if fastest_growth(_transition(dictionary, coefficients)) < _BELIEVABLE_GROWTH else None
