"""When a law's signals count: how late an input may act, how it lags, and how long earlier sensors are held back."""

import numpy as np

from myospec.arrays import Floats, Ints
from myospec.learning.history import LONGEST_DELAY, History
from myospec.learning.law.alignment import aligned
from myospec.learning.law.dictionary import USUAL_DELAY
from myospec.learning.law.lags import actuator_lags
from myospec.learning.law.learner import LawLearner
from myospec.learning.law.schedule import REFIT_GROWTH

_CLEAR_DELAY = 3  # periods; a shorter one may stand for a lag
_MOST_ALIGNED = 24  # states; the search costs their fourth power
_SETTLED_AFTER = 4 * LONGEST_DELAY  # samples


class Timing:
    def __init__(self, states: int, inputs: int) -> None:
        self._inputs = inputs
        self.longest_delay = USUAL_DELAY
        self.held_back, self._most_held = np.zeros(states, np.int64), 0  # periods, for each state's readings
        self.lags, self._lags_due = np.zeros(inputs), 0.0  # periods; 0 until it is known
        self.delays = np.zeros(inputs, np.int64)  # with which the inputs enter products
        self._states = np.arange(states)
        self._due, self._confirmed = float(USUAL_DELAY), 0

    def last_two(self, history: History, row: int) -> Floats:
        """The readings that the law takes for `row`, and for the row before."""
        return np.asarray(history.readings[np.maximum([[row - 1], [row]] - self.held_back, 0), self._states])

    def _widen(self, count: int, law: LawLearner, clear_delay: int) -> bool:
        """Search further back if a delay comes near the end of the search, or an input may lie beyond it."""
        longest = self.longest_delay
        may_be_beyond = longest <= count < 2 * longest and not law.significance().all()
        is_needed = may_be_beyond or clear_delay > 0.7 * longest
        self.longest_delay = min(longest + USUAL_DELAY * is_needed, LONGEST_DELAY)
        return self.longest_delay > longest

    def _hold_back(self, periods: Ints) -> bool:
        """Returns whether that is a change."""
        before = self.held_back
        self.held_back = periods
        self._most_held = int(periods.max())
        return bool((periods != before).any())

    def _align(self, history: History, delay: int) -> bool:
        count = history.count
        longest = min(self.longest_delay, 3 * delay + self._most_held, 2 * count // 3)
        return self._hold_back(
            aligned(history.readings[:count], history.inputs[:count, : self._inputs], self.held_back, longest)
        )

    def _find_the_lags(self, history: History, law: LawLearner) -> bool:
        """Returns whether they have changed."""
        self._lags_due = history.count * (1 + REFIT_GROWTH * (1 + self.lags.any()))
        before = self.lags
        self.lags = (
            actuator_lags(history, before) if law.has_a_memory and len(self._states) <= _MOST_ALIGNED else before
        )
        return self.lags is not before

    def _delay_the_products(self, law: LawLearner) -> bool:
        """Returns whether that is a change. A law that leaves nothing unexplained has no use for them."""
        before = self.delays
        if not law.forecaster.is_flawless:
            delays = law.clarity.usual_delays()
            self.delays = np.where(delays >= _CLEAR_DELAY, delays, 0)
        return bool((self.delays != before).any())

    def review(self, history: History, law: LawLearner) -> bool:
        """Returns whether the timing has changed, so that the law must be learned again."""
        count, delay = history.count, law.forecaster.delay
        if count >= _SETTLED_AFTER or len(self._states) == 1:  # responses serve a single state
            return False
        if count >= self._lags_due and self._find_the_lags(history, law):
            return True
        if count < self._due or law.has_just_changed:  # when any late term may seem to explain the change
            return False
        if delay < _CLEAR_DELAY and law.sees_an_input:
            return self._most_held > delay and self._hold_back(np.zeros_like(self.held_back))  # no sensor is late
        clear_delay = law.longest_clear_delay()
        is_widened = self._widen(count, law, clear_delay)
        may_differ = self._most_held > 0 or clear_delay >= _CLEAR_DELAY
        is_realigned = may_differ and len(self._states) <= _MOST_ALIGNED and self._align(history, delay)
        self._confirmed = 0 if is_widened or is_realigned else self._confirmed + 1
        self._due = count * (1 + REFIT_GROWTH * (1 + self._confirmed))
        return is_widened or is_realigned or self._delay_the_products(law)
