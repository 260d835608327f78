"""`myospec learn` on logs of plants whose gains and times are known."""

import re

import numpy as np
import pytest
from helpers import SPECS

import myospec
from myospec.plants.loading import open_plant

ONE_LOOP = "state y\ninput u in [-1, 1]\n"


def response(plant, names, inputs, period):
    opened = open_plant(plant)
    for name in names:
        opened.offer(name, is_input=False)
    rows = [opened.reset(0, {})] + [opened.step(k * period, u, period) for k, u in enumerate(inputs[:-1])]
    return np.array(rows)[:, [opened.states.index(name) for name in names]]


@pytest.fixture
def learned(write, tmp_path):
    """The model, once its plant file has been seen to follow the plant on other inputs."""

    def learn(declarations, equations, period, hold):
        spec, plant = myospec.loads(declarations + "goal g: always true"), write("p.myo", "plant p\n" + equations)
        random = np.random.default_rng(0)
        inputs, others = random.uniform(-1, 1, (2, 12, len(spec.inputs))).repeat(hold, axis=1)
        states = response(plant, spec.states, inputs, period)
        noisy = states + 0.005 * random.standard_normal(states.shape)
        table = np.column_stack([np.arange(len(inputs)) * period, noisy, inputs])
        header = ",".join(["time", *spec.states, *spec.inputs])
        np.savetxt(tmp_path / "log.csv", table, delimiter=",", header=header, comments="")
        model = myospec.learn(spec, tmp_path / "log.csv")
        model.save(tmp_path / "twin.myo")
        true, twin = (
            response(each, spec.states, others[: 3 * hold], period) for each in (plant, tmp_path / "twin.myo")
        )
        assert np.abs(true - twin).max() < 0.05 * np.ptp(true)
        return model

    return learn


def test_a_lag_with_a_dead_time(learned, library):
    model = learned(ONE_LOOP, "state y start 5\ninput u\ny' = (5 + 2 * delay(u, 3.5) - y) / 20", 1, 40)
    ((*_, gain, delay, response_time, integrates),) = model.effects
    assert (gain, delay + response_time) == pytest.approx((2, 23.5), rel=0.01) and 2.9 < delay < 3.6 and not integrates
    assert (model.noise["y"], model.error["y"]) == pytest.approx((0.005, 0.005), rel=0.3)
    library("control")
    assert model.to_control()(0.1j) == pytest.approx(2 * np.exp(-0.35j) / (1 + 2j), rel=0.02)


def test_an_integrator(learned):
    (effect,) = learned(ONE_LOOP, "state y, e\ninput u\ne' = (u - e) / 8\ny' = 0.05 * e", 1, 30).effects
    assert effect.integrates and (effect.gain, effect.response_time) == pytest.approx((0.05, 8), rel=0.05)


def test_a_spring_whose_speed_is_hidden(learned):
    (effect,) = learned(ONE_LOOP, "state y, v\ninput u\ny' = v\nv' = 3 * u - 4 * y - 0.6 * v", 0.1, 30).effects
    assert effect.gain == pytest.approx(0.75, rel=0.02)


def test_a_pendulum_is_found_as_a_law(learned, library, tmp_path):
    equations = "state a, w\ninput u\na' = w\nw' = 7 * u - 9 * sin(a) - 0.5 * w"
    model = learned("state a angle\nstate w\ninput u in [-1, 1]\n", equations, 0.02, 50)
    assert "sin(a)" in (tmp_path / "twin.myo").read_text()
    library("control")
    assert model.to_control().B.ravel() == pytest.approx([0, 7], abs=0.1)


@pytest.mark.parametrize("load", [0, 0.1])
def test_a_step_in_an_unlogged_load_is_named_and_does_not_bend_the_gains(write, load):
    equations = f"i' = (v - i - 0.1 * w) / 0.05\nw' = (0.1 * i - 0.0005 * w - ({load} if t > 2 else 0)) / 0.001"
    plant = write("motor.myo", "plant motor\nstate i, w\ninput v\n" + equations)
    text = "state i in [-10, 10]\nstate w in [0, 300]\ninput v in [-24, 24]\nset period = 0.005\nset duration = 4\n"
    goals = "goal current priority 1: always abs(i) <= 5\ngoal speed priority 2: eventually always w in [148, 152]"
    model = myospec.simulate(myospec.loads(text + goals), plant).model
    gains = {effect.state: effect.gain for effect in model.effects}
    assert gains == pytest.approx({"w": 1 / 0.105, "i": 0.005 / 0.105}, rel=0.03)
    assert [bool(re.search(r"`w` about (2|1\.9\d|2\.0\d) s", each)) for each in model.warnings] == [True] * bool(load)


def test_an_input_with_no_effect_is_named(learned):
    model = learned(ONE_LOOP + "input idle in [-1, 1]\n", "state y\ninput u, idle\ny' = (u - y) / 9", 1, 20)
    assert [effect.input for effect in model.effects] == ["u"] and "`idle` never moved enough" in model.warnings[0]


def test_an_input_that_never_moved_is_named_and_a_short_log_refused(cli, write):
    spec = write("s.myo", ONE_LOOP + "goal g: always y < 1")
    rows = [f"{k},{np.sin(k)},0" for k in range(50)]
    still = cli("learn", spec, write("log.csv", "\n".join(["time,y,u", *rows])), "--out", "twin.myo", "--plot", "f.png")
    assert still.status == 0 and "`u` never moved enough" in still.out and cli("plants", "twin.myo").status == 0
    short = cli("learn", spec, write("log.csv", "\n".join(["time,y,u", *rows[:5]])))
    assert short.status == 2 and "has 5 whole samples" in short.err


def test_a_controller_and_a_result_give_what_the_command_does(cli, write):
    spec, log = SPECS / "rig" / "oven.myo", SPECS / "rig" / "last_week.csv"
    told = cli("learn", spec, log, "--out", "twin.myo", "--json").json["effects"][0]["gain"]
    flown = myospec.simulate(spec, "twin.myo", overrides={"duration": 15})
    gains = [told, *(each.model.effects[0].gain for each in (myospec.Controller(spec, experience=log), flown))]
    assert gains == pytest.approx([1, 1, 1], rel=0.03)
