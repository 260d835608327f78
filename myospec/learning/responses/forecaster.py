"""Responses as the planner sees them: a few plausible members side by side, so that limits are kept for each."""

from collections.abc import Sequence

import numpy as np

from myospec.arrays import Floats, Ints
from myospec.learning.forecast import Errors, Grid, Path, Policy, Sensitivity, grid_at, held_path
from myospec.learning.history import LONGEST_DELAY
from myospec.learning.responses.filtering import GAINS, MISMATCH, SLOPE, Filters, foresee
from myospec.learning.responses.population import Population, take
from myospec.learning.responses.shapes import LONGEST_LAG, Shapes
from myospec.learning.responses.superposition import held_motion, pulse_responses

BREADTH = 1.3  # of the members' gains, in standard deviations of the posterior, since so few miss its tails
_QUANTILES = np.array([0.1, -1.73, 1.73, -0.1, 1.15, -1.15, -0.32, 0.81, -0.81, 0.32, 0.55, -0.55])  # one a member


class ResponseForecaster:
    order = 0
    is_flawless = is_curved = False
    novelty = roughness = misfit = wander = 0.0  # its members carry its doubts
    now = np.zeros(0)

    def __init__(
        self, populations: Sequence[Population], centre: Floats, scale: Floats, start: Floats, steered: int
    ) -> None:
        self._steered = steered  # the other inputs are externals
        self.centre = centre
        self.scale = scale
        self.is_stirred = np.ones(len(scale), bool)
        self._populations = populations
        self._start = start
        self._deviates = BREADTH * np.array([np.roll(_QUANTILES, 5 * entry) for entry in range(1 + len(start))])
        self.drivers = len(start)
        self.delay = 0
        self.dead_time = 0
        self._reaction, self.is_practised = 1.0, False
        self._timed_at = -1
        self.move_on(np.zeros((1, len(start))))

    def move_on(self, inputs: Floats) -> None:
        """`inputs` are all that have been applied, less their start."""
        self._inputs = inputs
        self._foreseen: tuple[Floats, Floats] | None = None
        self._gradients: tuple[Grid, Floats] | None = None

    def _shown(self, population: Population) -> tuple[Shapes, Filters]:
        """Members drawn by weight, each with its gains and its load drawn from its own filter."""
        members = population.plausible(len(_QUANTILES))
        filters = take(population.filters, members)
        spreads = np.sqrt(np.abs(filters.covariance.diagonal()[:, SLOPE:])).T
        # A path of which nothing has been seen would forbid every move. The trust in each input guards against it.
        spreads[1:] *= np.where(np.abs(filters.mean[GAINS:]) > spreads[1:] / 10, 1.0, 0.1)
        filters.mean[SLOPE:] += spreads * self._deviates
        return take(population.shapes, members), filters

    def _time_the_paths(self, shown: Sequence[tuple[Shapes, Filters]]) -> None:
        """Feedback takes a path's delay and its minor lags. Only paths that matter count."""
        effects = np.abs([foresee(*each, self._inputs, 2 * LONGEST_DELAY)[1][-1] for each in shown]).mean(axis=-1)
        matters = (effects >= effects.max(axis=0) / 5) & (np.arange(len(self._start)) < self._steered)
        delays = np.array([shapes.delay for shapes, _ in shown])
        minor_lags = np.sort([shapes.lags() for shapes, _ in shown], axis=2)[:, :, :-1]
        lateness = delays + (minor_lags * (minor_lags < LONGEST_LAG)).sum(axis=2)
        self.delay = round(np.median(lateness, axis=-1)[matters].max(initial=0))
        self.dead_time = int(np.quantile(delays, 0.25, axis=-1)[matters].min(initial=LONGEST_DELAY))
        self._reaction = 2.0 * self.delay + 10

    def times(self, grid: Grid) -> Ints:
        """The path is looked at a dead time after each knot. At the knots, a brief move could pass unseen."""
        return grid.knots + self.dead_time * (grid.knots > 0)

    def _foresee(self, grid: Grid) -> tuple[Floats, Floats]:
        """Each state's held path and step responses, as `foresee` gives them."""
        if self._foreseen is None or self._foreseen[0].shape[1] <= self.times(grid)[-1]:
            shown = [self._shown(population) for population in self._populations]
            if (renewals := sum(population.renewals for population in self._populations)) != self._timed_at:
                self._timed_at = renewals
                self._time_the_paths(shown)
            free, steps = zip(*(foresee(*each, self._inputs, self.times(grid)[-1]) for each in shown), strict=True)
            self._foreseen = np.array(free), np.array(steps)
        return self._foreseen

    def _gradients_on(self, grid: Grid) -> Floats:
        if self._gradients is None or self._gradients[0] is not grid:
            steps = self._foresee(grid)[1]
            self._gradients = grid, pulse_responses(steps, grid.knots, self.times(grid), self._reaction)
        return self._gradients[1]

    def _moves(self, inputs: Floats) -> Floats:
        return np.ravel(inputs - self._start - self._inputs[-1])

    def follow(self, grid: Grid, policy: Policy, bounds: Floats) -> Path:
        motion = held_motion(self._foresee(grid)[0], self.times(grid), self._reaction)
        inputs = np.minimum(np.maximum(policy.inputs, bounds[0]), bounds[1])
        if (moves := self._moves(inputs)).any():
            gradients = self._gradients_on(grid)
            motion[:, 1:] += (gradients.reshape(-1, len(moves)) @ moves).reshape(gradients.shape[:-1])
        return Path(grid, inputs, motion, np.zeros((grid.knots[-1] + 1, 0)))

    def next_states(self, inputs: Floats) -> Floats:
        return np.asarray(held_path(self, grid_at(0, 1), inputs).motion[:, 1, : len(self.scale)].mean(axis=0))

    def _errors(self, path: Path) -> Errors:
        """Each state's own doubt, and a share of what each input is planned to do to it."""
        (blocks, inputs), states = path.inputs.shape, len(self._populations)
        parts = self._gradients_on(path.grid).mean(axis=0)[:, :states] * self._moves(path.inputs)
        effects = np.abs(parts.reshape(blocks, states, -1, inputs).sum(axis=2)).sum(axis=2)
        unanswered = np.minimum(self._reaction / self.times(path.grid)[1:, None], 1)
        deviations = np.hypot([each.variance**0.5 for each in self._populations], MISMATCH * unanswered * effects)
        return Errors(np.eye(2 * states, states), np.ascontiguousarray(deviations))

    def linearise(self, path: Path) -> Sensitivity:
        blocks, inputs = path.inputs.shape
        identity = np.eye(blocks * inputs).reshape(blocks, inputs, -1)
        no_gains, no_state = np.zeros((blocks, inputs, 0)), np.zeros((0, 0))
        return Sensitivity(identity, self._gradients_on(path.grid), no_gains, self._errors(path), no_state)
