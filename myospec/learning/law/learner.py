"""Learns a law as the samples come: keeps its table, refits what has surprised it, and notices a change of plant."""

import copy

import numpy as np

from myospec.arrays import Bools, Floats, Ints
from myospec.learning.known import Known
from myospec.learning.law.dictionary import (
    BOXED,
    INPUT,
    LAG_RATES,
    SIGN,
    Dictionary,
    arrive_at,
    evaluate_terms,
    widen_box,
)
from myospec.learning.law.dynamics import known_changes
from myospec.learning.law.fit import BLANK
from myospec.learning.law.fitting import EXACT, Regression
from myospec.learning.law.forecaster import LawForecaster
from myospec.learning.law.selection import MOST_TERMS
from myospec.learning.law.surprise import Surprise, weigh
from myospec.learning.law.table import DRIFT_JUMP, LEVEL_JUMP, Table
from myospec.learning.law.tracking import Fits, change_variances, estimates, track

REFIT_GROWTH = 0.15  # a law is refitted when its samples have grown by this share, or it has been surprised
NOVELTY_LIFE = 40.0  # samples over which a surprise is forgotten
_TAKEN_UP = 8  # periods in which the drift takes up an error in the law
_REFITS_AT_ONCE = 4  # states, once the law is no longer new
_CLEAR = 10.0  # standard errors
_NEW = 16  # samples
_NOW = np.zeros(1, np.int64)


class LawLearner:
    """Everything here is scaled."""

    def __init__(self, first: Floats, dictionary: Dictionary, known: Known, start: Floats) -> None:
        states, self._dictionary = len(first), dictionary
        self._unboxed = copy.deepcopy(dictionary.signals)  # the past needs no box
        self._unboxed.low[self._unboxed.kind == BOXED] = -np.inf
        self._unboxed.high[self._unboxed.kind == BOXED] = np.inf
        self._known, self._start = known, start
        self._table = Table(states, len(dictionary.prior))
        self._fits = [BLANK] * states
        self._clarity = [(BLANK, np.zeros(len(dictionary.driven_by)))] * states  # each, with the fit that it is of
        self._padded = Fits.blank(states, int(dictionary.is_core.sum()) + 2 * len(start) + MOST_TERMS)
        self._before_change = np.zeros((states, len(dictionary.prior)))  # the size of each coefficient
        self._surprise = Surprise.blank(states)
        self.forecaster = LawForecaster(dictionary, known, start)
        self.forecaster.now[:states] = first
        self.forecaster.change_variances = self._change_variances
        self._read = self.forecaster.now.copy()  # ξ as it was read, whereas the forecaster's is filtered
        self._last_readings = first.copy()
        self._visited = np.array([first, first])
        self._age = 0  # samples since the start, or since the plant changed
        self._fitted_at = np.zeros(states)
        self.innovations, self.variances = np.zeros((2, states))
        self.is_exact = True  # whether it explains the motion closely; for one input, with nothing hidden
        self.expects_changes = False  # not while a late effect of the first probes could be taken for one
        self.changed: int | None = None  # the state in which the last sample showed a change of plant
        self.was_close = False  # whether it explained every state's motion until then

    @property
    def is_mature(self) -> bool:
        return self._table.count >= 2 * _NEW

    @property
    def leaves_no_doubt(self) -> bool:
        """Whether it is exact, with no change of plant and no power of an input to stand in for a dead zone."""
        factors = np.concatenate([self._dictionary.factors[fit.terms[fit.coefficients != 0]] for fit in self._fits])
        is_curved = (self._dictionary.signals.kind[factors[:, :2]] == INPUT).all(axis=1).any()
        return self.is_exact and not (self._table.is_old[0] or is_curved)

    def significance(self) -> Floats:
        """Each input's clearest effect on any state, in standard errors. They are marked down for the search."""
        for state, fit in enumerate(self._fits):
            if self._clarity[state][0] is not fit:
                self._clarity[state] = fit, fit.clarity(self._dictionary.driven_by)
        return np.asarray(np.max([clarity for _, clarity in self._clarity], axis=0) / 1.5)

    def _change_variances(self, inner: Floats, inputs: Floats, times: Ints) -> Floats:
        ages = np.minimum(times, _TAKEN_UP)
        both = np.concatenate([times, times - ages])
        terms = evaluate_terms(self._dictionary.signals, self._dictionary.factors, inner, inputs, both)
        variances = change_variances(self._padded, terms[: len(times)], terms[len(times) :], ages)
        return np.maximum(variances, self._surprise.excess)

    def _mark_a_change(self, age: int) -> None:
        """The plant changed `age` rows ago. What an earlier change took away is taken out of the old rows for good."""
        table, first = self._table, self._table.count - age
        self._before_change[:] = 0
        for state, fit in enumerate(self._fits):
            taken = table.terms[:, fit.terms[fit.is_old]] @ fit.coefficients[fit.is_old]
            table.changes[:, state] -= taken * table.is_old
            self._before_change[state, fit.terms[~fit.is_old]] = np.abs(fit.coefficients[~fit.is_old])
            self._fits[state] = fit._replace(coefficients=fit.coefficients * ~fit.is_old)
        table.is_old[:first] = True
        table.jumps[first] |= DRIFT_JUMP
        self._age = 0
        self._fitted_at[:] = -1

    def _due(self) -> list[int]:
        is_stale = self._surprise.is_stale & (self._age * (1 - REFIT_GROWTH / 5) >= self._fitted_at)
        lateness = self._age - self._fitted_at * (1 + REFIT_GROWTH)
        due = np.flatnonzero((lateness > 0) | is_stale)
        if self._age > _NEW and len(due) > _REFITS_AT_ONCE:
            due = due[np.argsort(-(lateness + _NEW * is_stale)[due], kind="stable")[:_REFITS_AT_ONCE]]
        return list(due.tolist())

    def _usual_delays(self) -> Bools:
        """For each input, the delayed term that is clearest in any state. An input that is late for one is for all."""
        dictionary = self._dictionary
        clarity = np.zeros(len(dictionary.prior))
        for fit in self._fits if self.forecaster.delay > 1 else ():
            np.maximum.at(clarity, fit.terms, ~fit.is_old * fit.coefficients**2 / (fit.covariance.diagonal() + 1e-300))
        clarity *= (dictionary.factors[:, 1] == 0) & ~dictionary.is_lag
        clearest = (clarity * dictionary.driven_by).argmax(axis=1)
        return np.isin(np.arange(len(clarity)), clearest[clarity[clearest] > _CLEAR**2])

    def _refit(self, states: list[int], sensor_noise: Floats) -> None:
        dictionary = self._dictionary._replace(is_usual=self._dictionary.is_core | self._usual_delays())
        for state in states:
            is_known = state in self._known.rows
            regression = Regression(dictionary, self._table, state, self._fits[state], is_known=is_known)
            self._fits[state] = regression.fit(sensor_noise[state], self._before_change[state])
            self._padded.put(state, self._fits[state])
        self._fitted_at[states] = self._age
        self._surprise.is_stale[states] = False

    def _publish(self) -> None:
        padded, signals, forecaster = self._padded, self._dictionary.signals, self.forecaster
        is_held = np.arange(padded.terms.shape[1]) < padded.size[:, None]
        acts = is_held & (padded.terms >= 0) & (padded.coefficients != 0)
        states, terms, coefficients = np.nonzero(acts)[0].copy(), padded.terms[acts], padded.coefficients[acts]
        forecaster.set_terms(states, terms, coefficients)
        forecaster.roughness = max(fit.noise for fit in self._fits)
        forecaster.misfit = max(fit.noise * fit.hypothesis.is_misfit for fit in self._fits)
        is_close = all(fit.exactness > EXACT or fit.exactness == 0 for fit in self._fits)
        self.is_exact = is_close and (
            len(self._dictionary.driven_by) > 1 or not self._dictionary.is_memory[terms].any()
        )
        signal = self._dictionary.factors[terms, 0]
        is_friction = (signals.kind[signal] == SIGN) & (signals.source[signal] == states)
        signals.high[signal[is_friction]] = np.abs(coefficients[is_friction])  # it stops a state, and never reverses it

    def _add_row(self, reading: Floats, applied: Floats, periods: float, is_loose: Bools) -> Floats:
        """Returns each state's change, less what is known."""
        inputs, seen = np.concatenate([self.forecaster.past, applied[None]]), reading == reading
        self.forecaster.past[:] = inputs[1:]
        terms = periods * evaluate_terms(self._unboxed, self._dictionary.factors, self._read[None], inputs, _NOW)[0]
        changes = np.where(seen, reading - self._last_readings, 0.0)
        self._last_readings += changes
        if len(self._known.rows):
            changes -= periods * known_changes(self._known, self._read, applied)
        row = terms, changes, seen, LEVEL_JUMP * is_loose, periods
        self._table.make_room(self._dictionary.is_core)
        self._table.add(*row)
        self.innovations, self.variances = track(self._padded, *row)
        return changes

    def _weigh_surprise(self, changes: Floats) -> None:
        age = weigh(self._surprise, self.innovations, self.variances, changes, self._read, self._last_readings)
        self.changed = None
        if age and self._age >= 2 * _NEW and self.expects_changes:  # a younger law is still meeting new motions
            self.changed = int(self._surprise.is_changed.argmax())
            self.was_close = min(fit.exactness for fit in self._fits) > EXACT / 2
            self._mark_a_change(age)
        is_learning, novelty = self._age < _NEW or self._surprise.is_stale.any(), self.forecaster.novelty
        self.forecaster.novelty += is_learning * (1 - novelty) / 2 - novelty / NOVELTY_LIFE

    def begin_a_run(self, first: Floats, held: Floats, *, is_first: bool) -> None:
        """From rest, with the inputs having been held for long."""
        forecaster, states = self.forecaster, len(first)
        lags = np.tile(held - self._start, len(LAG_RATES))
        self._read[:] = forecaster.now[:] = np.concatenate([first, np.zeros(2 * states), lags])
        self._last_readings[:], forecaster.past[:], self.changed = first, held, None
        if not is_first:
            nothing, jumps = np.zeros(len(self._dictionary.prior)), np.full(states, LEVEL_JUMP)
            row = nothing, np.zeros(states), np.ones(states, bool), jumps, 1.0
            self._table.make_room(self._dictionary.is_core)
            self._table.add(*row)
            self.innovations, self.variances = track(self._padded, *row)
            widen_box(self._dictionary.signals, self._visited, first)

    def observe(self, reading: Floats, applied: Floats, periods: float, is_loose: Bools, sensor_noise: Floats) -> None:
        """`reading` is nan where there is none. A state that `is_loose` may have moved in a way that no law tells."""
        self._age += 1
        self._weigh_surprise(self._add_row(reading, applied, periods, is_loose))
        if due := self._due():
            self._refit(due, sensor_noise)
            self._publish()
        forecaster = self.forecaster
        residue, forecaster.state_variance[:], forecaster.drift[:], forecaster.trend[:] = estimates(self._padded)
        state = self._last_readings - residue
        arrive_at(self._read, np.where(reading == reading, reading, state), applied, self._start, periods)
        arrive_at(forecaster.now, state, applied, self._start, periods)
        widen_box(self._dictionary.signals, self._visited, state)
