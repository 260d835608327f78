import csv
import math

import numpy as np
import pytest
from helpers import SPECS
from scipy.integrate import solve_ivp

import myospec

# It holds the input at its start, so that the plant alone decides the run.
IDLE = "input u in [-1, 1]\ngoodness = 0\nset learner = wiggle\nset wiggle = 1e-12\n"


@pytest.mark.parametrize("mu", [2, 1e4], ids=["smooth", "stiff"])
@pytest.mark.parametrize("as_file", [True, False], ids=["file", "function"])
def test_integration_agrees_with_scipy_with_the_input_held(write, mu, as_file):
    def rates(t, x, u):
        return x[1], mu * ((1 - x[0] ** 2) * x[1] - x[0]) + u[0] * math.cos(t)

    plant = (
        write("p.myo", f"state x, v\ninput u\nx' = v\nv' = {mu} * ((1 - x^2) * v - x) + u * cos(t)")
        if as_file
        else rates
    )
    spec = myospec.loads(
        "state x, v\ninput u in [-1, 1]\ngoodness = -v' * v\nset learner = wiggle\nset period = 0.1\nset duration = 0.7"
    )
    result = myospec.simulate(spec, plant, start=[2, 0])
    x = [2, 0]
    for k, span in enumerate(zip(result.time, result.time[1:], strict=False)):
        x = solve_ivp(rates, span, x, "Radau", args=(result.inputs[:, k],), rtol=1e-10, atol=1e-12).y[:, -1]
        assert result.states[:, k + 1] == pytest.approx(x, rel=1e-5)


def test_switches_and_dry_friction_are_integrated(write):
    plant = write("p.myo", "state x\nstate v start 1\ninput u\nx' = 1e-6 if t > 0.25 else 0\nv' = -2 * sign(v)")
    result = myospec.simulate(myospec.loads(f"state x, v\n{IDLE}set period = 0.1\nset duration = 1"), plant)
    assert result.states["x", -1] == pytest.approx(0.75e-6, rel=1e-6)
    assert result.states["v", [3, -1]] == pytest.approx([0.4, 0], abs=2e-3)


@pytest.mark.parametrize("as_file", [True, False], ids=["file", "function"])
@pytest.mark.parametrize("forbidden", ["x > 0.9999", "x in [0.5, 0.502]"])
def test_a_crossing_between_samples_counts_and_is_in_the_trace(cli, write, as_file, forbidden):
    (
        write("p.myo", "state x\ninput u\nx' = cos(t)"),
        write("p.py", "import math\ndef f(t, x, u): return [math.cos(t)]"),
    )
    write("s.myo", f"state x in [-1, 1]\n{IDLE}goal g: never {forbidden}\nset period = 1\nset duration = 3")
    simulated = cli("simulate", "s.myo", "--plant", "p.myo" if as_file else "p.py:f", "--out", "run.csv", "--json")
    assert simulated.status == 1
    assert simulated.json["goals"]["g"]["time"] == pytest.approx(
        math.pi / 2 if "9" in forbidden else math.asin(0.501), abs=0.015
    )
    assert cli("check", "s.myo", "run.csv", "--json").json["goals"] == simulated.json["goals"]


@pytest.mark.parametrize(
    ("plant", "time", "cause"),
    [
        ("state x start 1\ninput u\nx' = x^2", 1, "bl"),
        ("state x start 1\ninput u\nx' = sqrt(2 - t)", 2, "the rate of `x`"),
        ("def f(t, x, u):\n    return [1 / (t < 2)]", 2, "ZeroDivisionError: division by zero (p.py:2)"),
        ("def f(t, x, u):\n    return [1, 2]", 0, "2 values for 1 states"),
    ],
)
def test_a_failed_plant_ends_the_run_and_keeps_the_trace(cli, write, plant, time, cause):
    name = "p.py:f" if plant.startswith("def") else "p.myo"
    (
        write(name.partition(":")[0], plant),
        write("s.myo", f"state x\n{IDLE}goal g: always x > -1\nset period = 0.1"),
    )
    outcome = cli("simulate", "s.myo", "--plant", name, "--out", "run.csv", "--json")
    assert (outcome.status, outcome.json["success"]) == (3, False)
    assert cause in outcome.err
    assert np.loadtxt("run.csv", delimiter=",", skiprows=1, ndmin=2)[-1, 0] == pytest.approx(time, abs=0.101)


def test_noise_is_as_declared_and_seeded(tmp_path):
    spec = myospec.loads(f"state x1\nstate x2 noise 0.3\n{IDLE}goal g: always abs(x2) < 3")
    runs = [myospec.simulate(spec, "vdp", seed=seed) for seed in (1, 1, 2)]
    for k, run in enumerate(runs):
        run.save(tmp_path / f"{k}.csv")
    first, again, other = ((tmp_path / f"{k}.csv").read_text() for k in range(3))
    assert first == again != other
    rows = list(csv.DictReader(first.splitlines()))
    assert list(rows[0]) == ["time", "x1", "x2", "u", "stage", "x2_measured"]
    assert np.std([float(row["x2_measured"]) - float(row["x2"]) for row in rows]) == pytest.approx(0.3, rel=0.05)


def test_the_fast_path_gives_the_same_run_as_the_loop():
    overrides = {"noise.x": 1e-6, "duration": 12}
    fast, plain = (
        myospec.simulate(SPECS / "tour_paper.myo", "point", overrides=overrides, audit=audit) for audit in (False, True)
    )
    assert np.array_equal(fast.states, plain.states) and np.array_equal(fast.inputs, plain.inputs)
    assert np.array_equal(fast.stages, plain.stages) and fast.stages[-1] > 0


def test_an_interrupt_keeps_the_run_so_far(cli, write):
    (
        write("p.py", "def f(t, x, u):\n    if t > 2: raise KeyboardInterrupt\n    return [1]"),
        write("s.myo", f"state x\n{IDLE}"),
    )
    assert cli("simulate", "s.myo", "--plant", "p.py:f", "--out", "run.csv").status == 130
    assert np.loadtxt("run.csv", delimiter=",", skiprows=1)[-1, :2] == pytest.approx([2, 2], abs=0.011)


def bound(declarations, **options):
    return myospec.simulate(
        myospec.loads(f"{declarations}\ngoodness = 0\nset learner = wiggle\nset duration = 0.1"),
        "vdp",
        **options,
    )


def test_signals_bind_by_name_by_position_and_as_told():
    assert bound("state x2\ninput u in [-1, 1]").states[:, 0].tolist() == [-2]
    by_position = bound("state a, b\ninput c in [-1, 1]", start={"a": 3})
    assert by_position.states[:, 0].tolist() == [3, -2]
    assert "by position" in by_position.events[0].message
    assert bound('state a from "x2"\nstate b\ninput u in [-1, 1]', bind={"b": "x1 - x2"}).states[:, 0].tolist() == [
        -2,
        3,
    ]


@pytest.mark.parametrize(
    ("declarations", "options", "message"),
    [
        (
            "state x1, speed\ninput u in [-1, 1]",
            {},
            "(?s)no state `speed`.*the spec has.*the plant has states `x1`, `x2`",
        ),
        ("state x1\ninput u in [-3, 1]", {}, "wider than the plant's"),
        ("state x1\ninput u in [-1, 1]", {"start": {"x3": 1}}, "no state `x3`"),
        ("state x1\ninput u in [-1, 1]", {"overrides": {"muu": 1}}, "did you mean `mu`"),
        ("state x1\ninput u in [-1, 1]", {"overrides": {"period": 1e-12}}, "samples"),
        ("state x1\ninput u in [-1, 1]", {"seed": -1}, "seed"),
    ],
)
def test_a_misfit_is_explained(declarations, options, message):
    with pytest.raises(myospec.InputError, match=message):
        bound(declarations, **options)


def test_results_read_by_name_and_as_a_table(library):
    result = myospec.simulate(SPECS / "vdp.myo", "vdp")
    assert result.states.shape == (2, 501) and result.time[-1] == 5
    assert result.states["x2"].tolist() == result.states[1].tolist()
    library("pandas")
    assert result.to_pandas()["u"].tolist() == result.inputs["u"].tolist()
