"""Seeded random machines with curved dynamics and a limit in the way: some with states that no sensor sees."""

from math import cos, sin

import numpy as np

import myospec

KINDS = ("aircraft", "cartpole", "pendulum", "oven", "servo")


def _aircraft(rng):
    """A transport's pitch axis with a rippling tail, climbing or descending against a limit on its rate."""
    k, ripple = rng.uniform(0.75, 1.25, 12), rng.uniform(0.03, 0.16)
    rate, climb = rng.uniform(15, 35), rng.choice([-0.5, 1, 1, 1]) * rng.uniform(400, 900)
    fails, gain = rng.choice([rng.uniform(8, 25), np.inf]), rng.choice([-0.6, 0.5, -1])
    noise = np.array([0.01, 0.01, 0.01, 0.01, 0.1]) * (rng.random() < 0.7 and fails == np.inf)

    def rates(t, x, u):
        speed, sink, q, pitch, _ = x
        elevator = u[0] * (gain if t > fails else 1)
        return (
            -0.02 * k[0] * speed + 0.12 * k[1] * sink - 0.3 * pitch + k[2] * u[1],
            -0.2 * k[3] * speed - 0.55 * k[4] * sink + 2.2 * q - 0.06 * k[5] * elevator,
            0.017 * k[6] * speed + (ripple * sin(k[7] * speed) - 0.17) * sink - 0.42 * k[8] * q
            - 0.4 * k[9] * elevator + 0.5 * (k[10] + sin(sink)) * u[1],
            q,
            2.2 * pitch - sink,
        )  # fmt: skip

    ranges = {"speed": "-60, 60", "sink": "-25, 25", "q": "-20, 20", "pitch": "-40, 40", "h": "0, 2000"}
    text = "".join(
        f"state {name} in [{ends}] noise {sd}\n" for (name, ends), sd in zip(ranges.items(), noise, strict=True)
    )
    text += (
        f"input elevator in [-30, 30]\ninput thrust in [-1, 1]\n"
        f"goal limit priority 1: always (abs(pitch) <= 40 and abs(h') <= {rate})\n"
        f"goal target priority 2: eventually always abs(h - {1000 + climb}) <= 80\n"
    )
    return text, rates, [0, 0, 0, 0, 1000], noise, 0.1, abs(climb) / rate, 90


def _cartpole(rng):
    length, push, place = rng.uniform(0.3, 1.2), rng.uniform(5, 25), rng.uniform(0.3, 0.7)

    def rates(t, x, u):
        return x[2], x[3], push * u[0] - 0.1 * x[2], (9.81 * sin(x[1]) - push * u[0] * cos(x[1])) / length

    text = (
        "state cart in [-1, 1]\nstate pole in [-0.3, 0.3]\nstate speed, spin in [-2, 2]\ninput force in [-1, 1]\n"
        "goal limit priority 1: always (abs(pole) <= 0.25 and abs(cart) <= 1)\n"
        f"goal target priority 2: eventually always abs(cart - {place}) <= 0.08\n"
    )
    return (
        text,
        rates,
        [0, rng.uniform(-0.02, 0.02), 0, 0],
        0.0,
        rng.choice([0.01, 0.02, 0.04]),
        2 * length**0.5,
        8,
    )


def _pendulum(rng):
    """Raised to an angle and held there, by a motor that is not affine in its input."""
    weight, angle, speed = rng.uniform(2, 8), rng.uniform(0.5, 3.1), rng.uniform(1, 3)

    def rates(t, x, u):
        return x[1], -weight * sin(x[0]) - 0.1 * x[1] + weight * (u[0] + 0.6 * u[0] ** 3)

    text = (
        "state theta angle\nstate omega in [-5, 5]\ninput torque in [-1, 1]\n"
        f"goal limit priority 1: always abs(omega) <= {speed}\n"
        f"goal target priority 2: eventually always abs(theta - {angle}) <= 0.05\n"
    )
    return text, rates, [0, 0], 0.0, rng.choice([0.005, 0.02, 0.05]), angle / speed + 0.5, 8


def _oven(rng):
    """Its element's temperature is hidden, and its sensor may be noisy."""
    lag, loss, top, noise = (
        rng.uniform(2, 20),
        rng.uniform(20, 120),
        rng.uniform(250, 500),
        rng.choice([0, 0.05, 0.3]),
    )
    wanted = rng.uniform(0.3, 0.6) * top

    def rates(t, x, u):
        return (x[1] - x[0]) / loss, (top * u[0] - x[1]) / lag

    text = (
        f"state T in [0, 350] noise {noise}\ninput power in [0, 1]\ngoal limit priority 1: always T <= {wanted + 20}\n"
        f"goal target priority 2: eventually always abs(T - {wanted}) <= 4\n"
    )
    return text, rates, [0, 0], noise, 1.0, loss + 2 * lag, 450


def _servo(rng):
    """Only its position is measured."""
    push, drag, spring, noise = rng.uniform(1, 6), rng.uniform(0, 2), rng.uniform(0, 1), rng.choice([0, 1e-4])

    def rates(t, x, u):
        return x[1], push * u[0] - drag * x[1] - spring * sin(x[0])

    text = (
        f"state x in [-2, 2] noise {noise}\ninput u in [-1, 1]\ngoal limit priority 1: always abs(x) <= 1.5\n"
        "goal target priority 2: eventually always abs(x - 0.7) <= 0.05\n"
    )
    return text, rates, [0, 0], noise, rng.choice([0.02, 0.05]), 3.0, 12


def outcome(job):
    """The time to settle over a rough best time; inf if it failed, and nan after a breach."""
    kind, seed = job
    rng = np.random.default_rng([KINDS.index(kind), seed])
    text, rates, start, noise, period, par, duration = (_aircraft, _cartpole, _pendulum, _oven, _servo)[
        KINDS.index(kind)
    ](rng)
    spec = myospec.loads(f"{text}set period = {period}")
    controller, states = myospec.Controller(spec, seed=seed), [np.array(start, float)]
    measured = len(spec.states)
    for step in range(round(duration / period)):
        t, x = step * period, states[-1]
        u = controller.step(t, x[:measured] + noise * rng.standard_normal(measured))
        for _ in range(2):
            x = x + period / 2 * np.array(rates(t, x + period / 4 * np.array(rates(t, x, u)), u))
        states.append(x)
        if np.abs(x).max() > 1e4:
            return np.nan
    limit, target = myospec.check(spec, np.arange(len(states)) * period, np.array(states).T[:measured]).values()
    return np.nan if not limit.met else target.time / par if target.met and target.time < 0.9 * duration else np.inf
