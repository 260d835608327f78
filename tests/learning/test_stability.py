import math

import numpy as np
import population
import pytest
from helpers import blank_law

from myospec.learning.law.fit import BLANK, Hypothesis
from myospec.learning.law.stability import Stabiliser
from myospec.learning.law.table import Table
from myospec.learning.law.tracking import Fits
from myospec.learning.law.whitening import NOISE_MODELS, WHITE, Filter

SPIRAL = np.array([[0.04, 0.1], [-0.1, 0.0]])  # of the changes; it grows by 2.5% a period


def stabilise(matrix, doubt, noise_model=WHITE, exactness=100.0, is_mature=True):
    """Each state's terms are 1, u, x and y. Returns the stabiliser, the followed fits and the model's matrix."""
    model, dictionary = blank_law("x", "y")
    padded = Fits.blank(dictionary.last_changes, 6)
    blank = BLANK._replace(
        terms=np.arange(4),
        is_old=np.zeros(4, bool),
        covariance=doubt**2 * np.eye(4),
        hypothesis=Hypothesis(noise_model),
        exactness=exactness,
        filter=Filter(np.zeros((3, 5)), np.zeros((3, 3))),
    )
    fits = [blank._replace(coefficients=np.append([0, 0], row)) for row in matrix]
    for state, fit in enumerate(fits):
        padded.put(state, fit)
    model.set_terms(*padded.acting())
    stabiliser = Stabiliser(dictionary, padded)
    stabiliser.stabilise(fits, model, is_mature=is_mature)
    return stabiliser, padded, model.transition() - np.eye(2)


def stabilised(*args, **options):
    return stabilise(*args, **options)[-1]


def test_a_doubtful_growth_is_taken_out_by_the_least_change():
    assert stabilised(np.diag([0.05, -0.2]), doubt=0.01) == pytest.approx(np.diag([0, -0.2]), abs=1e-6)


@pytest.mark.parametrize(("is_mature", "growth"), [(False, 0.05), (True, 0)])
def test_a_growth_that_a_noisy_sensor_barely_shows_is_taken_out_once_the_law_is_mature(is_mature, growth):
    mended = stabilised(np.diag([0.05, -0.2]), 0.01, len(NOISE_MODELS) - 1, exactness=5.0, is_mature=is_mature)
    assert mended == pytest.approx(np.diag([growth, -0.2]), abs=1e-6)


def test_a_noisy_fit_is_followed_as_it_was_made_and_its_model_moves_at_the_same_rate_for_now():
    stabiliser, padded, mended = stabilise(SPIRAL, 0.01, len(NOISE_MODELS) - 1, exactness=5.0)
    assert padded.coefficients[:, 2:4] == pytest.approx(SPIRAL)
    table, state, drift = Table(2, 4), np.array([0.7, -0.4]), np.zeros(2)
    row = table.new_row(np.ones(4, bool))
    table.terms[row], table.periods[row] = [1, 0, *state], 1.0
    stabiliser.keep_the_rates(drift, table)
    assert mended @ state != pytest.approx(SPIRAL @ state, abs=1e-3)
    assert mended @ state + drift == pytest.approx(SPIRAL @ state, abs=1e-6)


def test_a_doubtful_spiral_keeps_its_pace_and_stops_growing():
    before, after = (np.linalg.eigvals(np.eye(2) + each)[0] for each in (SPIRAL, stabilised(SPIRAL, doubt=0.01)))
    assert abs(after) == pytest.approx(1, abs=3e-3)
    assert np.angle(after) == pytest.approx(np.angle(before), rel=0.05)


@pytest.mark.parametrize(("doubt", "noise_model"), [(1e-4, WHITE), (0.01, len(NOISE_MODELS) - 1)])
def test_a_growth_that_the_evidence_insists_on_stays(doubt, noise_model):
    assert stabilised(SPIRAL, doubt, noise_model) == pytest.approx(SPIRAL)


@pytest.mark.end_to_end
def test_a_stable_plant_is_not_shaken_to_hold_a_mode_that_it_lacks():
    assert math.isfinite(population.outcome(("hidden", 206)))
