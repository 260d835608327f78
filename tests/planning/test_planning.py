import itertools
import random

import naive
import numpy as np
import pytest
from helpers import CART, PUCK, cart

import myospec

ARENA = "goal arena priority 1: always ((x, y) in box([0, 10], [0, 10]) and abs(vx) <= 1 and abs(vy) <= 1)\n"
NAMES = ["a", "b", "c", "door"]


def place(name, x, y, radius=0.5):
    return f"region {name} = (x, y) in ball(({x}, {y}), {radius})\n"


def fly(text, duration=60, plant="puck", head=PUCK + ARENA, **start):
    return myospec.simulate(myospec.loads(f"{head}{text}\nset duration = {duration}"), plant, start=start)


def arrivals(result, **places):
    """The places in the order in which they are first entered."""
    gaps = {name: np.hypot(result.states["x"] - x, result.states["y"] - y) for name, (x, y) in places.items()}
    return "".join(sorted(gaps, key=lambda name: np.argmax(gaps[name] <= 0.5)))


def random_formula(rng, depth):
    if depth == 0:
        return rng.choice(NAMES)
    op = rng.choice(
        [
            "not",
            "always",
            "eventually",
            "eventually",
            "and",
            "and",
            "or",
            "implies",
            "until",
            "until",
            "unless",
        ]
    )
    return (
        op,
        None,
        *(random_formula(rng, rng.randrange(depth)) for _ in range(1 if op in naive.UNARY else 2)),
    )


def achievable(formula, sides):
    """Whether some walk over the regions, ending at rest, satisfies the formula. The start is in the west."""
    beside = {side: ["door", *(name for name in sides if sides[name] == side)] for side in ("west", "east")}
    beside |= {"door": ["west", "east"], **{name: [side] for name, side in sides.items()}}
    walks = [["west"]]
    for _ in range(8):
        if any(
            naive.value(formula, [{name: 1 if name == here else -1 for name in NAMES} for here in walk]) > 0
            for walk in walks
        ):
            return len(walks[0]) - 1
        walks = [[*walk, there] for walk in walks for there in beside[walk[-1]]]
    return None


def random_case(seed):
    """A map of two rooms and a door, and a formula that takes some travel on it."""
    rng = random.Random(seed)
    spots = rng.sample(list(itertools.product((1.5, 3.3, 6.7, 8.5), (3.5, 6, 8.5))), 3)
    door, text = rng.uniform(1, 8), ""
    for name, (x, y) in zip("abc", spots, strict=True):
        r = rng.uniform(0.3, 0.6)
        text += (
            place(name, x, y, r)
            if rng.random() < 0.5
            else f"region {name} = (x, y) in box([{x - r}, {x + r}], [{y - r}, {y + r}])\n"
        )
    text += f"region door = (x, y) in box([4.7, 5.3], [{door}, {door + 1.2}])\n"
    text += f"goal wall priority 1: always (abs(x - 5) > 0.3 or y in [{door}, {door + 1.2}])\n"
    while True:
        formula = ("and", None, random_formula(rng, 3), random_formula(rng, 4))
        if (
            achievable(
                formula,
                {name: "west" if x < 5 else "east" for name, (x, _) in zip("abc", spots, strict=True)},
            )
            or 0
        ) >= 2:
            return f"{text}goal g: {naive.text(formula)}"


@pytest.mark.end_to_end
@pytest.mark.parametrize("seed", range(20))
def test_a_random_formula_that_a_search_proves_achievable_is_met(seed):
    text = random_case(seed)
    assert fly(text, 90).success, text


def test_visits_are_made_in_the_shortest_order():
    places = {"a": (9, 9), "b": (1, 5), "c": (9, 1), "d": (1, 9)}
    text = "".join(place(name, *at) for name, at in places.items()) + "goal g: F a & F b & F c & F d"
    assert arrivals(fly(text), **places) == "bdac"


def test_a_deadline_changes_the_order():
    places = {"n": (1, 4), "f": (9, 1)}
    regions = "".join(place(name, *at) for name, at in places.items())
    assert arrivals(fly(regions + "goal g: F n & F f", 30), **places) == "nf"
    urgent = fly(regions + "goal g: F n & F[0, 11] f", 30)
    assert (urgent.success, arrivals(urgent, **places)) == (True, "fn")


@pytest.mark.parametrize(
    "goal",
    [
        "eventually[15, 20] a",
        "not b until[0, 12] a",
        "not a until[10, 25] a",
        "(eventually a) until b",
        "eventually[0, 1] a or eventually[0, 30] b",
        "eventually b and always (x > 5 implies eventually[0, 50] a)",
        "always[0, 15] not a and eventually a",
        "always[12, 16] a and eventually b",
        "reach always[0, 4] a then always[0, 3] b",
        "eventually[0, 10] always[0, 6] a and eventually b",
        "eventually a and always (a implies eventually[0, 14] b)",
        "eventually a and always (a implies eventually[12, 20] b)",
        "reach a then b and always (a implies always[0, 12] not b)",
        "always eventually[0, 22] a and always eventually[0, 22] b",
        "always eventually always[0, 2] a and always eventually b",
        "(patrol a, b) and eventually always y > 3",
    ],
)
def test_each_timed_form_is_steered(goal):
    result = fly(place("a", 3, 5) + place("b", 7, 6) + f"goal g: {goal}")
    assert result.success, result


def test_a_patrol_starves_neither_a_post_nor_a_lower_goal():
    regions = place("a", 2, 2) + place("b", 3.5, 2) + place("c", 8, 6) + place("d", 2, 8)
    goals = fly(regions + "goal rounds priority 2: patrol a, b, c\ngoal once priority 3: eventually d", 120).goals
    assert goals["rounds"].met and goals["rounds"].laps >= 4
    assert goals["once"].met


@pytest.mark.parametrize(
    "wall",
    [
        "x in [4, 6] and abs(y - 7) > 0.08",
        "abs(x - 5) < 0.005 and y < 8",
        "abs(x + y - 10) < 0.5 and abs(x - y - 3) > 0.3",
    ],
    ids=["gap narrower than the margin", "thin wall", "diagonal gap"],
)
def test_awkward_walls_are_got_past(wall):
    assert fly(f"goal g: reach (x, y) in ball((9, 5), 0.4) avoid {wall}").success


@pytest.mark.parametrize(
    ("plant", "inputs"),
    [("dubins", "input omega in [-2, 2]"), ("unicycle", "input v in [-1, 1]\ninput omega in [-2, 2]")],
)
def test_a_vehicle_that_must_turn_leaves_a_pocket(plant, inputs):
    pocket = "polygon((3, 1), (7, 1), (7, 9), (3, 9), (3, 8), (6, 8), (6, 2), (3, 2))"
    head = f"state x, y in [0, 10]\nstate heading angle\n{inputs}\nset period = 0.05\n"
    assert fly(
        f"goal g: reach (x, y) in ball((9, 5), 0.5) avoid (x, y) in {pocket}",
        45,
        plant,
        head,
        x=3.5,
        y=5,
        heading=0,
    ).success


def test_a_window_in_a_wall_in_three_dimensions():
    head = "state x, y, z in [0, 10]\nstate vx, vy, vz in [-1, 1]\ninput ax, ay, az in [-1, 1]\nset period = 0.1\n"
    text = (
        "region wall = x in [4, 5] and not (y, z) in box([6, 7], [7, 8])\n"
        "goal safe priority 1: never wall\ngoal g: reach (x, y, z) in ball((9, 1, 1), 0.4)"
    )
    assert fly(text, 50, lambda t, x, u: [*x[3:], *u], head, x=1, y=1, z=1).success


def test_a_walled_off_goal_is_set_aside_and_the_next_is_served():
    pen = "goal pen priority 1: never hypot(x - 7, y - 7) in [1, 1.5]\n"
    result = fly(pen + place("a", 7, 7) + place("b", 2, 8) + "goal in priority 2: F a\ngoal out priority 3: F G b", 20)
    assert [goal.met for goal in result.goals.values()] == [True, True, False, True]
    assert [(event.kind, event.goal) for event in result.events] == [("set_aside", "in")]
    assert "blocked by `pen`" in result.goals["in"].reason


def test_a_stall_leads_to_the_other_choice():
    def against_a_wall(t, x, u):  # the spec does not know that the cart cannot go right
        return x[1] if x[0] < 1 or x[1] < 0 else x[1] * max(0, 2 - x[0]), u[0] - x[1]

    result = fly("goal g: eventually (x > 3 or x < -6)", 90, against_a_wall, CART.replace("set duration = 40\n", ""))
    assert result.success
    assert "stall" in [event.kind for event in result.events]


def test_goals_on_different_signals_are_pursued_together():
    goals = fly("goal x: eventually always x in [7, 8]\ngoal y: eventually always y in [7, 8]", 15).goals
    assert abs(goals["x"].time - goals["y"].time) < 1


def test_a_long_sequence_is_flown_in_order():
    steps = " then ".join(f"x in [{(-1) ** k - 0.3}, {(-1) ** k + 0.3}]" for k in range(12))
    result = myospec.simulate(myospec.loads(f"{CART}goal g: reach {steps}"), cart, overrides={"duration": 70})
    assert list(dict.fromkeys(result.stages)) == list(range(13))


@pytest.mark.parametrize("seed", [7, 10])
def test_a_plan_that_clips_the_tip_of_a_thin_wall_does_not_slide_down_it(seed):
    goal = "goal g: reach (x, y) in ball((9, 5), 0.4) avoid abs(x - 5) < 0.005 and y < 8\nset duration = 16"
    assert myospec.simulate(myospec.loads(PUCK + ARENA + goal), "puck", seed=seed).success


def test_a_stay_is_counted_from_the_end_of_a_request_that_goes_on_into_it():
    text = "state x in [0, 10]\nstate call in [0, 1] external\ninput u in [-1, 1]\nset period = 0.1\n"
    text += "goal answer priority 1: always (call > 0.5 implies eventually[0, 8] always[0, 4] x < 2)\n"
    spec = myospec.loads(text + "goal work priority 2: always eventually x > 4")
    controller, x, times, states = myospec.Controller(spec), 5.0, np.arange(300) / 10, []
    for t in times:
        states.append([x, float(5 <= t < 11)])
        x += 0.1 * controller.step(t, states[-1])[0]
    assert myospec.check(spec, times, np.transpose(states))["answer"].met
