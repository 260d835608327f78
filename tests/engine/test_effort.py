"""Work is saved only where it changes nothing that matters. It is counted here, and timed in benchmarks/."""

import numpy as np
import pytest

import myospec
from myospec.goodness.optimiser import Optimiser
from myospec.learning.law.fitting import Regression

CRUISE = """
state x in [-50, 50]
state v in [-3, 3]
input u in [-1, 1]
goal slow priority 1: always abs(v) <= 1.5
goal far priority 2: eventually always x in [44, 46]
set period = 0.1
"""


@pytest.fixture
def calls(monkeypatch):
    def count(owner, name):
        made, method = [], getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *args: made.append(1) or method(*args))
        return made

    return count


def cruise(samples, load=lambda k: 0.0):
    controller, x, v, speeds, inputs = myospec.Controller(myospec.loads(CRUISE)), 0.0, 0.0, [], []
    for k in range(samples):
        speeds.append(v)
        inputs.append(controller.step(0.1 * k, [x, v])[0])
        x, v = x + 0.1 * v, v + 0.1 * (inputs[-1] + load(k))
    return np.array(speeds), np.array(inputs)


def test_a_plant_that_does_as_predicted_is_seldom_planned_for_or_refitted(calls):
    rounds, fits = calls(Optimiser, "improve"), calls(Regression, "fit")
    cruise(100)
    rounds_at_first, fits_at_first = len(rounds), len(fits)
    speeds, _ = cruise(260)
    assert 1.35 < speeds[100:].min() <= speeds.max() <= 1.5
    assert len(rounds) - 2 * rounds_at_first < 160 / 4
    assert len(fits) - 2 * fits_at_first <= 4  # each state's, when its samples have doubled


@pytest.mark.parametrize("when", range(150, 158, 2))
def test_a_load_is_answered_at_once_wherever_it_falls_between_two_plans(when):
    speeds, inputs = cruise(when + 30, lambda k: 0.25 * (k >= when))
    assert inputs[when + 1 : when + 3].mean() < inputs[when] - 0.15  # a doublet is added, to check the input
    assert speeds.max() <= 1.5
