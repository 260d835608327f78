import math

import classics
import numpy as np
import pytest

from myospec.learning.responses.filtering import Record, foresee, fresh_filters
from myospec.learning.responses.population import Population
from myospec.learning.responses.shapes import COMMON, PER_INPUT, shapes_of


@pytest.mark.parametrize(("share", "cycle"), [(0.0, 10), (0.5, 50), (1.0, 250)])
def test_a_path_that_rings_has_the_period_and_the_decay_of_its_poles(share, cycle):
    member = np.full((1, COMMON + PER_INPUT), 0.5)
    member[0, [0, COMMON, COMMON + 2]] = 0  # the other lags at their shortest, and no delay
    member[0, COMMON - 2 : COMMON] = 0, share
    shapes = shapes_of(member, np.ones(1), True)
    filters = fresh_filters(shapes, 0.0, 0.0)
    filters.mean[-1] = 1
    way = foresee(shapes, filters, np.zeros((1, 1)), 4 * cycle)[1][:, 0, 0] - 1
    assert way[3 * cycle : 4 * cycle] == pytest.approx(way[2 * cycle : 3 * cycle] * math.exp(-math.tau * 0.03))
    assert way.max() > 0.8


@pytest.mark.parametrize("seed", range(2))
def test_a_resonator_with_one_sensor_does_not_overshoot(seed):
    assert math.isfinite(classics.outcome(("resonator", seed)))


@pytest.mark.parametrize("refresh", [1, 4])
def test_no_resonance_is_fitted_to_the_steps_of_a_sensor_that_repeats_itself(refresh):
    population = Population(0.0, np.ones(1), np.random.default_rng(0))
    population.observe(Record(np.zeros(2), np.zeros((2, 1)), np.zeros(2, int), 1e-3, refresh, 9), is_amended=False)
    assert population.shapes.ringing.any() == (refresh == 1)
