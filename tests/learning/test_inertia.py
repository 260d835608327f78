"""Positions whose speeds are not measured."""

import math

import classics
import machines
import numpy as np
import pytest

import myospec
from myospec.learning.law.table import Table

MASS = "state x, y in [-1, 1]\ninput u, w in [-1, 1]\ngoal g: eventually always x in [0.45, 0.55]\nset period = 1"


def law_of(controller):
    return controller._loop.learner.belief._law


def test_a_merged_row_keeps_the_running_sums_of_its_terms():
    terms, table = np.random.default_rng(0).normal(size=(500, 3)), Table(1, 3)
    places = terms.cumsum(axis=0).cumsum(axis=0)  # of a mass that each term pushes
    for each in terms:
        row = table.new_row(np.ones(3, bool))
        table.terms[row], table.periods[row] = each, 1
    ends = table.periods[: table.count].cumsum().astype(int) - 1
    moves, speeds = table.integrated(np.arange(3), np.zeros(3, bool))
    assert table.periods.max() > 2
    assert moves.cumsum(axis=0) == pytest.approx(places[ends])
    assert speeds == pytest.approx(terms.sum(axis=0))


@pytest.mark.parametrize("noise", [1e-6, 2e-4])  # with none, its speed is found as a hidden state
def test_a_mass_is_inertial_and_a_lag_beside_it_is_not(noise):
    """A held push of b moves a mass by b / 2 in that period, and by as much more in the next."""
    controller, random = myospec.Controller(myospec.loads(MASS)), np.random.default_rng(0)
    x = speed = y = 0.0
    for k in range(60):
        u, w = controller.step(k, np.array([x, y]) + random.normal(0, noise, 2))
        x, speed, y = x + speed + 0.004 * u / 2, speed + 0.004 * u, y + 0.1 * (w - y)
    mass, lag = law_of(controller)._fits
    pushes = mass.coefficients[law_of(controller)._dictionary.driven_by[0, mass.terms]]
    assert (mass.hypothesis.is_inertial, lag.hypothesis.is_inertial) == (True, False)
    assert pushes.sum() == pytest.approx(0.004, rel=0.05)
    assert x == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("name", ["cartpole_by_place", "joint_by_angles", "stick"])
@pytest.mark.end_to_end
def test_a_mechanism_is_mostly_flown_by_its_positions_alone(name):
    assert sum(math.isfinite(classics.outcome((name, seed))) for seed in range(3)) >= 2


def fly_a_mass(spring, load, samples):
    """Only its position is measured. The load comes at sample 300.4."""
    spec = myospec.loads("state x in [-2, 2]\ninput u in [-1, 1]\ngoal g: F G x in [0.35, 0.45]\nset period = 0.05")
    controller, x, speed, places = myospec.Controller(spec), 0.0, 0.0, []
    for k in range(samples):
        (u,) = controller.step(0.05 * k, [x])
        places.append(x)
        for part in range(5):
            speed += 0.01 * (3 * (u + load * (5 * k + part >= 1502)) - 0.1 * speed - spring * math.sin(x))
            x += 0.01 * speed
    return controller, np.array(places)


@pytest.mark.parametrize("seed", [20042, 20050])
def test_a_mass_with_one_sensor_is_flown_by_its_law(seed):
    assert math.isfinite(machines.outcome(("servo", seed)))


@pytest.mark.parametrize("spring", [0.0, 0.7])
def test_a_load_on_a_mass_is_not_blamed_on_its_input(spring):
    controller, places = fly_a_mass(spring, load=-0.1, samples=304)
    law = law_of(controller)
    (fit,) = law._fits
    pushes = fit.coefficients[law._dictionary.driven_by[0, fit.terms] & ~fit.is_old]
    assert law.has_just_changed
    assert pushes.sum() == pytest.approx(3 * 0.05**2 / 2, rel=0.1)  # in half ranges and periods
    assert np.abs(places[100:] - 0.4).max() < 0.05
