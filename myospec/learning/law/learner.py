"""Learns a law as the samples come: keeps its table, refits what has surprised it, and notices a change of plant."""

import numpy as np

from myospec.arrays import Floats, Ints
from myospec.kernels import bind
from myospec.learning.known import Known
from myospec.learning.law.clarity import Clarity
from myospec.learning.law.dictionary import ECHOES, INPUT, SIGN, SINE, Dictionary
from myospec.learning.law.drifts import Tones, read_the_drifts
from myospec.learning.law.fit import BLANK, EXACT, Fit, most_show_noise
from myospec.learning.law.fitting import Evidence, Regression
from myospec.learning.law.follower import Follower
from myospec.learning.law.forecaster import LawForecaster
from myospec.learning.law.hidden import revealing_terms
from myospec.learning.law.hindsight import Hindsight
from myospec.learning.law.hypotheses import best_fit
from myospec.learning.law.plain import PlainLaw
from myospec.learning.law.readings import Readings
from myospec.learning.law.schedule import NEW, Schedule
from myospec.learning.law.stability import Stabiliser
from myospec.learning.law.surprise import SUDDEN, least_sudden
from myospec.learning.law.table import DRIFT_JUMP, Table

NOVELTY_LIFE = 40.0  # samples over which a surprise is forgotten
_ECHO = 4  # samples after a change of plant, in which a surprise is part of the same one
_FORESEEN = 0.3  # of an error: if a rival's is less, the fault is the law's and the plant has not changed
_RUNAWAY = 0.01  # growth in a period,
_FALLS_WITHIN = 64  # which shows within so many rows; later, a load's first effects could pass for it
_STRETCH, _LATELY = 2.0, 3  # times its largest size before so many rows ago, from which a term is not to be trusted


class LawLearner:
    """Everything here is scaled."""

    def __init__(self, first: Floats, dictionary: Dictionary, known: Known, start: Floats) -> None:
        states, self._dictionary = len(first), dictionary
        self._known, self._start = known, start
        self._is_known_to_curve = bool(len(known.rows) or (dictionary.signals.kind == SINE).any())
        self._table = Table(states, len(dictionary.prior))
        self._fits = [BLANK] * states
        self.clarity = Clarity(dictionary, self._fits)
        self._is_revealed = False  # whether the fits have the terms that tell a linear plant's hidden states
        self._before_change = np.zeros((states, len(dictionary.prior)))  # the size of each coefficient
        self.forecaster = forecaster = LawForecaster(dictionary, known, start, first)
        self.readings = Readings.blank(states, len(start))
        parts = forecaster, dictionary, self._table, self.readings
        self._follower = follower = Follower(*parts)
        self._plain = PlainLaw(*parts) if PlainLaw.may_suit(forecaster) else None
        self._padded, self._surprise, self.estimate = follower.fits, follower.surprise, follower.estimate
        self.innovations, self.variances = self._surprise.errors, self._surprise.variances
        self._stabiliser = Stabiliser(dictionary, self._padded)
        drifting = Tones.tried(states), self._table.rows, self._padded, forecaster.motion
        self._read_the_drifts = bind(read_the_drifts, *drifting, then=(int,))
        self._schedule = Schedule(self._surprise)
        self._hindsight = Hindsight(self._table, self._surprise, dictionary)
        self.is_close = True  # whether it explains the motion closely,
        self.is_exact = True  # and for one input, with nothing hidden
        self.has_a_memory = False  # whether any term stands for something unmeasured, other than a speed
        self.is_plainly_inertial = False  # whether it closely explains each state by inertia, with no other memory,
        self.runs_away = False  # and as falling away from a balance
        self.sees_an_input = False  # whether any has a term
        self.expects_changes = False  # not while a late effect of the first probes could be taken for one
        self.changed: int | None = None  # the state in which the last sample showed a change of plant
        self._is_amended = False  # if so, a change that the next row shows began a row earlier
        self.is_refitted = False  # by the last sample
        self.was_close = False  # whether it explained every state's motion until then

    @property
    def trusted_plain_law(self) -> PlainLaw | None:
        return self._plain if self._plain and self._plain.is_trusted else None

    @property
    def is_mature(self) -> bool:
        return self._table.count >= 2 * NEW

    @property
    def has_just_changed(self) -> bool:
        return bool(self._table.is_old[0]) and self._schedule.age < NEW

    @property
    def exactness(self) -> float:
        """The least of any state that has moved."""
        return min(fit.exactness or np.inf for fit in self._fits)

    @property
    def shows_noise(self) -> bool:
        """Whether the errors are the sensor's, in most states."""
        return most_show_noise(self._fits)

    @property
    def sudden_errors(self) -> Floats:
        """For each state, the least that would be taken for a change of plant."""
        return np.sqrt([least_sudden(self._surprise, state) for state in range(len(self._fits))])

    @property
    def leaves_no_doubt(self) -> bool:
        """Whether it is exact, with no change of plant and no power of an input to stand in for a dead zone."""
        factors = np.concatenate([self._dictionary.factors[fit.chosen_terms] for fit in self._fits])
        is_curved = (self._dictionary.signals.kind[factors[:, :2]] == INPUT).all(axis=1).any()
        return self.is_exact and not (self._table.is_old[0] or is_curved)

    def significance(self) -> Floats:
        return self.clarity.significance()

    def longest_clear_delay(self) -> int:
        return self.clarity.longest_delay(self._table.count)

    def _mark_a_change(self, age: int) -> None:
        """The plant changed `age` rows ago. What an earlier change took away is taken out of the old rows for good."""
        table, first = self._table, self._table.count - age
        self._before_change[:] = 0
        for state, fit in enumerate(self._fits):
            rows, old = slice(table.count), fit.terms[fit.is_old]
            columns = table.integrated(old, old >= 0)[0] if fit.hypothesis.is_inertial else table.terms[rows, old]
            table.changes[rows, state] -= columns @ fit.coefficients[fit.is_old] * table.is_old[rows]
            self._before_change[state, fit.terms[~fit.is_old]] = np.abs(fit.coefficients[~fit.is_old])
            self._fits[state] = fit._replace(coefficients=fit.coefficients * ~fit.is_old)
        table.is_old[:first] = True
        table.jumps[first] |= DRIFT_JUMP
        self._follower.reversal.evidence[:] = 0.0
        self._schedule.begin_again()

    def _evidence(self, state: int) -> Evidence:
        return Evidence(
            self._table,
            state,
            last=self._fits[state],
            sensor_noise=self.readings.least_noise[state],
            before_change=self._before_change[state],
            is_known=state in self._known.rows,
            cycles=float(self.forecaster.motion.cycles[state]),
            has_inertia=bool(self._padded.is_inertial.any()),
        )

    def _keep(self, state: int, fit: Fit) -> None:
        self._fits[state] = fit
        self._padded.put(state, fit)
        self.clarity.note_fit(state)
        self._schedule.note_fit(state, fit)

    def _reveal_hidden_states(self, dictionary: Dictionary) -> bool:
        """Refit every state, or none. Those terms cancel between the states, so a law with only some would run away."""
        if self.readings.least_noise.any() or (revealing := revealing_terms(dictionary, self._table)) is None:
            return False
        fits = []
        for state in range(len(self._fits)):
            regression = Regression(dictionary, self._evidence(state), is_inertial=False)
            if (fit := regression.revealed_fit(revealing)) is None:
                return False
            fits.append(fit)
        for state, fit in enumerate(fits):
            self._keep(state, fit)
        self._plain = None  # there is no noise
        return True

    def _refit(self, states: list[int]) -> None:
        dictionary = self._dictionary
        if self.forecaster.delay > 1:
            dictionary = dictionary._replace(is_usual=dictionary.is_usual | self.clarity.usual_terms())
        was_revealed, self._is_revealed = self._is_revealed, self._reveal_hidden_states(dictionary)
        if self._is_revealed:
            return
        for state in range(len(self._fits)) if was_revealed else states:
            evidence = self._evidence(state)
            cost, fit = best_fit(dictionary, evidence)
            self._keep(state, fit)
            if self._plain and self._plain.is_ruled_out(state):
                self._plain = None
            if self._plain:
                self._plain.refit(dictionary, evidence, self._fits, cost)

    def _sum_up(self, states: Ints, terms: Ints, growth: float) -> None:
        """Say what kind of law it is, given the state and the term of all that acts, and its fastest mode's growth."""
        dictionary, forecaster, fits = self._dictionary, self.forecaster, self._fits
        forecaster.roughness = max(fit.noise for fit in fits)
        forecaster.misfit = max(fit.noise * fit.hypothesis.is_misfit for fit in fits)
        forecaster.is_flawless = all(fit.is_flawless for fit in fits)
        forecaster.is_curved = self._is_known_to_curve or any(fit.is_curved for fit in fits)
        self.is_close = all(fit.is_exact for fit in fits)
        is_memory = dictionary.is_memory[terms]
        hides_a_state = len(dictionary.driven_by) == 1 and is_memory.any()
        self.is_exact = self.is_close and not hides_a_state
        self.sees_an_input = bool(dictionary.is_driven[terms].any())
        is_inertial = self._padded.is_inertial
        self.has_a_memory = bool((is_memory & ~is_inertial[states]).any() or dictionary.is_lag[terms].any())
        self.is_plainly_inertial = self.is_close and bool(is_inertial.all()) and not self.has_a_memory
        self.runs_away = self.is_plainly_inertial and growth > _RUNAWAY and self._table.count < _FALLS_WITHIN

    def _publish(self) -> None:
        signals, forecaster = self._dictionary.signals, self.forecaster
        for state, fit in enumerate(self._fits):  # as they were before any mode was taken out
            self._padded.restore(state, fit)
        states, terms, coefficients = self._padded.acting()
        forecaster.set_terms(states, terms, coefficients)
        growth = self._stabiliser.stabilise(self._fits, forecaster, is_mature=self.is_mature)
        self._sum_up(states, terms, growth)
        signal = self._dictionary.factors[terms, 0]
        is_friction = (signals.kind[signal] == SIGN) & (signals.source[signal] == states)
        signals.high[signal[is_friction]] = np.abs(coefficients[is_friction])  # it stops a state, and never reverses it
        self._surprise.has_friction[:] = False
        self._surprise.has_friction[states[is_friction]] = True

    def _is_overstretched(self, state: int) -> bool:
        """Whether its last error is no shock, but for rare terms that have just left the range of their fit."""
        fit, table = self._fits[state], self._table
        sizes = np.abs(table.terms[: table.count, fit.terms] / table.periods[: table.count, None])
        is_stretched = (sizes[-1] > _STRETCH * sizes[:-_LATELY].max(axis=0)) & ~self._dictionary.is_core[fit.terms]
        doubtful = (sizes[-1] * is_stretched) @ np.abs(fit.coefficients)
        return bool(doubtful and abs(self.innovations[state]) - doubtful < SUDDEN * self.variances[state] ** 0.5)

    def _is_to_blame(self, state: int, rival_errors: Floats | None) -> bool:
        """For its last error."""
        if rival_errors is not None and rival_errors[state] < _FORESEEN * abs(self.innovations[state]):
            return True
        return self._is_overstretched(state)

    def _is_grown(self) -> bool:
        """A younger law is still meeting new motions. Behind a dead time, it begins to meet them that much later."""
        periods = self._table.periods[: self._table.count].sum()
        return bool(self.is_mature and self._schedule.age >= _ECHO and periods >= 2 * NEW + self.longest_clear_delay())

    def _note_surprise(self, changed_for: int, is_any_stale: bool, rival_errors: Floats | None) -> None:
        self.changed = None
        state = int(self._surprise.is_changed.argmax()) if changed_for else 0
        if changed_for and self._is_grown() and self.expects_changes and not self._is_to_blame(state, rival_errors):
            self.changed = state
            self.was_close = min(fit.exactness for fit in self._fits) > EXACT / 2
            self._mark_a_change(max(changed_for, 1 + self._is_amended))
        elif self.expects_changes and (reversal := self._hindsight.review(self._fits)):
            self.changed, self.was_close = reversal.state, True
            self._fits[reversal.state] = reversal.fit
            self._mark_a_change(self._table.count - reversal.row)
        is_learning = self._schedule.age < NEW or is_any_stale
        novelty = self.forecaster.novelty
        self.forecaster.novelty += is_learning * (1 - novelty) / 2 - novelty / NOVELTY_LIFE

    def begin_a_run(self, first: Floats, held: Floats, *, is_first: bool) -> None:
        """From rest, with the inputs having been held for long."""
        motion, self.changed = self.forecaster.motion, None
        if not is_first:  # a row in which every state has jumped to where it now is
            motion.last_readings[:] = first
            self.readings.value[:] = first
            self.readings.is_loose[:] = True
            self.readings.applied[:] = held
            self._follower.take_row(self._table.new_row(self._dictionary.is_core), 1.0)
            self._follower.move_on(1.0)
            motion.swing[:] = 0.0
            self._plain = None
        lags = np.tile(held - self._start, ECHOES)
        motion.read[:] = motion.now[:] = np.concatenate([first, np.zeros(2 * len(first)), lags])
        motion.last_readings[:], motion.inputs[:] = first, held
        self.forecaster.move_on()

    def amend(self, last: Floats) -> None:
        """The last readings, of which it was not given all. The next row's terms are worked out from these."""
        read, states = self.forecaster.motion.read, len(last)
        correction = np.nan_to_num(last - read[:states])
        read[:states] += correction
        read[states : 2 * states] += correction
        self._is_amended = True

    def _take_row(self, periods: float) -> tuple[int, bool]:
        """Returns for how many samples the plant has been changed, or 0, and whether any state's law is stale."""
        row, plain = self._table.new_row(self._dictionary.is_core), self._plain
        if plain and plain.is_fitted:
            plain.follower.take_row(row, periods)
            self._surprise.is_stale[:] |= plain.follower.surprise.is_stale & plain.is_trusted
        return self._follower.take_row(row, periods)

    def observe(self, periods: float, rows_to_come: int = 0, rival_errors: Floats | None = None) -> None:
        """Take `readings`, which the caller has filled, and which came `periods` after the last.

        `rival_errors` are the recent ones of a model that forecasts better.
        """
        self._schedule.age += 1
        changed_for, is_any_stale = self._take_row(periods)
        self._note_surprise(changed_for, is_any_stale, rival_errors)
        self._is_amended = False
        self.is_refitted = bool(due := self._schedule.due(is_any_stale, rows_to_come))
        if due:
            self._refit(due)
            self._publish()
        if self._plain and self._plain.is_fitted:
            self._plain.move_on(periods, is_refitted=self.is_refitted)
        self._follower.move_on(periods)
        self._read_the_drifts(self._table.count)
        self._stabiliser.keep_the_rates(self.forecaster.motion.drift, self._table)
        self.forecaster.move_on()
