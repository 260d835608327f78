import json
import math

import networkx as nx
import pytest
from helpers import PUCK

import myospec

PLACES = "".join(f"region {name} = (x, y) in ball(({2 * k + 1}, 5), 0.5)\n" for k, name in enumerate("abcd"))


def graph(goal):
    return myospec.loads(f"{PUCK}{PLACES}goal g: {goal}").graph()


def visits(count):
    return f"{PUCK}goal g: " + " and ".join(f"eventually x in [{k}, {k}.5]" for k in range(count))


def test_a_sequence_is_a_chain_of_reach_avoid_stages():
    stages = graph("reach a avoid d then b avoid c")
    path = nx.shortest_path(stages, 0, next(number for number, final in stages.nodes(data="final") if final))
    assert [stages[start][end]["when"] for start, end in nx.utils.pairwise(path)] == ["a", "b"]
    assert [each["region"] for each in stages.nodes[0]["avoid"]] == ["d"]


@pytest.mark.parametrize("count", [1, 3, 6])
def test_visits_in_any_order_make_a_hypercube(count):
    stages = myospec.loads(visits(count)).graph()
    assert (len(stages), stages.number_of_edges()) == (2**count, count * 2 ** (count - 1))


def test_a_patrol_is_a_cycle_with_no_final_stage():
    stages = graph("patrol a, b")
    assert nx.is_strongly_connected(stages)
    assert not any(final for _, final in stages.nodes(data="final"))


def test_a_large_graph_is_shown_as_its_factors():
    spec = myospec.loads(visits(30))
    described = json.loads(spec.describe("json"))
    assert (described["factored"], len(described["stages"]), len(described["edges"])) == (True, 60, 30)
    assert spec.describe().count("\nfactor g:") == 30


def test_dot_and_mermaid_have_every_edge_and_keep_conditions_as_text():
    spec = myospec.loads(f"{PUCK}goal g: reach x < 1 then y > 2")
    assert spec.describe("dot").count(" -> ") == spec.describe("mermaid").count("-->") == 2
    assert "x #60; 1" in spec.describe("mermaid")


WALLS = "region pen = (x, y) in box([6, 9], [6, 9]) and not (x, y) in box([6.5, 8.5], [6.5, 8.5])\n"


@pytest.mark.parametrize(
    ("text", "finding", "line"),
    [
        ("goal g: always x > 1 and eventually not x > 1", "`g` can never be met", 1),
        ("goal g: eventually (x > 2 and x < 1)", "`g` can never be met", 1),
        ("goal g: always x > 1 or eventually not x > 1", "`g` can never fail", 1),
        ("goal g: always x < 9 and y < 9", "first sample only", 1),
        ("goal g: eventually[50, 60] x > 1\nset duration = 40", "opens at 50 s", 1),
        ("goal g: always x^2 >= 0", "`g` can never fail", 1),
        ("goal low priority 2: always x < 1\ngoal high priority 1: eventually x > 2", "`low` gives way", 1),
        ("goal a: eventually[0, 5] x > 2\ngoal b: always x <= 2", "`a` gives way", 1),
        ("goal a: eventually always x > 2\ngoal b: patrol x < 1, x > 3", "`b` contradicts `a`", 2),
        ("goal g: never r\nregion r = (x, y) in ball((0, 0), 1) and x + y > 2", "the region `r` is empty", 2),
        ("goal g: never x > 1\nregion r = y > 1", "the region `r` is not used", 2),
        (
            "goal s: never (x, y) in box([1, 5], [1, 5])\ngoal g: reach (x, y) in ball((3, 3), 1)",
            "wholly inside what `s`",
            2,
        ),
        (f"{WALLS}goal g: reach (x, y) in ball((7.5, 7.5), 0.5) avoid pen", "is walled off", 2),
        ("goal g: reach x > 5 avoid y > 5\nset recipe = distance", "ignores what is avoided", 1),
    ],
)
def test_findings_point_at_their_source(text, finding, line):
    assert [
        warning
        for warning in myospec.loads(f"{text}\n{PUCK}").warnings
        if finding in warning and f":{line}:" in warning
    ]


def test_a_condition_that_may_be_undefined_can_fail():
    assert myospec.loads(f"{PUCK}goal g: always sqrt(x) >= 0").warnings == ()


def test_a_gap_in_the_wall_is_no_finding():
    gap = WALLS.replace("\n", " and abs(x - 7.3) > 0.02\n")
    assert myospec.loads(f"{PUCK}{gap}goal g: reach (x, y) in ball((7.5, 7.5), 0.5) avoid pen").warnings == ()


def test_a_formula_with_too_many_alternatives_is_refused_at_its_goal():
    choices = " and ".join(f"(eventually x > {k} or eventually y > {k})" for k in range(1, 15))
    spec = myospec.loads(f"{PUCK}goal g: eventually (x < 0 and {choices})")
    with pytest.raises(myospec.SpecError, match="alternatives"):
        myospec.check(spec, [0], [[-math.pi], [0], [0], [0]])
    with pytest.raises(myospec.SpecError, match="alternatives"):
        spec.describe()
