"""Starting from a log, a run or a saved controller; and copies of a controller."""

import copy
import json
import pickle

import numpy as np
import pytest
from helpers import CART, SPECS, cart, drive

import myospec

HEAT = "state temp in [0, 150] noise 0.05\ninput power in [0, 100] start 0\nset period = 0.1\nset duration = 8\n"
BAKE = HEAT + "goal cool priority 1: always temp <= 95\ngoal bake: eventually always abs(temp - 60) <= 1"
OVEN = "plant oven\nconst gain = 1\nstate e\nstate temp start 20\ninput power\ne' = (power - e) / 0.4\n"
OVEN += "temp' = (20 + gain * e - temp) / 2.5"
PARK = CART.replace("= 40", "= 12") + "goal park: eventually always x in [4.9, 5.1]"
LOG = SPECS / "rig" / "last_week.csv"


def kinds(result):
    return [event.kind for event in result.events]


def test_from_a_log_it_sets_off_at_once(write):
    result = myospec.simulate(myospec.loads(BAKE), write("oven.myo", OVEN), experience=LOG)
    assert result.success and not result.events
    assert result.goals["bake"].time < 2 * 1.67  # the time to 59 °C at full power, with no need to stop


def test_a_saved_controller_serves_a_spec_with_other_ranges_order_and_period(tmp_path):
    veteran = myospec.Controller(myospec.loads(PARK))
    drive(veteran, cart, [0, 0], 0.1, 100)
    veteran.save(tmp_path / "saved")
    other = "state v in [-3, 3]\nstate x in [-20, 5]\ninput u in [-0.8, 0.8]\nset period = 0.05\nset duration = 9\n"
    spec = myospec.loads(other + "goal back: eventually always x in [-5.1, -4.9]")
    result = myospec.simulate(spec, lambda t, x, u: (u[0], x[0]), experience=tmp_path / "saved")
    assert result.success and not result.events and (result.inputs[0, :20] <= 0).all()


def test_a_result_is_experience_too():
    spec = myospec.loads(PARK)
    first = myospec.simulate(spec, cart)
    assert myospec.simulate(spec, cart, experience=first).goals["park"].time < first.goals["park"].time


def test_experience_of_a_cart_that_has_been_rewired_is_dropped():
    spec = myospec.loads(PARK)
    result = myospec.simulate(spec, lambda t, x, u: (x[1], -u[0]), experience=myospec.simulate(spec, cart))
    assert result.success and kinds(result) == ["experience_dropped"]


def test_experience_of_a_weaker_oven_is_dropped_before_it_overheats(write):
    result = myospec.simulate(myospec.loads(BAKE), write("oven.myo", OVEN), experience=LOG, overrides={"gain": 3})
    assert result.success and kinds(result) == ["experience_dropped"]


def test_a_restart_on_a_warm_oven_keeps_its_experience(write):
    result = myospec.simulate(myospec.loads(BAKE), write("oven.myo", OVEN), experience=LOG, start={"temp": 70})
    assert result.success and not result.events


def test_a_log_in_which_the_input_never_moved_leaves_the_probes_in_place(write):
    log = write("still.csv", "time,temp,power\n" + "".join(f"{k / 10},20,0\n" for k in range(200)))
    spec = myospec.loads(BAKE, overrides={"duration": 15})
    result = myospec.simulate(spec, write("oven.myo", OVEN), experience=log)
    assert result.success and "there will be probes" in result.events[0].message


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:200], "is damaged"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "needs a later myospec"),
        (lambda text: text.replace('"v"', '"speed"'), "knows nothing of the state `v`"),
        (lambda text: json.dumps(json.loads(text) | {"times": [0, 1]}), "is damaged"),
        (lambda text: "{}", "neither a log nor a saved controller"),
        (lambda text: "time,x,v\n0,0,0\n", "no column for the input `u`"),
    ],
)
def test_a_file_that_will_not_do_is_explained(tmp_path, change, message):
    spec, saved = myospec.loads(PARK), tmp_path / "saved"
    drive(controller := myospec.Controller(spec), cart, [0, 0], 0.1, 12)
    controller.save(saved)
    saved.write_text(change(saved.read_text()))
    with pytest.raises(myospec.InputError, match=message):
        myospec.Controller(spec, experience=saved)


@pytest.mark.parametrize(
    "spec",
    [
        PARK,
        PARK + "\nset learner = wiggle",
        PARK + "\nset recipe = zones",
        CART + "goal g: eventually[3, 9] (x > 1 and eventually[1, 5] x < 0)\ngoal gap: never (x, v) in ball((3, 1), 1)",
        CART.replace("[-1, 1]", "{-1, 0, 1} dwell 0.2") + "goal g: always x < t + 1\ngoal far: maximize x - u^2",
    ],
)
def test_a_copy_goes_on_identically(spec):
    controller, state = myospec.Controller(myospec.loads(spec)), np.zeros(2)
    twins = [copy.deepcopy(controller)]
    for k in range(60):
        twins += [pickle.loads(pickle.dumps(controller))] if k in (3, 25) else []
        inputs = controller.step(k / 10, state)
        assert all(twin.step(k / 10, state) == inputs for twin in twins)
        state = state + 0.1 * np.array(cart(0, state, inputs))
    assert all((twin.verdicts, twin.events) == (controller.verdicts, controller.events) for twin in twins)


def test_a_result_can_be_pickled():
    result = myospec.simulate(myospec.loads(PARK), cart)
    for twin in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert twin.to_dict() == result.to_dict() and (twin.states["x"] == result.states["x"]).all()
        assert (twin.goals["park"].robustness_signal == result.goals["park"].robustness_signal).all()


@pytest.mark.end_to_end
def test_a_sweep_with_other_experience_is_another_sweep(cli, write):
    sweep = ("sweep", write("s.myo", BAKE), "--plant", write("oven.myo", OVEN), "--runs", 1, "--out", "rows.csv")
    assert "--experience" in cli(*sweep, "--experience", LOG, "--json").json["worst"][0]["replay"]
    assert "something other than this sweep" in cli(*sweep).err
