import math
from types import SimpleNamespace

import numpy as np
import population
import pytest
from helpers import HOLD_X

import myospec
from myospec.learning.history import History
from myospec.learning.sensors import Sensors

WAVE = 20 * np.sin(np.arange(200) / 30)


def read_all(values, is_angle=False):
    """The model is taken to expect the last reading that was believed."""
    sensors = Sensors([SimpleNamespace(noise=0.0, angle=is_angle)], np.array([50.0]), np.array([False]))
    believed, last = [], values[0]
    for value in values:
        believed.append(sensors.read(np.array([value]), lambda last=last: (last, 0.0))[0])
        last = last if math.isnan(believed[-1]) else believed[-1]
    return sensors.records[0], np.array(believed)


@pytest.mark.parametrize("noise", [0.05, 0.5])
def test_noise_is_measured_through_smooth_motion(noise):
    sensor, _ = read_all(WAVE + np.random.default_rng(0).normal(0, noise, len(WAVE)))
    assert noise / 1.5 < sensor["noise"] < 2 * noise
    assert sensor["step"] == 0


def test_the_scatter_is_the_least_median_difference_of_the_last_32_changes():
    values = WAVE[:97] + np.random.default_rng(0).normal(0, 0.1, 97)
    of_unit_noise = 0.6745 * np.sqrt([2, 6, 20])
    medians = [np.median(np.abs(np.diff(values[-33:], order))) for order in (1, 2, 3)]
    assert read_all(values)[0]["scatter"] == pytest.approx(min(medians / of_unit_noise) * (1 + 2 / 32**0.5))


@pytest.mark.parametrize(("step", "refresh"), [(0.5, 1), (0.5, 4), (0.3223, 2)])
def test_a_step_and_a_slow_refresh_are_found(step, refresh):
    sensor, _ = read_all(np.round(np.round(WAVE / step) * step, 2)[::refresh].repeat(refresh))
    assert sensor["step"] == pytest.approx(step, rel=0.03)
    assert sensor["refresh"] == refresh


def test_a_state_that_once_stood_still_is_not_taken_for_a_coarse_sensor():
    sensor, _ = read_all([0, 0.4, 0.4, 0.8, *(0.8 + np.random.default_rng(0).uniform(0.4, 0.6, 30).cumsum())])
    assert sensor["step"] < 0.04


def test_a_spike_is_dropped_but_a_jump_that_lasts_is_believed():
    values = WAVE + 30 * (np.arange(200) == 80) + 30 * (np.arange(200) >= 120)
    _, believed = read_all(values)
    assert np.flatnonzero(believed != values).tolist() == [80, 120]


@pytest.mark.parametrize(("offsets", "goes_on"), [([30, 0], False), ([30, 30], False), ([30, 60], True)])
def test_a_jump_that_goes_on_is_told_from_a_spike_and_a_knock(offsets, goes_on):
    sensor, _ = read_all(WAVE[:82] + np.concatenate([np.zeros(80), offsets]))
    assert sensor["goes_on"] == goes_on


def test_an_angle_is_unwrapped():
    turning = np.arange(100) / 5
    _, believed = read_all([math.remainder(each, math.tau) for each in turning], is_angle=True)
    assert believed == pytest.approx(turning)


def test_a_long_quiet_does_not_push_the_informative_stretch_out_of_the_history():
    history, moves = History(1, 1), np.random.default_rng(0).uniform(-1, 1, 200)
    for k in range(6000):
        history.add(np.array([k]), np.array([moves[k - 1500] if 1500 <= k < 1700 else 0.0]), 1.0)
    kept = history.readings[: history.count, 0]
    assert set(range(1500, 1750)) <= set(kept)
    assert history.seams[1 : history.count].tolist() == (np.diff(kept) > 1).tolist()


@pytest.mark.parametrize("seed", [59014, 59098, 59174])
def test_a_slow_sensor_that_shows_several_periods_of_a_large_move_at_once_is_believed(seed):
    case = population.make_case("coarse", seed)
    case.steps = 110
    *_, controller = population.fly(case, seed)
    assert case.refresh == 4 and "bad_sample" not in [event.kind for event in controller.events]


def first_inputs(unit, spike_at=None):
    """Nothing but its motion says how large y is, and the first doublets move it to and fro."""
    controller = myospec.Controller(myospec.loads(f"state x in [-1, 1]\nstate y\n{HOLD_X}"))
    state, inputs = np.zeros(2), []
    for k in range(12):
        inputs.append(controller.step(k, (state[0], (state[1] + 100 * (k == spike_at)) * unit))[0])
        state = 0.95 * state + 0.05 * inputs[-1]
    return inputs, [event.time for event in controller.events if event.kind == "bad_sample"]


@pytest.mark.parametrize("unit", [2.0**-20, 2.0**20])
def test_the_first_motion_of_a_state_with_no_range_is_no_spike_in_any_unit(unit):
    assert first_inputs(unit) == (first_inputs(1.0)[0], [])
    assert first_inputs(unit, spike_at=3)[1] == [4]
