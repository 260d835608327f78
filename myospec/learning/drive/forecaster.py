"""A drive as the planner sees it. Its state is ξ = [readings, their last change, the drive's own state]."""

import numpy as np

from myospec.arrays import Bools, Floats, Ints
from myospec.learning.drive.mechanics import FORCE, STATES, STRENGTH, TWIST, roll_out, strain
from myospec.learning.drive.tracking import Tracker
from myospec.learning.estimate import Estimate
from myospec.learning.forecast import Errors, Grid, Path, Policy, Sensitivity
from myospec.learning.law.dictionary import SLOPE_IN_THE_GAP
from myospec.learning.law.feedback import condense, riccati
from myospec.learning.law.forecaster import REACTION
from myospec.learning.scaling import Scaling

_YOUNG_DOUBT = 0.1  # half ranges of the input: the force that a new fit may have missed


class DriveForecaster:
    drivers, dead_time, delay = 1, 0, 0
    is_flawless = is_curved = is_practised = False
    wander = misfit = 0.0

    def __init__(self, scaling: Scaling, start: float, tracker: Tracker) -> None:
        self.centre, self.scale, self._start = scaling.centre, scaling.scale, start
        self._sensors = len(self.scale)
        self._own = 2 * self._sensors  # where the drive's state begins in ξ
        self.order = self._own + STATES
        self.now = np.zeros(self.order)
        self.novelty = 1.0
        level, change = self.now[: self._own].reshape(2, -1)
        self.estimate = Estimate(level, np.zeros(self._sensors), change, np.zeros(self._sensors))
        self.move_on(tracker)

    def _scaled(self, state: Floats) -> Floats:
        return np.asarray((self._tracker.readings(state) - self.centre) / self.scale)

    def move_on(self, tracker: Tracker) -> None:
        self._tracker: Tracker = tracker
        self._sensing = tracker.drive.sensing / self.scale[:, None]
        self.roughness = float((tracker.drive.noise / self.scale).max())
        self.now[:] = np.concatenate([self._scaled(tracker.state), tracker.change / self.scale, tracker.state])
        self.estimate.variance[:] = tracker.reading_variances / self.scale**2

    @property
    def is_stirred(self) -> Bools:
        return np.ones(self._sensors, bool)

    def next_states(self, inputs: Floats) -> Floats:
        return self._scaled(self._tracker.ahead(inputs[0] - self._start))

    def times(self, grid: Grid) -> Ints:
        return grid.knots

    def follow(self, grid: Grid, policy: Policy, bounds: Floats) -> Path:
        constants = self._tracker.constants
        inner, inputs = roll_out(constants, self._sensing, self._start, self.now, grid.knots, policy, bounds)
        return Path(grid, inputs, inner[:, : self._own].take(grid.knots, axis=0)[None], inner)

    def _step(self, contact: float) -> Floats:
        """Over one period, for ξ and then the input, which is held."""
        sensors, own, unchanged = self._sensors, self._own, np.eye(self.order + 1)
        step = unchanged.copy()
        step[own:-1, own:] = self._tracker.step(contact)
        step[own:-1, -1] *= self._tracker.state[STRENGTH]
        step[sensors:own] = self._sensing @ (step - unchanged)[own:-1]
        step[:sensors] += step[sensors:own]
        return step

    def _contacts(self, path: Path) -> Floats:
        """The share of each period in which the shaft is strained. After the last such, the plan is led to another."""
        constants, twists = self._tracker.constants, path.inner[:, self._own + TWIST]
        strains = strain(constants, twists)
        shares = (np.diff(strains) + 1e-12 * (strains[1:] != 0)) / (np.diff(twists) + 1e-12)
        shares[np.flatnonzero(shares).max(initial=-1) + 1 :] = SLOPE_IN_THE_GAP
        return np.asarray(shares.clip(0, 1))

    def _errors(self, step: Floats, blocks: int) -> Errors:
        deviations = np.append(np.zeros(self._own), np.sqrt(self._tracker.covariance.diagonal()[:STATES]))
        deviations[self._own + FORCE] += _YOUNG_DOUBT * self.novelty
        effects = np.linalg.matrix_power(step, REACTION)[: self._own, :-1]
        return Errors(np.ascontiguousarray(effects), np.tile(deviations, (blocks, 1)))

    def linearise(self, path: Path) -> Sensitivity:
        grid, contacts = path.grid, self._contacts(path)
        strained, slack = self._step(1.0), self._step(0.0)
        steps = np.tile(np.eye(self.order + 1), (len(grid.spans), 1, 1))
        for within in range(int(grid.spans.max())):
            blocks = np.flatnonzero(grid.spans > within)
            contact = contacts[grid.knots[blocks] + within, None, None]
            steps[blocks] = (slack + contact * (strained - slack)) @ steps[blocks]
        steps = np.ascontiguousarray(steps[:, :-1])
        gains = riccati(steps, grid.spans, self._sensors)
        inner, applied = condense(steps, gains)
        motion = np.ascontiguousarray(inner[None, 1:, : self._own])
        return Sensitivity(applied, motion, gains, self._errors(strained, len(steps)), np.zeros((0, 0)))
