"""The paper's learner: m + 1 nearby inputs in turn, and an affine fit to the velocities that they give."""

import functools
import math
from typing import NamedTuple

import numpy as np

from myospec.algebra.tape import wrap
from myospec.arrays import Floats, Ints
from myospec.kernels import helper, kernel
from myospec.language.model import CheckedSpec
from myospec.learning.choice import Choice
from myospec.learning.forecast import Forecaster
from myospec.learning.known import impose, known_rates
from myospec.learning.local_model import LocalModel
from myospec.paper.forecaster import LocalForecaster

_ROUNDING = 4 * np.finfo(float).eps


class Cycle(NamedTuple):
    """In phase j, from 0 to m, the best input has its j-th wiggle. The decoupled variant adds phase m + 1."""

    phase: Ints  # one element; -1 when there is no sample to measure from
    last: Floats  # the last sample's states, and then its time
    velocities: Floats  # (phase, state)
    centre: Floats
    wiggles: Floats
    angles: Floats
    size: float  # δ
    period: float
    probe: float  # 0 for the coupled algorithm


@helper
def _fit(cycle: Cycle, state: Floats, model: LocalModel) -> None:
    beat = cycle.probe / len(cycle.velocities) if cycle.probe else cycle.period
    for i in range(len(state)):
        unit = cycle.period / model.scale[i]
        model.state[i] = state[i]
        model.drift[i] = cycle.velocities[0, i] * unit
        for j in range(len(cycle.centre)):
            model.inputs[j] = cycle.centre[j]
            model.b[i, j] = (cycle.velocities[j + 1, i] - cycle.velocities[0, i]) * unit / cycle.wiggles[j]
            blur = _ROUNDING * (abs(state[i]) + abs(cycle.velocities[0, i]) * (beat + abs(cycle.last[-1])))
            model.b_variance[i, j] = (blur / beat * unit / cycle.size) ** 2


@kernel
def observe(cycle: Cycle, time: float, state: Floats, model: LocalModel) -> bool:
    """Returns whether the sample completes a fit. One that holds nan starts the cycle again."""
    phase = cycle.phase[0]
    inputs = len(cycle.centre)
    total = 0.0
    for i in range(len(state)):
        if 0 <= phase <= inputs:
            change = state[i] - cycle.last[i]
            cycle.velocities[phase, i] = (wrap(change) if cycle.angles[i] else change) / (time - cycle.last[-1])
        cycle.last[i] = state[i]
        total += state[i]
    cycle.last[-1] = time
    cycle.phase[0] = -1 if math.isnan(total) else (phase + 1) % (inputs + (2 if cycle.probe else 1))
    if phase != inputs or math.isnan(total):
        return False
    _fit(cycle, state, model)
    return True


@kernel
def excite(cycle: Cycle, chosen: Floats, applied: Floats) -> float:
    """Set the input for the present phase, and return how long to hold it."""
    phase, inputs = cycle.phase[0], len(chosen)
    for j in range(inputs):
        cycle.centre[j] = chosen[j]
        cycle.wiggles[j] = -cycle.size if chosen[j] >= 0 else cycle.size
        applied[j] = chosen[j] + (cycle.wiggles[j] if phase == j + 1 else 0.0)
    if not cycle.probe or phase < 0:
        return cycle.period
    return cycle.probe / (inputs + 1) if phase <= inputs else cycle.period - cycle.probe


class WiggleLearner:
    def __init__(self, spec: CheckedSpec, start: Floats) -> None:
        states = len(spec.states)
        inputs = len(start)
        settings = spec.settings
        self.model = LocalModel.blank(states, inputs)
        self.applied, self.hold = start.copy(), settings.period
        self.cycle = Cycle(
            np.array([-1]),
            np.zeros(states + 1),
            np.zeros((inputs + 1, states)),
            start.copy(),
            np.zeros(inputs),
            np.array([state.angle for state in spec.states], float),
            settings.wiggle,
            settings.period,
            settings.probe or 0.0,
        )
        self.is_exploring = False
        self.bounds = np.outer([-1.0, 1.0], np.ones(inputs))
        self._start, self._has_fit = start, False
        self._known = known_rates(spec, np.zeros(states), self.model.scale)

    def begin(self, scales: Floats) -> None:
        self.model.scale[:] = np.where(scales > 0, scales, 1.0)

    def restart(self) -> None:
        """Each cycle starts afresh as it is."""

    def observe(self, time: float, state: Floats) -> None:
        self._has_fit = observe(self.cycle, time, state, self.model)

    def is_ready(self, choice: Choice) -> bool:
        return self._has_fit

    def local_model(self) -> LocalModel:
        if len(self._known.rows):
            impose(self._known, self.model)
        return self.model

    @functools.cached_property
    def _forecaster(self) -> LocalForecaster:
        return LocalForecaster(self.model, self._known, self._start)

    def forecaster(self) -> Forecaster:
        self._forecaster.refresh()
        return self._forecaster

    def excite(self, choice: Choice) -> Floats:
        self.hold = excite(self.cycle, choice.best, self.applied)
        return self.applied
