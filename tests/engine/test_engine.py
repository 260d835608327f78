import copy
import gc
import itertools
import math
import re
import sys
import tracemalloc

import numpy as np
import population
import pytest
from helpers import CART, PUCK, SPECS, cart, drive
from hypothesis import given, settings
from hypothesis import strategies as st

import myospec
from myospec.learning.belief import Belief

PARK = f"{CART}goal slow priority 1: always abs(v) <= 1.5\ngoal park priority 2: eventually always x in [4.8, 5.2]"


def fly(text, rates=cart, **options):
    return myospec.simulate(myospec.loads(text), rates, **options)


@pytest.mark.end_to_end
@pytest.mark.parametrize("kind", population.KINDS)
def test_most_random_plants_of_each_kind_are_flown(kind):
    assert sum(math.isfinite(population.outcome((kind, seed))) for seed in range(4)) >= 3


def scaled_run(ranged, x, v, u, time):
    ranges = (f"in [{-10 * x}, {10 * x}]", f"in [{-5 * v}, {5 * v}]") if ranged else ("", "")
    spec = myospec.loads(
        f"state x {ranges[0]}\nstate v {ranges[1]}\ninput u in [{-u}, {3 * u}]\nset period = {0.1 * time}\n"
        f"goal slow priority 1: always abs(x') <= {1.5 * x / time}\n"
        f"goal go: reach x > {2 * x} then always x in [{-1.2 * x}, {-0.8 * x}]"
    )
    controller, state, inputs = myospec.Controller(spec), np.array([0.25, 0.0]), []
    for k in range(150):
        inputs.append(controller.step(k * 0.1 * time, state * (x, v))[0] / u)
        state = state + 0.1 * np.array([state[1], inputs[-1] - 0.3 * math.sin(state[0])])
    return inputs, controller.stage


@settings(max_examples=12)
@given(st.booleans(), st.tuples(*[st.integers(-10, 10).map(lambda power: 2.0**power)] * 4))
def test_units_do_not_change_the_run(ranged, factors):
    inputs, stage = scaled_run(ranged, *factors)
    assert (inputs, stage) == scaled_run(ranged, 1, 1, 1, 1)
    assert stage > 0


def test_a_plant_that_is_not_affine_with_a_one_sided_input():
    text = "state x in [0, 4]\ninput u in [0, 2]\ngoal g: F G x in [2.9, 3.1]\nset period = 0.05\nset duration = 15"
    assert fly(text, lambda t, x, u: [u[0] ** 3 - x[0]]).success


def test_a_rate_and_a_curved_expression_as_targets():
    assert fly(f"{CART}goal g: eventually always x' in [0.9, 1.1]").success
    assert fly(f"{CART}goal g: eventually always exp(x / 2) + v^2 in [7, 8]").success


def test_an_angle_is_steered_the_short_way_whether_wrapped_or_not():
    spec = myospec.loads(
        "state a angle\nstate w in [-3, 3]\ninput u in [-2, 2]\ngoal g: F G a in [-2.9, -2.7]\nset period = 0.05"
    )
    plain, _ = drive(myospec.Controller(spec), cart, [2.6, 0], 0.05, 150)
    wrapped, _ = drive(
        myospec.Controller(spec),
        cart,
        [2.6, 0],
        0.05,
        150,
        lambda k, x: [math.remainder(x[0], math.tau), x[1]],
    )
    assert [plain[-1, 0], wrapped[-1, 0]] == pytest.approx([math.tau - 2.8] * 2, abs=0.05)


@pytest.mark.parametrize(
    "lower", ["eventually x > 9", "eventually[0, 3] x > 2.9", "eventually always v > 0.5", "always x > 4"]
)
def test_no_lower_goal_buys_a_breach_of_a_higher_one(lower):
    copies = "".join(f"goal low{k} priority 2: {lower}\n" for k in range(3))
    goals = fly(f"{CART}goal high priority 1: always (x <= 3 and abs(v) <= 0.8)\n{copies}").goals
    assert goals["high"].met
    assert not goals["low0"].met


def test_when_two_limits_cannot_both_be_kept_the_lower_one_is_broken():
    for first, second in ((1, 2), (2, 1)):  # pushed along x, the one input can hold back x or y, but not both
        text = "state x, y in [-5, 5]\ninput u in [0, 2]\n"
        text += f"goal x priority {first}: always x < 1\ngoal y priority {second}: always y < 1"
        goals = fly(text + "\nset period = 0.05\nset duration = 10", lambda t, x, u: [1.5 - u[0], u[0] - 0.5]).goals
        assert (goals["x"].met, goals["y"].met) == (first == 1, second == 1)
        assert f"the goal `{'x' if first == 1 else 'y'}`" in goals["y" if first == 1 else "x"].reason


def test_a_lower_limit_gives_way_to_a_higher_deadline():
    goals = fly(
        f"{CART}goal hurry priority 1: eventually[0, 12] x > 8\ngoal slow priority 2: always abs(v) <= 0.3"
    ).goals
    assert (goals["hurry"].met, goals["slow"].met) == (True, False)


@pytest.mark.parametrize("region", ["ball((5, 5), 2)", "polygon((3, 3), (7, 3), (7, 9), (6, 9), (6, 7), (3, 7))"])
def test_a_start_inside_a_forbidden_region_takes_the_nearest_way_out(region):
    spec = myospec.loads(
        f"{PUCK}goal safe priority 1: never (x, y) in {region}\ngoal go: reach x > 9\nset duration = 25"
    )
    result = myospec.simulate(spec, "puck", start={"x": 4, "y": 5})
    out = np.flatnonzero(result.goals["safe"].robustness_signal > 0)[0]
    assert result.states["x", out] < 3.3
    assert result.time[out] < 3.2  # 0.8 s of probing, and 1.4 s at full force
    assert result.goals["go"].met


@pytest.mark.parametrize("declared", [True, False])
def test_noisy_sensors_do_not_cause_a_breach(declared):
    spec = myospec.loads(PARK, overrides={"noise.x": 0.02, "noise.v": 0.02} if declared else {})
    noise = np.random.default_rng(1)
    states, _ = drive(myospec.Controller(spec), cart, [0, 0], 0.1, 300, lambda k, x: x + noise.normal(0, 0.02, 2))
    assert 1.2 < np.abs(states[:, 1]).max() <= 1.5
    assert np.abs(states[150:, 0] - 5).max() <= 0.2


@pytest.mark.parametrize(
    "force",
    [lambda u: -u[0] + u[1], lambda u: 0.3 * u[0] + u[1], lambda u: 0.4 + u[1]],
    ids=["reversed", "weak", "stuck"],
)
def test_a_failed_actuator_is_noticed_and_relearned(force):
    text = PARK.replace("input u", "input u, spare").replace(
        "eventually always x in [4.8, 5.2]", "reach x > 5 then always x in [-3.2, -2.8]"
    )
    result = fly(text, lambda t, x, u: [x[1], force(u) if t >= 6 else u[0] + u[1]])
    changes = [event.time for event in result.events if event.kind == "plant_changed"]
    inputs = np.array(result.inputs)
    matters = result.time[(result.time >= 6) & (np.abs(force(inputs) - inputs.sum(axis=0)) > 0.1)]
    assert changes and 6 < changes[0] <= matters[0] + 0.5  # an idle input cannot be seen to have failed
    assert result.goals["park"].met


@pytest.mark.parametrize(("name", "plant"), [("b747", "b747_theta"), ("tour_dubins", "dubins"), ("vdp", "vdp")])
def test_a_plant_that_does_not_change_raises_no_alarm(name, plant):
    assert [
        event for event in myospec.simulate(SPECS / f"{name}.myo", plant).events if event.kind == "plant_changed"
    ] == []


@pytest.mark.parametrize("seed", range(2))
def test_a_747_whose_elevator_reverses_stays_in_its_envelope_and_its_band(seed):
    failure = {"plant.fail_time": 15, "plant.fail_gain": -0.5}
    assert myospec.simulate(SPECS / "b747.myo", "b747_theta", seed=seed, overrides=failure).success


def test_a_breach_is_not_put_off_by_chasing_an_inverse_response():
    """Pulling up lowers the climb rate for a moment. With ranges this wide, the first pull overshoots the limit."""
    text = (SPECS / "b747.myo").read_text(encoding="utf-8")
    wide = re.sub(r"(?m)^(state .*) in \[(.*), (.*)\]", r"\1 in [3 * \2 - 2 * \3, 3 * \3 - 2 * \2]", text)
    result = myospec.simulate(myospec.loads(wide), "b747_theta", overrides={"duration": 15})
    assert np.abs(np.diff(result.states["h"]) / np.diff(result.time))[result.time[1:] > 8].max() <= 30


@pytest.mark.end_to_end
def test_known_rates_speed_a_mission_up():
    text = (SPECS / "unicycle_known.myo").read_text(encoding="utf-8")

    def median_time(spec):
        return np.median([myospec.simulate(spec, "unicycle", seed=seed).goals["home"].time or 15 for seed in range(7)])

    assert median_time(myospec.loads(text)) < 0.75 * median_time(myospec.loads(text.replace("\nknown", "\n# known")))


def test_a_velocity_that_is_not_measured_is_inferred(write):
    plant = write("cart.myo", "state x, v\ninput u\nx' = v\nv' = u - 0.2 * v")
    assert (
        fly("state x in [-10, 10]\ninput u in [-1, 1]\ngoal g: F G x in [4.8, 5.2]\nset period = 0.1", plant)
        .goals["g"]
        .time
        < 25
    )


def test_a_missed_goal_says_what_held_it_back():
    far = f"{CART}goal g priority 2: eventually x > 500\n"
    assert "the bounds of `u`" in fly(far, overrides={"duration": 10}).goals["g"].reason
    assert "the goal `slow`" in fly(far + "goal slow priority 1: always abs(v) < 1").goals["g"].reason
    assert "no input was seen to move it" in fly(far, lambda t, x, u: [0, u[0] - x[1]]).goals["g"].reason


@pytest.mark.parametrize("learner", ["filter", "wiggle"])
def test_bad_samples_get_a_safe_input_and_an_event(learner):
    def flaky(k, x):
        return {0: None, 30: [np.nan, x[1]], 31: {"x": None, "v": x[1]}, 60: [np.inf, -np.inf]}.get(
            k, None if 100 < k < 130 else x
        )

    controller = myospec.Controller(myospec.loads(PARK, overrides={"learner": learner}))
    states, inputs = drive(controller, cart, [0, 0], 0.1, 400, flaky)
    assert np.abs(inputs).max() <= 1
    assert inputs[[0, 129], 0].tolist() == [0, 0]
    assert [round(event.time, 1) for event in controller.events if event.kind == "bad_sample"] == [
        0,
        3,
        6,
        10.1,
    ]
    assert learner == "wiggle" or abs(states[-1, 0] - 5) < 0.2


@settings(max_examples=25)
@given(st.lists(st.tuples(st.floats(0, 1e6), st.floats(), st.floats()), min_size=1, max_size=40))
def test_any_samples_at_all_give_finite_inputs_within_bounds(samples):
    controller, time = (
        myospec.Controller(myospec.loads(PARK + "\ngoal clear: never (x, v) in ball((2, 0), 0.5)")),
        0.0,
    )
    for gap, *state in samples * 3:
        time += gap
        assert -1 <= controller.step(time, state)[0] <= 1


def test_huge_samples_far_apart_give_inputs_within_bounds():
    controller = myospec.Controller(myospec.loads(PARK))
    for k in range(12):
        assert -1 <= controller.step(11 * k, [1e15 * k * k, 0])[0] <= 1


def test_a_model_that_overflows_is_started_afresh(monkeypatch):
    observe, calls = Belief.observe, itertools.count()

    def overflowing(belief, *sample):
        if next(calls) == 10:
            raise OverflowError
        observe(belief, *sample)

    monkeypatch.setattr(Belief, "observe", overflowing)
    result = fly(PARK)
    assert result.success and [event.kind for event in result.events] == ["lost"]


@pytest.mark.parametrize("glitch", [3, 1e4, 1e200])
def test_a_wild_sample_is_recovered_from(glitch):
    controller = myospec.Controller(myospec.loads(PARK))
    states, _ = drive(controller, cart, [0, 0], 0.1, 400, lambda k, x: x + glitch * (k == 40))
    assert abs(states[-1, 0] - 5) < 0.2


@pytest.mark.parametrize(
    ("time", "sample", "message"),
    [
        (0.5, [0, 0], "backwards"),
        (2, [0], "1 values"),
        (2, {"x": 0, "V": 0}, "did you mean `V`"),
        (2, "ab", "numbers"),
        (np.nan, [0, 0], "finite"),
    ],
)
def test_misuse_is_an_error_and_changes_nothing(time, sample, message):
    used, fresh = (myospec.Controller(myospec.loads(PARK)) for _ in range(2))
    used.step(1, [0, 0]), fresh.step(1, [0, 0])
    with pytest.raises(myospec.InputError, match=message):
        used.step(time, sample)
    assert used.step(3, {"v": 1, "x": 2}) == fresh.step(3, [2, 1])


def test_jitter_and_dropped_samples_do_no_harm():
    controller, gaps = myospec.Controller(myospec.loads(PARK)), np.random.default_rng(0)
    t, x, v = 0.0, 0.0, 0.0
    while t < 15:
        u, dt = controller.step(t, [x, v])[0], gaps.uniform(0.07, 0.13) * gaps.choice([1, 1, 1, 1, 2])
        t, x, v = t + dt, x + v * dt + u * dt**2 / 2, v + u * dt
    assert controller.verdicts == {"slow": "holding", "park": "holding"}


def memory_held():
    """Less the names in Python's cache of attributes, whose number depends on where they happen to be allocated."""
    (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
    gc.collect()
    return tracemalloc.get_traced_memory()[0]


@pytest.mark.end_to_end
def test_a_long_rest_winds_nothing_up_and_takes_no_memory():
    controller = myospec.Controller(myospec.loads(PARK))
    for k in range(20_000):  # the plant is jammed, so the filter sees nothing at all
        controller.step(k * 0.1, [5.0, 0.0])
    tracemalloc.start()
    controller = copy.deepcopy(controller)  # or an old buffer that is replaced would count as growth
    for k in range(20_000, 23_000):
        controller.step(k * 0.1, [5.0, 0.0])
        if k == 21_000:
            before = memory_held()
    grown = memory_held() - before
    tracemalloc.stop()
    assert grown < 15_000  # under one pointer a step
    assert [event.time for event in controller.events if event.kind == "lost"] == [pytest.approx(60)]  # and only once
    state = np.array([5.0, 0.0])
    for k in range(23_000, 23_400):
        state += 0.1 * np.array([state[1], controller.step(k * 0.1, state)[0] + 0.3])
    assert abs(state[0] - 5) < 0.2


@pytest.mark.parametrize("case", [("rig", 5), ("rig", 31)])
def test_a_plant_with_as_many_inputs_as_states_is_flown_by_a_law(case):
    assert math.isfinite(population.outcome(case))


@pytest.mark.parametrize("seed", [50005, 50008])
def test_a_reversal_so_sharp_that_it_looks_like_a_spike_is_caught_in_time(seed):
    assert math.isfinite(population.outcome(("changing", seed)))
