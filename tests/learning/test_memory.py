"""Laws for plants that remember: states that are not measured, and inputs that act late."""

import classics
import numpy as np
import population
import pytest
from helpers import HOLD_X, PUSH, SWING

import myospec
from myospec.learning.forecast import fastest_growth, grid_at, held_path
from myospec.learning.law.learner import LawLearner

TWO_STATES = "state x, y in [-1, 1]\n" + HOLD_X


def fly(advance, first, steps, delay=0):
    """Returns the model, the true states, and the inputs that have yet to act. The first two states are measured."""
    controller, states, pending = myospec.Controller(myospec.loads(TWO_STATES)), [np.array(first, float)], [0.0] * delay
    for k in range(steps):
        pending.append(controller.step(k, states[-1][:2])[0])
        states.append(advance(states[-1], pending.pop(0)))
    controller.step(steps, states[-1][:2])
    return controller._loop.learner.belief._law.forecaster, np.array(states), pending


def assert_forecasts(model, advance, state, pending, within):
    """A step to 0.2, after the inputs that are on their way."""
    grid, expected = grid_at(0, 96), [state]
    for u in [*pending, *[0.2] * grid.knots[-1]]:
        expected.append(advance(expected[-1], u))
    found = held_path(model, grid, np.array([0.2])).motion[0, :, :2]
    assert found == pytest.approx(np.array(expected)[model.times(grid), :2], abs=within)


@pytest.mark.parametrize("first", [(0, 0, 0), (0.03, -0.02, 0.05)])
def test_a_linear_plant_with_a_hidden_state_is_forecast_exactly(first):
    def advance(x, u):
        return SWING @ x + PUSH * u

    model, states, _ = fly(advance, first, 60)
    modes = np.linalg.eigvals(model.transition())
    assert np.sort(modes[np.abs(modes) > 0.01]) == pytest.approx(np.sort(np.linalg.eigvals(SWING)), abs=1e-4)
    assert_forecasts(model, advance, states[-1], [], within=1e-4)


@pytest.mark.parametrize("job", [("hidden", 8086), ("lagging", 8011), ("lagging", 8012), ("lagging", 8402)])
def test_a_hidden_state_that_barely_shows_never_leaves_a_law_that_runs_away(monkeypatch, job):
    growths, publish = [], LawLearner._publish

    def watched(law):
        publish(law)
        growths.append(fastest_growth(law.forecaster.transition()))

    monkeypatch.setattr(LawLearner, "_publish", watched)
    case = population.make_case(*job)
    case.steps = 40
    population.fly(case, job[1])
    assert max(growths) < 0.5


def test_a_path_begins_at_the_end_of_the_dead_time():
    def advance(x, u):
        return SWING[:2, :2] @ x + PUSH[:2] * u

    model, states, pending = fly(advance, (0, 0), 80, delay=12)
    assert model.times(grid_at(0, 96))[:3].tolist() == [12, 13, 14]
    assert_forecasts(model, advance, states[-1], pending, within=1e-4)


def test_a_late_input_whose_strength_depends_on_a_state_is_learned():
    def advance(x, u):
        return SWING[:2, :2] @ x + PUSH[:2] * u * (1 + x[0])

    model, states, pending = fly(advance, (0, 0), 150, delay=8)
    assert_forecasts(model, advance, states[-1], pending, within=5e-3)


def test_an_unstable_plant_is_held_behind_a_dead_time():
    states = fly(lambda x, u: np.array([[1, 0.05], [0.02, 0.99]]) @ x + [0, 0.04 * u], (0, 0), 400, delay=8)[1]
    assert np.abs(states[300:, 0] - 0.3).max() < 0.05


def test_a_rough_law_that_knows_only_the_start_of_an_inverse_response_does_not_take_over():
    assert np.isfinite(classics.outcome(("hydro", 6)))


@pytest.mark.end_to_end
@pytest.mark.parametrize("seed", [8324, 8347])
def test_responses_do_not_take_over_from_a_law_that_errs_only_by_noise(seed):
    case = population.make_case("rig", seed)
    case.steps = 130
    spec, times, states, _ = population.fly(case, seed)
    assert all(goal.verdict != "violated" for goal in myospec.check(spec, times, states).values())
