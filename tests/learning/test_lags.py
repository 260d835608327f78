import numpy as np
import pytest
from scipy import linalg

from myospec.learning.history import History
from myospec.learning.law.lags import actuator_lags

SWING = np.array([[-0.05, 0.1, 0.0], [-0.1, -0.05, 0.05], [0.02, 0.0, -0.1]])
PUSH = np.array([[0.1, 0.0], [0.03, 0.08], [-0.05, 0.06]])


def record(lags, noise=0.0, samples=100):
    """Three measured states behind two actuators, sampled exactly."""
    rates, random = np.diag(1 / np.array(lags)), np.random.default_rng(0)
    whole = np.block([[SWING, PUSH, np.zeros((3, 2))], [np.zeros((2, 3)), -rates, rates], [np.zeros((2, 7))]])
    step, state, history = linalg.expm(whole)[:5], np.zeros(5), History(3, 2)
    history.add(state[:3], np.zeros(2), 1.0)
    for inputs in random.uniform(-1, 1, (samples // 4, 2)).repeat(4, axis=0):
        state = step @ np.append(state, inputs)
        history.add(state[:3] + random.normal(0, noise, 3), inputs, 1.0)
    return history


@pytest.mark.parametrize("lags", [(3.0, 12.0), (20.0, 1.5), (7.0, 7.0)])
def test_each_actuators_lag_is_found(lags):
    assert actuator_lags(record(lags), np.zeros(2)) == pytest.approx(lags, rel=0.03)


def test_an_estimate_stands_until_another_is_clearly_better():
    history, near = record((3.0, 12.0), noise=1e-4), np.array([3.02, 11.9])
    assert actuator_lags(history, near) is near
    assert actuator_lags(history, np.array([9.0, 12.0])) == pytest.approx([3, 12], rel=0.1)


@pytest.mark.parametrize("history", [record((1e-4, 1e-4)), record((3, 12), noise=1), record((3, 12), samples=12)])
def test_none_is_found_in_quick_actuators_in_noise_or_in_a_few_samples(history):
    assert not actuator_lags(history, np.zeros(2)).any()
