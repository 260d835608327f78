"""Lets the planner act on the paper's learner."""

import numpy as np

from myospec.arrays import Floats
from myospec.learning.known import Known
from myospec.learning.law.dictionary import INPUT, make_dictionary
from myospec.learning.law.forecaster import LawForecaster
from myospec.learning.local_model import LocalModel


class LocalForecaster(LawForecaster):
    """The paper's fit, in which the velocity is affine in the inputs, as a law."""

    def __init__(self, model: LocalModel, known: Known, start: Floats) -> None:
        dictionary = make_dictionary(np.zeros(len(model.state), bool), model.scale, start)
        super().__init__(dictionary, known, start, np.zeros(len(model.state)))
        self._model = model

    def refresh(self) -> None:
        model, dictionary, (states, inputs) = self._model, self._dictionary, self._model.b.shape
        terms = np.flatnonzero(dictionary.is_core & (dictionary.signals.kind[dictionary.factors[:, 0]] == INPUT))
        is_learned = ~np.isin(np.arange(states), self.known.rows)
        slopes = model.b * is_learned[:, None]
        self.set_terms(np.arange(states).repeat(inputs), np.tile(terms, states), slopes.ravel())
        self.motion.drift[:] = model.drift * is_learned + slopes @ (self._start - model.inputs)
        self.motion.now[:states] = (model.state - self.centre) / self.scale
        self.motion.now[states : 2 * states] = model.drift
        self.move_on()
