"""What is expected of each term before the evidence: how large its coefficient is, and the price of including it."""

import numpy as np

from myospec.arrays import Bools, Floats
from myospec.learning.law.dictionary import LINEAR, LINEAR_PRIOR, Dictionary
from myospec.learning.law.fit import Fit, Hypothesis
from myospec.learning.law.table import Table

STATE_PRIOR = 0.07  # a state's effect over a period; or that of the inputs, in a row that they move faster
SMOOTH_PRICE = 0.4  # nats a row: errors that are smooth are not independent, and any spare term would fit some
CHANGE_PRICE = 4.0  # nats, for a term to have changed with the plant
_IN_STEP = 5.0  # times the price of an input's rare terms, if it answers a ripple, since they would seem to explain it


class Candidates:
    """The columns of one state's regression: every term, and then the old parts of some."""

    def __init__(
        self, dictionary: Dictionary, table: Table, state: int, last: Fit, *, is_known: bool, ripples: bool
    ) -> None:
        count, used = len(dictionary.prior), last.coefficients != 0
        chosen = np.zeros((2, count), bool)
        chosen[last.is_old[used].astype(int), last.terms[used]] = True
        old = np.flatnonzero((chosen.any(axis=0) | dictionary.is_core) & table.is_old[0])
        self._dictionary, self._last = dictionary, last
        self.terms = terms = np.concatenate([np.arange(count), old])
        self.is_old = np.arange(len(terms)) >= count
        self.is_chosen = np.concatenate([chosen[0], chosen[1, old]])
        self.is_driven = dictionary.driven_by[:, terms].sum(axis=0) > 0
        self.is_memory = dictionary.is_memory[terms]
        self.is_past_change = self.is_memory & ~self.is_driven
        is_core = np.where(self.is_old, dictionary.is_core[terms] & self.is_driven, dictionary.is_usual[terms])
        self.is_core = is_core & (not is_known)
        self.is_lag = dictionary.is_lag[terms] & ~self.is_old & (not is_known)
        self.is_contact = dictionary.is_contact[terms] & ~self.is_old
        self.is_linear = self.is_core | self.is_lag
        signals, leading = dictionary.signals, dictionary.factors[terms, 0]
        self.delay = signals.delay[leading]
        self._is_own = self.is_core & (signals.kind[leading] == LINEAR) & (signals.source[leading] == state)
        self._price = self._prices(table.count)
        if ripples:
            self._price[self.is_driven & ~self.is_core] *= _IN_STEP
        self._spread = self._largest = dictionary.prior[terms]
        self._usual_spread: Floats = np.append(self._spread, 1.0)

    def _prices(self, rows: int) -> Floats:
        """A rare term costs the log of the number of its like, so that none gets in by luck."""
        rare = np.log(len(self._dictionary.prior)) + SMOOTH_PRICE * rows * self._last.smoothness * ~self.is_past_change
        price: Floats = np.where(self.is_core, 1.0 * ~self.is_driven, rare)
        price[self.is_contact] = 1.0
        price[self.is_old] = (CHANGE_PRICE + rare * ~self.is_driven)[self.is_old]
        price[self.delay > max(rows - 4, 0)] = np.inf  # it would have a row or two to itself
        return price

    def size_up(self, most_effect: Floats, before_change: Floats) -> None:
        """`most_effect` is the most that each input could be doing, and `before_change` each term's old size."""
        dictionary, last, terms = self._dictionary, self._last, self.terms
        is_input = dictionary.is_core & dictionary.driven_by.any(axis=0)
        pace = min(max(np.abs(last.coefficients[is_input[last.terms]]).max(initial=0), STATE_PRIOR), 2 * LINEAR_PRIOR)
        is_paced = ((~self.is_driven & ~self.is_memory & (terms > 0)) | self.is_lag) & (last.turn > 2)
        is_paced &= ~self.is_contact
        self._spread = dictionary.prior[terms] * np.where(is_paced, pace / LINEAR_PRIOR, 1.0)
        self._spread[self.is_old] = before_change[terms[self.is_old]] + before_change.max() / 50 + 1e-9
        is_direct = dictionary.driven_by[:, terms] & (dictionary.factors[terms, 1] == 0) & ~self.is_old
        self._largest = np.where(is_direct, most_effect[:, None] + 1e-9, np.inf).min(axis=0)
        self._usual_spread = np.append(np.minimum(self._spread, self._largest), 1.0)

    def spread(self, *, is_slow: bool) -> Floats:
        """Each coefficient's standard deviation, and then 1 for the column of changes."""
        if is_slow:
            return np.append(np.minimum(np.where(self.is_linear, STATE_PRIOR / 2, self._spread), self._largest), 1.0)
        return self._usual_spread

    def price(self, *, is_slow: bool) -> Floats:
        if is_slow:
            return np.where(self.is_linear & ~self.is_old, 1.0 * self.is_lag, self._price)
        return self._price

    def rashness(self, hypothesis: Hypothesis, sizes: Floats) -> Floats:
        """A further price, given each term's size so far.

        The evidence favours a large coefficient on a signal that has hardly moved over a small one on a signal
        that has, although it extrapolates far worse. This takes that advantage away.
        """
        dictionary = self._dictionary
        sizes = sizes * self._dictionary.prior[self.terms] + 1e-150
        inputs = slice(1, 1 + len(dictionary.driven_by))
        states = slice(inputs.stop, int(dictionary.is_core.sum()))
        price = np.log(sizes[inputs].max() / sizes).clip(0)
        price[states] = 1.3 * np.log(sizes[states].max() / sizes[states])
        price[: inputs.stop] = 0
        return np.asarray(price * ~(self.is_linear & hypothesis.is_slow) * ~self.is_contact)

    def all_linear(self, *, with_lags: bool, most: int) -> Bools:
        """If they are too many, the state's own is the one most likely to have been missed."""
        dense = (self.is_linear if with_lags else self.is_core) | self.is_chosen | self.is_contact
        return np.asarray(dense if dense.sum() <= most else self.is_chosen | self._is_own)
