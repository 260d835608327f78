import itertools

import naive
import numpy as np
import pytest
from helpers import judge
from hypothesis import given
from hypothesis import strategies as st
from words import NAMED, WINDOWS, on_word, words

import myospec

LETTERS = [{"a": a, "b": b} for a in (-1, 1) for b in (-1, 1)]


def continuations(formula, word, longest):
    for size in range(1, longest + 1):
        for tail, loop in itertools.product(itertools.product(LETTERS, repeat=size), range(size)):
            yield naive.value(formula, [*word, *tail], len(word) + loop) > 0


@given(naive.formulas(["a", "b"]), words)
def test_verdicts_without_windows_are_exact(formula, word):
    result, stands = on_word(formula, word), naive.value(formula, word)
    assert result.robustness == stands
    if result.verdict in ("satisfied", "violated"):
        assert set(continuations(formula, word, 2)) == {result.verdict == "satisfied"}
    else:
        assert result.verdict == ("holding" if stands > 0 else "pending")
        assert any(future != (stands > 0) for future in continuations(formula, word, 4))


@given(naive.formulas(["a", "b"], WINDOWS), words, st.lists(st.integers(1, 3), min_size=6, max_size=6))
def test_windows_on_uneven_samples_are_never_decided_wrongly(formula, word, gaps):
    times = np.cumsum([0, *gaps[: len(word) - 1]])
    held = [word[np.searchsorted(times, t, "right") - 1] for t in range(times[-1] + 1)]
    verdict = on_word(formula, word, times).verdict
    if verdict in ("satisfied", "violated"):
        assert set(continuations(formula, held, 2)) == {verdict == "satisfied"}


@given(naive.formulas(["a", "b"], WINDOWS), words)
def test_robustness_with_windows_that_end_inside_the_run(formula, word):
    def bounded(node):
        if isinstance(node, str):
            return node
        op, window, *args = node
        op = {"unless": "until", "release": "until"}.get(op, op)
        return (
            op,
            window or ((0, 2) if op in ("always", "eventually", "until") else None),
            *map(bounded, args),
        )

    formula, word = bounded(formula), word * (90 // len(word))
    result = on_word(formula, word)
    assert result.robustness == naive.value(formula, word)
    assert result.robustness_signal[3] == naive.value(formula, word[3:])
    assert result.verdict == ("satisfied" if result.robustness > 0 else "violated")


@given(naive.formulas(["a", "b"], WINDOWS), words)
def test_naming_repeating_and_checking_twice_change_nothing(formula, word):
    text, signals = naive.text(formula), {"p": [w["a"] for w in word], "q": [w["b"] for w in word]}
    spec = myospec.loads(f"state p, q\n{NAMED}\nlet f = {text}\ngoal one: {text}\ngoal two: f and {text}")
    first, second = (myospec.check(spec, range(len(word)), signals) for _ in range(2))
    assert first == second
    assert [getattr(first["one"], key) == getattr(first["two"], key) for key in ("verdict", "robustness", "time")] == [
        True
    ] * 3


@given(naive.formulas(["a", "b"], WINDOWS), words)
def test_live_and_recorded_verdicts_agree(formula, word):
    spec = myospec.loads(
        f"state p, q\ninput u in [-1, 1]\n{NAMED}\ngoal g: {naive.text(formula)}\ngoodness = p'\nset learner = wiggle"
    )
    controller = myospec.Controller(spec)
    for k, letter in enumerate(word):
        controller.step(k, [letter["a"], letter["b"]])
        assert controller.verdicts["g"] == on_word(formula, word[: k + 1]).verdict


@pytest.mark.parametrize(
    ("formula", "x", "verdict", "time"),
    [
        ("eventually x > 1", [0, 0, 2, 0], "satisfied", 2),
        ("eventually always x > 1", [2, 0, 2, 2], "holding", 2),
        ("always x < 1", [0, 0, 2, 0], "violated", 2),
        ("always x <= 1", [1, 1], "holding", 0),
        ("always x < 1", [1, 1], "violated", 0),
        ("eventually[0, 1.5] x > 1", [0, 0, 2], "violated", 1.5),
        ("eventually[0, 2] x > 1", [0, 0, 2], "satisfied", 2),
        ("eventually[0, 9] x > 1", [0, 0], "pending", None),
        ("always[0, 9] x < 1", [0, 0], "holding", 0),
        ("eventually always[0, 2] x > 1", [0, 2, 2], "pending", None),
        ("eventually always[0, 2] x > 1", [0, 2, 2, 2, 0], "satisfied", 3),
        ("eventually always[0, 2] x > 1", [0, 2, 2, 0], "pending", None),
        ("x < 1 until[2, 3] x > 1", [0, 0, 2], "satisfied", 2),
        ("always abs(x') <= 1", [5, 6, 8], "violated", 2),
        ("always eventually x > 1 and eventually always not x > 1", [0], "violated", 0),
    ],
)
def test_verdicts_and_their_times(formula, x, verdict, time):
    result = judge(formula, range(len(x)), x=x)
    assert (result.verdict, result.time) == (verdict, time)


def test_a_window_is_closed_despite_rounding():
    times = np.cumsum([0, *[0.1] * 3])  # the last is a little over 0.3
    assert judge("eventually[0, 0.3] x > 0", times, x=[0, 0, 0, 1]).verdict == "satisfied"


def test_a_patrol_is_met_until_its_lap_stalls():
    round_trip = [0, 1, 0, 2]
    patrol = "patrol x in [1, 1], x in [2, 2]"
    result = judge(patrol, range(10), x=[*round_trip * 2, 0, 0])
    assert (result.verdict, result.laps, result.met) == ("pending", 2, True)
    assert not judge(patrol, range(18), x=round_trip * 2 + [0] * 10).met
    assert not judge(patrol, range(3), x=[0, 1, 0]).met
    assert not judge(f"({patrol}) and eventually x > 5", range(9), x=[*round_trip * 2, 0]).met


def test_leaving_a_settled_region_is_not_a_lap():
    result = judge("eventually always x > 0", range(4), x=[0, 1, 1, 0])
    assert (result.met, result.laps) == (False, None)


@pytest.mark.parametrize(
    "formula", ["always eventually always x > 0", "eventually always x > 0 or always eventually x > 5"]
)
def test_settling_again_and_again_does_not_meet_a_goal(formula):
    assert not judge(formula, range(7), x=[0, 1, 0, 1, 0, 1, 0]).met


def test_an_angle_plus_a_speed_is_not_wrapped():
    spec = myospec.loads("state a angle\nstate w\ngoal g: always abs(a + w) < 1")
    assert myospec.check(spec, [0], [[0], [2 * np.pi]])["g"].robustness == pytest.approx(1 - 2 * np.pi)


def test_a_breach_names_its_region():
    result = judge("always (roof and not cellar)", range(3), "region roof = x < 5\nregion cellar = x < 0", x=[1, 1, -2])
    assert (result.breach, result.time, result.robustness) == ("cellar", 2, -2)


def test_angles_mean_the_same_wrapped_or_not():
    spec = myospec.loads(
        "state a angle\ngoal up: always a in [3, 3.3]\ngoal near: always abs(a - pi) < 0.2\n"
        "goal slow: always abs(a') < 1"
    )
    unwrapped = np.array([3.05, 3.14, 3.25])
    for values in (unwrapped, unwrapped - 4 * np.pi, (unwrapped + np.pi) % (2 * np.pi) - np.pi):
        results = myospec.check(spec, range(3), values)
        assert [goal.robustness for goal in results.values()] == pytest.approx([0.05, 0.2 - (3.25 - np.pi), 0.89])


def test_many_visits_are_judged_without_their_product():
    visits = " and ".join(f"eventually x in [{k}, {k}]" for k in range(70))
    assert judge(visits, range(70), x=range(70)).time == 69
    assert judge(visits + " and never x in [69, 69]", [0], x=[0]).verdict == "violated"


@pytest.mark.parametrize(
    ("time", "states", "message"),
    [
        ([0, 1, 2], np.zeros((3, 2)), "transpose"),
        ([0, 2, 1], np.zeros((2, 3)), "sample 2: time runs backwards"),
        ([0, 1], [[0, np.nan], [0, 0]], "sample 1: `x` is nan"),
        ([0], {"x": [0], "yy": [0]}, "did you mean `yy`"),
        ([], np.zeros((2, 0)), "at least one sample"),
    ],
)
def test_bad_arrays_are_refused(time, states, message):
    with pytest.raises(myospec.InputError, match=message):
        myospec.check(myospec.loads("state x, y\ngoal g: always x < y"), time, states)
