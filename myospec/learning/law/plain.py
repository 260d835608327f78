"""A plain law for a plant with noisy sensors: linear, with a term for every state in each, and free to grow.

The evidence rewards the next period's prediction. Under noise, a search for it drops the weak terms that shape a long
forecast, and leaves a slow growth to the drift. So plans use a plain law once it has shown growth, unless a search
does far better on the whole. The searched law still watches for a change, which a plain law's larger errors can hide.
"""

import math

import numpy as np

from myospec.learning.forecast import fastest_growth
from myospec.learning.law.dictionary import Dictionary
from myospec.learning.law.drifts import ripples_alone
from myospec.learning.law.fit import Fit, Hypothesis, most_show_noise
from myospec.learning.law.fitting import LASTING_RIPPLE, Evidence, Regression
from myospec.learning.law.follower import Follower
from myospec.learning.law.forecaster import LawForecaster
from myospec.learning.law.readings import Readings
from myospec.learning.law.table import Table
from myospec.learning.law.whitening import NOISE_MODELS

_MOST_STATES = 12
_NOISE_SHOWS_IN = 12  # rows
_FEWEST_ROWS = 24  # until then a search forecasts as well
_GROWING = 0.01  # in a period
_TOLL = 2.0  # nats a row, by which the search must win,
_TOLL_ON_ANOTHER_FORM = 0.4  # or if it has found inertia, a late input or a curve
_NOISY = [model for model in range(len(NOISE_MODELS)) if not Hypothesis(model).is_misfit]
_HYPOTHESES = [Hypothesis(model, is_slow) for model in _NOISY for is_slow in (False, True)]


def _toll(dictionary: Dictionary, searched: Fit) -> float:
    acts_late = (dictionary.is_memory & dictionary.is_driven)[searched.chosen_terms].any()
    return _TOLL_ON_ANOTHER_FORM if searched.hypothesis.is_inertial or acts_late or searched.is_curved else _TOLL


class PlainLaw:
    """It shares the table of the `searched` law, and must take each row before that does."""

    def __init__(self, searched: LawForecaster, dictionary: Dictionary, table: Table, readings: Readings) -> None:
        states = len(searched.scale)
        self._searched, self._table = searched, table
        self.forecaster = LawForecaster(dictionary, searched.known, searched.motion.start, np.zeros(states))
        self.forecaster.is_curved = False
        self.follower = Follower(self.forecaster, dictionary, table, readings)
        self._shortfall = np.full(states, math.inf)  # of each state's log evidence, in tolls
        self._has_seen_noise = False  # faster motion may later hide it behind the law's own errors
        self._has_shown_growth = False
        self.is_fitted = self.is_trusted = False

    @staticmethod
    def may_suit(searched: LawForecaster) -> bool:
        """With one state, responses serve."""
        return 1 < len(searched.scale) <= _MOST_STATES and not len(searched.known.rows)

    def _grows(self) -> bool:
        return fastest_growth(self.forecaster.transition()) > _GROWING

    def _shows_a_ripple(self) -> bool:
        """One in several states may only be the mode that this law has found, and the searched one lacks."""
        cycles = self._searched.motion.cycles
        if not self.is_trusted or ripples_alone(cycles):
            return bool(cycles.max() > 1)
        return bool(cycles.max() > LASTING_RIPPLE and not self._grows())

    def is_ruled_out(self, state: int) -> bool:
        """By a change of plant, or by errors that are not white: a ripple, or a reading that has repeated."""
        table = self._table
        has_repeated = not table.changes[1 : table.count, state].all()
        return bool(table.is_old[0] or self._shows_a_ripple() or has_repeated)

    def _begin(self) -> None:
        own, searched = self.forecaster.motion, self._searched.motion
        own.now[:], own.read[:], own.last_readings[:] = searched.now, searched.read, searched.last_readings
        own.inputs[:], own.visited[:] = searched.inputs, searched.visited
        self.is_fitted = True

    def refit(self, dictionary: Dictionary, evidence: Evidence, searched: list[Fit], cost: float) -> None:
        """One state, whose searched fit has just been found at a `cost` of minus its log evidence."""
        state, rows = evidence.state, self._table.count
        if rows >= _NOISE_SHOWS_IN and not self._has_seen_noise:
            self._has_seen_noise = most_show_noise(searched)
        if rows < _FEWEST_ROWS or not self._has_seen_noise:
            return
        if not self.is_fitted:
            self._begin()
        own_cost, fit = Regression(dictionary, evidence, is_inertial=False).plain_fit(_HYPOTHESES)
        self.follower.fits.put(state, fit)
        self.follower.surprise.is_stale[state] = False
        self._shortfall[state] = (own_cost - cost) / (rows * _toll(dictionary, searched[state]))

    def _publish(self) -> None:
        fits = self.follower.fits
        self.forecaster.set_terms(*fits.acting())
        self.forecaster.roughness = math.sqrt(fits.variance.max())
        self._has_shown_growth = self._has_shown_growth or self._grows()
        self.is_trusted = bool(self._has_shown_growth and self._shortfall.mean() < 1)

    def move_on(self, periods: float, *, is_refitted: bool) -> None:
        if is_refitted:
            self._publish()
        self.follower.move_on(periods)
        self.forecaster.novelty = self._searched.novelty
        self.forecaster.move_on()
