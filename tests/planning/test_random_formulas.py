"""Small formulas on small maps. A search over walks decides which can be met, and a naive evaluator judges the run."""

import itertools
import random

import naive
import numpy as np
import pytest
from helpers import PUCK

import myospec

NAMES = "abc"
OPERATORS = (*naive.UNARY, *naive.UNARY, "and", "or", "implies", "until", "until", "unless")
LONGEST_WALK = 6


def random_formula(rng, depth):
    if depth == 0:
        return rng.choice(NAMES)
    op = rng.choice(OPERATORS)
    return (op, None, *(random_formula(rng, rng.randrange(depth)) for _ in range(1 if op in naive.UNARY else 2)))


def random_map(rng):
    """Discs by name, and which sets of them can be reached from which. In half of the maps two discs overlap."""
    spots = rng.sample(list(itertools.product((3, 7.5), (3.5, 7.5))), 3)
    discs = {name: (x, y, rng.uniform(0.7, 0.9)) for name, (x, y) in zip(NAMES, spots, strict=True)}
    beside = {"": list(NAMES), **{name: [""] for name in NAMES}}
    if rng.random() < 0.5:
        x, y, radius = discs["a"]
        discs["b"] = (x + radius, y, radius)
        beside |= {"a": ["", "ab"], "b": ["", "ab"], "ab": ["a", "b"]}
    return discs, beside


def is_true(formula, walk, loop):
    return naive.value(formula, [{name: 1 if name in here else -1 for name in NAMES} for here in walk], loop) > 0


def shortest_walk(formula, beside):
    """The length of a walk that satisfies the formula by then resting, or going round for ever; 0 if there is none."""
    walks = [[""]]
    for length in range(1, LONGEST_WALK + 1):
        for walk in walks:
            loops = [k for k, here in enumerate(walk) if k == length - 1 or here in beside[walk[-1]]]
            if any(is_true(formula, walk, loop) for loop in loops):
                return length
        walks = [[*walk, there] for walk in walks for there in beside[walk[-1]]]
    return 0


def random_case(seed):
    rng = random.Random(seed)
    discs, beside = random_map(rng)
    while True:
        visits = ("always", None, ("eventually", None, rng.choice(NAMES))) if seed % 2 else random_formula(rng, 3)
        formula = ("and", None, visits, random_formula(rng, 4))
        if shortest_walk(formula, beside) >= 3:
            return discs, formula


def as_lasso(places):
    """The places visited, and where the part that goes on for ever begins."""
    walk = [here for here, _ in itertools.groupby(places)]
    tail = len(list(itertools.groupby(places[len(places) // 2 :])))
    for period in range(2, tail // 2 + 1):
        if walk[-tail:-period] == walk[period - tail :]:
            return walk, len(walk) - period
    return walk, len(walk) - 1


@pytest.mark.end_to_end
@pytest.mark.parametrize("seed", range(24))
def test_a_formula_that_some_walk_satisfies_is_flown(seed):
    discs, formula = random_case(seed)
    regions = "".join(f"region {name} = (x, y) in ball(({x}, {y}), {r})\n" for name, (x, y, r) in discs.items())
    text = f"{PUCK}{regions}goal g: {naive.text(formula)}\nset duration = 120"
    result = myospec.simulate(myospec.loads(text), "puck")
    places = [
        "".join(name for name, (x, y, r) in discs.items() if np.hypot(at[0] - x, at[1] - y) <= r)
        for at in result.states.T
    ]
    assert is_true(formula, *as_lasso(places)), text
    assert result.success, text
