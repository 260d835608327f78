"""Finds that an input reversed while the law was young.

A young law is refitted after every surprise, which is most often a new kind of motion. Late terms and a larger noise
then take up a reversal before any evidence for it can add up. So the fit that was surprised is kept, and its terms are
fitted again at each of the next samples, with one input's gain free to differ from that row on.
"""

from typing import NamedTuple

import numpy as np

from myospec.arrays import Bools, Floats
from myospec.learning.law.dictionary import Dictionary
from myospec.learning.law.fit import Fit
from myospec.learning.law.surprise import SUDDEN, Surprise
from myospec.learning.law.table import LEVEL_JUMP, Table
from myospec.learning.law.whitening import whiten

_YOUNG = 48  # rows
_SOONEST, _LATEST = 3, 12  # rows after the surprise, at which it is judged
_CLEAR = 6.0  # standard errors, of the gain before and of the gain after
_WEAKEST, _STRONGEST = 0.2, 1.5  # times its gain before; a weaker input may only be in a dead zone
_WORST = 3.0  # times the noise that the fit had: the most that a reversal may leave unexplained


class Suspicion(NamedTuple):
    """That an input reversed in a row."""

    state: int
    row: int
    fit: Fit  # as it was then
    is_driven: Bools  # the input's terms

    def gains(self, table: Table) -> tuple[Floats, Floats, float]:
        """Before the row and after it, as shares of the fit's; their standard errors; and the noise that is left."""
        state, row, fit, is_driven = self
        rows, terms = slice(table.count), fit.chosen_terms
        effects = table.terms[rows, terms] * fit.coefficients[fit.coefficients != 0]
        own, others = effects[:, is_driven[terms]].sum(axis=1), effects[:, ~is_driven[terms]]
        is_after = np.arange(table.count) >= row
        columns = own * ~is_after, own * is_after, others, table.changes[rows, state]
        regression = np.ascontiguousarray(np.column_stack(columns))
        jumps = table.jumps[rows, state].copy()
        jumps[row] |= LEVEL_JUMP  # it may have reversed between two samples
        timing = table.periods[rows], table.seen[rows, state].copy(), jumps
        _, count, _ = whiten(regression, fit.hypothesis.noise, *timing, 0.0)

        whitened, changes = regression[:, :-1], regression[:, -1]
        inverse = np.linalg.pinv(whitened)
        gains = inverse @ changes
        noise = float(np.linalg.norm(changes - whitened @ gains)) / max(count - len(gains), 1) ** 0.5
        return gains[:2], max(noise, fit.noise) * np.linalg.norm(inverse[:2], axis=1), noise


class Hindsight:
    def __init__(self, table: Table, surprise: Surprise, dictionary: Dictionary) -> None:
        self._table, self._surprise, self._dictionary = table, surprise, dictionary
        self._suspicions: list[Suspicion] = []

    def _suspect(self, state: int, fit: Fit) -> None:
        """Only the clearest input, and only if it acts at once. Any other term may be one that fits by chance."""
        dictionary, table = self._dictionary, self._table
        row = table.count - 1
        while row and not table.seen[row - 1, state]:  # its first reading may have been taken for a spike
            row -= 1
        clarity = fit.clarity(dictionary.driven_by)
        is_driven = dictionary.driven_by[clarity.argmax()]
        acts = is_driven[fit.terms] & (fit.coefficients != 0)
        is_prompt = not (dictionary.delay[fit.terms[acts]].any() or dictionary.is_lag[fit.terms[acts]].any())
        if clarity.max() > _CLEAR and is_prompt and not fit.hypothesis.is_inertial:
            effect = fit.coefficients[acts] @ table.terms[row : table.count, fit.terms[acts]].sum(axis=0)
            if 0 < -self._surprise.errors[state] * effect < (1 + _STRONGEST) * effect**2:
                self._suspicions.append(Suspicion(state, row, fit, is_driven))

    def review(self, fits: list[Fit]) -> Suspicion | None:
        """After each row, and before any refit. Returns a suspicion that is now proved."""
        table = self._table
        if table.count > _YOUNG + _LATEST or table.is_old[0]:
            return None
        suspicions, self._suspicions = self._suspicions, []
        for each in suspicions:
            age = table.count - each.row
            if age >= _SOONEST:
                (before, after), doubts, noise = each.gains(table)
                if noise > _WORST * each.fit.noise:
                    continue
                is_clear = before > _CLEAR * doubts[0] and -after > _CLEAR * doubts[1]
                if is_clear and _WEAKEST * before < -after < _STRONGEST * before:
                    return each
            if age < _LATEST:
                self._suspicions.append(each)
        if table.count <= _YOUNG:
            errors, variances = self._surprise.errors, self._surprise.variances
            for state in np.flatnonzero((errors**2 > SUDDEN**2 * variances) & (variances > 0)).tolist():
                self._suspect(state, fits[state])
        return None
