"""Set points, disturbances, schedules and economy, on plants with answers in closed form."""

import numpy as np
import pytest
from helpers import CART, SPECS

import myospec
from myospec.language.model import Signal
from myospec.learning.trends import Trends

OVEN = "state e, T\ninput u in [0, 100]\ne' = (delay(u, 10) - e) / 30\nT' = (e + w - T) / 100\n"
HEAT = "state T in [0, 100] noise 0.02\ninput u in [0, 100] start 0\nset period = 5\nset duration = 2500\n"
PUSHED = "state x, v\ninput u in [-1, 1]\nx' = v\nv' = u\n"


@pytest.fixture
def fly(write):
    def run(spec, plant, seed=0):
        return myospec.simulate(myospec.loads(spec), write("plant.myo", f"plant p\n{plant}"), seed=seed)

    return run


def after(result, time, name="T"):
    return result.states[name][result.time >= time]


def test_a_set_point_that_jumps_is_followed_and_is_no_fault(fly):
    goal = "state r in [0, 100] external\ngoal g: eventually always abs(T - r) < 1"
    result = fly(HEAT + goal, OVEN + "let w = 0\nlet r = 40 if t < 1200 else 70")
    assert result.success and result.goals["g"].time < 1500 and not result.events


@pytest.mark.end_to_end
def test_a_measured_disturbance_is_met_before_it_shows(fly):
    plant, goal = OVEN + "let w = 20 * sin(t / 100)", "goal g: eventually always abs(T - 50) < 1\n"
    blind, warned = (
        np.concatenate([after(fly(HEAT + goal + told, plant, seed), 1500) for seed in range(3)]).std()
        for told in ("", "state w in [-30, 30] external")
    )
    assert warned < blind / 2 < 0.6  # with the input held, it would be 10


def test_a_schedule_is_met_in_time_and_no_sooner_than_it_must_be(fly):
    goals = "goal g: always (t > 1800 implies T >= 60)\ngoal cheap: minimize u"
    result = fly(HEAT + goals, OVEN + "let w = 0")
    assert result.success and after(result, 1800).max() < 65 and after(result, 1300)[0] < 20


def test_an_economy_finds_the_best_steady_state(fly):
    result = fly(HEAT + "goal cost: minimize (T - 60)^2 + 0.5 * u^2", OVEN + "let w = 0")
    assert after(result, 2000).mean() == pytest.approx(40, abs=2.5)  # where 2 (T - 60) + T = 0


def test_an_economy_uses_the_cheaper_input_first_and_rests_at_the_edge(fly):
    spec = HEAT.replace("u in [0, 100]", "a, b in [0, 1]").replace("2500", "1500")
    goals = "goal warm priority 1: eventually always T in [70, 80]\ngoal cheap priority 2: minimize 3 * a + b"
    result = fly(spec + goals, "state T\ninput a, b in [0, 1]\nT' = (60 * a + 50 * b - T) / 100")
    assert result.success and result.inputs[:, -50:].mean(axis=1) == pytest.approx([21.5 / 60, 1], abs=0.03)
    assert result.to_dict()["goals"]["cheap"]["value"] == pytest.approx(np.mean([3, 1] @ result.inputs), rel=0.01)


def test_a_red_light_is_waited_for_and_never_steered(fly):
    goals = "state red in {0, 1}\ngoal stop priority 1: always (red implies x < 3)\ngoal go: eventually always x > 6"
    result = fly(CART + goals, PUSHED + "let red = t < 25")
    assert result.success and 25 < result.goals["go"].time < 32


def test_a_target_that_opens_at_a_time_is_ready_by_then(fly):
    assert fly(CART + "goal g: eventually (t > 30 and x > 5)", PUSHED).goals["g"].time < 30.3


@pytest.mark.parametrize(
    ("signal", "noise"), [(lambda k: 3 + 0.2 * k, 0), (lambda k: 3 + 0.2 * k + 50 * (k >= 59), 0), (lambda k: 7, 0.1)]
)
def test_an_external_is_predicted_as_it_has_been_moving(signal, noise):
    readings = [signal(k) + noise * np.random.default_rng(k).standard_normal(1) for k in range(60)]
    trends = Trends([Signal("w", None, noise=noise)], readings[0])
    for reading in readings[1:]:
        trends.observe(reading, 1.0)
    assert trends.at(np.array([40.0]))[0][0, 0] == pytest.approx(signal(99), abs=noise + 1e-6)


def test_a_plant_that_was_still_settling_under_the_first_probes_is_probed_again(fly):
    """Its heater has just been cut, so it warms and then cools whatever the probes do."""
    spec = (SPECS / "rig" / "oven.myo").read_text().replace("duration = 6", "duration = 45")
    plant = "state element start 55\nstate temp start 68\ninput power\n"
    plant += "element' = (power - element) / 0.4\ntemp' = (20 + element - temp) / 2.5"
    assert all(fly(spec, plant, seed).success for seed in range(4))


LANES = """state x start 1
state y start 5
state vx, vy
input ax, ay in [-1, 1]
let x1 = {0}
let y1 = 5 + 4 * cos({2} * t + {4})
let x2 = {1}
let y2 = 5 + 4 * cos({3} * t + {5})
x' = vx
y' = vy
vx' = 0.9 * ax - 0.2 * vx
vy' = 0.9 * ay - 0.2 * vy
"""


@pytest.mark.end_to_end
@pytest.mark.parametrize("seed", [14, 56, 176])
def test_an_obstacle_is_let_by_if_racing_it_would_break_a_lower_limit(fly, seed):
    """Each vehicle reaches the cart's line at about the time that the cart reaches its lane."""
    random = np.random.default_rng(seed)
    lanes, paces = np.array([4, 6.5]) + random.uniform(-0.5, 0.5, 2), random.uniform(0.15, 0.4, 2)
    phases = np.pi * (random.integers(0, 2, 2) + 0.5) - paces * (lanes / 0.75 + random.uniform(-1, 2, 2))
    assert fly(
        (SPECS / "crossing.myo").read_text(encoding="utf-8"), LANES.format(*lanes, *paces, *phases), seed
    ).success
