"""Recognises a linear plant that has unmeasured states. The last period's changes and inputs tell all that it hides:

    Δx[k] = c + A x[k] + B u[k] + A₁ Δx[k-1] + B₁ u[k-1]

One state of a nonlinear plant can come close to this form, with modes that run away. So it must hold for every state.
"""

import numpy as np

from myospec.arrays import Bools
from myospec.learning.law.dictionary import Dictionary
from myospec.learning.law.fit import RESOLUTION
from myospec.learning.law.selection import MOST_TERMS
from myospec.learning.law.table import Table

FLAWLESS = 1e-3  # of the RESOLUTION
SPARE_ROWS = 6  # more than terms, for a fit that leaves no error to be believed


def _of_the_last_period(dictionary: Dictionary) -> Bools:
    is_input = dictionary.is_direct & dictionary.is_driven & ~dictionary.is_lag
    is_wanted = dictionary.is_usual & ~dictionary.is_lag
    is_wanted |= is_input & (dictionary.delay[:, None] == dictionary.delay[is_wanted & is_input] + 1).any(axis=1)
    is_wanted[dictionary.last_changes] = True
    return is_wanted


def revealing_terms(dictionary: Dictionary, table: Table) -> Bools | None:
    """Those of the form above, if they leave no error. A single state is left to the responses."""
    is_wanted = _of_the_last_period(dictionary)
    are_too_many = max((is_wanted & ~dictionary.is_usual).sum(), is_wanted.sum() / 2) > MOST_TERMS
    if len(dictionary.last_changes) == 1 or are_too_many:
        return None
    is_whole = (table.seen & (table.jumps == 0)).all(axis=1) & ~table.is_old
    rows = 1 + np.flatnonzero(is_whole[1 : table.count])  # the first has no period before it
    enough = int(is_wanted.sum()) + SPARE_ROWS
    if len(rows) < enough:
        return None
    rows = rows[:: max(len(rows) // (2 * enough), 1)]
    terms, changes = table.terms[rows][:, is_wanted], table.changes[rows]
    errors = changes - terms @ np.linalg.lstsq(terms, changes)[0]
    is_flawless = np.linalg.norm(errors, axis=0) <= FLAWLESS * RESOLUTION * np.linalg.norm(changes, axis=0)
    return is_wanted if is_flawless.all() else None
