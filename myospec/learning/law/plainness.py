"""Decides whether a plant with noisy sensors is given a plain law: linear, with a term for every state in each.

The evidence rewards the next period's prediction. Under noise, a search for it drops the weak terms that shape a long
forecast, and leaves a slow growth to the drift. So a plain law stands until a search does far better on the whole.
"""

import math

import numpy as np

from myospec.learning.law.dictionary import Dictionary
from myospec.learning.law.fit import BLANK, Fit, Hypothesis
from myospec.learning.law.fitting import Evidence, Regression
from myospec.learning.law.whitening import NOISE_MODELS

_MOST_STATES = 12
_NOISE_SHOWS_IN = 12  # rows
_FEWEST_ROWS = 24  # until then a search forecasts as well
_TOLL = 2.0  # nats a row, by which the search must win,
_TOLL_ON_ANOTHER_FORM = 0.4  # or if it has found inertia, a late input or a curve
_NOISY = [model for model in range(len(NOISE_MODELS)) if not Hypothesis(model).is_misfit]
_HYPOTHESES = [Hypothesis(model, is_slow) for model in _NOISY for is_slow in (False, True)]


def _toll(dictionary: Dictionary, searched: Fit) -> float:
    acts_late = (dictionary.is_memory & dictionary.is_driven)[searched.chosen_terms].any()
    return _TOLL_ON_ANOTHER_FORM if searched.hypothesis.is_inertial or acts_late or searched.is_curved else _TOLL


class Plainness:
    def __init__(self, states: int) -> None:
        self.searched = [BLANK] * states  # each state's last fit of that kind, whether or not it is acted on
        self.plain = [BLANK] * states
        self._shortfall = np.full(states, math.inf)  # of each plain fit's log evidence, in tolls
        self._is_possible = 1 < states <= _MOST_STATES
        self._has_seen_noise = False  # faster motion may later hide it behind the law's own errors

    @property
    def holds(self) -> bool:
        return self._is_possible and bool(self._shortfall.mean() < 1)

    def _shows_noise(self) -> bool:
        return 2 * sum(fit.shows_noise for fit in self.searched) > len(self.searched)

    def note_fit(self, dictionary: Dictionary, evidence: Evidence, cost: float, searched: Fit) -> None:
        """`cost` is minus the log evidence of the fit that a search has found."""
        table, state = evidence.table, evidence.state
        self.searched[state], self._shortfall[state] = searched, math.inf
        has_repeated = not table.changes[1 : table.count, state].all()  # so its errors are not white
        self._is_possible &= not (evidence.is_known or table.is_old[0] or has_repeated)
        if not self._is_possible or table.count < _NOISE_SHOWS_IN:
            return
        self._has_seen_noise = self._has_seen_noise or self._shows_noise()
        if self._has_seen_noise and table.count >= _FEWEST_ROWS:
            plain_cost, self.plain[state] = Regression(dictionary, evidence, is_inertial=False).plain_fit(_HYPOTHESES)
            self._shortfall[state] = (plain_cost - cost) / (table.count * _toll(dictionary, searched))
