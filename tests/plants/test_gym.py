import re

import numpy as np
import pytest
from helpers import coast, in_own_process

import myospec

ENVIRONMENT = """
import gymnasium as gym
import numpy as np

class Ramp(gym.Env):
    dt = 0.1
    action_space, observation_space = gym.spaces.Box(-2, 2, (1,)), gym.spaces.Box(-99, 99, (1,))

    def __init__(self, gain=1.0, cut=99.0):
        self.gain, self.cut = gain, cut

    def reset(self, *, seed=None, options=None):
        self.state = np.zeros(1)
        return self.state.copy(), {}

    def step(self, action):
        self.state = self.state + 0.1 * self.gain * action
        return self.state.copy(), 0.0, False, bool(self.state[0] > self.cut), {}

def wrapped():
    weak = gym.wrappers.TransformAction(gym.wrappers.TimeLimit(Ramp(), 2), lambda action: action / 2, None)
    return gym.wrappers.TransformObservation(weak, lambda observation: 10 * observation, None)

gym.register("Ramp-v0", Ramp, kwargs={"gain": 3.0}, max_episode_steps=4)
gym.register("Wrapped-v0", wrapped)
"""
SIGNALS = "state y\ninput u in [-2, 2] start 1"
SPEC = f"{SIGNALS}\ngoal g: eventually y > 0.5\nset period = 0.1\nset duration = 5"


@pytest.fixture
def ramps(library, write, monkeypatch, tmp_path):
    gymnasium = library("gymnasium")
    monkeypatch.chdir(tmp_path)
    write("ramps.py", ENVIRONMENT), write("spec.myo", SPEC)
    names = {"__name__": "__main__"}
    exec(ENVIRONMENT, names)
    yield names
    del gymnasium.registry["Ramp-v0"], gymnasium.registry["Wrapped-v0"]


def test_every_wrapper_but_the_time_limit_applies(ramps):
    result = coast(SIGNALS, "gym:Wrapped-v0", 0.1, 1, start={"state0": 1})
    assert result.failure is None
    assert result.states[0] == pytest.approx(10 + 5 * result.time, abs=1e-4)


def test_truncation_ends_the_run_before_any_reset(ramps):
    wrappers = ramps["gym"].wrappers
    limited = wrappers.TimeLimit(ramps["Ramp"](cut=0.55), 3)
    result = coast(SIGNALS, wrappers.Autoreset(limited), 0.2, 2)
    assert "truncated" in result.failure
    assert (result.time[-1], result.states[0, -1]) == pytest.approx((0.6, 0.6))
    limited.reset()
    assert [limited.step(np.zeros(1))[3] for _ in range(3)] == [False, False, True]  # its own limit is back


def test_registered_options_are_shown_and_kept(ramps, cli):
    assert re.search(r"gain +3\b", cli("plants", "gym:Ramp-v0").out)
    assert coast(SIGNALS, "gym:Ramp-v0", 0.1, 2, overrides={"cut": 2.8}).states[0, -1] == pytest.approx(3)


def test_a_module_in_this_folder_is_found_and_truncation_is_status_3(ramps):
    done = in_own_process("simulate", "spec.myo", "--plant", "gym:ramps:Ramp-v0", "--set", "cut=0.1")
    assert (done.status, "truncated" in done.err) == (3, True)


@pytest.mark.end_to_end
def test_an_environment_that_the_caller_registered_can_be_swept(ramps):
    assert myospec.sweep("spec.myo", "gym:Ramp-v0", runs=1, workers=1).success
