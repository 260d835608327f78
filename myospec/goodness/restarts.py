"""Looks for a better plan elsewhere, while the present one is stuck. That finds paths that must first lead away."""

import numpy as np

from myospec.actuators.actuator import Actuator
from myospec.goodness.optimiser import Optimiser, Plan
from myospec.goodness.ruled import within_slews
from myospec.learning.forecast import Policy

_HEADWAY = 0.7  # of the distance, that is left
_ROUNDS = 2  # that a rival is improved by at each sample,
_SAMPLES = 5  # for this many, before another takes its place
_EAGER_FOR = 40  # samples; after that, one rival is tried in each as many


def is_stuck(plan: Plan, near: float, *, is_curved: bool) -> bool:
    """The plan neither arrives nor is still closing in at its end, so it may be only a local best.

    Any plan that ends at rest ceases to close in. Unless the law is curved, one that first gains much ground will do.
    """
    away, knots = plan.score.distances[:, 0], plan.path.grid.knots
    late = np.minimum.accumulate(away)[knots >= 0.75 * knots[-1]]
    if away[-1] <= near or (not is_curved and away[-1] < _HEADWAY * away[0]):
        return False
    return bool(late[0] - late[-1] < 0.1 * (away[0] - late[-1]) + 0.02 * late[-1])


def is_roundabout(plan: Plan) -> bool:
    """It goes back and forth through much of its horizon, so another may need fewer swings."""
    away, knots = plan.score.distances[:, 0], plan.path.grid.knots
    ground_lost = away - np.minimum.accumulate(away)
    return bool(ground_lost[knots > knots[-1] / 2].max() > away[0] / 4)


class Restarts:
    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng([seed, 3])
        self._rival: Plan | None = None
        self._age = self._stuck_for = 0

    def forget(self) -> None:
        self._rival, self._stuck_for = None, 0

    def _swinging(self, plan: Plan, actuator: Actuator) -> Policy:
        """Inputs that swing through their whole ranges, each at a random pace."""
        grid, inputs = plan.path.grid, plan.path.inputs.shape[1]
        cycles = np.exp(self._random.uniform(np.log(0.5), np.log(6), inputs))
        phases = np.outer(grid.knots[:-1] + grid.spans / 2, cycles) / grid.knots[-1] + self._random.random(inputs)
        swings = within_slews(np.sin(2 * np.pi * phases), actuator, grid.gaps)
        return Policy(swings, plan.path.inner[grid.knots[:-1]], np.zeros_like(plan.gains))

    def challenge(self, optimiser: Optimiser, plan: Plan, *, is_eager: bool) -> Plan | None:
        """Work on a rival to a stuck plan, and return it if it is better."""
        self._stuck_for += 1
        if not (is_eager and self._stuck_for < _EAGER_FOR) and self._stuck_for % _EAGER_FOR < _EAGER_FOR - _SAMPLES:
            self._rival = None
            return None
        plan = optimiser.follow(plan.policy(optimiser.grid, 0))  # scored as the rival will be
        if self._rival is None or self._age >= _SAMPLES:
            rival = optimiser.follow(self._swinging(plan, optimiser.actuator))
            self._age = 0
        else:
            rival = optimiser.follow(self._rival.policy(plan.path.grid, 1), self._rival.damping)
        rival = optimiser.improved(rival, _ROUNDS)
        theirs, ours = optimiser.merit(rival), optimiser.merit(plan)
        is_as_safe = theirs - rival.score.cost <= ours - plan.score.cost + 0.02
        wins = is_as_safe and theirs < 0.95 * ours
        self._rival = None if wins else rival
        self._age += 1
        return rival if wins else None
