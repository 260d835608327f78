"""Fits one state's law to the table: first its noise model, then its terms, and then their posterior."""

import itertools
from collections.abc import Iterator

import numpy as np

from myospec.arrays import Floats, Ints
from myospec.learning.law.dictionary import LINEAR_PRIOR, Dictionary
from myospec.learning.law.fit import EXACT, Fit, Hypothesis
from myospec.learning.law.priors import CHANGE_PRICE, Candidates
from myospec.learning.law.search import Search, Selection, posterior
from myospec.learning.law.selection import MOST_TERMS, select
from myospec.learning.law.table import Table
from myospec.learning.law.whitening import FIRST_NOISY, NOISE_MODELS, Filter, whiten

RESOLUTION = 1e-3  # of the motion: a finer error is not worth a term, and would get a spurious one
LEFT_OUT = 0.15  # of its prior: the doubt that remains in a state's effect after the search has left it out
_OVERCONFIDENCE = 3.0  # of a standard error, when the errors are smooth and so not independent
# A trend in the drift hides the slow terms, which a long forecast needs. So it is allowed only
_TREND_AFTER = 60  # rows,
_TREND_BELOW = EXACT / 2  # and where the errors are so large that they would bias the inputs' effects


def _hypotheses(last: Fit, rows: int) -> list[Hypothesis]:
    """The last one and a few others, in turn. Every third time, and for a new law, all the noise models."""
    count = len(NOISE_MODELS)
    turn = last.turn
    model, is_slow = last.hypothesis
    neighbour = (model + (1 if turn % 2 else -1)) % count
    models = range(count) if turn < 8 or turn % 3 == 0 else sorted({model, neighbour, turn % count})
    is_rough = last.exactness < EXACT and turn > 10
    tried = [(each, is_slow) for each in models] + [(each, not is_slow) for each in (model, turn % count) if is_rough]
    may_trend = rows > _TREND_AFTER and last.exactness < _TREND_BELOW
    allowed = [(each, slow) for each, slow in tried if may_trend or not NOISE_MODELS[each, -1]]
    return list(dict.fromkeys(Hypothesis(each, slow and is_rough and each >= FIRST_NOISY) for each, slow in allowed))


class Regression:
    def __init__(self, dictionary: Dictionary, table: Table, state: int, last: Fit, candidates: Candidates) -> None:
        count, plain = table.count, len(dictionary.prior)
        self._dictionary = dictionary
        self._last = last
        self._state = state
        self._states = table.changes.shape[1]
        self._candidates = candidates
        old = table.terms[:count].take(self._candidates.terms[plain:], axis=1) * table.is_old[:count, None]
        self._rows = np.concatenate([table.terms[:count], old, table.changes[:count, state, None]], axis=1)
        self._timing = table.periods[:count], table.seen[:count, state].copy(), table.jumps[:count, state].copy()
        self._speeds = np.abs(self._rows[:, -1] / table.periods[:count])
        self._motion = float(np.sqrt(np.mean(np.square(self._speeds))))

    def _most_effect(self, sensor_noise: float) -> Floats:
        """No input can do much more in a period than the state has ever been seen to do."""
        tried = np.abs(self._rows[:, 1 : 1 + len(self._dictionary.driven_by)].T / self._timing[0]).max(axis=1)
        return np.asarray(np.minimum(1.5 * (self._speeds.max() + sensor_noise) / (tried + 1e-100), LINEAR_PRIOR))

    def _trials(self, hypotheses: list[Hypothesis], least_noise: float) -> Iterator[tuple[float, Hypothesis]]:
        """Minus the log evidence for each, using only the linear terms and those already chosen."""
        candidates = self._candidates
        for is_slow, alike in itertools.groupby(hypotheses, key=lambda each: each.is_slow):
            kept = np.flatnonzero(candidates.all_linear(with_lags=is_slow, most=2 * MOST_TERMS))
            columns = np.append(kept, -1)
            scaled = self._rows.take(columns, axis=1) * candidates.spread(is_slow=is_slow)[columns]
            price = np.minimum(candidates.price(is_slow=is_slow)[kept], CHANGE_PRICE)
            for hypothesis in alike:
                rows = scaled.copy()
                _, count, log_deviations = whiten(rows, NOISE_MODELS[hypothesis.noise_model], *self._timing)
                yield log_deviations + select(rows, count, least_noise, price, columns >= 0, 0).cost, hypothesis

    def _from_the_drift(self, kept: Ints, coefficients: Floats, covariance: Floats) -> Floats:
        """A drift with a trend takes up the effects of slow states, and is then held in a forecast. Give them back.

        This regresses the drift on the states, as far as the fit's own doubt allows, and keeps what is clear.
        """
        candidates, (periods, seen, jumps) = self._candidates, self._timing
        is_state = (candidates.is_core & ~candidates.is_driven & ~candidates.is_old & (candidates.terms > 0))[kept]
        rates = (self._rows / periods[:, None])[seen & (jumps == 0)]
        if not len(rates) or not self._motion:
            return np.zeros(len(kept))
        rates -= rates.mean(axis=0)
        drift = rates[:, -1] - rates[:, kept] @ coefficients
        doubt = _OVERCONFIDENCE * np.sqrt(covariance.diagonal())
        states = rates[:, kept[is_state]] * doubt[is_state]
        left = drift - states @ np.linalg.lstsq(states, drift)[0]
        noise = _OVERCONFIDENCE * max(left.std(), RESOLUTION * self._motion)
        rows = np.column_stack([states, drift])
        is_clear = np.ones(states.shape[1], bool)
        change, spread = posterior(rows, is_clear, noise)
        is_clear = change**2 > 4 * spread.diagonal()
        found = np.zeros(len(kept))
        found[is_state] = posterior(rows, is_clear, noise)[0] * doubt[is_state]
        return found

    def _summarise(
        self, rows: Floats, ending: Filter, hypothesis: Hypothesis, found: Selection, least_noise: float, count: int
    ) -> Fit:
        """`count` of the rows are not empty."""
        noise = max(found.noise, least_noise)
        candidates = self._candidates
        kept = np.flatnonzero(found.is_chosen | candidates.is_core)
        columns = np.append(kept, -1)
        narrowed = np.append(np.where(found.is_chosen[kept] | candidates.is_driven[kept], 1.0, LEFT_OUT), 1.0)
        rows = rows.take(columns, axis=1) * narrowed
        spread = candidates.spread(is_slow=hypothesis.is_slow)[columns]
        mean, covariance = posterior(rows, found.is_chosen[kept], found.noise)
        errors, units = rows @ np.append(-mean, 1), (spread * narrowed)[:-1]
        correlation = max(errors[1:] @ errors[:-1], 0) / max(errors @ errors, count * least_noise**2, 1e-300)
        coefficients = mean * units
        covariance = covariance * np.outer(units, units)
        if NOISE_MODELS[hypothesis.noise_model, -1]:
            coefficients += self._from_the_drift(kept, coefficients, covariance)
        return Fit(
            terms=candidates.terms[kept],
            is_old=candidates.is_old[kept],
            coefficients=coefficients,
            covariance=covariance,
            hypothesis=hypothesis,
            noise=noise,
            filter=Filter(ending.estimate[:, columns] / spread, ending.covariance),
            smoothness=max(float(correlation**2), 0.5 * hypothesis.is_misfit),  # misfit is never independent
            exactness=self._motion / noise,
            turn=self._last.turn + 1,
        )

    def fit(self, sensor_noise: float, before_change: Floats) -> Fit:
        """`before_change` is the size of each term's coefficient when the plant last changed."""
        least_noise = max(sensor_noise, RESOLUTION * self._motion, 1e-12)
        self._candidates.size_up(self._most_effect(sensor_noise), before_change)
        _, hypothesis = min(self._trials(_hypotheses(self._last, len(self._rows)), least_noise))
        rows = self._rows * self._candidates.spread(is_slow=hypothesis.is_slow)
        ending, count, _ = whiten(rows, NOISE_MODELS[hypothesis.noise_model], *self._timing)
        search = Search(rows, count, least_noise, self._candidates)
        found = search.choose(hypothesis, self._last, self._dictionary, self._state, self._states)
        if sensor_noise < least_noise:
            found = search.with_slow_terms(found, hypothesis)
        return self._summarise(rows, ending, hypothesis, found, least_noise, count)
