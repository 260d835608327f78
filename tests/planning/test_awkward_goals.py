import numpy as np
import pytest
from helpers import PUCK

import myospec

DISCS = {"a": (2, 6), "b": (8, 7), "c": (7, 2), "d": (4.5, 8.5)}
REGIONS = "".join(f"region {name} = (x, y) in ball({centre}, 0.6)\n" for name, centre in DISCS.items())
REGIONS += "region inner = (x, y) in box([4.5, 8], [4, 6])\nregion porch = (x, y) in box([2, 6], [3, 7])\n"
PAIR = "state x1, y1, x2, y2 in [0, 10]\ninput u1, w1, u2, w2 in [-1, 1]\nset period = 0.1\nset duration = 40\n"
SWAP = "goal swap priority 2: F G ((x1, y1) in ball((9, 5), 0.5) and (x2, y2) in ball((1, 5), 0.5))\n"
POCKET = "polygon((3, 2), (7, 2), (7, 8), (3, 8), (3, 7), (6, 7), (6, 3), (3, 3))"
APART = "goal apart priority 1: always hypot(x1 - x2, y1 - y2) >= 1.5\n"
WALLS = f"goal walls priority 1: never ((x1, y1) in {POCKET} or (x2, y2) in {POCKET})\n"


def fly(goals, duration=50, plant="puck", **start):
    return myospec.simulate(myospec.loads(f"{PUCK}{REGIONS}{goals}\nset duration = {duration}"), plant, start=start)


def is_in(result, name):
    return np.hypot(result.states["x"] - DISCS[name][0], result.states["y"] - DISCS[name][1]) <= 0.6


@pytest.mark.parametrize(
    "goal",
    [
        "not inner until (inner and porch)",
        "not b until (b and hypot(vx, vy) < 0.3)",
        "x < 5 until (x >= 5 and y > 7)",
        "(never b or (not a until b)) and eventually b",
        "(eventually b implies (not a until b)) and eventually a and eventually b",
        "eventually a and always (a implies (a until (not a and (not a until b))))",
        "not a until (a and (a until (not a and (not a until (a and (a until always not a))))))",
        "eventually (c or eventually (a and b))",
        "eventually[5, 10] (a and eventually[3, 6] d)",
        "eventually (a and eventually[10, 12] (d and eventually[8, 10] a))",
        "eventually (a and always[5, 10] d)",
        "eventually (always[0, 3] a and eventually[0, 9] d)",
        "eventually (always[0, 2] a and always[8, 10] d)",
        "always[0, 30] eventually[0, 15] a and always[0, 30] eventually[0, 15] d",
        "always[10, 30] (eventually[0, 15] a and eventually[0, 15] d)",
    ],
)
def test_a_goal_with_a_crossing_a_dead_choice_or_a_nested_window_is_met(goal):
    result = fly(f"goal g: {goal}")
    assert result.success, result


@pytest.mark.parametrize(
    ("goal", "visited"),
    [
        ("patrol c, (b unless a)", "ac"),
        ("(G F a -> G F b) and patrol a, c", "abc"),
        ("(G F a -> G F b) and patrol c, d", "cd"),
    ],
)
def test_every_lap_does_the_work_that_it_owes(goal, visited):
    result = fly(f"goal g: {goal}", 80)
    assert result.success
    assert "".join(name for name in DISCS if is_in(result, name)[400:].any()) == visited


@pytest.mark.end_to_end
def test_a_goal_that_is_set_aside_is_not_made_impossible():
    def fenced(t, state, u):  # the spec does not know that b is out of reach
        x, _, vx, vy = state
        return vx * (1 if vx < 0 else np.clip(4 - x, 0, 1)), vy, u[0] - vx, u[1] - vy

    result = fly("goal g: (F b -> (not a until b)) and F a and F b", 300, fenced, x=1, y=1)
    assert "set_aside" in [event.kind for event in result.events]
    assert not is_in(result, "a").any()


def test_a_goal_is_taken_up_again_when_what_blocked_it_has_gone():
    text = (
        "state x, y, gate in [0, 10]\ninput u, w in [-1, 1]\nset period = 0.1\nset duration = 40\n"
        "goal wall priority 1: never (x in [4, 5] and gate < 3)\ngoal pen priority 1: always abs(y - 5) < 4\n"
        "goal rock priority 1: never (x, y) in ball((2, 8), 0.5)\ngoal g priority 2: F G (x, y) in ball((8, 5), 0.5)"
    )
    result = myospec.simulate(myospec.loads(text), lambda t, x, u: [*u, 0.2], start={"x": 1, "y": 5})
    assert result.success, result


@pytest.mark.parametrize("limits", [APART, WALLS, APART + WALLS], ids=["head on", "round a pocket", "both"])
def test_two_agents_swap_places(limits):
    start = {"x1": 1, "y1": 5, "x2": 9, "y2": 5}
    result = myospec.simulate(myospec.loads(PAIR + limits + SWAP), lambda t, x, u: u, start=start)
    assert result.success, result
    assert "set_aside" not in [event.kind for event in result.events]


@pytest.mark.parametrize(
    "goal", ["reach a then not a", "eventually x > 5", "reach a then always y < 4", "F a and F G not a"]
)
def test_with_every_goal_done_the_plant_comes_to_rest(goal):
    result = fly(f"goal g: {goal}", 60)
    assert result.success
    assert np.abs(result.states[2:, -100:]).max() < 0.05
    assert np.abs(result.states[:2] - 5).max() < 5


def test_a_window_that_cannot_be_steered_is_refused_once_with_the_reason(cli, write):
    spec = write("spec.myo", f"{PUCK}goal g: (always[0, 3] x > 0) until y > 5")
    refusal = cli("simulate", spec, "--plant", "puck")
    assert (refusal.status, refusal.err.count("cannot be steered")) == (2, 1)
    assert "from every moment" in refusal.err
