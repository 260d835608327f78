"""A user's program, written against the release e022351. It is never edited, and every later release must run it.

It uses every public name, argument, flag and JSON key. Run it in a copy of this folder, with the parts to run as
its arguments.
"""

import csv
import inspect
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np

import myospec

RUN_KEYS = {"success", "goals", "failure", "end_time", "events"}
GOAL_KEYS = {"verdict", "met", "robustness", "time", "laps", "breach", "reason"}
EVENT_KEYS = {"time", "message", "goal", "kind"}
AUDIT_KEYS = {"learning_error", "goodness_loss", "learning_bound", "goodness_bound", "guaranteed_share", "notes"}
SWEEP_KEYS = {"success", "runs", "failures", "all_goals", "goals", "worst"}
CONSTANTS = ["--m0", 9, "--m1", 2, "--lipschitz", 1, "--disturbance-m0", 1, "--disturbance-m1", 1]
SETTLE = "state x in [-2, 2]\ninput u in [-2, 2]\ngoal g: F G x in [0.5, 1.5]\nset period = 0.05\nset duration = 6"


class Lag:
    states, inputs, bounds, dt = ("x",), ("u",), ((-2, 2),), 0.05
    gain, closed = 1.0, False

    def reset(self, seed):
        self.x = 0.0
        return [self.x]

    def step(self, t, u, dt):
        self.x += dt * (self.gain * u[0] - self.x)
        return [self.x]

    def close(self):
        self.closed = True


def refuses(error, call, *args, **options):
    try:
        call(*args, **options)
    except error as raised:
        return isinstance(raised, ValueError) and bool(str(raised))
    return False


def written(*names):
    return all(Path(name).stat().st_size for name in names)


def has_run_keys(run):
    goals = all(goal.keys() >= GOAL_KEYS for goal in run["goals"].values())
    return run.keys() >= RUN_KEYS and goals and all(event.keys() >= EVENT_KEYS for event in run["events"])


def has_sweep_keys(sweep):
    goals = all(goal.keys() >= {"met", "rate", "interval", "time", "robustness"} for goal in sweep["goals"].values())
    worst = all(run.keys() >= {"run", "missed", "failure", "replay"} for run in sweep["worst"])
    return sweep.keys() >= SWEEP_KEYS and goals and worst and bool(sweep["worst"])


def command(*args, status=(0,), feed=""):
    words = [sys.executable, "-m", "myospec", *map(str, args)]
    done = subprocess.run(words, input=feed, capture_output=True, text=True)
    assert done.returncode in status, done.stderr
    return done.stdout


def specs():
    settings = {"period": 0.1, "duration": 9, "wiggle": 0.1, "horizon": 3, "margin": 0.02, "recipe": "lookahead"}
    spec = myospec.load(path="cart.myo", overrides={"fastest": 3, "noise.v": 0.001, "learner": "filter", **settings})
    assert isinstance(spec, myospec.Spec) and myospec.__version__
    assert (spec.states, spec.inputs, spec.goals) == (("x", "v"), ("u",), ("slow", "park"))
    assert (spec.period, spec.duration, spec.warnings) == (0.1, 9, ())
    assert len(spec.graph()) >= 2 and "<svg" in spec._repr_svg_()
    assert all(spec.describe(format=form) for form in ("text", "json", "dot", "mermaid"))
    assert spec.plot(path="graph.svg") and written("graph.svg")
    assert pickle.loads(pickle.dumps(spec)).period == 0.1
    for recipe in ("distance", "zones", "blend"):
        assert myospec.loads(text=SETTLE, overrides={"learner": "wiggle", "probe": 0.01, "recipe": recipe}).goals
    assert refuses(myospec.SpecError, myospec.loads, "state x\ngoal g: F y > 1")
    assert refuses(myospec.InputError, myospec.load, "missing.myo")


def controllers():
    controller, plant = myospec.Controller(spec=myospec.loads(SETTLE), seed=1), Lag()
    state = plant.reset(0)
    for k in range(120):
        sample = None if k == 100 else {"x": state[0]} if k % 2 else np.array(state)
        state = plant.step(k * 0.05, controller.step(t=k * 0.05, x=sample), controller.hold)
    assert controller.verdicts == {"g": "holding"} and isinstance(controller.stage, int)
    (event,) = (event for event in controller.events if event.kind == "bad_sample")
    assert (event.time, event.goal) == (5, None) and event.message
    assert myospec.Controller("cart.myo").step(0, [0, 0]).shape == (1,)


def runs():
    from matplotlib import pyplot

    shares = []
    result = myospec.simulate(
        spec="cart.myo", plant="cart_plant.myo", seed=1, start={"x": -0.5}, overrides={"plant.push": 1.2},
        bind={"x": "x"}, audit=False, progress=shares.append,
    )  # fmt: skip
    assert isinstance(result, myospec.Result) and result.success and result.failure is result.audit is None
    assert result.states.shape == (2, len(result.time)) and result.states["x"][0] == -0.5
    assert len(result.inputs["u"]) == len(result.stages) == len(result.time) and isinstance(result.events, tuple)
    assert has_run_keys(result.to_dict()) and "<table" in result._repr_html_() and "park" in repr(result)
    assert list(result.to_pandas().columns) == ["time", "x", "v", "u", "stage", "x_measured"]
    result.save(path="run.csv")
    result.report(path="run.html")
    assert result.plot(path="run.png") and result.plot(ax=pyplot.subplots()[1])
    assert written("run.csv", "run.html", "run.png")

    for states in (result.states, {"x": result.states["x"], "v": result.states["v"]}):
        goal = myospec.check(spec="cart.myo", time=result.time, states=states)["park"]
        assert all(getattr(goal, key) == getattr(result.goals["park"], key) for key in GOAL_KEYS)
        assert goal.name == "park" and goal.robustness_signal.shape == result.time.shape

    plant: myospec.Plant = Lag()
    assert myospec.simulate(myospec.loads(SETTLE), plant, overrides={"gain": 2}).success and plant.closed
    assert myospec.simulate(myospec.loads(SETTLE), lambda t, x, u: [u[0] - x[0]], start=[0.2]).states[0, 0] == 0.2


def bounds():
    known = myospec.Bounds(m0=9, m1=2, lipschitz=1, inputs=1, disturbance_m0=1, disturbance_m1=1)
    period, wiggle = known.settings_for(target=4)
    assert known.learning_error(period=period, wiggle=wiggle) < known.goodness_loss(period=period, wiggle=wiggle) <= 4
    assert (known.m0, known.m1, known.lipschitz, known.inputs) == (9, 2, 1, 1)
    paper = myospec.loads(SETTLE, overrides={"learner": "wiggle"})
    audit = myospec.simulate(paper, lambda t, x, u: [u[0] - x[0]], audit=known).audit
    assert all(hasattr(audit, key) for key in AUDIT_KEYS) and audit.learning_error < audit.learning_bound


def sweeps():
    shares = []
    swept = myospec.sweep(
        spec="cart.myo", plant="cart_plant.myo", runs=1, vary={"push": [0.01, 1], "start.x": "-1..0"}, seed=3,
        start={"v": 0}, overrides={"fastest": 3}, bind={"v": "v"}, out="rows.csv", workers=1, scheduler=None,
        timeout=300, progress=shares.append,
    )  # fmt: skip
    assert isinstance(swept, myospec.SweepResult) and not swept.success and shares
    columns = {"run", "seed", "vary.push", "success", "failure"}
    columns |= {f"park.{field}" for field in ("verdict", "met", "robustness", "time")}
    assert swept.rows[0].keys() >= columns and len(swept.to_pandas()) == 2 and has_sweep_keys(swept.to_dict())
    assert set(next(csv.reader(Path("rows.csv").read_text().splitlines()))) >= columns | {"sweep"}
    swept.report(path="sweep.html")
    assert swept.plot(path="sweep.pdf") and written("sweep.html", "sweep.pdf") and "<table" in swept._repr_html_()
    assert list(inspect.signature(myospec.sweep).parameters)[:2] == ["spec", "plant"]


def inspecting_commands():
    assert command("--version").startswith("myospec ")
    graph = json.loads(command("compile", "cart.myo", "--format", "json", "--set", "fastest=3", "--plot", "stages.png"))
    assert graph.keys() >= {"goals", "factored", "warnings", "edges", "stages"} and written("stages.png")
    assert graph["edges"][0].keys() >= {"from", "to", "when"}
    assert graph["stages"][0].keys() >= {"id", "reach", "avoid", "goodness", "initial", "final", "factor"}

    outputs = ["--plot", "check.png", "--report", "check.html", "--json"]
    judged = json.loads(command("check", "cart.myo", "trace.csv", "--set", "fastest=0.1", *outputs, status=[1]))
    assert has_run_keys(judged) and judged["events"][0]["kind"] == "breach" and written("check.png", "check.html")

    for asked in (["--period", 1e-4, "--wiggle", 0.01], ["--target", 4]):
        bound = json.loads(command("bound", *CONSTANTS, "--inputs", 1, *asked, "--json"))
        assert bound.keys() >= {"bound", "learning_bound", "period", "wiggle"}

    assert "vdp" in command("plants") and "x1" in command("plants", "vdp", "--starter", "first.myo")
    assert "b747.myo" in command("examples") and command("examples", "copied")
    assert written("first.myo", "copied/b747.myo") and not command("compile", "missing.myo", status=[2])


def flying_commands():
    flight = ["cart.myo", "--plant", "cart_plant.myo", "--seed", 1, "--start", "x=-0.5", "--bind", "v=v", "--json"]
    outputs = ["--out", "flown.csv", "--plot", "flown.png", "--report", "flown.html"]
    audited = ["--set", "learner=wiggle", "--audit", *CONSTANTS]
    run = json.loads(command("simulate", *flight, *outputs, *audited, status=[0, 1]))
    assert has_run_keys(run) and run["audit"].keys() >= AUDIT_KEYS and written("flown.csv", "flown.png", "flown.html")

    outputs = ["--out", "swept.csv", "--plot", "swept.png", "--report", "swept.html"]
    varied = ["--vary", "push=0.01..1:2", "--runs", 1, "--workers", 1, "--timeout", 300, "--set", "fastest=3"]
    assert has_sweep_keys(json.loads(command("sweep", *flight, *varied, *outputs, status=[1])))
    assert written("swept.csv", "swept.png", "swept.html")
    assert all(flag in command("sweep", "--help") for flag in ("--scheduler", "--seeds"))

    samples = [{"t": 0, "x": [0, 0]}, {"t": 0.2, "x": {"x": 0, "v": None}}, {"time": 0.4, "x": 0, "v": 0}, "?"]
    feed = "".join(json.dumps(sample) + "\n" for sample in samples)
    said = command("run", "cart.myo", "--seed", 1, "--set", "fastest=3", "--out", "log.csv", status=[1], feed=feed)
    ready, first, second, third, refused, done = map(json.loads, said.splitlines())
    assert ready.items() >= {"ready": True, "states": ["x", "v"], "inputs": ["u"], "period": 0.2}.items()
    assert first.keys() >= {"t", "u", "inputs", "hold", "stage"} and third["t"] == 0.4
    assert second["events"][0].keys() >= EVENT_KEYS and refused.keys() >= {"error", "line", "u"}
    assert done["done"] and has_run_keys(done) and written("log.csv")


PARTS = [specs, controllers, runs, bounds, sweeps, inspecting_commands, flying_commands]

if __name__ == "__main__":
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
            print(part.__name__, "works")
