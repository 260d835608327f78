import numpy as np
import pytest
from helpers import CART, SPECS, drive

import myospec


def changes(gain, sample, seed=0):
    """The early times of `plant_changed`, for a cart whose input has that gain from that sample on."""
    spec = myospec.loads(f"{CART}goal slow: always abs(v) <= 1.5\ngoal park: eventually always x in [4.8, 5.2]")
    controller, random = myospec.Controller(spec, seed=seed), np.random.default_rng(seed)

    def rates(t, x, u):
        return x[1], u[0] * (gain if t >= sample / 10 else 1) - 0.1 * x[1]

    drive(controller, rates, [0, 0], 0.1, 90, sense=lambda k, x: x + random.normal(0, 1e-3, 2))
    return [event.time for event in controller.events if event.kind == "plant_changed" and event.time < 3.2]


@pytest.mark.parametrize("sample", [14, 20, 26])
@pytest.mark.parametrize("gain", [-1, -0.4])
def test_a_young_law_reports_a_reversal_within_five_samples(gain, sample):
    (time,) = changes(gain, sample)
    assert sample < round(10 * time) <= sample + 5


@pytest.mark.parametrize("gain", [1, 0.4, 0])
def test_a_young_law_takes_no_weaker_input_for_a_reversed_one(gain):
    assert changes(gain, 20) == []


def test_a_747_whose_elevator_reverses_in_its_second_second_keeps_its_height():
    noise = {"h": 0.1340158, "w_l": 0.00276586, "w_v": 0.01272109, "q": 0.00120588, "theta": 0.00544424}
    overrides = {"fail_time": 1.61066, "fail_gain": -0.87374, "duration": 12}
    overrides |= {f"noise.{name}": size for name, size in noise.items()}
    run = myospec.simulate(SPECS / "b747.myo", "b747_theta", seed=746, overrides=overrides)
    assert [1.6 < event.time < 2.2 for event in run.events if event.kind == "plant_changed"] == [True]
    assert run.goals["survive"].robustness > 90  # it begins at 100
