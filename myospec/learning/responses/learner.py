"""Learns every state's responses from the history, and notices a load or a failure."""

import numpy as np

from myospec.arrays import Floats
from myospec.learning.estimate import Estimate
from myospec.learning.history import LONGEST_DELAY, NEW_RUN, History
from myospec.learning.responses.filtering import GAINS, Record
from myospec.learning.responses.forecaster import ResponseForecaster
from myospec.learning.responses.population import FULL_EFFORT, Population
from myospec.learning.scaling import Scaling
from myospec.learning.sensors import Sensors

_LARGE_MOVE = 0.3  # half ranges
_POLLED = 24  # members, of whom all but one must agree on a gain's sign
_MOST_SWEEPS = 8  # at one sample, after which the other populations wait for the next


class ResponseLearner:
    def __init__(
        self, history: History, scaling: Scaling, start: Floats, is_start_known: Floats, steered: int, seed: int
    ) -> None:
        """`start` has an entry for each of the history's inputs that is modelled. After `steered` come externals."""
        centre, scale, self._steered = scaling.centre, scaling.scale, steered
        self._history, self._centre, self._scale, self._start = history, centre, scale, start
        random = np.random.default_rng([seed, 2])
        first = (history.readings[0] - centre) / scale
        self.populations = [Population(value, is_start_known, random) for value in first.tolist()]
        self.forecaster = ResponseForecaster(self.populations, centre, scale, start, steered)
        self.estimate = Estimate(first, *np.zeros((3, len(first))))
        self.calm_until = 2 * LONGEST_DELAY  # the row before which no load is expected
        self._quiet_for = 0  # samples since the inputs last moved, or a change was noticed
        self.changed: int | None = None  # the state in which the last sample showed a change of plant

    def _notice_a_change(self, inputs: Floats) -> None:
        """Only while the inputs' last move has had time to show, since a shape's mismatch is no change."""
        is_settled = self._quiet_for > 2 * self.forecaster.delay + 10
        upset = (state for state, each in enumerate(self.populations) if each.is_upset)
        self.changed = next(upset, None) if is_settled else None
        has_moved = np.abs(inputs[-1] - inputs[-2]).max() > 0.02
        self._quiet_for = 0 if has_moved or self.changed is not None else self._quiet_for + 1

    def observe(self, sensors: Sensors, *, is_urgent: bool) -> None:
        """Take the history's last row. Unless that is urgent, the populations take turns to be renewed."""
        history, count = self._history, self._history.count
        inputs = history.inputs[:count, : len(self._start)] - self._start
        estimate, states, sweeps = self.estimate, len(self.populations), 0
        for turn in range(states):
            state = (count + turn) % states
            population, sensor, scale = self.populations[state], sensors.records[state], self._scale[state]
            readings = (history.readings[:count, state] - self._centre[state]) / scale
            noise = float(sensor["noise"] / scale)
            refresh = int(sensor["refresh"])
            record = Record(readings, inputs, history.seams, noise, refresh, self.calm_until)
            effort = FULL_EFFORT * (sweeps < _MOST_SWEEPS) if is_urgent else int(turn == 0)
            sweeps += population.observe(record, is_amended=bool(sensor["vindicated"]), effort=effort)
            estimate.level[state], estimate.change[state] = population.level, population.motion
            estimate.variance[state] = population.variance
        self.forecaster.move_on(inputs[history.run_began :])
        if history.seams[count - 1] == NEW_RUN:
            self.forecaster.is_practised = bool(np.ptp(inputs[:-1, : self._steered], axis=0).min() > _LARGE_MOVE)
        self._notice_a_change(inputs)
        self.forecaster.novelty += (any(each.is_upset for each in self.populations) - self.forecaster.novelty) / 8

    def significance(self) -> Floats:
        """Each input's clearest effect on any state: the middle member's, if nearly all agree on its sign."""
        found = np.zeros(len(self._start))
        for each in self.populations:
            spread = np.sqrt(np.abs(each.filters.covariance.diagonal()[:, GAINS:]))
            deviates = (each.filters.mean[GAINS:].T / spread).take(each.draw(_POLLED, 0.5), axis=0)
            deviates = np.sort(deviates * np.sign(deviates.clip(-1, 1).sum(axis=0)), axis=0)
            found = np.maximum(found, deviates[_POLLED // 2] * (deviates[1] > 1))
        return found[: self._steered]

    def likely_dead_time(self) -> int:
        """That of the quickest path."""
        return int(min((each.shapes.delay[: self._steered] @ each.weights).min() for each in self.populations))
