"""Seeded random plants, each with a task that a controller given the model achieves."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

import myospec

KINDS = ("plain", "noisy", "unranged", "lagging", "delayed", "hidden", "changing", "rig", "coupled", "coarse")
STABLE_KINDS = ("delayed", "hidden", "rig", "coupled", "coarse")
REFERENCE_STEPS = 600


@dataclass
class Case:
    """A discrete-time plant in natural units, where a period is 1 and inputs lie in [-1, 1]."""

    a: np.ndarray
    b: np.ndarray
    bend: np.ndarray  # weights of the nonlinear terms
    mix: np.ndarray
    measured: int
    start: np.ndarray
    delay: np.ndarray | int = 0  # of each input
    lateness: np.ndarray | int = 0  # of each sensor
    refresh: int = 1  # samples for which the sensors repeat a reading
    change: tuple | None = None  # the step, and each input's gain from then on
    noise: np.ndarray | float = 0.0
    quantum: np.ndarray | float = 0.0
    text: str = ""
    steps: int = 0
    period: float = 1.0
    state_map: tuple = ()
    input_map: tuple = ()

    def advance(self, x, w, step):
        if self.change and step >= self.change[0]:
            w = w * self.change[1]
        s = self.mix @ x
        return (
            self.a @ x
            + self.b @ (w * (1 + 0.2 * self.bend.any() * np.sin(s[0])))
            + self.bend @ (np.sin(s) - s * np.exp(-s * s))
        )


def _dynamics(rng, n, m, unstable):
    """Continuous-time modes with time constants from 8 to 120 periods, mixed or in a chain."""
    blocks = []
    while sum(map(len, blocks)) < n:
        speed = np.exp(rng.uniform(np.log(1 / 120), np.log(1 / 8)))
        if n - sum(map(len, blocks)) >= 2 and rng.random() < 0.5:
            damping = rng.uniform(0.05, 0.8)
            blocks.append(speed * np.array([[-damping, 1], [-1, -damping]]))
        else:
            blocks.append(np.array([[-speed * (rng.random() > 0.2)]]))
    if unstable:
        blocks[0] = blocks[0] + np.eye(len(blocks[0])) * (rng.uniform(0.003, 0.03) - blocks[0][0, 0])
    a, b = (
        linalg.block_diag(*blocks),
        rng.normal(size=(n, m)) * np.exp(rng.uniform(np.log(0.02), np.log(0.15))),
    )
    if rng.random() < 0.5:
        basis = linalg.qr(rng.normal(size=(n, n)))[0] @ np.diag(rng.uniform(0.6, 1.6, n))
        return basis @ a @ np.linalg.inv(basis), b
    driven = min(n - 1, max(m, (n + 1) // 2))  # the others move only through these
    b[: n - driven] = 0
    a[: n - driven, n - driven :] += rng.normal(size=(n - driven, driven)) * 0.04
    return a, b


def _plant(rng, kind):
    n = int(rng.integers(2, 9))
    m = int(rng.integers(1, min(3, n) + 1))
    a, b = _dynamics(rng, n, m, unstable=kind not in STABLE_KINDS and rng.random() < 0.35)
    if kind in ("lagging", "rig"):
        rates = 1 / rng.uniform(2, 20, m)
        a, b = (
            np.block([[a, b], [np.zeros((m, n)), -np.diag(rates)]]),
            np.vstack([np.zeros((n, m)), np.diag(rates)]),
        )
    size = len(a)
    held = linalg.expm(np.block([[a, b], [np.zeros((m, size + m))]]))[:size]
    bend = np.zeros((size, size))
    if rng.random() < 0.5:
        bend[:n] = rng.normal(size=(n, size)) * 0.15 * np.abs(a[:n]).max(axis=1, keepdims=True) / np.sqrt(size)
    measured = max(m, n - int(rng.integers(1, 3)), 1) if kind == "hidden" else n
    start = np.concatenate([rng.normal(size=n) * 0.03, np.zeros(size - n)])
    delay = int(rng.integers(2, 21)) if kind == "delayed" else 0
    return Case(
        held[:, :size],
        held[:, size:],
        bend,
        rng.normal(size=(size, size)) / np.sqrt(size),
        measured,
        start,
        delay,
    )


def _reference(case, rng, steered):
    """Fly to a random steady state by LQR with integral action, given the model and the whole state."""
    size, m = case.b.shape
    steady = linalg.null_space(np.hstack([case.a - np.eye(size), case.b]))
    goal = steady @ rng.normal(size=steady.shape[1])
    goal *= min(rng.uniform(0.5, 2) / np.abs(goal[steered]).max(), 0.4 / (np.abs(goal[size:]).max() + 1e-9))
    pick = np.eye(size)[steered]
    a = np.block([[case.a, np.zeros((size, len(steered)))], [pick, np.eye(len(steered))]])
    b = np.vstack([case.b, np.zeros((len(steered), m))])
    weights = np.diag([*(0.05 + pick.sum(axis=0)), *[1e-4] * len(steered)])
    cost = linalg.solve_discrete_are(a, b, weights, 4 * np.eye(m))
    gain = np.linalg.solve(4 * np.eye(m) + b.T @ cost @ b, b.T @ cost @ a)
    x, total, path = case.start, np.zeros(len(steered)), []
    for step in range(REFERENCE_STEPS):
        w = np.clip(goal[size:] - gain @ np.concatenate([x - goal[:size], total]), -1, 1)
        total = total + pick @ (x - goal[:size]) * (np.abs(w).max() < 1)
        x = case.advance(x, w, step)
        path.append(x)
    return goal[:size], np.array(path)


def _task(rng, kind):
    case = _plant(rng, kind)
    n, m = case.measured, case.b.shape[1]
    if kind == "coupled":
        case.delay, case.lateness = rng.integers(0, 21, m), rng.integers(0, 11, n)
    steered = sorted(rng.choice(n, int(rng.integers(1, m + 1)), replace=False).tolist())
    goal, path = _reference(case, rng, steered)
    travel = np.abs(goal[steered]).max()
    width = travel * rng.uniform(0.05, 0.15)
    outside = np.flatnonzero(np.abs(path[:, steered] - goal[steered]).max(axis=1) > width)
    if not (travel > 0.3 and np.abs(path).max() < 6 and len(outside) and outside[-1] < REFERENCE_STEPS / 2):
        return None
    half = np.maximum(np.abs(path[:, :n]).max(axis=0), 0.3) * rng.uniform(1.5, 3, n)
    unit, origin = 10 ** rng.uniform(-3, 3, n), rng.normal(size=n) * half * (rng.random(n) < 0.3)
    reach, middle = 10 ** rng.uniform(-3, 3, m), rng.random(m) < 0.3  # some bounds are one-sided
    case.state_map, case.input_map = (unit, origin), (reach, middle * 1.0)
    case.period, case.steps = float(10 ** rng.uniform(-3, 1)), 400 + 3 * int(outside[-1]) + 10 * np.max(case.delay)
    case.noise = half * 10 ** rng.uniform(-4, -2.5) * (kind in ("noisy", "rig"))
    case.quantum = 3 * case.noise * (kind == "rig")
    if kind == "coarse":
        case.quantum, case.refresh = half * 10 ** rng.uniform(-3, -2), int(rng.integers(1, 5))
    if kind == "changing":
        gains = np.ones(m)
        gains[rng.integers(m)] = rng.choice([-1.0, -0.7, 0.6])
        case.change = (int(rng.integers(60, 200)), gains)
        case.steps += case.change[0]

    def band(i, low, high):
        return f"[{(low + origin[i]) * unit[i]:.17g}, {(high + origin[i]) * unit[i]:.17g}]"

    declared = kind in ("noisy", "rig") and rng.random() < 0.5
    lines = [
        f"state x{i}"
        + f" in {band(i, -half[i], half[i])}" * (kind != "unranged")
        + f" noise {case.noise[i] * unit[i]:.6g}" * declared
        for i in range(n)
    ]
    lines += [
        f"input u{j} in [{(middle[j] - 1.0) * reach[j]:.17g}, {(middle[j] + 1.0) * reach[j]:.17g}]" for j in range(m)
    ]
    for i in rng.choice(n, min(n, 2), replace=False):
        low, high = min(path[:, i].min(), 0), max(path[:, i].max(), 0)
        spare = 0.25 * np.ptp(path[:, i]) + 0.15 * half[i]
        lines.append(f"goal limit{i} priority 1: always x{i} in {band(i, low - spare, high + spare)}")
    target = " and ".join(f"x{i} in {band(i, goal[i] - width, goal[i] + width)}" for i in steered)
    case.text = "\n".join(
        [*lines, f"goal target priority 2: eventually always ({target})", f"set period = {case.period!r}"]
    )
    return case


def make_case(kind, seed):
    rng = np.random.default_rng([KINDS.index(kind), seed])
    while True:
        try:
            with np.errstate(all="ignore"):
                case = _task(rng, kind)
        except (np.linalg.LinAlgError, ValueError):  # the draw cannot be steered
            continue
        if case:
            return case


def fly(case, seed):
    """Returns the spec, the times, the true states and the controller."""
    spec = myospec.loads(case.text)
    controller, rng = myospec.Controller(spec, seed=seed), np.random.default_rng(seed)
    (unit, origin), (reach, middle) = case.state_map, case.input_map
    x, states, applied = case.start, np.zeros((case.steps, case.measured)), np.zeros((case.steps, len(reach)))
    for step in range(case.steps):
        states[step] = x[: case.measured] + origin
        if np.abs(x).max() > 1e3:
            break
        read_at = np.maximum(step - step % case.refresh - case.lateness, 0)
        seen = states[read_at, np.arange(case.measured)] + case.noise * rng.standard_normal(case.measured)
        if np.any(case.quantum):
            seen = np.round(seen / case.quantum) * case.quantum
        applied[step] = controller.step(step * case.period, seen * unit) / reach - middle
        x = case.advance(x, applied[step - case.delay, np.arange(len(reach))] * (step >= case.delay), step)
    return spec, np.arange(step + 1) * case.period, (states[: step + 1] * unit).T, controller


def outcome(job):
    """The share of the run taken to settle; inf if that is over nine tenths, and nan after a breach."""
    kind, seed = job
    spec, times, states, _ = fly(make_case(kind, seed), seed)
    *limits, target = myospec.check(spec, times, states).values()
    if not all(limit.met for limit in limits):
        return np.nan
    return target.time / times[-1] if target.met and target.time <= 0.9 * times[-1] else np.inf
