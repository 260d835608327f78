"""The feedback that steadies a plan, on a law in which the last input undoes most of the present one."""

import math

import numpy as np
import population
import pytest
from helpers import blank_law
from scipy import linalg

from myospec.learning.forecast import Grid, Policy, grid_at, held_path
from myospec.learning.law.dictionary import INPUT, LINEAR

SPRING, MOMENTUM, NOW, LATE = -1e-4, 0.98, 0.05, -0.0495
UNBOUNDED = np.array([[-np.inf], [np.inf]])


@pytest.fixture
def law():
    """Δx = SPRING x + MOMENTUM Δx before + NOW u + LATE u before."""
    model, dictionary = blank_law("x")
    signals = dictionary.signals
    described = [(signals.kind[each], signals.source[each], signals.delay[each]) for each in dictionary.factors[:, 0]]
    terms = [described.index(each) for each in ((LINEAR, 0, 0), (LINEAR, 1, 0), (INPUT, 0, 0), (INPUT, 0, 1))]
    model.set_terms(np.zeros(4, np.int64), np.array(terms), np.array([SPRING, MOMENTUM, NOW, LATE]))
    return model


def test_its_gain_is_the_lqr_gain_with_the_last_input_as_a_state(law):
    a = np.array([[1 + SPRING, MOMENTUM, LATE], [SPRING, MOMENTUM, LATE], [0, 0, 0]])
    b = np.array([[NOW], [NOW], [1]])
    cost = linalg.solve_discrete_are(a, b, np.diag([1.0, 0, 0]), np.eye(1))
    periods = 2000
    grid = Grid(np.arange(periods + 1), np.ones(periods), np.arange(periods))
    gains = law.linearise(held_path(law, grid, np.zeros(1))).gains
    assert gains[1][:, [0, 1, -1]] == pytest.approx(-np.linalg.solve(1 + b.T @ cost @ b, b.T @ cost @ a))


@pytest.mark.parametrize("horizon", [96, 768])
def test_a_path_moves_with_a_step_as_its_sensitivity_says_and_does_not_ring(law, horizon):
    grid = grid_at(0, horizon)
    path = held_path(law, grid, np.zeros(1))
    found = law.linearise(path)
    step = np.random.default_rng(0).uniform(-1, 1, path.inputs.shape)
    moved = law.follow(grid, Policy(step, path.inner[grid.knots[:-1]], found.gains), UNBOUNDED)
    assert moved.motion[0, 1:] == pytest.approx(found.motion[0] @ step.ravel())
    assert moved.inputs == pytest.approx(found.inputs @ step.ravel())
    assert np.abs(found.inputs).max() < 2


def test_a_terms_slope_in_the_state_is_the_same_just_after_an_input_has_moved(law):
    direction = np.array([1.0, 0.5])
    at_rest = law.term_slopes(direction)
    law.motion.inputs[-2] = 0.3
    assert law.term_slopes(direction) == pytest.approx(at_rest)


def test_a_target_is_held_over_a_long_horizon_with_hidden_states():
    assert math.isfinite(population.outcome(("hidden", 6308)))
