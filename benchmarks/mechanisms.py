"""Seeded random mechanisms with hard nonlinearities: dry friction, play in gears, dead zones and valves with play."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import myospec

KINDS = ("friction", "backlash", "dead_zone", "valve", "gearbox")
SUBSTEPS = 10
RESTLESS = 0.002  # of an input's range in a sample, on average over the last quarter


class Mechanism(NamedTuple):
    text: str
    advance: Callable  # (state, input, seconds) to the next state
    size: int
    period: float
    par: float  # a rough best time


def _move(more_states, place, speed, width):
    return (
        f"state x in [{-1.5 * place}, {1.5 * place}]\nstate v in [{-1.5 * speed}, {1.5 * speed}]\n{more_states}"
        f"input u in [-1, 1]\ngoal limit priority 1: always (x <= {1.15 * place} and abs(v) <= {speed})\n"
        f"goal target priority 2: eventually always abs(x - {place}) <= {width * place}\n"
    )


def _friction(rng):
    """A mass that breaks away at more than its sliding friction, and may be on a spring."""
    push, drag, sliding = rng.uniform(3, 12), rng.uniform(0, 1), rng.uniform(0.05, 0.25)
    breakaway, spring = sliding * rng.uniform(1, 1.6), rng.choice([0, 0.25])

    def advance(z, u, dt):
        x, v = z
        force = u - spring * x
        if v == 0 and abs(force) <= breakaway:
            return z
        way = math.copysign(1, v or force)
        new = v + dt * (push * (force - way * sliding) - drag * v)
        new = new if new * way > 0 else 0.0
        return x + dt * (v + new) / 2, new

    speed = rng.uniform(0.8, 2)
    text = _move("", 1, speed, rng.uniform(0.01, 0.04))
    return Mechanism(text, advance, 2, rng.choice([0.01, 0.02]), 1 / speed + speed / push)


def _backlash(rng):
    """A motor drives a load through a springy shaft with play. The motor's own sensors may be missing."""
    push, play, stiffness, drag = rng.uniform(8, 20), rng.uniform(0.01, 0.05), rng.uniform(60, 250), rng.uniform(1, 3)

    def advance(z, u, dt):
        x, v, motor, spin = z
        twist = motor - x - min(max(motor - x, -play), play)
        torque = stiffness * twist + 2 * (spin - v) * (twist != 0)
        v, spin = v + dt * (torque - drag * v), spin + dt * (push * u - torque - drag * spin)
        return x + dt * v, v, motor + dt * spin, spin

    speed = rng.uniform(1, 2)
    motor = f"state motor in [-1.5, 1.5]\nstate spin in [{-2 * speed}, {2 * speed}]\n" * (rng.random() < 0.6)
    text = _move(motor, 1, speed, rng.uniform(0.02, 0.05))
    return Mechanism(text, advance, 4, rng.choice([0.01, 0.02]), 1 / speed + 2 * speed / push)


def _dead_zone(rng):
    """A servo whose drive ignores small inputs, more so on one side."""
    push, drag, load = rng.uniform(4, 12), rng.uniform(0.5, 4), rng.choice([0, 0.15])
    low, high = rng.uniform(0.05, 0.3, 2) * [-1, 1]

    def advance(z, u, dt):
        x, v = z
        v += dt * (push * (u - min(max(u, low), high) - load * x) - drag * v)
        return x + dt * v, v

    speed = rng.uniform(0.8, 1.6)
    text = _move("", 1, speed, rng.uniform(0.01, 0.04))
    return Mechanism(text, advance, 2, rng.choice([0.01, 0.02]), 1 / speed + speed / push)


def _valve(rng):
    """A process with two lags, behind a valve with play or a dead zone. Only its output is measured."""
    gain, lag, play, has_memory = rng.uniform(1.8, 4), rng.uniform(10, 40), rng.uniform(0.02, 0.1), rng.random() < 0.5
    minor = lag * rng.uniform(0.05, 0.4)

    def advance(z, u, dt):
        y, inner, stem = z
        stem = min(max(stem, u - play), u + play) if has_memory else u - min(max(u, -2 * play), 2 * play)
        return y + dt * (inner - y) / lag, inner + dt * (gain * stem - inner) / minor, stem

    text = (
        "state y in [-2, 2]\ninput u in [-1, 1]\ngoal limit priority 1: always y <= 1.3\n"
        "goal target priority 2: eventually always abs(y - 1) <= 0.05\n"
    )
    return Mechanism(text, advance, 3, 1.0, lag + minor)


def _rubbed(speed, push, sliding, dt):
    """The next speed under Stribeck friction, which is half as much again at rest."""
    friction = sliding * (1 + 0.5 * math.exp(-((speed / 0.05) ** 2)))
    free = speed + dt * push
    return free - min(max(free, -dt * friction), dt * friction)


def _gearbox(rng):
    """Play as in `backlash`, in a drive that the engine's model of one cannot fit exactly.

    The teeth stiffen as they are pressed, friction falls with speed, and the load may be an arm that is lifted.
    """
    push, play, stiffness, drag = rng.uniform(8, 20), rng.uniform(0.01, 0.05), rng.uniform(60, 250), rng.uniform(1, 3)
    inertia, slack, lag = 2 ** rng.uniform(-1, 1), play * rng.uniform(-1, 1), rng.uniform(0.005, 0.03)
    sliding, weight = push * rng.uniform(0, 0.04, 2), push * rng.choice([0, 0.1])

    def advance(z, u, dt):
        x, v, motor, spin, current = z
        strain = motor - x - min(max(motor - x, slack - play), slack + play)
        torque = math.sqrt(abs(strain) / 0.04) * (stiffness * strain + 2 * (spin - v))
        v = _rubbed(v, (torque - weight * math.sin(x)) / inertia - drag * v, sliding[0] / inertia, dt)
        spin = _rubbed(spin, push * current - torque - drag * spin, sliding[1], dt)
        return x + dt * v, v, motor + dt * spin, spin, current + dt * (u - current) / lag

    speed = rng.uniform(1, 2)
    motor = f"state motor in [-1.5, 1.5]\nstate spin in [{-2 * speed}, {2 * speed}]\n" * (rng.random() < 0.5)
    text = _move(motor, 1, speed, rng.uniform(0.02, 0.05))
    return Mechanism(text, advance, 5, rng.choice([0.01, 0.02]), 1 / speed + (1 + inertia) * speed / push)


def fly(kind, seed):
    """Returns the mechanism, its spec, the states, the inputs and the controller."""
    rng = np.random.default_rng([KINDS.index(kind), seed])
    mechanism = (_friction, _backlash, _dead_zone, _valve, _gearbox)[KINDS.index(kind)](rng)
    spec = myospec.loads(f"{mechanism.text}set period = {mechanism.period}")
    controller, z, states, inputs = myospec.Controller(spec, seed=seed), (0.0,) * mechanism.size, [], []
    for step in range(max(500, round(5 * mechanism.par / mechanism.period))):
        states.append(z[: len(spec.states)])
        inputs.append(float(controller.step(step * mechanism.period, states[-1])[0]))
        for _ in range(SUBSTEPS):
            z = mechanism.advance(z, inputs[-1], mechanism.period / SUBSTEPS)
    return mechanism, spec, np.array(states), np.array(inputs), controller


def outcome(job):
    """The time to settle over a rough best time; nan after a breach; inf if it missed, hunted or saw a false change."""
    mechanism, spec, states, inputs, controller = fly(*job)
    times = np.arange(len(states)) * mechanism.period
    limit, target = myospec.check(spec, times, states.T).values()
    if not limit.met:
        return np.nan
    hunts = np.abs(np.diff(inputs[-len(inputs) // 4 :])).mean() / 2 > RESTLESS
    is_mistaken = any(event.kind == "plant_changed" for event in controller.events)
    is_clean = target.met and target.time < 0.75 * times[-1] and not hunts and not is_mistaken
    return target.time / mechanism.par if is_clean else np.inf
