"""Loads, or on a first run compiles, the kernels that a spec will need."""

import numpy as np

from myospec.engine.loop import Loop
from myospec.language.model import CheckedSpec
from myospec.language.specs import read_spec
from myospec.simulation.simulating import Setup, simulate

# It has an obstacle, a map and a window, so that it takes every path that a run can.
_EXERCISE = """
state x, y in [0, 10]
input vx, vy in [-1, 1]
goal there: (x, y) not in ball((3, 3), 1) until[0, 100] x > 9
set period = 0.1
set duration = 3
"""
_CART = "state x, v in [-10, 10]\ninput u in [-1, 1]\ngoal there: reach x > 9\nset period = 0.1"


def _push_a_cart(spec: CheckedSpec) -> None:
    loop, state = Loop(spec, 0), np.zeros(2)
    for step in range(40):
        state += 0.1 * np.array([state[1], loop.step(0.1 * step, state[: len(spec.states)])[0]])


def warm_up(spec: CheckedSpec, *, simulator: bool = False) -> None:
    chosen = {"learner": spec.settings.learner, "recipe": "zones" if spec.goodness else spec.settings.recipe}
    exercise = read_spec(_EXERCISE, "warm-up", chosen)
    _push_a_cart(read_spec(_CART, "warm-up", chosen))  # which is steered by a law
    _push_a_cart(read_spec(_CART.replace("x, v", "x"), "warm-up", chosen))  # and by responses, with its speed hidden
    if simulator:
        simulate(exercise, "point", Setup())
        return
    for each in (exercise, spec):
        loop, state = Loop(each, 0), np.array([sum(state.range or (0, 0)) / 2 for state in each.states])
        for step in range(30):
            state[0] += 1e-3 * (loop.step(step * each.settings.period, state)[0] - loop.table[2, 0])
