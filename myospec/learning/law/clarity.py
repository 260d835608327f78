"""How clearly a law's fits show each input's effect, and at what delay."""

import numpy as np

from myospec.arrays import Bools, Floats, Ints
from myospec.learning.law.dictionary import Dictionary
from myospec.learning.law.fit import Fit

_CLEAR = 10.0  # standard errors
_MARKED_DOWN = 1.5  # times, since the terms were found by a search


class Clarity:
    def __init__(self, dictionary: Dictionary, fits: list[Fit]) -> None:
        """Its owner replaces `fits` in place, and says which."""
        self._dictionary, self._fits = dictionary, fits
        self._by_state = np.zeros((len(fits), len(dictionary.driven_by)))
        self._refitted: set[int] = set()  # the states for which that is out of date
        self._significance: Floats = np.zeros(len(dictionary.driven_by))

    def note_fit(self, state: int) -> None:
        self._refitted.add(state)

    def significance(self) -> Floats:
        """Each input's clearest effect on any state, in standard errors."""
        if self._refitted:
            for state in self._refitted:
                self._by_state[state] = self._fits[state].clarity(self._dictionary.driven_by)
            self._significance = self._by_state.max(axis=0) / _MARKED_DOWN
            self._refitted = set()
        return self._significance

    def _of_direct_terms(self, fits: list[Fit]) -> Floats:
        """Shaped (input, term): the most squared standard errors in any of the fits, of each input at each delay."""
        dictionary = self._dictionary
        clarity = np.zeros(len(dictionary.prior))
        for fit in fits:
            np.maximum.at(clarity, fit.terms, ~fit.is_old * fit.coefficients**2 / (fit.covariance.diagonal() + 1e-300))
        is_direct = dictionary.is_direct & ~dictionary.is_lag
        return np.asarray(clarity * is_direct * dictionary.driven_by)

    def usual_terms(self) -> Bools:
        """For each input, the delayed term that is clearest in any state. An input that is late for one is for all."""
        clarity = self._of_direct_terms(self._fits)
        is_clearest = np.zeros(clarity.shape[1], bool)
        is_clearest[clarity.argmax(axis=1)[clarity.max(axis=1) > _CLEAR**2]] = True
        return is_clearest

    def usual_delays(self) -> Ints:
        """Of those terms; 0 for an input that has none."""
        return np.asarray((self._dictionary.driven_by & self.usual_terms()) @ self._dictionary.delay)

    def longest_delay(self, rows: int) -> int:
        """Of each input's clearest term in each state. A fainter, later one may only mimic what the law lacks.

        So may one that is not clear, or that few of the `rows` have shown, if every input is known to act at once.
        """
        delays = self._dictionary.delay
        clarity = np.array([self._of_direct_terms([fit]) for fit in self._fits])
        clearest = delays[clarity.argmax(axis=2)]
        are_prompt = (clarity[..., delays == 0].max(axis=(0, 2)) > _CLEAR**2).all()
        is_credible = (2 * clearest < rows) & (clarity.max(axis=2) > _CLEAR**2)
        return int(clearest[is_credible].max(initial=0) if are_prompt else clearest.max())
