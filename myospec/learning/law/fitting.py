"""Fits one state's law to the table, given its noise model: first its terms, and then their posterior."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from myospec.arrays import Bools, Floats, Ints
from myospec.learning.law.dictionary import LINEAR_PRIOR, Dictionary
from myospec.learning.law.fit import OVERCONFIDENCE, RESOLUTION, Fit, Hypothesis
from myospec.learning.law.posterior import posterior
from myospec.learning.law.priors import CHANGE_PRICE, Candidates
from myospec.learning.law.search import Search, Selection, with_changes
from myospec.learning.law.selection import MOST_TERMS, select
from myospec.learning.law.table import DRIFT_JUMP, LEVEL_JUMP, Table
from myospec.learning.law.whitening import DRIFT, WANDERING, Filter, whiten

LEFT_OUT = 0.15  # of its prior: the doubt that remains in a state's effect after the search has left it out
_KEEPING = 1e3  # nats, off the price of a term that is not to be dropped
LASTING_RIPPLE = 4.0  # cycles
_FIRST_SPEED = 1e3  # the variance of an inertial state's, over that of its errors


class Evidence(NamedTuple):
    """All that one state's law is fitted to."""

    table: Table
    state: int
    last: Fit
    sensor_noise: float
    before_change: Floats  # the size of each term's coefficient when the plant last changed
    is_known: bool  # whether the law only adds to a `known` rate
    cycles: float  # of a ripple, that its drift has shown
    has_inertia: bool  # whether any state was inertial in its last fit


class Regression:
    """Of the state's changes, on the terms as speeds or else as accelerations."""

    def __init__(self, dictionary: Dictionary, evidence: Evidence, *, is_inertial: bool) -> None:
        table, state, count = evidence.table, evidence.state, evidence.table.count
        self._dictionary = dictionary.for_inertia(state) if is_inertial else dictionary
        self._evidence = evidence
        ripples = evidence.cycles > LASTING_RIPPLE
        self._candidates = candidates = Candidates(
            self._dictionary, table, state, evidence.last, is_known=evidence.is_known, ripples=ripples
        )
        changes = table.changes[:count, state, None]
        if is_inertial:
            columns, self._speed_gained = table.integrated(candidates.terms, candidates.is_old)
            self._rows = np.concatenate([columns, changes], axis=1)
        else:
            old = table.terms[:count].take(candidates.terms[candidates.is_old], axis=1) * table.is_old[:count, None]
            self._rows = np.concatenate([table.terms[:count], old, changes], axis=1)
        jumps = table.jumps_of(state, evidence.cycles)
        if is_inertial:
            jumps |= table.load_jumps(state)
        self._timing = table.periods[:count], table.seen[:count, state].copy(), jumps
        speeds = np.abs(changes[:, 0] / table.periods[:count])
        self._motion = math.sqrt(speeds @ speeds / count)
        self._least_noise: float = max(evidence.sensor_noise, RESOLUTION * self._motion, 1e-12)
        candidates.size_up(self._most_effect(speeds.max()), evidence.before_change)

    def _most_effect(self, fastest: float) -> Floats:
        """An input that moved the state this much, at its largest so far, would have shown in the fastest motion."""
        table = self._evidence.table
        inputs = table.terms[: table.count, 1 : 1 + len(self._dictionary.driven_by)]
        tried = np.abs(inputs.T / self._timing[0]).max(axis=1)
        return np.asarray(np.minimum(1.5 * (fastest + self._evidence.sensor_noise) / (tried + 1e-100), LINEAR_PRIOR))

    def _whiten(self, rows: Floats, hypothesis: Hypothesis) -> tuple[Filter, int, float]:
        return whiten(rows, hypothesis.noise, *self._timing, _FIRST_SPEED * hypothesis.is_inertial)

    def trials(self, hypotheses: list[Hypothesis]) -> Iterator[tuple[float, Hypothesis]]:
        """Minus the log evidence for each, using only the linear terms and those already chosen."""
        candidates = self._candidates
        for is_slow, alike in itertools.groupby(hypotheses, key=lambda each: each.is_slow):
            with_lags = is_slow or self._evidence.last.hypothesis.is_inertial  # which are its rival
            kept = candidates.all_linear(with_lags=with_lags, most=2 * MOST_TERMS).nonzero()[0]
            columns = with_changes(kept)
            scaled = self._rows.take(columns, axis=1) * candidates.spread(is_slow=is_slow)[columns]
            price = np.minimum(candidates.price(is_slow=is_slow)[kept], CHANGE_PRICE)
            for hypothesis in alike:
                rows = scaled.copy()
                _, count, log_deviations = self._whiten(rows, hypothesis)
                yield log_deviations + select(rows, count, self._least_noise, price, kept >= 0, 0).cost, hypothesis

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
        doubt = OVERCONFIDENCE * np.sqrt(covariance.diagonal())
        states = rates[:, kept[is_state]] * doubt[is_state]
        left = drift - states @ np.linalg.lstsq(states, drift)[0]
        noise = OVERCONFIDENCE * max(left.std(), RESOLUTION * self._motion)
        rows = np.ascontiguousarray(np.column_stack([states, drift]))  # as the kernel was compiled for
        is_clear = np.ones(states.shape[1], bool)
        change, spread = posterior(rows, is_clear, noise)
        is_clear = change**2 > 4 * spread.diagonal()
        found = np.zeros(len(kept))
        found[is_state] = posterior(rows, is_clear, noise)[0] * doubt[is_state]
        return found

    def _summarise(self, rows: Floats, ending: Filter, hypothesis: Hypothesis, found: Selection, count: int) -> Fit:
        """`count` of the rows are not empty."""
        noise = max(found.noise, self._least_noise)
        candidates = self._candidates
        kept = (found.is_chosen | candidates.is_core).nonzero()[0]
        columns, is_chosen = with_changes(kept), found.is_chosen[kept]
        narrowed = np.ones(len(columns))
        narrowed[:-1][~(is_chosen | candidates.is_driven[kept])] = LEFT_OUT
        rows = rows.take(columns, axis=1) * narrowed
        spread = candidates.spread(is_slow=hypothesis.is_slow)[columns]
        mean, covariance = posterior(rows, is_chosen, found.noise)
        errors = rows[:, -1] - rows[:, :-1] @ mean
        units = (spread * narrowed)[:-1]
        squares = max(float(errors @ errors), count * self._least_noise**2, 1e-300)
        correlation = max(float(errors[1:] @ errors[:-1]), 0) / squares
        coefficients = mean * units
        covariance = covariance * units * units[:, None]
        estimate = ending.estimate[:, columns] / spread
        if hypothesis.is_inertial:
            estimate[DRIFT, :-1] -= self._speed_gained[kept]
        elif hypothesis.has_a_trend:
            coefficients += self._from_the_drift(kept, coefficients, covariance)
        terms = candidates.terms[kept]
        curved = rows[:, :-1] @ (mean * (self._dictionary.is_contact[terms] | ~self._dictionary.is_direct[terms]))
        return Fit(
            terms=terms,
            is_old=candidates.is_old[kept],
            coefficients=coefficients,
            covariance=covariance,
            hypothesis=hypothesis,
            noise=noise,
            filter=Filter(estimate, ending.covariance),
            smoothness=max(float(correlation**2), 0.5 * hypothesis.is_misfit),  # misfit is never independent
            exactness=self._motion / noise,
            is_flawless=found.noise < self._least_noise,
            curvature=math.sqrt(curved @ curved / (rows[:, -1] @ rows[:, -1] + 1e-300)),
            turn=self._evidence.last.turn + 1,
        )

    def fit(self, hypothesis: Hypothesis) -> tuple[float, Fit]:
        """With minus its log evidence."""
        evidence = self._evidence
        rows = self._rows * self._candidates.spread(is_slow=hypothesis.is_slow)
        ending, count, log_deviations = self._whiten(rows, hypothesis)
        search = Search(rows, count, self._least_noise, self._candidates)
        found = search.choose(hypothesis, evidence.last, self._dictionary, evidence.state)
        cost = log_deviations + found.cost
        if evidence.sensor_noise < self._least_noise:
            found = search.with_slow_terms(found, hypothesis)
        return cost, self._summarise(rows, ending, hypothesis, found, count)

    def revealed_fit(self, revealing: Bools) -> Fit | None:
        """From the terms that tell a linear plant's hidden states. None if they leave any error."""
        hypothesis, (periods, seen, jumps) = Hypothesis(WANDERING), self._timing
        jumps = jumps.copy()
        jumps[0] = LEVEL_JUMP | DRIFT_JUMP  # the first row has no period before it
        rows = self._rows * self._candidates.spread(is_slow=False)
        ending, count, _ = whiten(rows, hypothesis.noise, periods, seen, jumps, 0.0)
        found = Search(rows, count, self._least_noise, self._candidates).with_hidden_states(revealing)
        return found and self._summarise(rows, ending, hypothesis, found, count)

    def _with_every_state(self, hypothesis: Hypothesis) -> Selection:
        """Of the linear terms, from which only an input's may be dropped."""
        candidates = self._candidates
        kept = candidates.is_core.nonzero()[0]
        columns, is_state = with_changes(kept), ~candidates.is_driven[kept]
        rows = self._rows.take(columns, axis=1) * candidates.spread(is_slow=hypothesis.is_slow)[columns]
        _, count, log_deviations = self._whiten(rows, hypothesis)
        stays, is_chosen = np.ones(len(kept), bool), candidates.is_core.copy()
        cost, noise = select(rows, count, self._least_noise, np.where(is_state, -_KEEPING, 0.0), stays, 0)
        is_chosen[kept] = stays
        return Selection(log_deviations + cost + _KEEPING * is_state.sum(), noise, is_chosen)

    def plain_fit(self, hypotheses: list[Hypothesis]) -> tuple[float, Fit]:
        """The best that is linear in every state, with minus its log evidence."""
        tried = {each: self._with_every_state(each) for each in hypotheses}
        best = min(tried, key=lambda each: tried[each].cost)
        rows = self._rows * self._candidates.spread(is_slow=best.is_slow)
        ending, count, _ = self._whiten(rows, best)
        return tried[best].cost, self._summarise(rows, ending, best, tried[best], count)
