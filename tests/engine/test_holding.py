"""A target is held steadily, although the plant would fall away from it, or holding it sets off a slow mode."""

import math
from unittest.mock import Mock

import numpy as np
import population
import pytest
from helpers import HOLD_X, drive
from scipy import linalg

import myospec
from myospec.goodness import debt, review, weighting
from myospec.goodness.debt import as_distances
from myospec.learning.forecast import grid_at


def hold_x(states, rates, steps):
    return drive(myospec.Controller(myospec.loads(f"{states}\n{HOLD_X}")), rates, [0, 0], 1, steps)


def with_a_zero(growth):
    """While x is 0.3, m grows away from its balance at 0.9. Only a spell with x below 0 takes it there."""
    return lambda t, x, u: (0.05 * (u[0] - x[0] + 0.3 * x[1]), growth * (x[1] - 3 * x[0]))


@pytest.mark.parametrize("declared", ["", "in [-5, 5]"])
def test_a_slow_mode_is_put_right_before_the_target_is_held(declared):
    states, _ = hold_x(f"state x in [-2, 2]\nstate m {declared}", with_a_zero(0.003), 600)
    assert np.abs(states[300:, 0] - 0.3).max() < 0.05
    assert states[-1, 1] == pytest.approx(0.9, abs=0.01)


def test_a_zero_is_found_exactly_behind_a_hidden_state_and_its_debt_is_kept_in_mind(monkeypatch):
    case, debts, zeros = population.make_case("hidden", 8174), [], []
    monkeypatch.setattr(review, "debt_of", lambda *plan: debts.append(debt.debt_of(*plan)) or debts[-1])
    monkeypatch.setattr(debt, "as_distances", lambda found, *rest: zeros.append(found) or as_distances(found, *rest))
    case.steps = 160
    population.fly(case, 0)

    block, (size, inputs) = 8, case.b.shape
    held = np.linalg.matrix_power(np.block([[case.a, case.b], [np.zeros((inputs, size)), np.eye(inputs)]]), block)
    steered = np.eye(size + inputs)[:inputs]
    true = linalg.eigvals(np.vstack([held[:size], steered]), np.diag([1.0] * size + [0.0] * inputs))
    assert zeros[-1] == pytest.approx([np.abs(true[np.isfinite(true)]).max()], rel=1e-3)
    assert all(debts[-10:])


def test_a_mode_that_is_too_slow_to_matter_does_not_delay_the_target():
    states, _ = hold_x("state x in [-2, 2]\nstate m in [-5, 5]", with_a_zero(2e-4), 300)
    assert np.abs(states[40:, 0] - 0.3).max() < 0.05


def test_a_speed_is_held_although_the_distance_grows_for_ever():
    states, _ = hold_x("state x in [-2, 2]\nstate far", lambda t, x, u: (0.05 * (u[0] - x[0]), x[0]), 300)
    assert np.abs(states[40:, 0] - 0.3).max() < 0.05


@pytest.mark.parametrize("modes", [[[1.02]], [[1.02, 0], [0, 1.2]], [[1.05, 0.2], [-0.2, 1.05]]])
def test_a_debt_is_the_least_rms_distance_that_would_clear_it(modes):
    rng, modes, blocks = np.random.default_rng(0), np.array(modes), 12
    pulls, owed = rng.normal(size=(len(modes), 2)), rng.normal(size=len(modes))  # owed' = modes owed - pulls y
    effects = np.hstack([np.linalg.matrix_power(modes, k) @ pulls for k in range(blocks)])
    distances = np.linalg.lstsq(effects, np.linalg.matrix_power(modes, blocks) @ owed)[0]
    zeros, lefts = linalg.eig(modes.T)
    rows = as_distances(zeros, np.hstack([lefts.T, lefts.T @ pulls]), len(modes), blocks)
    assert np.linalg.norm(rows @ owed) == pytest.approx(np.linalg.norm(distances) / math.sqrt(blocks), rel=1e-3)


def test_an_unstable_plant_is_not_left_to_fall_between_corrections():
    def rates(t, x, u):
        return 0.02 * x[0] + 0.05 * x[1] + 1e-6 * t, 0.1 * (u[0] - x[1])

    states, _ = hold_x("state x, y in [-2, 2]", rates, 700)
    assert np.abs(states[200:, 0] - 0.3).max() < 5e-4


@pytest.mark.parametrize("sample", range(8))
def test_a_distance_that_falls_steadily_is_summed_exactly_however_the_blocks_lie(sample):
    grid, layout = grid_at(sample, 96), Mock(targets=1, weights=[1.0])
    end = grid.knots[-1]
    distances = end - grid.knots
    of_the_present = distances[0] / 2  # which no plan can change
    assert of_the_present + weighting._knot_spans(layout, Mock(order=1), grid) @ distances[1:] == end**2 / 2


def test_a_linear_plant_does_not_zigzag_in_time_with_the_blocks_of_its_plan():
    case = population.make_case("unranged", 50360)
    states = population.fly(case, 2)[2].T / case.state_map[0]
    assert np.abs(np.diff(states[500:], axis=0)).sum() < 0.5
