"""Measures myospec beside its peers, in one run. `make bench` sets it up; it takes a few minutes."""

import functools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas

import myospec
from myospec.plants.loading import open_plant

HERE = Path(__file__).parent
SPECS = HERE.parent / "specs"
PUCK = "state x, y in [0, 10]\nstate vx, vy in [-1, 1]\ninput ax, ay in [-1, 1]\nset period = 0.1\n"
RESPONSE = "state r, g\ngoal g: always (r > 0.9 implies eventually[0, 100] g > 0.5)"


def seconds(function, repeats=5):
    """The median, after a first call that is not counted."""
    times = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        function()
        times.append(time.perf_counter() - began)
    return statistics.median(times[1:])


def peer(name):
    command = [os.environ.get("PEERS_PYTHON", sys.executable), HERE / "peers.py", name]
    return float(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()[-1])


def step_times(spec, start, advance, runs=5):
    """Every call of `Controller.step` in some runs, after one that warms up, shaped (run, sample)."""
    times = []
    for seed in range(1 + runs):
        controller, x, elapsed = myospec.Controller(spec, seed=seed), start(), []
        for k in range(round(spec.duration / spec.period)):
            began = time.perf_counter()
            u = controller.step(k * spec.period, x)
            elapsed.append(time.perf_counter() - began)
            x = advance(k * spec.period, u, spec.period)
        times.append(elapsed)
    return np.array(times[1:])


def on_plant(spec, name):
    plant = open_plant(name)
    return step_times(spec, lambda: plant.reset(0, {}), plant.step)


def on_rotorpy():
    from rotorpy.vehicles.hummingbird_params import quad_params
    from rotorpy.vehicles.multirotor import Multirotor

    spec = myospec.loads(
        "state x, y, z, vx, vy, vz in [-3, 3]\nstate roll, pitch, yaw in [-0.5, 0.5]\nstate p, q, r in [-4, 4]\n"
        "input a, b, c, d in [340, 600]\ngoal level priority 1: always max(abs(roll), abs(pitch), abs(yaw)) <= 0.5\n"
        "goal go priority 2: eventually always (x, y, z) in ball((2, 1, 3), 0.3)\nset period = 0.02\nset duration = 12"
    )
    hover = {"x": np.array([0, 0, 1.0]), "q": np.array([0, 0, 0, 1.0]), "rotor_speeds": np.full(4, 469.2)}
    hover |= {key: np.zeros(3) for key in ("v", "w", "wind")}
    vehicle, state = Multirotor(quad_params, hover, control_abstraction="cmd_motor_speeds"), {}

    def moved(to):
        state.update(to)
        return np.concatenate([state["x"], state["v"], 2 * state["q"][:3], state["w"]])

    return step_times(
        spec, lambda: moved(hover), lambda t, u, dt: moved(vehicle.step(state, {"cmd_motor_speeds": u}, dt))
    )


def visits(count):
    places = np.random.default_rng(0).uniform(0.5, 9.5, (count, 2))
    return [f"(x, y) in ball(({x:.2f}, {y:.2f}), 0.2)" for x, y in places]


def large_specs():
    rock = "goal safe priority 1: never (x, y) in box([4.95, 5.05], [4, 6])\n"
    turns = np.linspace(0, 2 * np.pi, 500, endpoint=False)
    corners = 5 + (2 + np.sin(7 * turns) / 2) * [np.cos(turns), np.sin(turns)]
    star = ", ".join(f"({x:.4f}, {y:.4f})" for x, y in corners.T)
    doors = [
        f"(x not in [{k + 2}, {k + 2.2}] until (x, y) in ball(({k + 1.6}, {2 + 6 * (k % 2)}), 0.2))" for k in range(8)
    ]
    return {
        "30 visits in any order": rock + "goal g: " + " and ".join(f"eventually {place}" for place in visits(30)),
        "100 visits in any order": rock + "goal g: " + " and ".join(f"eventually {place}" for place in visits(100)),
        "a polygon of 500 vertices": f"goal g: (x, y) not in polygon({star}) until (x, y) in ball((9, 9), 0.3)",
        "a sequence of 50": rock + "goal g: reach " + " then ".join(visits(50)),
        "8 doors and keys": "goal g: " + " and ".join(doors) + " and eventually (x, y) in ball((9.7, 5), 0.2)",
    }


def command(*args, **environment):
    done = subprocess.run(
        [sys.executable, "-m", "myospec", *map(str, args)], capture_output=True, env=os.environ | environment
    )
    assert done.returncode in (0, 1), done.stderr


def shown(value):
    return f"{value * 1e6:.0f} µs" if value < 1e-3 else f"{value * 1e3:.3g} ms" if value < 1 else f"{value:.3g} s"


def row(work, ours, name=None, theirs=None):
    print(
        f"| {work} | {shown(ours)} | " + (f"{name}: {shown(theirs)} | {theirs / ours:.3g} |" if name else "| |"),
        flush=True,
    )


def check_from_the_command_line(log):
    """Start-up is the time for the log's first rows. The peer is a program too, so both pay to import pandas."""
    spec, head = log.with_name("response.myo"), log.with_name("head.csv")
    spec.write_text(RESPONSE)
    pandas.read_csv(log, nrows=100).to_csv(head, index=False)
    whole, start_up = (seconds(lambda each=each: command("check", spec, each)) for each in (log, head))
    reading = [sys.executable, "-c", f"import pandas; pandas.read_csv({str(log)!r})"]
    row("`myospec check` of its first 100 rows", start_up)
    row(
        "What all of its rows add to that",
        whole - start_up,
        "a program that reads it with pandas",
        seconds(lambda: subprocess.run(reading, check=True)),
    )


def main():
    print("| Work | myospec | Peer | Ratio |\n| --- | --- | --- | --- |")
    steps, do_mpc = on_plant(myospec.load(SPECS / "b747.myo"), "b747_theta"), peer("do_mpc_step")
    row("`Controller.step` on `b747`, median", np.median(steps), "do-mpc", do_mpc)
    row("The same, mean", steps.mean())
    for name, plant in {"b747": "b747_theta", "doors": "puck", "swing_up": "pendulum"}.items():
        steps = on_plant(myospec.load(SPECS / f"{name}.myo"), plant)
        row(f"The slowest step after the first, on `{name}`", steps[:, 1:].max(), "do-mpc's median", do_mpc)
    row(
        "`Controller.step` on `tour_puck`, median",
        np.median(on_plant(myospec.load(SPECS / "tour_puck.myo"), "puck")),
        "CBFpy",
        peer("cbfpy_step"),
    )
    row("`Controller.step` on RotorPy's quadrotor, median", np.median(on_rotorpy()))
    paper = myospec.load(SPECS / "vdp_paper.myo")
    row(
        "`simulate` of `vdp_paper`",
        seconds(lambda: myospec.simulate(paper, "vdp")),
        "a NumPy loop",
        peer("numpy_vdp"),
    )
    response, t = myospec.loads(RESPONSE), np.arange(1e6)
    signals, check_it = np.sin([t / 50, t / 50 - 1]), functools.partial(myospec.check, response)
    row(
        "`check` of a timed response on a million samples",
        seconds(lambda: myospec.check(response, t, signals)),
        "RTAMT",
        peer("rtamt_check"),
    )
    for digits in (4, 16):
        with tempfile.TemporaryDirectory() as folder:
            log = Path(folder, "log.csv")
            pandas.DataFrame({"time": t, "r": signals[0], "g": signals[1]}).round(digits).to_csv(log, index=False)
            ours, theirs = (seconds(lambda read=read, log=log: read(log)) for read in (check_it, pandas.read_csv))
            row(f"The same from a CSV file, with {digits} decimals", ours, "`pandas.read_csv` alone", theirs)
            if digits == 16:
                check_from_the_command_line(log)
    ten = PUCK + "goal g: " + " and ".join(f"eventually {place}" for place in visits(10))
    row(
        "The stage graph for 10 visits",
        seconds(lambda: myospec.loads(ten).graph()),
        "Spot",
        peer("spot_visits"),
    )
    for name, goals in large_specs().items():
        row(
            f"From text to the first input, for {name}",
            seconds(lambda g=goals: myospec.Controller(myospec.loads(PUCK + g)).step(0, [1, 1, 0, 0]), 3),
        )
    simulate = ("simulate", SPECS / "vdp.myo", "--plant", "vdp")
    for name, args in {
        "--help": ["--help"],
        "compile": ["compile", SPECS / "vdp.myo"],
        "simulate": simulate,
    }.items():
        row(f"`myospec {name}`", seconds(lambda args=args: command(*args)))
    with tempfile.TemporaryDirectory() as empty:
        began = time.perf_counter()
        command(*simulate, NUMBA_CACHE_DIR=empty)
        row("The first `myospec simulate` after an install", time.perf_counter() - began)
        command("simulate", SPECS / "vdp_paper.myo", "--plant", "vdp", NUMBA_CACHE_DIR=empty)
        row("The same, with a run of the paper's algorithm after it", time.perf_counter() - began)
    one, two = (
        seconds(lambda n=n: myospec.sweep(SPECS / "b747.myo", "b747_theta", runs=10, workers=n), 1) for n in (1, 2)
    )
    row("A sweep of 10 runs of `b747` on two cores", two, "on one", one)


if __name__ == "__main__":
    main()
