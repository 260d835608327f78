"""Slews, listed values, dwells and affine goals on inputs hold for every input that is returned."""

import numpy as np
import pytest
from helpers import CART, cart
from hypothesis import given, settings
from hypothesis import strategies as st

import myospec

READINGS = st.one_of(st.floats(-3, 3), st.sampled_from([None, np.nan, 1e12, 0.0]))
GAPS = st.sampled_from([0.1, 0.1, 0.1, 0.03, 0.25, 7.0])


@settings(max_examples=25)
@pytest.mark.end_to_end
@given(
    slew=st.floats(0.05, 20),
    dwell=st.floats(0, 1),
    weights=st.tuples(st.floats(-2, 2), st.floats(0.1, 2), st.floats(0, 1)),
    most=st.floats(0.01, 2),
    samples=st.lists(st.tuples(GAPS, READINGS), min_size=10, max_size=40),
    seed=st.integers(0, 99),
)
def test_no_sample_can_make_an_input_break_a_rule(slew, dwell, weights, most, samples, seed):
    spec = myospec.loads(
        f"state x, y in [-3, 3]\ninput a in [-1, 3] slew {slew!r}\ninput b in [0, 5] start 0\n"
        f"input gear in {{-1, 0, 0.3, 2}} dwell {dwell!r}\ninput fan in {{0, 1}}\n"
        f"goal go priority 1: eventually always x > 2\nset period = 0.1\n"
        f"goal supply priority 2: always {weights[0]!r} * a + {weights[1]!r} * b + {weights[2]!r} * gear <= {most!r}\n"
        "goal gentle priority 3: always abs(b' - a') < 4\ngoal apart: never (fan and gear == 2)"
    )
    controller, time, rows = myospec.Controller(spec, seed), 0.0, [(-0.1, 0, 0, 0, 0)]
    for gap, reading in samples:
        _, a, b, gear, _ = rows[-1]
        rows.append((time, *controller.step(time, [reading and reading + b + gear, a])))
        time += gap
    times, a, b, gear, fan = np.array(rows).T
    assert (np.abs(np.diff(a)) <= slew * np.diff(times)).all()
    assert (np.abs(np.diff(b - a)) < 4 * np.diff(times)).all()
    assert (weights[0] * a + weights[1] * b + weights[2] * gear <= most).all()
    assert set(gear) <= {-1, 0, 0.3, 2} and set(fan) <= {0, 1} and not (fan * (gear == 2)).any()
    assert np.diff([0, *times[1:][np.diff(gear) != 0]]).min(initial=dwell) >= dwell
    assert "violated" not in [controller.verdicts.get(goal) for goal in ("supply", "gentle", "apart")]


def test_a_start_that_breaks_a_rule_is_left_as_fast_as_the_slew_allows():
    spec = myospec.loads(f"{CART.replace('[-1, 1]', '[-1, 1] start 1 slew 2')}goal low: always u <= 0.5")
    controller = myospec.Controller(spec)
    inputs = [controller.step(k / 10, [0, 0])[0] for k in range(9)]
    assert inputs[:2] == pytest.approx([0.8, 0.6]) and max(inputs[2:]) <= 0.5


def test_of_two_rules_that_clash_the_higher_is_kept():
    rules = "goal high priority 2: always u >= 0.5\ngoal low priority 1: always u <= -0.5"
    controller = myospec.Controller(myospec.loads(CART + rules))
    assert max(controller.step(k / 10, [0, 0])[0] for k in range(20)) <= -0.5


@pytest.mark.parametrize("rule", ["[-1, 1] slew 0.3", "{-1, 0, 1} dwell 0.3"])
def test_the_plan_allows_for_the_rule_and_stops_short_of_a_wall(rule):
    goals = "goal wall priority 1: always x < 6\ngoal park: eventually always abs(x - 5) < 0.5\nset duration = 25"
    spec = CART.replace("u in [-1, 1]", f"u in {rule}").replace("set duration = 40\n", goals)
    assert all(myospec.simulate(myospec.loads(spec), cart, seed=seed).success for seed in (0, 4))


def test_a_trace_with_rows_between_samples_is_judged_as_it_was_flown(tmp_path):
    goals = "goal gentle: always abs(u') <= 0.5\ngoal far: eventually x > 6\ngoal gate: eventually x in [3, 3.001]"
    spec = myospec.loads(CART.replace("= 40", "= 15") + goals)
    result = myospec.simulate(spec, cart)
    result.save(tmp_path / "run.csv")
    assert result.success and len(result.time) > 101
    assert myospec.check(spec, tmp_path / "run.csv") == result.goals
