"""Checks earlier experience against the present run, until it has been borne out.

A learning model soon explains any motion away, as a load. So a copy is frozen, given the inputs that were then
applied, and compared with what happened.
"""

import copy

import numpy as np

from myospec.arrays import Floats
from myospec.learning.belief import Belief
from myospec.learning.forecast import Grid, Policy

WRONG_BY = 0.5  # of the predicted motion,
_LEEWAY = 0.02  # and this many half ranges more, and the noise
_CLEAR = 0.15  # half ranges: an effect this large, rightly predicted, ends the probation
_SLIGHT = 0.05  # of a sample's motion: exact sensors show a smaller change too, but a law takes it in its stride
_NOISE_SIGMAS = 6.0


class Probation:
    def __init__(self, belief: Belief) -> None:
        self._belief, self.is_over = belief, False
        self._freeze()

    def _freeze(self) -> None:
        belief = self._belief
        self._model = copy.deepcopy(belief.forecaster)
        self._inputs = [belief.history.inputs[belief.history.count - 1, : self._model.drivers].copy()]
        self._predicted(np.array(self._inputs))  # which times the paths
        # A law's plant may be unstable, so it is followed only briefly.
        self._length = 2 * self._model.delay + (8 if self._model.order else 32)
        self._model.dead_time = 0

    def _predicted(self, inputs: Floats) -> Floats:
        """The members' states at the start and at the end."""
        count, model = len(inputs), self._model
        grid = Grid(np.arange(count + 1), np.ones(count), np.arange(count))
        policy = Policy.holding(inputs[0], count, model.order)._replace(inputs=inputs)
        path = model.follow(grid, policy, np.outer([-np.inf, np.inf], np.ones(model.drivers)))
        return np.asarray(path.motion[:, [0, -1], : len(model.scale)])

    def refuted_by(self) -> int | None:
        """Take the history's last row. Returns a state that shows the experience to be wrong, if one does."""
        belief, model = self._belief, self._model
        if model.order and belief.changed is not None and belief.last_error > _SLIGHT:  # a law notices by itself
            return belief.changed
        self._inputs.append(belief.history.inputs[belief.history.count - 1, : model.drivers].copy())
        inputs = np.array(self._inputs[1:])
        moved = self._predicted(inputs)
        unmoved = self._predicted(np.tile(self._inputs[0], (len(inputs), 1)))
        began, ended = moved.mean(axis=0)
        effect = np.abs(ended - unmoved[:, 1].mean(axis=0))
        drift = np.abs(unmoved[:, 1].mean(axis=0) - began)
        error = np.abs((belief.history.readings[belief.history.count - 1] - model.centre) / model.scale - ended)
        noise = belief.sensors["noise"] / model.scale
        leeway = _LEEWAY / (4 if model.order else 1)  # a law has no hidden state to be wrong about
        allowed = WRONG_BY * (effect + drift) + leeway + _NOISE_SIGMAS * noise + 2 * moved[:, 1].std(axis=0)
        for state in np.flatnonzero((error > allowed) & (effect > error / 10))[:1]:  # otherwise it is a load
            return int(state)
        if len(inputs) >= self._length:
            self.is_over = bool(effect.max() > _CLEAR)
            self._freeze()
        return None
