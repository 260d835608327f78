"""Seeded random vehicles on random maps: three places in order, round rocks."""

from math import cos, sin

import numpy as np

import myospec

KINDS = ("puck", "unicycle", "dubins", "quadrotor")
PATIENCE = 4  # times the straight-line time


def _vehicle(kind, rng):
    """Its declarations, its rates, its other states at the start, the period, and its time for a leg."""
    size, drag, heading = rng.uniform(0.6, 1.8), rng.uniform(0, 0.3), rng.uniform(-3, 3)
    if kind == "puck":
        text = f"state vx, vy in [-3, 3]\ninput ax, ay in [{-size}, {size}]"
        rates = lambda x, u: (x[2], x[3], u[0] - drag * x[2], u[1] - drag * x[3])  # noqa: E731
        return text, rates, [0, 0], rng.choice([0.01, 0.03, 0.1]), lambda leg: 2 * (leg / size) ** 0.5
    if kind == "unicycle":
        text = f"state heading angle\ninput v in [{-2 * size}, {2 * size}]\ninput turn in [-3, 3]"
        rates = lambda x, u: (u[0] * cos(x[2]), u[0] * sin(x[2]), u[1])  # noqa: E731
        return text, rates, [heading], rng.choice([0.02, 0.05, 0.1]), lambda leg: leg / 2 / size + 0.7
    if kind == "dubins":
        text = f"state heading angle\ninput turn in [{-2.2 * size}, {2.2 * size}]"
        rates = lambda x, u: (size * cos(x[2]), size * sin(x[2]), u[0])  # noqa: E731
        return text, rates, [heading], rng.choice([0.02, 0.05]), lambda leg: (leg + 1) / size
    text = (
        "state tilt in [-1, 1]\nstate vx, vy in [-4, 4]\nstate spin in [-6, 6]\ninput left, right in [0, 12]\n"
        "goal upright priority 1: always abs(tilt) <= 0.55"
    )
    mass = rng.uniform(1.0, 1.4)

    def rates(x, u):
        lift = (u[0] + u[1]) / mass
        return (
            x[3],
            x[4],
            x[5],
            -lift * sin(x[2]) - drag * x[3],
            lift * cos(x[2]) - 9.81 - drag * x[4],
            8 * size * (u[1] - u[0]),
        )

    return text, rates, [0, 0, 0, 0], rng.choice([0.01, 0.02]), lambda leg: 2 * (leg / 5) ** 0.5


def _map(rng):
    while True:
        places, radii = rng.uniform(0.5, 9.5, (4, 2)), rng.uniform(0.6, 1.3, 2)
        rocks = (places[:2] + places[1:3]) / 2 + rng.normal(size=(2, 2)) * 0.5
        legs = np.linalg.norm(np.diff(places, axis=0), axis=1)
        if legs.min() > 3 and (np.linalg.norm(places[:, None] - rocks, axis=2) > radii + 1.8).all():
            return places, rocks, radii, legs


def outcome(job):
    """The time taken over the straight-line time; inf if it failed, and nan after a breach."""
    kind, seed = job
    rng = np.random.default_rng([KINDS.index(kind), seed])
    (declarations, rates, rest, period, leg_time), (places, rocks, radii, legs) = (
        _vehicle(kind, rng),
        _map(rng),
    )
    avoided = " or ".join(f"(x, y) in ball(({x}, {y}), {r})" for (x, y), r in zip(rocks, radii, strict=True))
    visits = " then ".join(f"(x, y) in ball(({x}, {y}), 0.5)" for x, y in places[1:])
    spec = myospec.loads(
        f"state x, y in [0, 10]\n{declarations}\ngoal safe priority 1: never ({avoided})\n"
        f"goal tour priority 2: reach {visits}\nset period = {period}"
    )
    controller, par = myospec.Controller(spec, seed=seed), sum(map(leg_time, legs))
    states, waiting = [np.array([*places[0], *rest], float)], list(places[1:])
    while waiting and len(states) * period < PATIENCE * par:
        x = states[-1]
        u = controller.step((len(states) - 1) * period, x)
        states.append(x + period * np.array(rates(x + period / 2 * np.array(rates(x, u)), u)))
        if np.linalg.norm(states[-1][:2] - waiting[0]) <= 0.5:
            waiting.pop(0)
    *limits, tour = myospec.check(spec, np.arange(len(states)) * period, np.array(states).T).values()
    return np.nan if not all(limit.met for limit in limits) else tour.time / par if tour.met else np.inf
