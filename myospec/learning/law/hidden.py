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
    is_wanted |= is_input & np.isin(dictionary.delay - 1, dictionary.delay[is_wanted & is_input])
    is_wanted[dictionary.last_changes] = True
    return is_wanted


def revealing_terms(dictionary: Dictionary, table: Table) -> Bools | None:
    """Those of the form above, if they leave no error. A single state is left to the responses."""
    is_wanted = _of_the_last_period(dictionary)
    if len(dictionary.last_changes) == 1 or np.count_nonzero(is_wanted & ~dictionary.is_usual) > MOST_TERMS:
        return None
    rows = slice(1, table.count)  # the first has no period before it
    is_whole = table.seen[rows].all(axis=1) & ~table.jumps[rows].any(axis=1) & ~table.is_old[rows]
    terms, changes = table.terms[rows, is_wanted][is_whole], table.changes[rows][is_whole]
    if len(terms) < terms.shape[1] + SPARE_ROWS:
        return None
    errors = changes - terms @ np.linalg.lstsq(terms, changes)[0]
    is_flawless = np.linalg.norm(errors, axis=0) <= FLAWLESS * RESOLUTION * np.linalg.norm(changes, axis=0)
    return is_wanted if is_flawless.all() else None
