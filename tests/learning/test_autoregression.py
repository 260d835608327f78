"""The autoregression that forecasts in place of a law which lacks a hidden state."""

import copy
import math
import re

import numpy as np
import population
import pytest
from helpers import HOLD_X, PUSH, SPECS, SWING
from scipy import linalg

import myospec
from myospec.learning.autoregression.blend import Blend
from myospec.learning.autoregression.forecaster import AutoregressionForecaster
from myospec.learning.autoregression.regressors import FIRST_SIZES, make_regressors
from myospec.learning.autoregression.ridge import Ridge, Sums
from myospec.learning.law import dictionary, dynamics
from myospec.learning.law.fitting import LASTING_RIPPLE

HIDDEN = ("hidden", 52161)  # three of its four states are measured, and it is mildly nonlinear


def is_acted_on(controller):
    return isinstance(controller._loop.learner.belief.forecaster, AutoregressionForecaster)


def flown(job, **changes):
    """Returns the controller."""
    case = population.make_case(*job)
    vars(case).update(changes)
    return population.fly(case, job[1])[-1]


def regressed(states, inputs):
    regressors = make_regressors(np.ones(states.shape[1]), np.zeros(inputs.shape[1]))
    box = np.outer([-9.0, 9.0], np.ones(states.shape[1]))
    dictionary.widen_box(regressors.dictionary.signals, box, np.zeros(states.shape[1]))
    return regressors, *regressors.along(states, inputs)


def shaken(seed, bend):
    """Five states that all act on each other, with cubic terms of that size. Their linear part comes last."""
    random = np.random.default_rng(seed)
    turning, push, cubes = (random.normal(size=shape) for shape in ((5, 5), (5, 2), (5, 5)))
    step = linalg.expm(0.05 * (turning - turning.T) - 0.03 * np.eye(5))
    inputs, states = random.uniform(-1, 1, (50, 2)).repeat(4, axis=0), [np.zeros(5)]
    for u in inputs[1:]:
        states.append(step @ states[-1] + 0.03 * push @ u + bend * cubes @ states[-1] ** 3)
    return np.array(states), inputs, step


def blended(states, inputs):
    regressors, rows, outputs = regressed(states, inputs)
    blend = Blend(regressors, states.shape[1])
    blend.add(rows, outputs)
    blend.fit()
    return blend, ~regressors.forms[0]


@pytest.mark.parametrize("seed", range(3))
def test_a_curved_plant_with_nothing_hidden_gets_no_term_in_its_levels(seed):
    blend, is_level = blended(*shaken(seed, bend=0.003)[:2])
    step, _ = blend.doubt_along(np.ones_like(blend.coefficients))  # as would take out a growing mode
    assert step.any()
    assert not (blend.shows_hidden_states or blend.coefficients[:, is_level].any() or step[:, is_level].any())


@pytest.mark.parametrize("seed", range(3))
def test_a_hidden_state_shows_in_the_direction_in_which_it_pushes_the_others(seed):
    states, inputs, step = shaken(seed, bend=0.0003)
    blend, is_level = blended(states[:, :4], inputs)
    assert blend.shows_hidden_states
    direction = np.linalg.svd(blend.coefficients[:, is_level])[0][:, 0]
    assert abs(direction @ step[:4, 4]) == pytest.approx(np.linalg.norm(step[:4, 4]), rel=0.01)


def test_differences_alone_explain_a_quadratic_plant_whose_states_are_measured():
    inputs, states = np.random.default_rng(0).uniform(-1, 1, (80, 1)), [np.zeros(2)]
    for (u,) in inputs[1:]:
        x, y = states[-1]
        states.append(np.array([0.9 * x + 0.2 * x * y + 0.1 * (1 + y) * u, 0.8 * y + 0.1 * x - 0.3 * x * x]))
    regressors, rows, outputs = regressed(np.array(states), inputs)
    rows = rows[:, regressors.forms[0]]
    assert rows @ np.linalg.lstsq(rows, outputs)[0] == pytest.approx(outputs, abs=1e-12)


def test_the_regressors_explain_a_hidden_state_beside_a_gain_that_varies():
    inputs, states = np.random.default_rng(0).uniform(-1, 1, (80, 1)), [np.zeros(3)]
    for (u,) in inputs[1:]:
        x = states[-1]
        states.append(SWING @ x + np.array([0.03 * (1 + x[1]), 0.02 * (1 - x[0]), -0.02]) * u)
    regressors, rows, outputs = regressed(np.array(states)[:, :2], inputs)
    rows = rows[:, regressors.forms[1]]
    assert rows @ np.linalg.lstsq(rows, outputs)[0] == pytest.approx(outputs, abs=1e-12)


def test_many_small_moves_outweigh_a_few_large_ones_that_saturate():
    random = np.random.default_rng(0)
    inputs = np.concatenate([random.uniform(-1, 1, (30, 1)), random.uniform(-0.1, 0.1, (170, 1))])
    states = np.cumsum(0.01 * np.tanh(inputs), axis=0)
    regressors = make_regressors(np.ones(1), np.zeros(1))
    rows, outputs = regressors.along(states, inputs)
    moves = rows[:, regressors.group == list(FIRST_SIZES).index("Δu")]
    assert np.linalg.lstsq(moves, outputs)[0].item() == pytest.approx(0.01, rel=0.05)  # 16% low, if unweighted


def test_the_evidence_keeps_the_group_that_acts_and_shrinks_the_one_that_does_not():
    random = np.random.default_rng(0)
    rows, truth = random.normal(size=(40, 33)), np.append([1.0, -2.0, 0.5], np.zeros(30))
    outputs = rows @ truth + 0.05 * random.normal(size=40)
    ridge = Ridge(np.repeat([0, 1], [3, 30]), np.full(2, 0.1), 1)
    ridge.fit(Sums.of(rows[:20], outputs[:20, None]).plus(Sums.of(rows[20:], outputs[20:, None])))
    by_least_squares = np.linalg.lstsq(rows, outputs)[0]
    assert np.linalg.norm(ridge.coefficients[0] - truth) < np.linalg.norm(by_least_squares - truth) / 2


def test_it_takes_over_without_compiling_and_a_copy_goes_on_identically():
    controller = flown(HIDDEN, steps=80)
    assert is_acted_on(controller)
    assert len(dynamics.roll_out.signatures) == len(dictionary.evaluate_terms.signatures) == 1
    twin, learner = copy.deepcopy(controller), controller._loop.learner
    for step in range(80, 90):
        sample = step * learner.hold, learner.model.state + learner.estimate[0, 3:] * learner.hold
        assert controller.step(*sample).tolist() == twin.step(*sample).tolist()


def test_it_is_not_acted_on_with_a_noisy_sensor():
    assert not is_acted_on(flown(HIDDEN, steps=80, noise=1e-3))


def test_it_is_not_fitted_with_declared_noise(monkeypatch):
    monkeypatch.setattr(Ridge, "fit", lambda *_: pytest.fail("it was fitted"))
    text = re.sub("(state .*)", r"\1 noise 1e-9", population.make_case(*HIDDEN).text)
    assert not is_acted_on(flown(HIDDEN, steps=40, text=text))


def test_it_is_not_acted_on_when_the_law_is_exact():
    spec = myospec.loads("state x, y, z in [-1, 1]\n" + HOLD_X)
    controller, state = myospec.Controller(spec), np.zeros(3)
    for step in range(80):
        state = SWING @ state + PUSH * controller.step(step, state)
        assert not is_acted_on(controller)


@pytest.mark.parametrize("seed", [4556, 2012])
def test_it_replaces_a_law_that_lacks_a_hidden_state_however_close_or_curved_that_is(seed):
    assert is_acted_on(flown(("hidden", seed), steps=90))


def test_it_does_not_replace_a_close_law_although_it_forecasts_a_little_better():
    assert not is_acted_on(flown(("plain", 52028), steps=120))


@pytest.fixture
def cycles_seen(monkeypatch):
    """Of a ripple, by the law, whenever a plan is made on an autoregression."""
    cycles, linearise = [0.0], AutoregressionForecaster.linearise

    def note_them(self, path):
        cycles.append(self._doubter.motion.cycles.max())
        return linearise(self, path)

    monkeypatch.setattr(AutoregressionForecaster, "linearise", note_them)
    return cycles


@pytest.mark.parametrize("seed", range(3))
def test_the_747s_law_is_acted_on_once_it_has_found_the_ripple(cycles_seen, seed):
    spec = myospec.load(SPECS / "b747.myo", overrides={"duration": 25})
    assert myospec.simulate(spec, "b747_theta", seed=seed).goals["gentle"].met
    assert max(cycles_seen) < LASTING_RIPPLE


@pytest.mark.end_to_end
@pytest.mark.parametrize("seed", [10, 14, 18])
def test_a_lull_in_the_747s_ripple_does_not_bring_it_back(cycles_seen, seed):
    assert myospec.simulate(SPECS / "b747.myo", "b747_theta", seed=seed, overrides={"fail_time": 15}).success
    assert max(cycles_seen) < LASTING_RIPPLE + 2  # it steps down at its next refit


@pytest.mark.end_to_end
@pytest.mark.parametrize("seed", [5, 23, 68])
def test_it_gives_way_to_the_747s_ripple_once_its_lead_is_no_longer_decisive(seed):
    result = myospec.simulate(myospec.load(SPECS / "b747.myo", overrides={"duration": 45}), "b747_theta", seed=seed)
    assert result.success
    assert result.goals["climb"].time < 36


@pytest.mark.parametrize(("job", "steps"), [(("changing", 56060), 130), (("changing", 56111), 110)])
def test_what_it_foresaw_is_no_change_of_plant(job, steps):
    assert "plant_changed" not in [event.kind for event in flown(job, steps=steps, change=None).events]


def test_it_steps_down_when_the_plant_changes():
    assert not is_acted_on(flown(HIDDEN, steps=90, change=(80, -np.ones(3))))


@pytest.mark.end_to_end
@pytest.mark.parametrize("seed", [52095, 52157, 52161])
def test_a_mildly_nonlinear_plant_with_hidden_states_meets_its_goals(seed):
    assert math.isfinite(population.outcome(("hidden", seed)))


@pytest.mark.end_to_end
@pytest.mark.parametrize("seed", [56091, 56283, 3085, 3163])
def test_a_target_that_is_held_on_it_is_not_lost_in_a_burst_of_ringing(seed):
    assert math.isfinite(population.outcome(("plain", seed)))


@pytest.mark.parametrize("seed", [2, 3, 6])
def test_it_does_not_replace_the_law_of_a_pole_that_falls_within_a_trial(seed):
    spec = myospec.loads(
        "state x in [-1, 1]\nstate tilt in [-0.2, 0.2]\nstate v, rate in [-2, 2]\ninput u in [-20, 20]\n"
        "goal up priority 1: always abs(tilt) <= 0.2\ngoal park priority 2: eventually always x in [0.4, 0.6]\n"
        "set period = 0.04"
    )
    controller, state = myospec.Controller(spec, seed=seed), np.array([0.01, 0.008, -0.005, 0.01])
    for step in range(100):
        (push,) = controller.step(0.04 * step, state)
        assert not is_acted_on(controller)
        for _ in range(4):
            _, tilt, speed, rate = state
            sine, cosine = math.sin(tilt), math.cos(tilt)
            speeding = (push + sine * (0.2 * rate**2 - 4.5 * cosine)) / (1 + 0.45 * sine**2)
            state = state + 0.01 * np.array([speed, rate, speeding, 22 * sine - 2.2 * speeding * cosine])
    assert abs(state[0] - 0.5) < 0.1
