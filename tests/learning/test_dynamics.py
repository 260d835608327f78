"""A law's linearisation, against finite differences of the law itself."""

import numpy as np
import pytest

import myospec
from myospec.api.spec import checked
from myospec.learning.forecast import Policy, grid_at
from myospec.learning.known import known_rates
from myospec.learning.law.dictionary import BOXED, SIGN, Gap, make_dictionary
from myospec.learning.law.forecaster import LawForecaster

SPEC = "state x, y, z in [-1, 1]\ninput u, v in [-1, 1]\ngoal g: reach x > 0.5\nset period = 0.1\n"
UNBOUNDED = np.array([[-np.inf] * 2, [np.inf] * 2])
NUDGE = 1e-6


def law_with_every_term(random, known="", gap=None, angles=(False, False, False)):
    """But for friction, which is linearised as if it were constant."""
    centre, scale, start = np.zeros(3), np.ones(3), np.zeros(2)
    dictionary = make_dictionary(np.array(angles), scale, start, longest_delay=3, gap=gap)
    dictionary.signals.high[dictionary.signals.kind == BOXED] = 9
    dictionary.signals.low[dictionary.signals.kind == BOXED] = -9
    rates = known_rates(checked(myospec.loads(SPEC + known)), centre, scale)
    law = LawForecaster(dictionary, rates, start, np.array([0.5, 0.1, 0.3]))
    smooth = np.flatnonzero(dictionary.signals.kind[dictionary.factors[:, 0]] != SIGN)
    states, terms = np.arange(3).repeat(len(smooth)), np.tile(smooth, 3)
    law.set_terms(states, terms, random.uniform(-1e-3, 1e-3, len(terms)))
    law.move_on()
    return law


@pytest.mark.parametrize(
    "form",
    [
        {},
        {"known": "known x' = sin(y) * u - x"},
        {"gap": Gap(0, 1, 0.7, -0.05, 0.05)},
        {"angles": (False, True, False)},
    ],
    ids=["products", "a known rate", "a gap", "an angle"],
)
def test_a_small_step_moves_a_path_as_its_sensitivity_says(form):
    random, grid = np.random.default_rng(0), grid_at(0, 48)
    law = law_with_every_term(random, **form)
    inputs, step = random.uniform(-0.5, 0.5, (2, len(grid.spans), 2))
    path = law.follow(grid, Policy.holding(inputs[0], len(inputs), law.order)._replace(inputs=inputs), UNBOUNDED)
    found = law.linearise(path)
    moved = law.follow(grid, Policy(inputs + NUDGE * step, path.inner[grid.knots[:-1]], found.gains), UNBOUNDED)
    expected = (moved.motion[0, 1:] - path.motion[0, 1:]) / NUDGE
    assert np.abs(expected).max() > 1e-3
    assert found.motion[0] @ step.ravel() == pytest.approx(expected, abs=1e-7)
