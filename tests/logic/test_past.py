"""The past, windows with no end, listed values, the time, and inputs in goals."""

import math

import naive
import numpy as np
import pytest
from helpers import judge
from hypothesis import given
from hypothesis import strategies as st
from words import NAMED, WINDOWS, on_word, words

import myospec
from myospec.api.spec import checked
from myospec.logic.recall import Recall


def of_the_past(inner):
    window = st.none() | WINDOWS
    return st.one_of(
        st.tuples(st.just("not"), st.none(), inner),
        st.tuples(st.sampled_from(["and", "or"]), st.none(), inner, inner),
        st.tuples(st.sampled_from(["once", "historically"]), window, inner),
        st.tuples(st.just("since"), window.filter(lambda ends: not ends or ends[0] < ends[1]), inner, inner),
    )


PAST = st.recursive(st.sampled_from(["a", "b"]), of_the_past, max_leaves=4)


@given(PAST, words)
def test_the_past_has_the_robustness_of_its_definition(formula, word):
    word = word * 2
    expected = [naive.value(formula, word, start=k) for k in range(len(word))]
    assert on_word(formula, word).robustness_signal.tolist() == expected
    result = on_word(("always", None, formula), word)
    assert result.met == (min(expected) > 0)
    assert result.met or result.time == np.argmax(np.less(expected, 0))


@given(naive.formulas(["a", "b"], WINDOWS, past=True), words)
def test_a_verdict_on_past_and_future_together_stands_when_the_run_goes_on(formula, word):
    verdict = on_word(formula, word).verdict
    if verdict in ("satisfied", "violated"):
        for a, b in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            longer = word + [{"a": a, "b": b}] * 40
            assert (naive.value(formula, longer, loop=len(longer) - 1) > 0) == (verdict == "satisfied")


@given(PAST, words)
def test_a_controller_recalls_the_past_as_it_is_judged(formula, word):
    spec = checked(myospec.loads(f"state p, q\n{NAMED}\ngoal g: once[0, 0] {naive.text(formula)}"))
    recall, word = Recall(list(spec.recalled)), word * 2
    for k, letter in enumerate(word):
        truths = {each: judge_now(spec, each, letter) for each in recall.conditions}
        assert recall.observe(float(k), truths) == [naive.value(formula, word, start=k) > 0]


def judge_now(spec, condition, letter):
    if condition.op in ("not", "and", "or"):
        parts = [judge_now(spec, arg, letter) for arg in condition.args]
        return not parts[0] if condition.op == "not" else (all if condition.op == "and" else any)(parts)
    return letter[spec.names[condition]] > 0


def test_a_window_on_the_past_closes_between_samples():
    result = judge("always (ack > 0.5 implies once[0, 2] req > 0.5)", [0, 1, 9], req=[1, 0, 0], ack=[1, 1, 1])
    assert (result.verdict, result.time) == ("violated", 3)


@pytest.mark.parametrize(
    ("formula", "verdict", "met", "robustness"),
    [
        ("always[2, inf] x > 0", "holding", True, 1),
        ("always[1, inf] x > 0", "violated", False, -2),
        ("always[9, inf] x > 0", "holding", False, math.inf),
        ("eventually[3, inf] x > 2", "pending", False, -1),
        ("eventually always[3, inf] x > 0", "holding", True, 1),
        ("eventually (x < 0 and always[1, inf] x > 0)", "holding", True, 1),
        ("always (t >= 2 implies x > 0)", "holding", True, 1),
        ("always x > t - 4", "violated", False, 0),
    ],
)
def test_endless_windows_and_the_time_count_from_the_first_sample(formula, verdict, met, robustness):
    result = judge(formula, [100, 101, 102, 103, 105], x=[-1, -2, 3, 1, 1])
    assert (result.verdict, result.met, result.robustness) == (verdict, met, robustness)


@pytest.mark.parametrize(
    ("condition", "margins"),
    [
        ("gear == 2", [-0.5, 0.5, -4]),
        ("gear != 10", [5, 4, -4]),
        ("gear >= 2", [-0.5, 0.5, 8.5]),
        ("2 < gear", [-5, -4, 4]),
        ("gear in [1, 2]", [0.5, 1.5, -4]),
        ("on", [-0.5, 0.5, 0.5]),
        ("gear == on", [-0.5, -0.5, -8.5]),
    ],
)
def test_listed_values_have_their_boundaries_half_way(condition, margins):
    spec = myospec.loads(f"state gear in {{1, 2, 10}}\nstate on in {{0, 1}}\ngoal g: {condition}")
    assert myospec.check(spec, range(3), [[1, 2, 10], [0, 1, 1]])["g"].robustness_signal.tolist() == margins


def test_inputs_and_their_rates_are_judged_and_an_economy_is_a_mean_over_time(write):
    spec = myospec.loads("state x\ninput a, u in [0, 9]\ngoal g: always abs(u') <= 1\ngoal c: minimize u + x")
    log = write("log.csv", "time,u,x\n0,1,0\n1,2,0\n4,8,5\n")
    for goals in (myospec.check(spec, log), myospec.check(spec, [0, 1, 4], [[0, 0, 5]], [[9, 9, 9], [1, 2, 8]])):
        assert (goals["g"].robustness, goals["g"].time, goals["c"].met, goals["c"].value) == (-1, 4, True, 1.75)
    with pytest.raises(myospec.InputError, match="no column for the input `u`"):
        myospec.check(spec, write("bare.csv", "time,x\n0,0\n"))


def test_a_value_that_is_not_listed_is_refused(write):
    spec = myospec.loads("state gear in {1, 2, 3}\ngoal g: always gear != 3")
    with pytest.raises(myospec.InputError, match=r"at 1 s, `gear` is 7, but its values are \{1, 2, 3\}"):
        myospec.check(spec, write("log.csv", "time,gear\n0,1\n1,7\n"))


def test_new_words_are_still_names():
    words = [
        "t",
        "once",
        "since",
        "historically",
        "slew",
        "dwell",
        "safe",
        "external",
        "minimize",
        "maximize",
        "delay",
        "inf",
    ]
    spec = myospec.loads(f"state {', '.join(words)}\n  goal safe: always {' + '.join(words)} < 13")
    assert myospec.check(spec, [5, 6], np.ones((12, 2)))["safe"].robustness == 1


@pytest.mark.parametrize(
    ("lines", "warning"),
    [
        ("set recipe = distance\nset horizon = 3", "the `distance` recipe ignores `horizon`"),
        ("goodness = x'\nset margin = 0.1", "a goodness of your own ignores `margin`"),
        ("goal c priority 1: minimize u", "`c` has a higher priority than `g`, but gives way to it"),
    ],
)
def test_what_has_no_effect_gets_a_warning(lines, warning):
    (found,) = myospec.loads(f"state x\ninput u in [0, 1]\ngoal g priority 2: eventually x > 1\n{lines}").warnings
    assert warning in found
