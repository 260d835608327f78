"""Fits an autoregression beside a law that may lack a hidden state, and says when it has forecast far better.

Either can predict one period well. So both are frozen, given the inputs that were then applied, and compared later.
"""

import math
from typing import NamedTuple

import numpy as np

from myospec.arrays import Floats
from myospec.learning.autoregression.blend import Blend
from myospec.learning.autoregression.forecaster import AutoregressionForecaster
from myospec.learning.autoregression.regressors import make_regressors
from myospec.learning.forecast import fastest_growth
from myospec.learning.history import History
from myospec.learning.law.drifts import ripples_alone
from myospec.learning.law.fit import EXACT
from myospec.learning.law.fitting import LASTING_RIPPLE
from myospec.learning.law.forecaster import Frozen, LawForecaster
from myospec.learning.law.learner import LawLearner
from myospec.learning.law.stability import take_out_growth
from myospec.learning.roles import Roles

_MOST_STATES, _MOST_INPUTS = 8, 4  # a fit costs the cube of their product
_FIRST_FIT = 14  # samples
_REFIT_GROWTH = 0.1  # of the samples,
_SOONEST, _LATEST = 4, 32  # but within so many
_PUT_OFF = 2  # samples by which a fit waits for one in which the law has none
_GIVEN_UP_AFTER = 256  # samples, if it has never been trusted
_TRIAL = 20  # periods, at least
_HARMLESS = 0.01  # half ranges, of error in a trial
_DECISIVE = 2.0  # the sum over trials of the log of how much further the law has erred
_LEAST_LEAD, _MOST_LEAD = -1.0, 4.0
_CLOSE = 2 * EXACT
_FADE = 0.8  # of an error, at each sample, since a law may take several to be sure of a change


class _Trial(NamedTuple):
    began: int
    law: Frozen
    own: Frozen


def may_be_autoregressive(roles: Roles) -> bool:
    """With one state, responses serve."""
    spec = roles.spec
    if not spec.is_planned or spec.known or roles.externals or any(state.angle for state in spec.states):
        return False
    return 1 < len(roles.moved) <= _MOST_STATES and roles.inputs <= _MOST_INPUTS


def _follows_a_ripple(law: LawLearner) -> bool:
    """In one state. A hidden mode, which is what an autoregression would take it for, tends to show in several."""
    return bool(law.forecaster.motion.swing.any(axis=1).sum() == 1)


def _has_a_lasting_ripple(law: LawLearner) -> bool:
    cycles = law.forecaster.motion.cycles
    return bool(cycles.max() > LASTING_RIPPLE) and ripples_alone(cycles)


def _falls_within_a_trial(law: LawLearner) -> bool:
    """A trial has no feedback, so it then favours whichever model lacks the growth."""
    return fastest_growth(law.forecaster.transition()) > 1 / _TRIAL


def _leaves_room(law: LawLearner) -> bool:
    """Noise would swamp a change of speed, and only a law has dead times."""
    return not (law.forecaster.is_flawless or law.readings.least_noise.any() or law.forecaster.dead_time)


class Autoregression:
    def __init__(self, history: History, law: LawForecaster) -> None:
        self._history = history
        self._regressors = regressors = make_regressors(law.scale, law.motion.start)
        self._blend = Blend(regressors, len(law.scale))
        self.forecaster = AutoregressionForecaster(regressors, law)
        self._age, self._fitted_at, self._due_at = history.count, 0, _FIRST_FIT
        self._trials: list[_Trial] = []
        self._lead = 0.0
        self._errors = np.zeros(len(law.scale))
        self._ends_at: float = history.count + _GIVEN_UP_AFTER
        self.is_trusted = False

    @property
    def is_over(self) -> bool:
        return self._age > self._ends_at

    def _latest(self, rows: int) -> tuple[Floats, Floats]:
        """Their scaled readings, which are nan after a gap, and their inputs."""
        history, model = self._history, self.forecaster
        latest = slice(max(history.count - rows, 0), history.count)
        states = (history.readings[latest] - model.centre) / model.scale
        states[(history.seams[latest] != 0) | (history.periods[latest] != 1)] = np.nan
        return states, history.inputs[latest]

    def check_its_forecast(self) -> Floats | None:
        """Against the history's last row, before taking that. Returns its recent errors, if it is trusted."""
        if not self.is_trusted:
            return None
        (states,), (inputs,) = self._latest(1)
        self._errors[:] = np.fmax(np.abs(states - self.forecaster.next_states(inputs)), _FADE * self._errors)
        return self._errors

    def _is_preferred(self, law: LawLearner, *, is_far_ahead: bool) -> bool:
        """With nothing hidden, a law that is far from linear says better what happens in places not yet seen.

        So does one that is close or is following a ripple, unless this `is_far_ahead` in a single trial.
        """
        is_hiding = self._blend.shows_hidden_states
        ripples = _follows_a_ripple(law) and not is_hiding
        if self.is_trusted:
            return self._lead > (_DECISIVE if ripples else 0)
        is_close = law.exactness >= _CLOSE
        if self._lead <= _DECISIVE or (is_close and _falls_within_a_trial(law)):
            return False
        return is_hiding or (not law.forecaster.is_curved and (is_far_ahead or not (is_close or ripples)))

    def _judge(self, trial: _Trial, law: LawLearner) -> None:
        states, inputs = self._latest(self._age - trial.began)
        of_law, own = (np.abs(each.states_under(inputs) - states).max() for each in (trial.law, trial.own))
        gain = math.log((of_law + _HARMLESS) / (own + _HARMLESS)) if math.isfinite(of_law + own) else 0.0
        self._lead = min(max(self._lead + gain, _LEAST_LEAD), _MOST_LEAD)
        self.is_trusted = self._is_preferred(law, is_far_ahead=gain > _DECISIVE)
        if self.is_trusted:
            self._ends_at = math.inf

    def _doubt_along(self, by_term: Floats) -> tuple[Floats, float]:
        return self._blend.doubt_along(by_term @ self._regressors.sums)

    def _publish(self, step: Floats | float = 0.0) -> None:
        self._blend.coefficients += step
        self.forecaster.set_terms(*self._regressors.as_terms(self._blend.coefficients))

    def _refit(self) -> None:
        regressors, outputs = self._regressors.along(*self._latest(self._age - self._fitted_at + 2))
        is_whole = np.isfinite(outputs).all(axis=1)
        self._blend.add(regressors[is_whole], outputs[is_whole])
        self._blend.fit()
        self._publish()
        take_out_growth(self.forecaster, self._doubt_along, self._publish)
        self._fitted_at = self._age

    def _may_serve(self, law: LawLearner) -> bool:
        return _leaves_room(law) and (self._blend.shows_hidden_states or not _has_a_lasting_ripple(law))

    def _step_down(self) -> None:
        self._trials.clear()
        self._lead, self.is_trusted = 0.0, False

    def _forget(self) -> None:
        """The plant has changed. Unlike a law, it cannot tell which of its terms have."""
        self._step_down()
        self._blend = Blend(self._regressors, len(self.forecaster.scale))
        self._fitted_at, self._due_at = self._age + 1, self._age + _FIRST_FIT

    def _review(self, law: LawLearner) -> None:
        self.forecaster.keep_up_with(law.forecaster)
        while self._trials and self._age - self._trials[0].began >= _TRIAL:
            self._judge(self._trials.pop(0), law)
        self._refit()
        self._trials.append(_Trial(self._age, law.forecaster.frozen(), self.forecaster.frozen()))

    def observe(self, law: LawLearner) -> None:
        """Take the history's last row, as the law has."""
        self._age += 1
        if law.changed is not None:
            self._forget()
        if is_due := self._age >= self._due_at + _PUT_OFF * law.is_refitted:
            self._due_at = self._age + min(max(int(_REFIT_GROWTH * self._age), _SOONEST), _LATEST)
        if not (is_due or self.is_trusted):
            return
        if not self._may_serve(law):
            self._step_down()
        elif is_due:
            self._review(law)
        else:
            self.forecaster.keep_up_with(law.forecaster)
