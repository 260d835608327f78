import numpy as np
import population
import pytest

from myospec.learning.law.alignment import aligned
from myospec.learning.law.clarity import Clarity
from myospec.learning.law.dictionary import make_dictionary
from myospec.learning.law.fit import BLANK

SWING = np.array([[0.95, 0.1, 0.0], [-0.1, 0.95, 0.05], [0.02, 0.0, 0.9]])
PUSH = np.array([[0.1, 0.0], [0.03, 0.08], [-0.05, 0.06]])


def record(delays, lateness, noise, samples=120, first=0.0):
    random = np.random.default_rng(0)
    inputs, states = random.uniform(-1, 1, (samples // 5, 2)).repeat(5, axis=0), np.zeros((samples, 3))
    inputs[0], states[0] = 0, first
    for k in range(1, samples):
        states[k] = SWING @ states[k - 1] + PUSH @ inputs[np.maximum(k - delays, 0), [0, 1]]
    readings = states[np.maximum(np.arange(samples)[:, None] - lateness, 0), [0, 1, 2]]
    return readings + random.normal(0, noise, readings.shape), inputs


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("lateness", [(0, 0, 0), (4, 4, 4), (0, 7, 2), (9, 1, 0)])
def test_early_sensors_are_held_back_to_match_the_latest(lateness, noise):
    readings, inputs = record(np.array([3, 11]), np.array(lateness), noise)
    assert aligned(readings, inputs, np.zeros(3, int), 24).tolist() == [max(lateness) - each for each in lateness]


@pytest.mark.parametrize("lateness", [(0, 7, 2), (9, 1, 0), (5, 6, 0)])
def test_a_plant_that_was_already_moving_is_aligned_from_a_few_small_probes(lateness):
    readings, inputs = record(np.array([3, 11]), np.array(lateness), 0, samples=50, first=[20, -30, 10])
    assert aligned(readings, inputs, np.zeros(3, int), 24).tolist() == [max(lateness) - each for each in lateness]


def test_noise_alone_holds_nothing_back():
    readings, inputs = record(np.array([3, 11]), 0, noise=10)
    assert not aligned(readings, inputs, np.zeros(3, int), 24).any()


def test_a_linear_plant_with_late_sensors_gets_an_exact_law():
    """It is not at rest when the run begins, so its sensors' first readings obey no law."""
    case = population.make_case("coupled", 315)
    case.steps = 300
    controller = population.fly(case, 315)[-1]
    assert min(fit.exactness for fit in controller._loop.learner.belief._law._fits) > 500


@pytest.mark.parametrize(("standard_errors", "delay"), [(4, 0), (40, 22)])
def test_a_faint_late_term_is_no_sign_of_a_late_sensor_if_the_input_acts_at_once(standard_errors, delay):
    dictionary = make_dictionary(np.zeros(2, bool), np.ones(2), np.zeros(1))
    one = BLANK._replace(is_old=np.zeros(1, bool), covariance=np.eye(1))
    prompt, late = (np.flatnonzero(dictionary.is_driven & (dictionary.delay == each))[:1] for each in (0, 22))
    fits = [
        one._replace(terms=prompt, coefficients=np.array([50.0])),
        one._replace(terms=late, coefficients=np.array([float(standard_errors)])),
    ]
    assert Clarity(dictionary, fits).longest_delay(rows=200) == delay
