import numpy as np
import population
import pytest
from helpers import SPECS, drive

import myospec
from myospec.learning.law.fit import BLANK
from myospec.learning.law.reversal import Reversal, weigh_reversals
from myospec.learning.law.surprise import Surprise
from myospec.learning.law.tracking import Fits
from myospec.learning.law.whitening import Filter


def ages(effects, gain, bias=0.0, motion=1.0):
    """What is reported at each sample, for an input whose effects are so many deviations, and then times `gain`."""
    fits, surprise = Fits.blank(np.zeros(1, int), 1), Surprise.blank(1)
    one = BLANK._replace(terms=np.zeros(1, int), is_old=np.zeros(1, bool), coefficients=np.ones(1))
    fits.put(0, one._replace(covariance=np.zeros((1, 1)), filter=Filter(np.zeros((3, 2)), np.zeros((3, 3)))))
    reversal, random, found = Reversal.unsuspected(np.ones((1, 1), bool), 1), np.random.default_rng(0), []
    surprise.variances[:], surprise.lasting[:], surprise.motion[:] = 1, bias, motion**2
    for effect in effects:
        fits.innovations[0, 0] = effect
        surprise.errors[0] = (gain - 1) * effect + random.normal(0, 0.3)
        found.append(weigh_reversals(reversal, fits, surprise, [0]))
    return np.array(found)


def test_a_reversal_is_noticed_though_no_error_is_sudden():
    assert 4 <= np.flatnonzero(ages(np.full(20, 1.2), gain=-0.8))[0] <= 8


@pytest.mark.parametrize("gain", [1, 0.4, 0.1])
def test_an_input_that_is_only_weaker_is_not_reversed(gain):
    assert not ages(3 * np.sin(np.arange(500)), gain).any()


def test_errors_like_those_that_a_law_was_already_making_prove_no_reversal():
    effects = [0] * 3 + [2.5] * 6  # errors of five times what it expects
    assert ages(effects, gain=-1).any()
    assert not ages(effects, gain=-1, bias=-4.0).any()


def test_a_small_error_that_a_state_at_rest_repeats_proves_no_reversal():
    assert ages([0.4] * 200, gain=-1).any()
    assert not ages([0.4] * 200, gain=-1, motion=0.01).any()


def test_a_suspicion_is_not_carried_through_a_long_rest():
    assert not ages([3, 3, 3, *[0] * 500, 3, 3], gain=-1).any()


def test_an_elevator_that_reverses_while_it_is_near_trim_is_noticed():
    overrides = {"fail_time": 17.9, "fail_gain": -0.73, "duration": 25, "noise.h": 0.05}
    overrides |= {f"noise.{name}": 0.01 for name in ("w_l", "w_v", "q", "theta")}
    events = myospec.simulate(SPECS / "b747.myo", "b747_theta", overrides=overrides).events
    assert [17.9 < event.time < 19 for event in events if event.kind == "plant_changed"] == [True]


def test_an_elevator_that_weakens_under_a_young_law_is_not_taken_for_a_late_one():
    overrides = {"fail_time": 4.34119, "fail_gain": 0.409296, "duration": 20, "noise.h": 0.0320428}
    overrides |= {"noise.w_l": 0.00428489, "noise.w_v": 0.00176965, "noise.q": 0.011296, "noise.theta": 0.00473827}
    goals = myospec.simulate(SPECS / "b747.myo", "b747_theta", seed=883, overrides=overrides).goals
    assert goals["survive"].met
    assert goals["gentle"].met


@pytest.mark.parametrize("gap", [0.6, 1.4])
def test_a_reversal_soon_after_another_fault_is_noticed_as_a_change_of_its_own(gap):
    spec = myospec.loads("state x, v in [-2, 2]\ninput u in [-1, 1]\ngoal g: F G x in [0.9, 1.1]\nset period = 0.05")

    def rates(t, x, u):
        return x[1], u[0] * (1 if t < 6 else 0.6 if t < 6 + gap else -0.6) - 0.3 * x[0] - x[1]

    controller = myospec.Controller(spec)
    states, _ = drive(controller, rates, [0, 0], 0.05, 260)
    changes = [event.time for event in controller.events if event.kind == "plant_changed"]
    assert changes == pytest.approx([6.05, 6.05 + gap], abs=0.16)
    assert np.abs(states[120:, 0] - 1).max() < 0.1


@pytest.mark.parametrize("seed", [30011, 30029])
def test_a_sensor_that_stays_on_one_step_is_no_reversal(seed):
    controller = population.fly(population.make_case("coarse", seed), seed)[-1]
    assert "plant_changed" not in [event.kind for event in controller.events]
