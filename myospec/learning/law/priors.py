"""What is expected of each term before the evidence: how large its coefficient is, and the price of including it."""

import math

import numpy as np

from myospec.arrays import Bools, Floats
from myospec.learning.law.dictionary import LINEAR_PRIOR, Dictionary
from myospec.learning.law.fit import Fit, Hypothesis
from myospec.learning.law.table import Table

STATE_PRIOR = 0.07  # a state's effect over a period; or that of the inputs, in a row that they move faster
SMOOTH_PRICE = 0.4  # nats a row: errors that are smooth are not independent, and any spare term would fit some
CHANGE_PRICE = 4.0  # nats, for a term to have changed with the plant
_PACED_AFTER = 3  # rows, by which the inputs' effects are known well enough to size the states'
_IN_STEP = 5.0  # times the price of an input's rare terms, if it answers a ripple, since they would seem to explain it


class Candidates:
    """The columns of one state's regression: every term, and then the old parts of some."""

    def __init__(
        self, dictionary: Dictionary, table: Table, state: int, last: Fit, *, is_known: bool, ripples: bool
    ) -> None:
        count, used = len(dictionary.prior), last.coefficients != 0
        chosen = np.zeros((2, count), bool)
        chosen[last.is_old[used].astype(int), last.terms[used]] = True
        old = np.flatnonzero(chosen[0] | chosen[1] | dictionary.is_core) if table.is_old[0] else np.zeros(0, int)
        self._dictionary, self._last, self._rows = dictionary, last, table.count
        self.terms = np.concatenate([np.arange(count), old])
        self._in_dictionary = terms = self.terms if len(old) else slice(None)  # which copies nothing
        self._new = new = slice(count)
        self.is_old = np.arange(len(self.terms)) >= count
        self.is_chosen = np.concatenate([chosen[0], chosen[1, old]])
        self.is_driven = dictionary.is_driven[terms]
        self.is_memory = dictionary.is_memory[terms]
        self.is_past_change = self.is_memory & ~self.is_driven
        if last.hypothesis.is_inertial:  # its speeds would let it go on without its toll
            self.is_chosen &= ~self.is_past_change
        self.delay = dictionary.delay[terms]
        self.is_core, self.is_lag, self.is_contact = np.zeros((3, len(self.terms)), bool)
        self.is_contact[new] = dictionary.is_contact
        if not is_known:
            self.is_core[new] = dictionary.is_usual
            self.is_core[count:] = dictionary.is_core[old] & dictionary.is_driven[old]
            self.is_lag[new] = dictionary.is_lag
        self.is_linear = self.is_core | self.is_lag
        self._state = state
        self._price = self._prices()
        if len(old) and not last.is_rough:  # a late input may be just what a rough law lacks
            self._bar_new_delays(table)
        if ripples:
            self._price[self.is_driven & ~self.is_core] *= _IN_STEP
        self._spread = np.ones(len(self.terms) + 1)
        self._largest = np.full(len(self._spread), np.inf)

    def _prices(self) -> Floats:
        """A rare term costs the log of the number of its like, so that none gets in by luck."""
        rarity, old = math.log(self._new.stop), slice(self._new.stop, None)
        rare = np.where(self.is_past_change, rarity, rarity + SMOOTH_PRICE * self._rows * self._last.smoothness)
        price: Floats = np.where(self.is_core, ~self.is_driven, rare)
        price[self.is_contact] = 1.0
        price[old] = CHANGE_PRICE + rare[old] * ~self.is_driven[old]
        price[self.delay > max(self._rows - 4, 0)] = np.inf  # it would have a row or two to itself
        return price

    def _bar_new_delays(self, table: Table) -> None:
        """Soon after a change, a late input can pass for it, by explaining the rows that followed the last move."""
        since_change = float(table.periods[: table.count] @ ~table.is_old[: table.count])
        is_established = self.is_chosen | self._dictionary.is_usual[self.terms] | self.is_old
        self._price[(2 * self.delay > max(since_change, 2)) & ~is_established] = np.inf

    def size_up(self, most_effect: Floats, before_change: Floats) -> None:
        """`most_effect` is the most that each input could be doing, and `before_change` each term's old size."""
        dictionary, last, new = self._dictionary, self._last, self._new
        self._spread[new] = dictionary.prior
        if self._rows > _PACED_AFTER:
            is_input = (dictionary.is_core & dictionary.is_driven)[last.terms]
            pace = min(max([STATE_PRIOR, *np.abs(last.coefficients[is_input]).tolist()]), 2 * LINEAR_PRIOR)
            is_paced = ~(dictionary.is_driven | dictionary.is_memory | dictionary.is_contact) | self.is_lag[new]
            is_paced[0] = False  # the constant
            self._spread[new][is_paced] *= pace / LINEAR_PRIOR
        if len(old := self.terms[new.stop :]):
            self._spread[new.stop : -1] = before_change[old] + before_change.max() / 50 + 1e-9
        inputs, direct = (dictionary.driven_by & dictionary.is_direct).nonzero()
        self._largest[direct] = most_effect[inputs] + 1e-9
        np.minimum(self._spread, self._largest, out=self._spread)

    def spread(self, *, is_slow: bool) -> Floats:
        """Each coefficient's standard deviation, and then 1 for the column of changes."""
        if not is_slow:
            return self._spread
        spread = self._spread.copy()
        spread[:-1][self.is_linear] = STATE_PRIOR / 2
        return np.asarray(np.minimum(spread, self._largest))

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
        sizes = sizes * dictionary.prior[self._in_dictionary] + 1e-150
        inputs = slice(1, 1 + len(dictionary.driven_by))
        states = slice(inputs.stop, np.count_nonzero(dictionary.is_core))
        price = np.maximum(np.log(sizes[inputs].max() / sizes), 0)
        price[states] = 1.3 * np.log(sizes[states].max() / sizes[states])
        price[: inputs.stop] = 0
        price[self.is_contact | self.is_linear if hypothesis.is_slow else self.is_contact] = 0
        return np.asarray(price)

    def all_linear(self, *, with_lags: bool, most: int) -> Bools:
        """If they are too many, the state's own is the one most likely to have been missed."""
        dense = (self.is_linear if with_lags else self.is_core) | self.is_chosen | self.is_contact
        if np.count_nonzero(dense) <= most:
            return np.asarray(dense)
        is_own = self._dictionary.linear_in[self._in_dictionary] == self._state
        return np.asarray(self.is_chosen | (self.is_core & is_own))
