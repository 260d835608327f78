"""Work is saved only where it changes nothing that matters. It is counted here, and timed in benchmarks/."""

import numpy as np
import pytest
from helpers import CART, PUCK, drive

import myospec
from myospec.goodness import rows
from myospec.goodness.optimiser import Optimiser
from myospec.learning.law.fit import BLANK
from myospec.learning.law.fitting import Regression
from myospec.learning.law.schedule import Schedule
from myospec.learning.law.surprise import Surprise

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
        monkeypatch.setattr(owner, name, lambda *args, **named: made.append(1) or method(*args, **named))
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


def test_the_route_and_the_gradients_of_a_stage_are_ready_before_it_begins(calls):
    routes, tapes = calls(rows, "plan_route"), calls(rows, "record")
    places = " then ".join(f"(x, y) in ball({place}, 0.5)" for place in [(8, 2), (8, 8), (2, 8)])
    spec = myospec.loads(f"{PUCK}goal clear priority 1: never (x, y) in box([4, 6], [4, 6])\ngoal tour: reach {places}")
    controller, state, work = myospec.Controller(spec), np.array([1.0, 1.0, 0.0, 0.0]), {}
    for k in range(220):
        before = len(routes) + len(tapes)
        push = controller.step(0.1 * k, state)
        work.setdefault(controller.stage, len(routes) + len(tapes) - before)
        state += 0.1 * np.append(state[2:], push)
    assert list(work.values()) == [2, 0, 0, 0]


def test_states_that_are_surprised_together_take_turns_once_the_table_is_long():
    surprise = Surprise.blank(4)
    schedule = Schedule(surprise)
    schedule.age, surprise.is_stale[:] = 150, True
    turns = []
    for _ in range(4):
        schedule.age += 1
        turns.append(schedule.due(True, 0))
        schedule.note_fit(turns[-1][0], BLANK)
    assert sorted(turns) == [[0], [1], [2], [3]]


def test_a_plant_that_creeps_off_while_at_rest_is_trimmed_and_not_kicked():
    spec = myospec.loads(f"{CART}goal there: eventually always x in [1.9, 2.1]")
    states, inputs = drive(myospec.Controller(spec), lambda t, x, u: (x[1], u[0] - x[1] - 3e-5 * t), [0, 0], 0.1, 1500)
    assert np.abs(states[300:, 0] - 2).max() < 0.1
    assert np.abs(inputs[300:, 0] - 3e-6 * np.arange(300, 1500)).max() < 0.02  # from the input that would balance it
