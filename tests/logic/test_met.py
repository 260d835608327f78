import numpy as np
import pytest
from helpers import judge

import myospec
from myospec.api.spec import checked
from myospec.logic.judging import Recording, robustness_so_far

REGIONS = "".join(f"region {name} = {name.upper()}{name.upper()} > 0\n" for name in "abc")


def on(formula, word):
    """A word has one letter a second: the region that the state is in, a capital for it and `c` too, or a dot."""
    signals = {name.upper() * 2: [float(letter.lower() == name) for letter in word] for name in "ab"}
    signals["CC"] = [float(letter in "cAB") for letter in word]
    return judge(formula, range(len(word)), REGIONS, **signals)


@pytest.mark.parametrize(
    ("formula", "word", "laps"),
    [
        ("patrol c, (b unless a)", "c.b." * 5, 0),
        ("patrol c, (b unless a)", "c.b." * 5 + "c.b", 0),
        ("patrol c, (b unless a)", "c.bba." * 3, 3),
        ("patrol c, (a release b)", "c.b." * 5, 0),
        ("always eventually (a and always not b)", "a.b." * 5, 0),
        ("always eventually always[0, 2] a", ".aa." * 5, 0),
        ("always eventually always[0, 2] a", ".aaa" * 5 + ".", 5),
        ("always eventually (always[0, 2] a and eventually[3, 5] b)", ".aa..b" * 4, 0),
        ("always eventually (always[0, 2] a and eventually[3, 5] b)", ".aaa.b" * 4, 4),
        ("always eventually (a and eventually[3, 4] b)", ".ab......." * 4, 0),
        ("(always eventually a implies always eventually b) and always eventually c", "a.c." * 6, 0),
        ("always eventually a implies always eventually b", "a...." * 4, 0),
    ],
)
def test_a_lap_counts_only_when_its_work_was_done(formula, word, laps):
    result = on(formula, word)
    assert (result.laps, result.met) == (laps, laps > 0)


def test_a_promise_that_is_kept_to_the_end_pays_every_lap():
    assert on("patrol c, (b unless a)", "bBbbBbbBbb").met
    assert on("(always eventually a implies always eventually b) and always eventually c", "a.c.c.c.c.").met


@pytest.mark.parametrize(
    "formula",
    [
        "eventually always a",
        "reach b then always a",
        "not c until always a",
        "eventually[0, 200] always a",
        "eventually always a or eventually always c",
        "always (b implies eventually always a)",
        "not always eventually not a",
        "eventually (a unless c)",
    ],
)
def test_the_last_stay_must_cover_a_twentieth_of_the_run(formula):
    brief, enough = (on(formula, ("baaaaaaaaaaa" + "." * 100)[: 100 - stay] + "a" * (stay + 1)) for stay in (4, 5))
    assert (brief.verdict, brief.met, enough.met) == ("holding", False, True)
    assert "stay, of 4 s" in brief.reason


def test_a_brief_stay_is_not_excused_by_a_patrol_beside_it():
    goal = "eventually always not b and patrol a, c"
    assert on(goal, "a.c." * 10).met
    assert not on(goal, "a.c." * 10 + "ba.").met


@pytest.mark.parametrize(
    ("word", "met"),
    [
        ("." * 50 + "a..c" + "." * 8, True),
        ("." * 50 + "a..c" + "." * 30, False),
        ("a" + "." * 50 + "c" + "." * 80, False),
        ("." * 50 + "a..c..a..c" + "." * 12, True),
        ("." * 50 + "a..c..a..c" + "." * 14, False),
    ],
)
def test_a_slow_first_lap_does_not_hide_that_a_patrol_has_stopped(word, met):
    assert on("patrol a, c", word).met == met


@pytest.mark.parametrize(
    ("formula", "word", "met"),
    [
        ("always eventually[0, 30] a", "a.a.a" + "." * 25, True),
        ("always eventually[0, 30] a", "." * 20, False),
        ("always[0, 40] eventually[0, 30] a", "..a" + "." * 25, True),
        ("always (a implies eventually[0, 30] b)", "." * 20, True),
        ("always (a implies eventually[0, 30] b)", "b.a" + "." * 20, False),
        ("always (a implies eventually[0, 30] b)", "ab.a" + "." * 20, True),
        ("always (a implies eventually[0, 30] c)", "A.a" + "." * 20, True),
        ("always (a implies eventually[0, 30] b)", "ab.a" + "." * 40, False),
        ("always eventually[0, 30] b and patrol a, c", "b" + "a.c." * 6, True),
        ("always eventually[0, 30] b and patrol a, c", "a.c.a.c" + ".b" * 10, False),
    ],
)
def test_a_recurring_deadline_is_judged_by_that_deadline_once_it_has_been_paid(formula, word, met):
    assert on(formula, word).met == met


@pytest.mark.parametrize(
    "formula",
    [
        "always[30, 35] b",
        "never[30, 35] b",
        "eventually[30, 35] a",
        "always a and always[30, 35] a",
        "c or always[30, 35] a",
        "always[8, 9] always[22, 30] a",
        "always (a implies always[30, 35] b)",
        "always[30, 35] eventually[0, 1] a",
    ],
)
def test_a_window_that_opens_after_the_end_is_not_met(formula):
    result = on(formula, "a" * 10)
    assert (result.met, result.reason) == (False, "its window opens at 30 s, after the run has ended")


@pytest.mark.parametrize("formula", ["always (b implies always[30, 35] c)", "always[9, 35] a", "a or always[30, 35] b"])
def test_a_late_window_that_was_seen_or_is_not_needed_does_no_harm(formula):
    assert on(formula, "a" * 10).met


@pytest.mark.parametrize(
    "formula", ["F x > 0.5", "G x > -2", "F G x > 0", "x < 2 U[1, 9] x > 1", "G (x > 1 -> F x < 0)"]
)
def test_the_plotted_robustness_is_that_of_each_beginning_of_the_run(formula):
    times, x = np.arange(20.0), np.random.default_rng(3).normal(size=20)
    spec = checked(myospec.loads(f"state x\ngoal g: {formula}"))
    plotted = robustness_so_far(spec.goals[0], Recording(spec, times, x[None]), np.arange(20))
    assert plotted.tolist() == [judge(formula, times[:end], x=x[:end]).robustness for end in range(1, 21)]
