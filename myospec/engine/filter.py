"""The `filter` learner: the Kalman bank, with what it needs decided first: scales, delay and probes."""

import math
from collections.abc import Callable

import numpy as np

from myospec.algebra.terms import ARITHMETIC
from myospec.arrays import Floats
from myospec.engine import delay, kalman, probing, sensing
from myospec.goodness.events import EventLog
from myospec.goodness.model import LocalModel
from myospec.kernels import bind, kernel
from myospec.language.model import CheckedSpec

_HISTORY = 256  # samples kept, from which the bank is rebuilt when a scale or the delay changes
_SIGNIFICANT = 9.0  # squared standard errors, for an input's effect to count as seen
_LONGEST_BEAT = 9  # periods; the first probes are stretched up to this until an effect is seen
SCALE_PERIODS = 60.0  # a state with no range is sized by how far its fastest motion would go in this many
SUSPECT = 1e-4
_CHECKS = frozenset({*range(12, 48, 3), *range(48, 100, 12), 128, 192, 256})  # samples at which the delay is looked for


@kernel
def _estimate(model: LocalModel, period: float, out: Floats) -> None:
    """The states and rates, and below them their standard deviations."""
    states = len(model.state)
    for i in range(states):
        unit = model.scale[i]
        out[0, i], out[0, states + i] = model.state[i], model.drift[i] * unit / period
        out[1, i] = math.sqrt(model.state_variance[i]) * unit
        out[1, states + i] = math.sqrt(model.drift_variance[i]) * unit / period


class FilterLearner:
    def __init__(self, spec: CheckedSpec, start: Floats, seed: int, log: EventLog) -> None:
        self._spec, self._start, self._log, self._period = spec, start, log, spec.settings.period
        states, inputs = len(spec.states), len(start)
        self.model = LocalModel.blank(states, inputs, len(kalman.LAG_RATES) * inputs + states)
        self.hold = self._period
        self.applied = start.copy()
        self._estimate = np.zeros((2, 2 * states))  # of now, whereas the model looks past the delay
        self._wiggles = probing.Wiggles(inputs, seed)
        self._samples, self._periods = np.zeros((_HISTORY, states)), np.ones(_HISTORY)
        self._inputs = np.tile(start, (_HISTORY + delay.LONGEST + 2, 1))  # each is the one before its sample
        self._count, self._time, self.delay = 0, math.nan, 0
        self._beat = 1
        self._probes = list(probing.doublets(start, self._beat))
        self._work = np.zeros(len(self.model.drift))
        self._unsized = np.array([not (state.range or state.angle) for state in spec.states])
        self._angles = np.array([state.angle for state in spec.states])
        self._bank: kalman.Bank
        self._moved = np.zeros(states)
        self._felt, self._sample = start.copy(), np.zeros(states)
        self._estimate_now = bind(_estimate, self.model, self._period, self._estimate)

    def begin(self, scales: Floats) -> None:
        """`scales` is 0 for a state of which nothing is known until it moves."""
        self._sized = scales > 0
        self.model.scale[:] = np.where(self._sized, scales, 1.0)

    def _recent(self) -> range:
        return range(max(0, self._count - _HISTORY), self._count)

    def _learn(self, index: int) -> int:
        self._felt[:], self._sample[:] = self._inputs[(index - self.delay) % len(self._inputs)], self._samples[index % _HISTORY]
        periods = self._periods[index % _HISTORY]
        changed = self._update(periods)
        self._select(index > kalman.PRUNE_AFTER)
        self._remember(periods)
        self._publish()
        return changed

    def _rebuild(self, since: int = 0) -> None:
        """Start the bank again, and replay the history through it."""
        first, *later = (index for index in self._recent() if index >= since)
        scale = self.model.scale
        state = np.where(np.isnan(self._samples[first % _HISTORY]), self.model.state, self._samples[first % _HISTORY])
        noise = np.array([each.noise for each in self._spec.states]) / scale
        inputs = self._inputs[(first - self.delay) % len(self._inputs)]
        bank = self._bank = kalman.Bank.fresh(state / scale, inputs, noise, self._angles * 1.0)
        self._update = bind(kalman.update, bank, self._sample, self._felt, self.model, then=(float,))
        self._select = bind(kalman.select, bank, then=(bool,))
        self._remember = bind(kalman.remember, bank, then=(float,))
        self._publish = bind(kalman.publish, bank, self.model)
        self.model.state[:], self.model.inputs[:], self.model.state_variance[:] = state, inputs, noise**2
        self.model.doubt[:] = 0, 0, 0, 1
        for index in later:
            self._learn(index)

    def restart(self) -> None:
        """Forget a model that has gone wrong, and probe again."""
        self._rebuild(self._count - 1)
        self._probes = list(probing.doublets(self._start, 1))

    def _motion(self) -> tuple[Floats, Floats]:
        """The recent states, and their change per period from each to the next."""
        slots = np.array(self._recent()) % _HISTORY
        states = self._samples[slots]
        changes = np.diff(states, axis=0)
        changes[:, self._angles] = ARITHMETIC["wrap"](changes[:, self._angles])
        return states, np.nan_to_num(changes) / self._periods[slots[1:], None]

    def _resize(self) -> bool:
        """Size the states that have no range by how they move."""
        states, changes = self._motion()
        speed = np.abs(changes).max(axis=0) * SCALE_PERIODS
        seen = np.maximum(speed * ~self._sized, np.nan_to_num(np.nanmax(states, 0) - np.nanmin(states, 0)) / 2)
        first = (self._moved == 0) & ~self._sized
        grown = self._unsized & (seen > np.where(first, 0, 2 * self.model.scale))
        self.model.scale[grown] = self._moved[grown] = seen[grown]
        return bool(grown.any())

    def _find_delay(self) -> bool:
        states, changes = self._motion()
        recent = self._recent()
        inputs = self._inputs[np.arange(recent.start - delay.LONGEST, recent.stop) % len(self._inputs)]
        scale = self.model.scale
        found = delay.find_delay(changes / scale, np.nan_to_num(states[:-1]) / scale, inputs, self.delay)
        found, self.delay = self.delay, found
        return found != self.delay

    def responds(self) -> Floats:
        """For each input, its largest effect on any state, in squared standard errors."""
        model, bank = self.model, self._bank
        states, inputs = model.b_variance.shape
        chosen = np.arange(states), bank.best
        mean, covariance = bank.mean[chosen], bank.covariance[chosen]
        columns = np.zeros((states, inputs, len(bank.regressor)))
        for j in range(inputs):
            columns[:, j, kalman.HEAD + j] = 1
            columns[bank.best % kalman.STRUCTURES > 0, j, bank.sizes[0] + j : bank.sizes[1] : inputs] = 1
        lasting = np.square(columns @ mean[..., None])[..., 0] / np.einsum("sij,sjk,sik->si", columns, covariance, columns)
        seen: Floats = np.maximum(lasting, np.square(model.b[:states]) / (model.b_variance + 1e-300)).max(axis=0)
        return seen

    def _review(self) -> None:
        count, probed = self._count, self._beat and not self._probes
        resized = self._unsized.any() and (count % 16 == 0 or probed) and self._resize()
        suspect = (count in _CHECKS or probed) and self.model.doubt[2] > SUSPECT
        if (suspect and self._find_delay()) or resized:
            self._rebuild()
        if probed or (self._beat > 1 and len(self._probes) % (2 * self._beat) == 0 and self.responds().max() >= _SIGNIFICANT):
            blind = self.responds().max() < _SIGNIFICANT and self._beat < _LONGEST_BEAT
            self._beat = 3 * self._beat if blind else 0
            self._probes = list(probing.doublets(self._start, self._beat))

    def observe(self, time: float, state: Floats) -> bool:
        """Take a sample, which may hold nan. Returns whether there is a new model to act on."""
        index, model = self._count, self.model
        self._samples[index % _HISTORY], self._inputs[index % len(self._inputs)] = state, self.applied
        periods = (time - self._time) / self._period
        self._periods[index % _HISTORY] = 1.0 if abs(periods - 1) < 1e-6 else periods
        self._count, self._time = index + 1, time
        if index == 0:
            self._rebuild()
        else:
            if (changed := self._learn(index)) >= 0 and not self._beat:
                name = self._spec.states[changed].name
                self._log.add(time, "plant_changed", f"the plant has changed: `{name}` no longer moves as it did")
            if self._count <= _HISTORY or self._beat or (self._count % 16 == 0 and self._unsized.any()):
                self._review()
        self._estimate_now()
        if self.delay:
            delay.look_past(model, self._inputs, index, self.delay, self._work)
        return not self._probes

    def senses(self, sensor: sensing.Sensor, state: Floats) -> tuple[Callable[[float], bool], Floats]:
        """What tells whether a condition has changed, and where it keeps the states and rates to steer by."""
        return bind(sensing.sense_with_doubt, sensor, state, self._estimate, then=(float,)), self._estimate[0]

    def excite(self, chosen: Floats, tolerance: Floats, boost: float) -> Floats:
        """The input to apply, given the best one."""
        if self._probes:
            self.applied[:] = self._probes.pop(0)
        else:
            probing.add_wiggle(chosen, self._wiggles.draw(), self._spec.settings.wiggle * boost, tolerance, self.applied)
        return self.applied
