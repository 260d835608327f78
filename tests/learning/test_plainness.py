"""The linear law, with every state's term, that a plant with noisy sensors is given."""

import math

import numpy as np
import population
import pytest

UNSTABLE = ("noisy", 55717)  # linear, with five states


def law_after(job, steps, **changes):
    case = population.make_case(*job)
    vars(case).update(changes, steps=steps)
    return population.fly(case, job[1])[-1]._loop.learner.belief._law


def growth(transition):
    return np.abs(np.linalg.eigvals(transition)).max() - 1


def test_a_slow_growth_shows_through_the_noise():
    law = law_after(UNSTABLE, 100)
    assert law._is_plain
    assert growth(law.forecaster.transition()) == pytest.approx(growth(population.make_case(*UNSTABLE).a), rel=0.3)


@pytest.mark.parametrize(
    "changes",
    [{"noise": 0.0}, {"quantum": 0.01}, {"change": (85, -np.ones(2))}],
    ids=["clean", "stepped", "changed"],
)
def test_it_needs_white_noise_and_a_plant_that_has_not_changed(changes):
    assert not law_after(UNSTABLE, 100, **changes)._is_plain


def test_it_gives_way_to_a_law_that_has_found_a_lag():
    assert not law_after(("rig", 54004), 60, quantum=0.0)._is_plain


@pytest.mark.end_to_end
@pytest.mark.parametrize("seed", [55419, 55717, 55794])
def test_an_unstable_plant_with_noisy_sensors_is_caught_in_time(seed):
    assert math.isfinite(population.outcome(("noisy", seed)))
