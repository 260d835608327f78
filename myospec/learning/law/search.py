"""Searches a whitened regression for its terms, from several starts."""

from typing import NamedTuple

import numpy as np

from myospec.arrays import Bools, Floats, Ints
from myospec.learning.law.dictionary import Dictionary
from myospec.learning.law.fit import Fit, Hypothesis
from myospec.learning.law.hidden import FLAWLESS, SPARE_ROWS
from myospec.learning.law.posterior import posterior, sparse_sizes
from myospec.learning.law.priors import Candidates
from myospec.learning.law.selection import MOST_TERMS, select

MEMORY_TOLL = 2.0  # nats a row, times the errors' smoothness, for a law to use past changes
_MOST_ADDED = 8  # terms, in one search
_FEW_ROWS = 40
_LAST = np.array([-1])
_FINER = 30.0  # times closer than the least noise, that the linear terms must fit for all to be kept
_UNSHRUNK = 1e-3  # of the noise; a state that barely shows needs terms of hundreds of times their prior


class Selection(NamedTuple):
    cost: float
    noise: float
    is_chosen: Bools


def with_changes(terms: Ints) -> Ints:
    """Those columns, and then the last, which holds the state's changes."""
    return np.concatenate((terms, _LAST))


class Search:
    def __init__(self, rows: Floats, count: int, least_noise: float, candidates: Candidates) -> None:
        """Each column of `rows` is whitened and scaled by its prior. `count` of the rows are not empty."""
        self._rows = rows
        self._count = count
        self._least_noise = least_noise
        self._candidates = candidates

    def _best_from(self, starts: list[Bools], price: Floats) -> Selection:
        found, is_allowed = [], np.isfinite(price)
        for chosen in {each.tobytes(): each for each in np.array(starts) & is_allowed}.values():
            choice = select(self._rows, self._count, self._least_noise, price, chosen, _MOST_ADDED)
            found.append(Selection(*choice, chosen))
        return min(found, key=lambda each: each.cost)

    def _sparse_guess(self, lengths: Floats) -> Bools:
        """With few rows, a greedy search misses terms that only work together. `lengths` are of their columns."""
        effects = sparse_sizes(self._rows, ~self._candidates.is_memory, self._least_noise) * lengths
        last_kept = np.sort(effects)[-min(len(self._rows) // 2 + 2, 9)]
        return np.asarray(effects > max(self._least_noise, last_kept))

    def _fades(self, found: Selection, dictionary: Dictionary, state: int) -> bool:
        """Past changes can fit a smooth error closely, and yet run away in a long forecast."""
        kept, states = np.flatnonzero(found.is_chosen), len(dictionary.last_changes)
        mean, _ = posterior(self._rows.take(with_changes(kept), axis=1), kept >= 0, found.noise)
        mean *= self._candidates.is_past_change[kept]
        source = dictionary.signals.source[dictionary.factors[self._candidates.terms[kept], 0]]
        last, older = (mean[source == age * states + state].sum() for age in (1, 2))
        is_stable = abs(last) + older < 1.01 and older > -1.01  # Jury's test, with room for an integrator
        return bool(is_stable and np.abs(mean[source % states != state]).sum() < 1.5)

    def with_slow_terms(self, found: Selection, hypothesis: Hypothesis) -> Selection:
        """A term too slight to be worth its price in one period still shapes a long forecast.

        Such terms are kept where they leave next to no error, as in a linear plant, so that none can be spurious.
        If there are too many to try together, they are added one at a time.
        """
        kept = np.flatnonzero(found.is_chosen | self._candidates.is_core)
        additions = _MOST_ADDED if len(kept) > 2 * MOST_TERMS else 0
        most = np.count_nonzero(found.is_chosen) + additions if additions else len(kept)
        if found.noise > 2 * self._least_noise or most > self._count - SPARE_ROWS:
            return found
        rows = self._rows.take(with_changes(kept), axis=1)
        price = self._candidates.price(is_slow=hypothesis.is_slow)[kept]
        is_needed = found.is_chosen[kept] if additions else np.isfinite(price)
        choice = select(rows, self._count, self._least_noise / _FINER**2, price, is_needed, additions)
        if choice.noise > self._least_noise / _FINER:
            return found
        is_chosen = np.zeros_like(found.is_chosen)
        is_chosen[kept] = is_needed
        return Selection(*choice, is_chosen)

    def with_hidden_states(self, revealing: Bools) -> Selection | None:
        """Those of the `revealing` terms that this state needs. None if they leave any error."""
        is_needed = self._candidates.is_core.copy()
        is_needed[: len(revealing)] = revealing
        kept = np.flatnonzero(is_needed)
        rows, noise = self._rows.take(with_changes(kept), axis=1), self._least_noise * FLAWLESS * _UNSHRUNK
        effects = rows[:, :-1] * posterior(rows, kept >= 0, noise)[0]
        bearable = self._least_noise * FLAWLESS * self._count**0.5
        if np.linalg.norm(rows[:, -1] - effects.sum(axis=1)) > bearable:
            return None
        is_needed[kept] = np.linalg.norm(effects, axis=0) > bearable
        return Selection(-np.inf, noise, is_needed)  # no rival is weighed against it

    def choose(self, hypothesis: Hypothesis, last: Fit, dictionary: Dictionary, state: int) -> Selection:
        """Past changes can mimic any smooth error, so they are used only if they do far better than a law with none."""
        candidates, is_past_change = self._candidates, self._candidates.is_past_change
        lengths = np.sqrt(np.einsum("rt,rt->t", self._rows, self._rows)[:-1])
        sizes = lengths / candidates.spread(is_slow=hypothesis.is_slow)[:-1]
        price = candidates.price(is_slow=hypothesis.is_slow) + candidates.rashness(hypothesis, sizes)
        tries_lags = hypothesis.is_slow or (last.exactness < 300 and last.turn % 2 == 1)
        dense = candidates.all_linear(with_lags=tries_lags, most=2 * MOST_TERMS)
        guesses = [self._sparse_guess(lengths)] if len(self._rows) <= _FEW_ROWS else []
        plain = self._best_from([candidates.is_chosen, dense, *guesses], np.where(is_past_change, np.inf, price))

        if hypothesis.is_inertial or last.hypothesis.is_inertial:
            return plain
        has_memory = (is_past_change & candidates.is_chosen).any()
        toll = MEMORY_TOLL * self._count * last.smoothness / (1 + has_memory)
        if self._count * np.log(plain.noise / self._least_noise) < toll:
            return plain
        with_last_inputs = dense | ((candidates.delay == 1) & ~candidates.is_old & (2 * dense.sum() < 3 * MOST_TERMS))
        rich = self._best_from([plain.is_chosen, candidates.is_chosen if has_memory else with_last_inputs], price)
        is_better = rich.cost + toll * (rich.is_chosen & is_past_change).any() < plain.cost
        return rich if is_better and self._fades(rich, dictionary, state) else plain
