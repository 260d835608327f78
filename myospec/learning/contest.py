"""Decides whether to act on the law or on the responses, by how well each has predicted the samples."""

import math
from collections.abc import Sequence

import numpy as np

from myospec.arrays import Floats
from myospec.learning.forecast import Forecaster, grid_at, step_responses
from myospec.learning.law.learner import LawLearner
from myospec.learning.responses.filtering import MISMATCH, log_likelihood
from myospec.learning.responses.learner import ResponseLearner
from myospec.learning.responses.population import FINEST

DECISIVE = 20.0  # nats by which the other model must have predicted better, to take over from the favourite
_HANDICAP = 0.2  # nats that it must gain at each sample, merely to keep level
_RUNAWAY_FOR = 3  # samples for which a law must show an unstable plant, to become the favourite,
_INERTIAL_FOR = 16  # or a mass on which the input pushes
_MOST_AT_ONCE = 2.0  # nats from one reading
_SEEN, _PLAIN = 3.0, 10.0  # standard errors, of an input's effect in the law
_FAR = 96  # periods ahead, at which the two are compared


def _far_effects(model: Forecaster, inputs: int) -> Floats:
    """Of a step in each input, on the first state."""
    return step_responses(model, grid_at(0, _FAR), np.zeros(model.drivers))[:inputs, -1, 0]


def _agree(law: LawLearner, responses: ResponseLearner) -> bool:
    """On which way the inputs lead. A rough law may know only the start of an inverse response."""
    inputs = len(law.significance())
    return bool(_far_effects(law.forecaster, inputs) @ _far_effects(responses.forecaster, inputs) > 0)


class Contest:
    def __init__(self, states: int, inputs: int) -> None:
        # Responses take each path alone. A law is the better guess for several states, which may explain each other.
        self._favours_responses = self.trusts_responses = states == 1
        self._has_spare_states = states > inputs
        self._runs_away_for = self._inertial_for = 0
        self._lead = 0.0  # of the other model

    @property
    def is_lost_by_responses(self) -> bool:
        return not self._favours_responses and not self.trusts_responses and self._lead <= -DECISIVE

    def _law_gain(self, law: LawLearner, responses: ResponseLearner, is_fresh: Sequence[bool]) -> float:
        """The law gets no credit for a precision that responses disclaim, which says nothing of the long run."""
        gain = 0.0
        for state, population in enumerate(responses.populations):
            if law.variances[state] and is_fresh[state]:
                least = (FINEST**2 + (MISMATCH * population.motion) ** 2) * (6 if self._favours_responses else 1)
                score = log_likelihood(law.innovations[state], max(law.variances[state], least))
                gain += min(max(score - population.score, -_MOST_AT_ONCE), _MOST_AT_ONCE)
        return gain if math.isfinite(gain) else 0.0

    def _look_for_a_machine(self, law: LawLearner) -> None:
        """No response can run away. One can predict a mass well from sample to sample, and yet be wrong far ahead."""
        self._runs_away_for = (self._runs_away_for + 1) * law.runs_away
        self._inertial_for = (self._inertial_for + 1) * (law.is_plainly_inertial and law.sees_an_input)
        if self._favours_responses and (self._runs_away_for >= _RUNAWAY_FOR or self._inertial_for >= _INERTIAL_FOR):
            self._favours_responses, self._lead = False, -DECISIVE / 2

    def _is_disputed(self, law: LawLearner, responses: ResponseLearner) -> bool:
        """Whether the law has taken over from responses that lead elsewhere, as when a dead zone passes for a delay.

        Only its errors can then bring them back, and no quiet spell.
        """
        return self._favours_responses and not self.trusts_responses and not _agree(law, responses)

    def _is_excused(self, law: LawLearner) -> bool:
        """Whether the law errs only by noise. Responses smooth that better, but miss how states move each other."""
        is_in_charge = self._has_spare_states and not self.trusts_responses
        return is_in_charge and law.shows_noise and bool((law.significance() >= _SEEN).all())

    def score(self, law: LawLearner, responses: ResponseLearner, is_fresh: Sequence[bool]) -> None:
        self._look_for_a_machine(law)
        gain = self._law_gain(law, responses, is_fresh)
        step = gain - _HANDICAP if self._favours_responses else -gain - _HANDICAP * len(is_fresh)
        if step >= 0:
            self._lead += 0.0 if self._is_excused(law) else step
        elif gain <= -_MOST_AT_ONCE or not self._is_disputed(law, responses):
            self._lead += step
        self._lead = min(max(self._lead, -DECISIVE), 2 * DECISIVE)
        is_upset = self._lead > (DECISIVE if self.trusts_responses == self._favours_responses else 0)
        prefers_law = self._favours_responses == is_upset
        if not (prefers_law or law.is_exact):
            self.trusts_responses = True
        elif self.trusts_responses:
            # A law can predict well from the motion alone. It is no use unless it also knows what the inputs do.
            is_unclear = bool((law.significance() < (_SEEN if prefers_law else _PLAIN)).any())
            must_agree = self._favours_responses and not law.is_exact
            self.trusts_responses = is_unclear or (must_agree and not _agree(law, responses))
