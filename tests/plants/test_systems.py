import numpy as np
import pytest
from helpers import coast
from scipy import signal

import myospec

SIGNALS = "state y\ninput u in [1, 2] start 1.5"


@pytest.fixture
def control(library):
    return library("control")


def test_a_state_binds_to_the_output_and_can_be_started(control):
    for system in (control.ss(-1, 1, 0.1, 0), control.ss(-1, 1, 0.1, 0, states="y", outputs="y", inputs="u")):
        result = coast(SIGNALS, system, 0.1, 2, start={"y": 1})
        assert result.states[0] == pytest.approx(0.15 + 0.85 * np.exp(-result.time), abs=1e-6)


def test_feedthrough_starts_from_the_input_at_hand_over(control):
    result = coast(SIGNALS, control.tf([1, 2], [1, 1]), 0.1, 1)
    assert result.states[0] == pytest.approx(1.5 * (2 - np.exp(-result.time)), abs=1e-6)


def test_a_discrete_run_is_the_librarys_own_response_to_its_inputs(control):
    system = control.ss(0.9, 0.1, 1, 0.5, dt=0.1)
    spec = myospec.loads(f"{SIGNALS}\ngoal g: F G y in [2.5, 2.7]\nset period = 0.1\nset duration = 4")
    result = myospec.simulate(spec, system)
    assert np.ptp(result.inputs) > 0.05
    assert result.states[0] == pytest.approx(control.forced_response(system, U=result.inputs[0]).outputs)


def test_a_parameter_that_is_a_numpy_scalar_can_be_set(control):
    rates = lambda t, x, u, params: params["gain"] * u  # noqa: E731
    system = control.nlsys(rates, inputs=1, states=1, params={"gain": np.float64(1)})
    assert coast(SIGNALS, system, 0.5, 1, overrides={"gain": 4}).states[0, -1] == pytest.approx(6)


@pytest.mark.parametrize(
    "system",
    [
        signal.lti([3], [1, 1]),
        signal.ZerosPolesGain([], [-1], 3),
        signal.dlti([3 * (1 - np.exp(-0.1))], [1, -np.exp(-0.1)], dt=0.1),
    ],
)
def test_a_system_from_scipy(system):
    result = coast(SIGNALS, system, 0.1, 1)
    assert result.states[0] == pytest.approx(4.5 * (1 - np.exp(-result.time)), abs=1e-6)
