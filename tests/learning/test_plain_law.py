"""The linear law, with every state's term, that a plant with noisy sensors is given."""

import math

import numpy as np
import population
import pytest
from helpers import SPECS

import myospec

UNSTABLE = ("noisy", 55717)  # linear, with five states
LINEAR_AND_UNSTABLE = (10, 15, 29, 69, 125, 146, 155, 172, 179, 202)  # the first seeds that grow by 1.8% a period


def law_after(job, steps, **changes):
    case = population.make_case(*job)
    vars(case).update(changes, steps=steps)
    return population.fly(case, job[1])[-1]._loop.learner.belief._law


def growth(transition):
    return np.abs(np.linalg.eigvals(transition)).max() - 1


@pytest.mark.end_to_end
def test_a_slow_growth_usually_shows_through_the_noise_within_60_samples():
    errors = []
    for seed in LINEAR_AND_UNSTABLE:
        law = law_after(("noisy", seed), 60)
        found = growth((law.trusted_plain_law or law).forecaster.transition())
        errors.append(abs(found / growth(population.make_case("noisy", seed).a) - 1))
    assert np.median(errors) < 0.3


def test_it_is_trusted_on_a_linear_plant_with_white_noise():
    assert law_after(UNSTABLE, 100).trusted_plain_law


@pytest.mark.parametrize(
    "changes",
    [{"noise": 0.0}, {"quantum": 0.01}, {"change": (85, -np.ones(2))}],
    ids=["clean", "stepped", "changed"],
)
def test_it_needs_white_noise_and_a_plant_that_has_not_changed(changes):
    assert not law_after(UNSTABLE, 100, **changes).trusted_plain_law


def test_it_outlasts_a_swing_that_the_searched_law_leaves_in_several_states():
    law = law_after(("noisy", 55419), 125)
    assert law.forecaster.motion.cycles.max() > 1
    assert law.trusted_plain_law


def test_it_gives_way_to_a_law_that_has_found_a_lag():
    assert not law_after(("rig", 54004), 60, quantum=0.0).trusted_plain_law


@pytest.mark.end_to_end
@pytest.mark.parametrize("seed", [55419, 55717, 55794])
def test_an_unstable_plant_with_noisy_sensors_is_caught_in_time(seed):
    assert math.isfinite(population.outcome(("noisy", seed)))


@pytest.mark.end_to_end
@pytest.mark.parametrize("noise", [0.005, 0.015])
@pytest.mark.parametrize(("time", "gain"), [(32, -0.45), (37, -0.4), (56, -0.5)])
def test_a_weak_reversal_of_a_noisy_747_is_seen_within_a_second(time, gain, noise):
    failure = {"fail_time": time, "fail_gain": gain, "noise.h": 0.05}
    failure |= {f"noise.{state}": noise for state in ("w_l", "w_v", "q", "theta")}
    result = myospec.simulate(SPECS / "b747.myo", "b747_theta", overrides=failure)
    assert any(0 < event.time - time < 1 for event in result.events if event.kind == "plant_changed")
    assert result.goals["survive"].met
