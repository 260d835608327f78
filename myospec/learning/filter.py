"""The `filter` learner: the Kalman bank, with what must be decided round it: scales, delay and probes."""

import math

import numpy as np

from myospec.algebra.terms import ARITHMETIC
from myospec.arrays import Floats
from myospec.events import EventLog
from myospec.kernels import bind
from myospec.language.model import CheckedSpec
from myospec.learning import delay, kalman, probing, regressors
from myospec.learning.bank import LAG_RATES, Bank
from myospec.learning.choice import Choice
from myospec.learning.local_model import MISFIT, NOVELTY, LocalModel

SCALE_PERIODS = 70.0  # a state with no range is sized by how far its fastest motion would go in this many strides
SUSPECT = 0.01  # a delay is looked for only while the misfit is above this
_HISTORY = 256  # samples kept, from which the bank is rebuilt when a scale or the delay changes
_DELAY_CHECKS = frozenset({*range(12, 48, 4), *range(48, 100, 16), 128, 256})  # the samples at which it is
_RESIZE_EVERY = 16  # samples
_SIGNIFICANT = 9.0  # squared standard errors, for an input's effect to count as seen
_BLIND = 4.0  # and below this, every effect has been lost from sight
_BLINDNESS_EVERY = 64  # samples between checks that some effect is still seen
_PACE_CHECK = 20  # the sample at which the pace of the samples is compared with the period
_BEATS = (1, 3, 9, 27, 81)  # periods: the first probes are stretched until an effect is seen
_LONGEST_GAP = 1000.0  # periods; the model says nothing about a longer gap between samples


class FilterLearner:
    def __init__(self, spec: CheckedSpec, start: Floats, seed: int, log: EventLog) -> None:
        self._spec, self._start, self._log = spec, start, log
        states, inputs = len(spec.states), len(start)
        self.model = LocalModel.blank(states, inputs, len(LAG_RATES) * inputs + states)
        self.hold, self.applied = spec.settings.period, start.copy()
        self.estimate = np.zeros((2, 2 * states))  # of now, whereas the model looks past the delay
        self._samples, self._periods = np.zeros((_HISTORY, states)), np.ones(_HISTORY)
        self._inputs = np.tile(start, (_HISTORY + delay.LONGEST + 2, 1))  # each is the one before its sample
        self._first, self._count, self._time, self.delay = 0, 0, math.nan, 0
        self._wiggles, self._beats = probing.Wiggles(inputs, spec.settings.wiggle, seed), list(_BEATS)
        self._probes = probing.doublets(start, self._beats[0])
        self._unranged = np.array([not (state.range or state.angle) for state in spec.states])
        self._resizes = bool(self._unranged.any())
        self._angles = np.array([state.angle for state in spec.states])
        self._felt, self._sample, self._news = start.copy(), np.zeros(states), np.zeros(2, np.int64)
        self._estimate_now = bind(regressors.estimate, self.model, self.hold, self.estimate)
        self._look_past = bind(delay.look_past, self.model, self._inputs, self.model.drift.copy(), then=(int, int))
        self._power, self._stride = np.zeros(states), 1
        self._extremes = np.array([[np.inf], [-np.inf]]) * np.ones(states)
        self._bank: Bank

    def begin(self, scales: Floats) -> None:
        """`scales` is 0 for a state of which nothing is known until it moves."""
        self._by_motion, self._awaited = scales <= 0, scales <= 0
        self.model.scale[:] = np.where(scales > 0, scales, 1.0)

    def _recent(self) -> range:
        return range(max(self._first, self._count - _HISTORY), self._count)

    def _learn(self, index: int) -> bool:
        self._felt[:] = self._inputs[(index - self.delay) % len(self._inputs)]
        self._sample[:], periods = self._samples[index % _HISTORY], self._periods[index % _HISTORY]
        self._feel()
        has_news = self._update(periods)
        self._select(index - self._first > kalman.PRUNE_AFTER)
        self._remember(periods)
        self._publish()
        return has_news

    def _rebuild(self) -> None:
        """Start the bank again, and replay the history through it."""
        (first, *later), model = self._recent(), self.model
        state = np.where(
            np.isnan(self._samples[first % _HISTORY]),
            np.nan_to_num(model.state),
            self._samples[first % _HISTORY],
        )
        noise = np.array([each.noise for each in self._spec.states]) / model.scale
        inputs = self._inputs[(first - self.delay) % len(self._inputs)]
        bank = self._bank = Bank.fresh(
            state / model.scale, inputs, noise, np.where(self._angles, state, np.nan), self._power
        )
        self._feel = bind(regressors.feel, bank, self._felt, model)
        self._update = bind(kalman.update, bank, self._sample, model, self._news, then=(float,))
        self._select = bind(kalman.select, bank, then=(bool,))
        self._remember = bind(regressors.remember, bank, then=(float,))
        self._publish = bind(regressors.publish, bank, model)
        self._publish()
        model.doubt[MISFIT], model.doubt[NOVELTY] = 0, 1
        for index in later:
            self._learn(index)

    def restart(self) -> None:
        """Forget a model that has gone wrong, and probe again."""
        self._first, self._beats = self._count - 1, list(_BEATS)
        self._probes = probing.doublets(self._start, self._beats[0])
        self._rebuild()

    def _motion(self) -> tuple[Floats, Floats]:
        """The recent states, and their change per period from each to the next; 0 across a gap."""
        slots = np.array(self._recent()) % _HISTORY
        states = self._samples[slots]
        changes = np.diff(states, axis=0)
        changes[:, self._angles] = ARITHMETIC["wrap"](changes[:, self._angles])
        return np.where(np.isnan(states), self.model.state, states), np.nan_to_num(changes) / self._periods[
            slots[1:], None
        ]

    def _resize(self) -> bool:
        """Size the states that have no range by how they move."""
        states, changes = self._motion()
        self._extremes = np.array(
            [np.fmin(self._extremes[0], states.min(axis=0)), np.fmax(self._extremes[1], states.max(axis=0))]
        )
        reach = np.abs(changes).max(axis=0, initial=0) * SCALE_PERIODS * self._stride * self._by_motion
        seen = np.maximum(reach, np.ptp(self._extremes, axis=0) / 2)
        grown = self._unranged & np.isfinite(seen) & (seen > np.where(self._awaited, 0, 2 * self.model.scale))
        self.model.scale[grown], self._awaited[grown] = seen[grown], False
        return bool(grown.any())

    def _find_delay(self) -> bool:
        (states, changes), recent, scale = self._motion(), self._recent(), self.model.scale
        inputs = self._inputs[np.arange(recent.start - delay.LONGEST, recent.stop) % len(self._inputs)]
        before, self.delay = (
            self.delay,
            delay.find_delay(changes / scale, states[:-1] / scale, inputs, self.delay),
        )
        return before != self.delay

    def _review(self) -> None:
        age, probed = self._count - self._first, bool(self._beats) and not self._probes
        with np.errstate(all="ignore"):
            resized = self._resizes and (age % _RESIZE_EVERY == 0 or probed) and self._resize()
            suspect = (age in _DELAY_CHECKS or probed) and self.model.doubt[MISFIT] > SUSPECT
            if (suspect and self._find_delay()) or resized:
                self._rebuild()
            if probed and len(self._beats) == len(_BEATS):
                self._power = np.linalg.norm(self.model.b[: len(self._power)], axis=1)
                self._rebuild()
            # A stretched probe may stop half way through a doublet, where its impulse is nil.
            may_stop = probed or (self._beats and self._beats[0] > 1 and len(self._probes) % (2 * self._beats[0]) == 0)
            if may_stop and self._bank.significance() >= _SIGNIFICANT:
                self._beats, self._probes = [], []
            elif probed:
                self._beats.pop(0)
                self._probes = probing.doublets(self._start, self._beats[0]) if self._beats else []

    def _probe_if_blind(self) -> None:
        """With no input seen to do anything, the model's signs are guesses, and the wiggle may never mend them."""
        states = len(self.model.state)
        if (
            np.all(np.square(self.model.b[:states]) < _SIGNIFICANT * self.model.b_variance)
            and self._bank.significance() < _BLIND
        ):
            self._probes = probing.doublets(self.applied, _BEATS[2])

    def _check_pace(self, time: float) -> None:
        periods = float(np.median(self._periods[1:_PACE_CHECK]))
        if not 0.5 < periods < 2:
            message = f"samples arrive every {periods * self.hold:.3g} s, but `period` is {self.hold:g} s"
            self._log.add(time, "warning", message)

    def _report(self, time: float) -> None:
        changed, glitched = (f"`{self._spec.states[row].name}`" if row >= 0 else None for row in self._news)
        if glitched:
            self._log.add(time, "bad_sample", f"{glitched} jumped too far to be believed")
        elif changed:
            self._log.add(time, "plant_changed", f"the plant has changed: {changed} no longer moves as it did")

    def observe(self, time: float, state: Floats) -> bool:
        """Take a sample, which may hold nan. Returns whether there is a model to act on."""
        index, periods = self._count, (time - self._time) / self.hold
        self._samples[index % _HISTORY], self._inputs[index % len(self._inputs)] = state, self.applied
        self._periods[index % _HISTORY] = 1.0 if abs(periods - 1) < 1e-6 else periods
        self._count, self._time = index + 1, time
        if not periods < _LONGEST_GAP:
            self.restart()
        else:
            if self._learn(index) and not self._beats:
                self._report(time)
            if self._beats or self._resizes or self._count - self._first in _DELAY_CHECKS:
                self._review()
            if self._count % _BLINDNESS_EVERY == 0 and not self._probes:
                self._probe_if_blind()
            if self._count == _PACE_CHECK:
                self._check_pace(time)
        self._estimate_now()
        if self.delay:
            self._look_past(index, self.delay)
        return not self._probes

    def excite(self, choice: Choice) -> Floats:
        """The input to apply, given the best one."""
        self._stride = choice.stride
        if self._probes:
            self.applied[:] = self._probes.pop(0)
        else:
            self._wiggles.add(choice, self.applied)
        return self.applied
