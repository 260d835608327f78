"""Åström and Hägglund's test batch for PID tuners (Advanced PID Control), beside a PI tuned from the true model."""

import argparse
import multiprocessing
import os
from dataclasses import dataclass
from typing import NamedTuple

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from scipy import signal

import myospec

SENSORS = ("clean", "noisy", "coarse")
PHASE = 1000  # samples for each of the set-point step, the load and the rest
SPEC = """
state y in [0, 100]
input u in [0, 100] start 50
goal safe priority 1: always y in [20, 72]
goal level priority 2: eventually always y in [58, 62]
"""


@dataclass(frozen=True)
class Process:
    lags: tuple
    dead_time: float = 0.0
    inverse: float = 0.0  # the time constant of a zero in the right half plane
    factor: tuple = (1,)  # a further polynomial in the denominator

    def step_response(self, times):
        denominator = np.array(self.factor, float)
        for lag in filter(None, self.lags):
            denominator = np.convolve(denominator, [lag, 1])
        numerator = [-self.inverse, 1] if self.inverse else [1]
        grid, response = signal.step((numerator, denominator), T=np.linspace(0, times[-1], 4 * len(times)))
        return np.interp(times - self.dead_time, grid, response, left=0)

    def rise_time(self):
        """To 63% of a unit step."""
        times = np.linspace(0, 3 * (sum(self.lags) + self.dead_time + self.inverse + 2), 1000)
        return times[np.argmax(self.step_response(times) > 0.63)]


def processes():
    lags = (0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.3, 1.5, 2, 4, 6, 8, 10, 20, 50, 100, 200, 500)
    shares, tenths = (0.01, 0.02, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 1), np.arange(1, 12) / 10
    yield from (Process((lag,), 1) for lag in (*lags, 1000))
    yield from (Process((lag, lag), 1) for lag in (0.01, *lags))
    yield from (Process((1, lag, lag)) for lag in (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 2, 5, 10))
    yield from (Process((1,) * order) for order in range(3, 9))
    yield from (Process(tuple(ratio ** np.arange(4))) for ratio in tenths[:9])
    yield from (Process((1 - share,), share, factor=(4, 0)) for share in shares)
    yield from (Process((lag, 1 - share), share) for lag in (1, 2, 5, 10) for share in shares)
    yield from (Process((1, 1, 1), inverse=inverse) for inverse in tenths)
    yield from (Process((1,), factor=(lag * lag, 1.4 * lag, 1)) for lag in tenths[:10])


class Amigo:
    """A PI controller by the AMIGO rule, from the step response at each sample, with set-point weight 0."""

    def __init__(self, response):
        slopes = np.diff(response) * np.sign(response[-1])
        steepest, size = np.argmax(slopes > 0.999 * slopes.max()), np.abs(response)
        delay = steepest - size[steepest] / slopes[steepest] + 0.5  # holding the input adds half a period
        if slopes[-1] > slopes.max() / 2:  # it integrates
            gain, self.reset_time = 0.35 / (slopes.max() * delay), 13.4 * delay
        else:
            lag = max(np.argmax(size > 0.63 * size[-1]) - delay, 0)
            gain = (0.15 + (0.35 - delay * lag / (delay + lag) ** 2) * lag / delay) / size[-1]
            self.reset_time = 0.35 * delay + 13 * delay * lag**2 / (lag**2 + 12 * delay * lag + 7 * delay**2)
        self.gain, self.input, self.last = gain * np.sign(response[-1]), 50.0, 40.0

    def step(self, time, sample):
        move = self.gain * (self.last - sample[0] + (60 - sample[0]) / self.reset_time)
        self.input, self.last = min(max(self.input + move, 0), 100), sample[0]
        return [self.input]


class Figures(NamedTuple):
    is_breached: bool
    settling: float  # in paces, which are rise times
    recovery: float
    travel: float  # of the input in a sample, at rest

    @property
    def is_clean(self):
        return not self.is_breached and max(self.settling, self.recovery) <= 12 and self.travel <= 0.1


def run(process, sensor, seed, use_pi=False, phase=PHASE):
    rng = np.random.default_rng(seed)
    pace, gain = 12 * (50 / 12) ** rng.random(), rng.uniform(1, 2.5) * rng.choice([-1, 1])
    response = gain * process.step_response(np.arange(3 * phase + 1) * process.rise_time() / pace)
    controller = Amigo(response) if use_pi else myospec.Controller(myospec.loads(SPEC + "set period = 1"), seed=seed)
    pulse, inputs, outputs = np.diff(response), np.zeros(3 * phase), np.full(3 * phase + 1, 40.0)
    for k in range(3 * phase):
        if sensor == "coarse":
            reading = round(2 * outputs[k - k % 4]) / 2
        else:
            reading = outputs[k] + rng.normal(0, 0.2 * (sensor == "noisy"))
        inputs[k] = controller.step(k, [reading])[0]
        outputs[k + 1 :] += pulse[: len(pulse) - k] * (inputs[k] - 50 + 6 / gain * (k >= phase))
    paces_out = (np.abs(outputs - 60) > 2) * np.arange(1, len(outputs) + 1) / pace
    return Figures(
        not 20 <= outputs.min() <= outputs.max() <= 72,
        paces_out[:phase].max(),
        max(paces_out.max() - phase / pace, 0),
        np.abs(np.diff(inputs[2 * phase :])).mean(),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--every", type=int, default=1, help="take every Nth process")
    args = parser.parse_args()
    loops = [(process, sensor) for process in list(processes())[:: args.every] for sensor in SENSORS]
    print("| Controller | Clean | Breaches | Restless | Settles | Recovers |\n" + "| --- " * 6 + "|")
    with multiprocessing.Pool() as pool:
        for name, use_pi in (("PI, given the model", True), ("myospec", False)):
            runs = pool.starmap(run, [(*loop, args.first + k, use_pi) for k, loop in enumerate(loops)], 1)
            breaches, settling, recovery, travel = np.array(runs).T
            cells = [f"{sum(each.is_clean for each in runs)} of {len(runs)}", int(breaches.sum()), (travel > 0.1).sum()]
            cells += [f"{np.median(settling):.1f}", f"{np.median(recovery):.1f}"]
            print(f"| {name} | {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
