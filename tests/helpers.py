import json
import subprocess
import sys
from pathlib import Path

import numpy as np

import myospec
from myospec.api.spec import checked
from myospec.learning.known import known_rates
from myospec.learning.law.dictionary import make_dictionary
from myospec.learning.law.forecaster import LawForecaster

ROOT = Path(__file__).parent.parent
SPECS = ROOT / "specs"
COMMAND = [sys.executable, "-m", "myospec"]
PUCK = "state x, y in [0, 10]\nstate vx, vy in [-1, 1]\ninput ax, ay in [-1, 1]\nset period = 0.1\n"
CART = "state x in [-10, 10]\nstate v in [-5, 5]\ninput u in [-1, 1]\nset period = 0.1\nset duration = 40\n"
HOLD_X = "input u in [-1, 1]\ngoal g: F G x in [0.25, 0.35]\nset period = 1"
SWING = np.array([[0.97, 0.06, 0.03], [-0.06, 0.95, 0.04], [0.05, -0.03, 0.96]])  # x[k+1] = SWING x[k] + PUSH u[k]
PUSH = np.array([0.03, 0.02, -0.02])


def judge(formula, times, declarations="", **states):
    """One goal's result on the given signals."""
    spec = myospec.loads(f"state {', '.join(states)}\n{declarations}\ngoal g: {formula}")
    return myospec.check(spec, times, states)["g"]


def drive(controller, rates, start, period, steps, sense=lambda k, x: x):
    """Euler's method around a controller. Returns the states, shaped (time, state), and the inputs."""
    states, inputs = [np.array(start, float)], []
    for k in range(steps):
        inputs.append(controller.step(k * period, sense(k, states[-1].copy())))
        states.append(states[-1] + period * np.array(rates(k * period, states[-1], inputs[-1])))
    return np.array(states), np.array(inputs)


def coast(declarations, plant, period, duration, **options):
    """A run in which every input stays at its start."""
    idle = f"goodness = 0\nset learner = wiggle\nset wiggle = 1e-9\nset period = {period}\nset duration = {duration}"
    return myospec.simulate(myospec.loads(f"{declarations}\n{idle}"), plant, **options)


def blank_law(*states):
    """With one input and no terms yet, at rest, and its dictionary."""
    spec = myospec.loads(f"state {', '.join(states)} in [-1, 1]\ninput u in [-1, 1]\ngoal g: reach {states[0]} > 0.5")
    centre, scale, start = np.zeros(len(states)), np.ones(len(states)), np.zeros(1)
    dictionary = make_dictionary(np.zeros(len(states), bool), scale, start)
    return LawForecaster(dictionary, known_rates(checked(spec), centre, scale), start, centre), dictionary


def cart(t, x, u):
    return x[1], u[0]


class Outcome:
    def __init__(self, status, out, err):
        self.status, self.out, self.err = status, out, err

    @property
    def json(self):
        return json.loads(self.out)


def in_own_process(*args, **options):
    done = subprocess.run([*COMMAND, *map(str, args)], capture_output=True, text=True, timeout=300, **options)
    return Outcome(done.returncode, done.stdout, done.stderr)
