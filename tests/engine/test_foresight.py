"""A plan must not leave trouble just beyond its horizon, nor rush a limit on a law that is new."""

import math

import numpy as np
import population
import pytest
from helpers import SPECS, drive

import myospec
from myospec.learning.checking import Checks, Strengths
from myospec.learning.forecast import grid_at, held_path


def fly(text, rates, start, seed=0):
    return myospec.simulate(myospec.loads(text), rates, start=start, seed=seed)


@pytest.mark.parametrize(("kind", "seed"), [("plain", 208), ("unranged", 211)])
def test_a_target_is_not_held_by_letting_other_states_run_away(kind, seed):
    """Holding these targets exactly leaves a mode that grows, too slowly to cost much within a horizon."""
    assert math.isfinite(population.outcome((kind, seed)))


def test_a_speed_is_held_although_the_position_can_never_rest():
    text = "state x\nstate v in [0, 40]\ninput u in [0, 1]\ngoal g: F G v in [24, 26]\nset period = 0.2"
    result = fly(text + "\nset duration = 40", lambda t, x, u: [x[1], 2 * u[0] - 0.002 * x[1] ** 2], [0, 10])
    top = math.sqrt(1000)
    least_time = (math.atanh(24 / top) - math.atanh(10 / top)) * top / 2
    assert result.success and result.goals["g"].time < 1.3 * least_time


def test_a_hilltop_is_reached_by_a_swing_although_no_plan_can_rest_there():
    text = "state x in [-1.2, 0.6]\nstate v in [-0.07, 0.07]\ninput u in [-1, 1]\ngoal g: reach x >= 0.45"
    timing = "\nset period = 1\nset duration = 500"
    assert fly(text + timing, lambda t, x, u: [x[1], 0.0015 * u[0] - 0.0025 * math.cos(3 * x[0])], [-0.52, 0]).success


@pytest.mark.parametrize("seed", range(2))
def test_a_vehicle_that_cannot_stop_circles_inside_a_wide_target(seed):
    text = """
    state x, y in [-10, 10]
    state heading angle
    input turn in [-1, 1]
    goal g: eventually always (x, y) in ball((5, 5), 3)
    set period = 0.1
    set duration = 30
    """
    result = fly(text, lambda t, x, u: [math.cos(x[2]), math.sin(x[2]), u[0]], [0, 0, 0], seed)
    assert result.success and result.goals["g"].time < 6  # it is 4.1 away, and never leaves again


def test_a_limit_is_closed_on_ever_more_slowly_while_the_law_is_new():
    text = """
    state x in [-50, 50]
    state v in [-3, 3]
    input u in [-5, 5]
    goal slow priority 1: always v <= 2
    goal far priority 2: reach x > 45
    set period = 0.1
    """
    states, _ = drive(myospec.Controller(myospec.loads(text)), lambda t, x, u: [x[1], u[0]], [0, 0], 0.1, 100)
    room = 2 - states[:, 1]
    assert (room[1:] / room[:-1]).min() > 0.7  # full input would take 0.5 of it at each sample
    assert 0 < room[-1] < 0.2


def test_the_slight_terms_of_a_linear_plant_are_kept_for_a_long_forecast():
    case = population.make_case("plain", 200)
    assert case.measured == 7 and not case.bend.any()
    case.steps = 80
    _, _, states, controller = population.fly(case, 0)
    learner, (unit, origin) = controller._loop.learner, case.state_map
    model, grid = learner.forecaster(), grid_at(0, 96)
    expected = states[:, -1] / unit - origin
    for _ in range(grid.knots[-1]):
        expected = case.a @ expected + case.b @ learner.applied
    found = held_path(model, grid, learner.applied).motion[0, -1, :7]
    assert found == pytest.approx(((expected + origin) * unit - model.centre) / model.scale, abs=0.005)


WAVES = "state x in [-5, 5]\nstate v in [-2, 2]\ninput u in [-3, 3]\ngoal g: F G x in [1.9, 2.1]\nset period = 0.1\n"


def in_waves(t, x, u):
    return [x[1], u[0] - 0.5 * x[1] + math.sin(2.5 * t + 0.3 * math.sin(0.4 * t))]


def test_a_ripple_is_forecast_to_swing_on():
    controller = myospec.Controller(myospec.loads(WAVES))
    states, _ = drive(controller, in_waves, [0, 0], 0.1, 200)
    learner = controller._loop.learner
    model, grid, expected = learner.forecaster(), grid_at(0, 24), states[-2]
    speeds = []
    for k in range(24):
        expected = expected + 0.1 * np.array(in_waves(0.1 * (199 + k), expected, 3 * learner.applied))
        speeds.append(expected[1])
    found = held_path(model, grid, learner.applied).inner[1:25, 1] * model.scale[1]
    assert np.abs(found - speeds).max() < 0.2  # a drift that was held would be out by 0.8 or more


def test_a_ripple_is_not_fought_harder_than_it_pushes():
    states, inputs = drive(myospec.Controller(myospec.loads(WAVES)), in_waves, [0, 0], 0.1, 400)
    assert np.abs(states[200:, 0] - 2).max() < 0.1
    assert inputs[200:].std() < 1.1 * math.sqrt(0.5)


@pytest.mark.parametrize("seed", [1, 3])
def test_an_input_that_has_long_cancelled_a_ripple_is_still_known_to_act(seed):
    controller = myospec.Controller(myospec.loads(WAVES), seed=seed)
    states, _ = drive(controller, in_waves, [0, 0], 0.1, 1500)
    assert np.abs(states[200:, 0] - 2).max() < 0.1
    assert "plant_changed" not in {event.kind for event in controller.events}


@pytest.mark.parametrize("seed", [0, 8])
def test_the_747_keeps_its_envelope_with_ranges_five_times_too_wide(seed):
    """The ground's margin is then above the start, and the climb rate answers the elevator the wrong way at first."""
    text = (SPECS / "b747.myo").read_text()
    for old, new in {"-50, 50": "-250, 250", "-20, 20": "-100, 100", "-40, 40": "-200, 200"}.items():
        text = text.replace(old, new)
    spec = myospec.loads(text.replace("0, 2000", "-4000, 6000"), overrides={"duration": 40})
    result = myospec.simulate(spec, "b747_theta", seed=seed)
    assert result.success and result.goals["climb"].time < 34


def test_an_input_that_has_swung_to_its_other_bound_is_not_checked_at_once():
    checks = Checks(np.zeros((4, 1)))
    wanted = [np.array([1.0])] * 4 + [np.array([-1.0])] * 8
    given = [checks.added_to(each, 1.0, lambda: Strengths(np.zeros((1, 1)), np.ones(1)))[0] for each in wanted]
    assert given[:9] == [1] * 4 + [-1] * 5 and max(given[9:]) > -1


def test_an_input_that_answers_a_ripple_is_not_taken_to_have_lost_its_effect():
    """An elevator that fades with the height would explain the 747's ripple in cruise."""
    result = myospec.simulate(SPECS / "b747.myo", "b747_theta", seed=1)
    assert "plant_changed" not in {event.kind for event in result.events}
    assert np.abs(result.inputs["delta_e"][result.time > 100]).max() < 15


@pytest.mark.end_to_end
def test_the_747_climbs_in_close_to_the_least_time():
    """That is 29 s, of which the default margin costs 0.85 s more, and the probes 0.4 s."""
    spec = myospec.load(SPECS / "b747.myo", overrides={"duration": 36})
    times = [myospec.simulate(spec, "b747_theta", seed=seed).goals["climb"].time for seed in range(5)]
    assert np.median(times) < 31.8 and max(times) < 32.5


@pytest.mark.parametrize("seed", [1, 2])
def test_states_with_no_range_are_not_steadied_at_the_cost_of_the_target(seed):
    """The last two add up x, so they are tiny while it is 0, and can never rest once it is not."""
    text = "state x, v, side, far\ninput u in [-1, 1]\ngoal g: F G x in [4.5, 5.5]\nset period = 0.02\n"
    result = fly(text + "set duration = 12", lambda t, x, u: [x[1], 3 * u[0] - x[1], x[0], x[2]], [0] * 4, seed)
    assert result.success and result.goals["g"].time < 4


def test_a_plant_with_a_long_dead_time_is_not_kept_ringing():
    case = population.make_case("delayed", 353)
    case.steps = 300
    states = population.fly(case, 353)[2]
    travel = np.abs(np.diff(states[:, 200:])).sum(axis=1)
    assert (travel < 2 * np.ptp(states, axis=1)).all()  # less than once there and back
