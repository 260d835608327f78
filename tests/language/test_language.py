import math
import pickle

import numpy as np
import pytest
import shapely
from helpers import SPECS, judge
from hypothesis import given, settings
from hypothesis import strategies as st

import myospec
from myospec.algebra.calculus import derivative
from myospec.algebra.evaluation import Evaluator
from myospec.algebra.printing import show
from myospec.algebra.terms import variable
from myospec.api.spec import checked
from myospec.language.diagnostics import Source
from myospec.plants.equations import FilePlant
from myospec.plants.loading import open_plant

REGIONS = "state x\n" + "".join(f"region {name} = x > {k}\n" for k, name in enumerate("abcd"))
EXPRESSIONS = {
    "-x^2 + 2**-1": lambda x: -(x**2) + 0.5,
    "1 - x - 2 / x / 4": lambda x: 1 - x - 2 / x / 4,
    "2^x^2 * pi": lambda x: 2 ** (x**2) * math.pi,
    "sqrt(x) + exp(x) * log(x) - tanh(x)": lambda x: math.sqrt(x) + math.exp(x) * math.log(x) - math.tanh(x),
    "sin(x) * cos(x) / tan(x)": lambda x: math.cos(x) ** 2,
    "asin(x) * acos(x) + atan(x) * atan2(x, -2)": lambda x: (
        math.asin(x) * math.acos(x) + math.atan(x) * math.atan2(x, -2)
    ),
    "hypot(x, 1, 2) + min(x, .5, 3) * max(x, 1e-1)": lambda x: math.hypot(x, 1, 2) + min(x, 0.5) * x,
    "abs(-x) * sign(x - 1)": lambda x: -x,
    "log(-x) if x < 0 else x if x < 0.5 else 2 * x": lambda x: x if x < 0.5 else 2 * x,
}


def formula(text, declarations=REGIONS):
    return checked(myospec.loads(f"{declarations}goal g: {text}")).goals[0].formula


@pytest.mark.parametrize("text", EXPRESSIONS)
@pytest.mark.parametrize("x", [0.3, 0.8])
def test_both_evaluators_and_the_derivative_agree_with_python(text, x):
    expected = EXPRESSIONS[text]
    assert judge(f"({text}) > 0", [0], x=[x]).robustness == pytest.approx(expected(x))
    plant = FilePlant(Source("p", f"state x\nx' = {text}"))
    plant.reset(0, {})
    assert plant.rates(0.0, np.array([x]), np.zeros(0))[0] == pytest.approx(expected(x))
    slope = Evaluator([derivative(plant.checked.rates[0], variable("state", "x"))], [variable("state", "x")])
    assert slope(np.array([[x]]))[0, 0] == pytest.approx((expected(x + 1e-6) - expected(x - 1e-6)) / 2e-6, rel=1e-5)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("G a & F b | !c -> d <-> a", "((((always a) and (eventually b)) or (not c)) implies d) iff a"),
        ("a -> b -> c", "a implies (b implies c)"),
        ("a U b W c R d && a || b", "((a until (b unless (c release d))) and a) or b"),
        ("GF a and FG[0, 2] b", "(always eventually a) and (eventually always[0, 2] b)"),
        ("never x > 1 and a", "(always not (x > 1)) and a"),
        ("reach a or b avoid c then d avoid a", "not c until ((a or b) and (not a until d))"),
        ("reach a then b", "eventually (a and eventually b)"),
        ("patrol a, b or c", "always eventually a and always eventually (b or c)"),
        ("0 < x <= 2", "0 < x and x <= 2"),
        ("□(a → ◇ ¬b) ∧ x ≥ −1 ∨ x′ ≤\u00a02", "always (a implies eventually not b) and x >= -1 or x' <= 2"),
        ("ALWAYS Abs(x) IN [1, 2] Or NOT a", "always abs(x) in [1, 2] or not a"),
        ("a and (b\nor c)\n\t  and d  # and so on", "a and (b or c) and d"),
    ],
)
def test_formulas_group_as_documented(written, meant):
    assert formula(written) is formula(meant)
    assert formula(show(formula(written), {})) is formula(meant)


def test_words_are_special_only_where_they_fit():
    spec = myospec.loads(
        "goal goal: always (goal until input > F)\nregion goal = start + höhe * θ < R\nconst F = R / 2\n"
        "const R = 4\nstate input, start, höhe\nstate θ angle\ninput noise in [0, 1] start 0.2"
    )
    assert (spec.states, spec.inputs, spec.goals) == (("input", "start", "höhe", "θ"), ("noise",), ("goal",))


def test_overrides_reach_what_depends_on_them():
    spec = myospec.loads("state x\nconst a = 1\nconst b = 2 * a\ngoal g: x < b\nset period = a", overrides={"a": "pi"})
    assert spec.period == math.pi
    assert myospec.check(spec, [0], [0])["g"].robustness == 2 * math.pi
    assert pickle.loads(pickle.dumps(spec)).period == math.pi
    with pytest.raises(myospec.InputError, match="did you mean `period`"):
        myospec.loads("state x\ngoal g: x < 1", overrides={"perod": 1})


@given(st.floats(-1, 8), st.floats(-1, 8))
def test_shapes_have_their_signed_distances(x, y):
    corners = [(0, 0), (6, 0), (6, 6), (4, 6), (3, 2), (0, 5)]
    polygon, point = shapely.Polygon(corners), shapely.Point(x, y)
    distance = polygon.exterior.distance(point) * (1 if polygon.contains(point) else -1)
    assert judge(f"(x, y) in polygon{tuple(corners)}", [0], x=[x], y=[y]).robustness == pytest.approx(
        distance, abs=1e-9
    )
    assert judge("(x, y, 1) in ball((1, 2, 3), 4)", [0], x=[x], y=[y]).robustness == pytest.approx(
        4 - math.hypot(x - 1, y - 2, 2)
    )
    assert judge("(x, 2 * y) in box([0, 3], [1, 9])", [0], x=[x], y=[y]).robustness == min(
        x, 3 - x, 2 * y - 1, 9 - 2 * y
    )


SAVED = "# Größe – µ\nstate höhe in [0, 2]\ngoal g: always höhe < 1\n    and höhe > 0\n"


@pytest.mark.parametrize(
    "data",
    [
        *(SAVED.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(SAVED.replace("\n", ending).encode() for ending in ("\r\n", "\r", "\n\n")),
        SAVED.replace(" ", "\t").rstrip().encode(),
        ("   " + SAVED.replace("\n", "\n   ")).encode(),
        SAVED.replace("ö", "o\u0308").encode(),
    ],
)
def test_a_spec_loads_however_it_was_saved(write, data):
    assert (
        checked(myospec.load(write("s.myo", data))).goals[0].formula is checked(myospec.loads(SAVED)).goals[0].formula
    )


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("state x\ngoal g: " + "not " * 5000 + "x > 0", "nested more than"),
        ("state x\ngoal g: reach " + " then ".join(["x > 0"] * 600), "more than 500 steps"),
        ("#" * 300_000, "longer than the limit"),
    ],
    ids=["nesting", "steps", "size"],
)
def test_limits_are_refused_in_words(text, limit):
    with pytest.raises(myospec.SpecError, match=limit):
        myospec.loads(text)


def test_names_that_double_at_each_step_cost_nothing():
    doubling = "let a0 = x\n" + "".join(f"let a{k + 1} = (a{k} + a{k}) / 2\n" for k in range(1500))
    assert judge("always " + "(" * 2000 + "a1500" + ")" * 2000 + " < 5", [0], doubling, x=[2]).robustness == 3


PIECES = [
    *"()[],:='\"\n\t #^-<>|&!.0",
    "1e999",
    " in ",
    " if ",
    " always ",
    "G",
    " ball(",
    " state ",
    "θ",
    "\x00",
    " then ",
]


@settings(max_examples=400)
@given(st.sampled_from(sorted(SPECS.glob("*.myo"))), st.data())
def test_a_mutated_spec_gives_a_spec_or_a_spec_error(path, data):
    text = path.read_text(encoding="utf-8")
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(text)))
        piece = data.draw(st.sampled_from(["", *PIECES, *text.split()]))
        text = text[:start] + piece + text[start + data.draw(st.integers(0, 8)) :]
    try:
        assert isinstance(myospec.loads(text), myospec.Spec)
    except myospec.SpecError as error:
        assert str(error).startswith("error: ")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("state x, y\nx' = 1", "`y` has no equation"),
        ("state x\nx' = 1\nx' = 2", "given twice"),
        ("state x\nx' = x'", "cannot use a rate"),
        ("state x\ngoal g: x > 0", "this is a spec"),
    ],
)
def test_plant_files_are_checked(write, text, message):
    with pytest.raises(myospec.SpecError, match=message):
        open_plant(write("p.myo", text))
