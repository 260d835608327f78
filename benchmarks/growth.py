"""Measures how time and memory grow when a job is made ten times larger."""

import gc
import resource
import subprocess
import sys
import tracemalloc

import numpy as np
from run import HERE, PUCK, SPECS, on_plant, seconds, shown, step_times, visits

import myospec

MOST_STATES = 199
LONG_RUN = "import myospec; myospec.simulate({!r}, 'vdp', overrides={{'duration': 1000}})"


def states(count, runs=5):
    """A step's time on a chain of first-order lags."""
    names, x = [f"x{k}" for k in range(count)], np.zeros(count)
    spec = myospec.loads(
        f"state {', '.join(names)} in [-1, 1]\ninput u in [-1, 1]\ngoal g: F G x1 in [0.4, 0.5]\nset duration = 3"
    )

    def start():
        x[:] = 0
        return x

    def advance(t, u, dt):
        x[:] += 0.1 * (np.concatenate([u, x[:-1]]) - x)
        return x

    return np.median(step_times(spec, start, advance, runs))


def obstacles(count):
    goals = f"goal safe priority 1: never ({' or '.join(visits(count))})\n"
    goals += "goal go: reach hypot(x - 9.8, y - 9.8) < 0.3\nset duration = 20"
    return np.median(on_plant(myospec.loads(PUCK + goals), "puck"))


def stages(count):
    text = PUCK + "goal g: reach " + " then ".join(visits(count))
    return seconds(lambda: myospec.Controller(myospec.loads(text)).step(0, [1, 1, 0, 0]), 3)


def run_length(count):
    return seconds(lambda: myospec.simulate(SPECS / "b747.myo", "b747_theta", overrides={"duration": count / 10}), 1)


def memory_at_rest():
    """Bytes gained over the last nine tenths of 100,000 steps, and whether the controller still works."""
    spec = myospec.loads(
        "state x, v in [-1, 1]\ninput u in [-1, 1]\ngoal g: eventually always abs(x) < 0.05\nset period = 0.05"
    )
    controller, x, v = myospec.Controller(spec), 0.0, 0.0
    for k in range(100_300):
        if k == 10_000:
            gc.collect()
            tracemalloc.start()
        if k == 100_000:
            grown, v = tracemalloc.get_traced_memory()[0], 0.5  # a knock
            tracemalloc.stop()
        x, v = x + 0.05 * v, v + 0.05 * controller.step(0.05 * k, [x, v])[0]
    return grown, controller.verdicts["g"]


def with_the_most_states():
    """The median step's time and the peak memory in bytes, of a process of its own."""
    program = f"import growth, resource; print(growth.states({MOST_STATES}, 1), resource.getrusage(0).ru_maxrss * 1024)"
    done = subprocess.run([sys.executable, "-c", program], cwd=HERE, capture_output=True, text=True, check=True)
    return map(float, done.stdout.split())


def main():
    print("| Work | Usual | Ten times | Ratio |\n| --- | --- | --- | --- |")
    jobs = [
        ("A step, with 5 and 50 states", states, 5),
        ("A step, with 3 and 30 obstacles", obstacles, 3),
        ("To the first input, with 10 and 100 stages", stages, 10),
        ("`simulate` of `b747`, for 1,200 and 12,000 samples", run_length, 1200),
    ]
    for name, job, size in jobs:
        small, large = job(size), job(10 * size)
        print(f"| {name} | {shown(small)} | {shown(large)} | {large / small:.1f} |", flush=True)
    subprocess.run([sys.executable, "-c", LONG_RUN.format(str(SPECS / "vdp_paper.myo"))], check=True)
    print(
        f"\nTen million samples peak at {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6:.0f} MB.",
        flush=True,
    )
    step, peak = with_the_most_states()
    print(f"With {MOST_STATES} states a step takes {shown(step)}, and the process peaks at {peak / 1e6:.0f} MB.")
    print("100,000 steps at rest gain {:,} bytes, and after a knock the goal is {}.".format(*memory_at_rest()))


if __name__ == "__main__":
    main()
