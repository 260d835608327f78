"""Small runs that take every path through the kernels, so that a real run finds them compiled and loaded."""

import numpy as np

from myospec.engine.loop import Loop
from myospec.language.model import CheckedSpec
from myospec.language.specs import read_spec
from myospec.learning.drive import mechanics
from myospec.learning.forecast import Policy, grid_at
from myospec.logic import passes
from myospec.simulation.compiling import compile_once
from myospec.simulation.simulating import Setup, simulate

_SAMPLES = 64  # by which a plan has been coasted on

# It has an obstacle, a map and a window.
_COURSE = """
state x, y in [0, 10]
input vx, vy in [-1, 1]
goal there: (x, y) not in polygon((2, 2), (4, 2), (3, 4)) until[0, 100] x > 9
set period = 0.1
set duration = 3
"""
_CART = "state x, v in [-10, 10]\ninput u in [-1, 1]\ngoal there: reach x > 9\nset period = 0.1\n"
_KNOWN_CART = _CART + "known x' = v"  # which is steered by a law alone,
_HIDDEN_CART = _CART.replace("x, v", "x")  # and this by responses


def _push_a_cart(text: str, settings: dict[str, str]) -> None:
    spec = read_spec(text, "warm-up", settings)
    loop, state = Loop(spec, 0), np.zeros(2)
    for step in range(_SAMPLES):
        loop.step(0.1 * step, state[: len(spec.states)])
        state += 0.1 * np.array([state[1], loop.inputs[0]])


def _turn_a_drive() -> None:
    """Its other kernels are a law's."""
    constants, grid = np.ones(mechanics.CONSTANTS), grid_at(0, 1)
    now = np.append(np.zeros(2), mechanics.from_rest(constants, np.zeros(1)))
    policy = Policy.holding(np.zeros(1), 1, len(now))
    mechanics.roll_out(constants, mechanics.MEASURABLE[:1], 0.0, now, grid.knots, policy, np.zeros((2, 1)))


def _nudge(spec: CheckedSpec) -> None:
    """A plant in which each input moves a state, since a plan is made only once something has been seen to move."""
    loop = Loop(spec, 0)
    state = np.array([sum(state.range or (0, 0)) / 2 for state in spec.states])
    for step in range(30):
        loop.step(step * spec.settings.period, state)
        push = (loop.inputs - loop.table.start) / (loop.table.high - loop.table.low)
        state += 0.02 * np.resize(push, len(state)) * loop.learner.model.scale
    loop.judgements()


def exercise_the_learners() -> None:
    """What it shares with the planners comes last, by when another process has compiled that."""
    _push_a_cart(_HIDDEN_CART, {})
    _push_a_cart(_KNOWN_CART, {})
    ticks = np.zeros(1, np.int64)
    passes.extreme(ticks, np.zeros(1), ticks, np.zeros(1), 1.0, ticks.copy(), np.zeros(1))


def exercise_the_planners() -> None:
    """With the paper's learner, which has few kernels."""
    chosen = {"learner": "wiggle", "recipe": "lookahead"}
    _push_a_cart(_KNOWN_CART, chosen)
    simulate(read_spec(_COURSE, "warm-up", chosen), "point", Setup())
    _turn_a_drive()


def exercise_the_paper() -> None:
    simulate(read_spec(_COURSE, "warm-up", {"learner": "wiggle"}), "point", Setup())
    _push_a_cart(_KNOWN_CART, {"learner": "wiggle"})


def warm_up(spec: CheckedSpec, *, simulator: bool = False) -> None:
    """Load whatever a run of this spec may need."""
    compile_once()
    chosen = {"learner": spec.settings.learner, "recipe": "zones" if spec.goodness else spec.settings.recipe}
    course = read_spec(_COURSE, "warm-up", chosen)
    _push_a_cart(_KNOWN_CART, chosen)
    _push_a_cart(_HIDDEN_CART, chosen)
    _turn_a_drive()
    if simulator:
        simulate(course, "point", Setup())
    else:
        _nudge(course)
        _nudge(spec)
