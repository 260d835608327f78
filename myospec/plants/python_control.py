"""Systems from python-control or SciPy, continuous or discrete. Their signals are their states and their outputs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from myospec.arrays import Floats
from myospec.errors import InputError, listing
from myospec.plants.ode import OdePlant
from myospec.plants.protocol import UNBOUNDED, Adapter, SteppedAdapter, numeric, require

_NEWTON_STEPS = 20


class _System(Adapter):
    def describe(self, name: str, system: Any) -> None:
        self.name = name
        self._system = system
        self._outputs = list(system.output_labels)
        self._own = [f"state.{label}" if label in self._outputs else label for label in system.state_labels]
        self.states = self._own + self._outputs
        self.inputs = list(system.input_labels)
        self.bounds = [UNBOUNDED] * system.ninputs
        self.constants = numeric(system.params)

    def by_position(self) -> list[list[str]]:
        return [self._outputs, self._own]

    def _call(self, method: Any, t: float, x: Floats, u: Floats) -> Floats:
        return np.ravel(method(t, x, u, self.constants or None)).astype(float)

    def observe(self, t: float, x: Floats, u: Floats) -> Floats:
        return np.concatenate([x, self._call(self._system.output, t, x, u)])

    def _first_state(self, start: Mapping[str, float]) -> Floats:
        """Outputs are started by the least change of the states that have not been given a start."""
        state = np.array([start.get(name, 0.0) for name in self._own])
        rows = [self.states.index(name) for name in start]
        wanted = np.array(list(start.values()))
        free = np.eye(len(state))[[name not in start for name in self._own]]

        def miss(at: Floats) -> Floats:
            return np.asarray(self.observe(0.0, at, self.first_inputs())[rows] - wanted)

        for _ in range(_NEWTON_STEPS):
            if np.allclose(missed := miss(state), 0, atol=1e-10 * np.abs(wanted).max(initial=0)):
                return state
            nudge = 1e-6 * max(np.abs(state).max(), np.abs(wanted).max(), np.abs(missed).max())
            slopes = np.array([(miss(state + nudge * axis) - missed) / nudge for axis in free])
            state = state - np.linalg.lstsq(slopes.reshape(-1, len(rows)).T, missed)[0] @ free
        raise InputError(f"no state of `{self.name}` was found that gives this start to {listing(start)}")


class _Continuous(_System, OdePlant):
    def __init__(self, name: str, system: Any) -> None:
        OdePlant.__init__(self, name, lambda t, x, u: self._call(system.dynamics, t, x, u))
        self.order = system.nstates

    def reset(self, seed: int, start: Mapping[str, float]) -> Floats:
        return OdePlant.reset(self, seed, dict(zip(self._own, self._first_state(start).tolist(), strict=True)))


class _Discrete(_System, SteppedAdapter):
    def __init__(self, system: Any) -> None:
        super().__init__()
        self.step_size = None if system.dt is True else float(system.dt)

    def reset(self, seed: int, start: Mapping[str, float]) -> Floats:
        self._x = self._first_state(start)
        return self.observe(0.0, self._x, self.first_inputs())

    def with_input(self, t: float, u: Floats) -> Floats:
        return self.observe(t, self._x, u)

    def step_once(self, t: float, u: Floats, dt: float) -> Floats:
        self._x = self._call(self._system.dynamics, t, self._x, u)
        return self.observe(t + dt, self._x, u)


class _Matrices:
    """A system from `scipy.signal`, with python-control's interface and labels."""

    def __init__(self, system: Any) -> None:
        self._matrices = system.to_ss()
        self.dt = system.dt
        self.params = dict[str, float]()
        self.nstates, self.ninputs = self._matrices.B.shape
        self.state_labels = [f"x[{k}]" for k in range(self.nstates)]
        self.input_labels = [f"u[{k}]" for k in range(self.ninputs)]
        self.output_labels = [f"y[{k}]" for k in range(len(self._matrices.C))]

    def dynamics(self, t: float, x: Floats, u: Floats, params: object) -> Any:
        return self._matrices.A @ x + self._matrices.B @ u

    def output(self, t: float, x: Floats, u: Floats, params: object) -> Any:
        return self._matrices.C @ x + self._matrices.D @ u


def _adapt(name: str, system: Any) -> Adapter:
    if not getattr(system, "nstates", 0) or not system.ninputs:
        raise InputError(f"the system `{name}` needs at least one state and one input")
    plant = _Discrete(system) if system.dt else _Continuous(name, system)
    plant.describe(name, system)
    return plant


def from_control(name: str, system: Any) -> Adapter:
    control = require("control", "control")
    return _adapt(name, control.ss(system) if isinstance(system, control.TransferFunction) else system)


def from_scipy(name: str, system: Any) -> Adapter:
    return _adapt(name, _Matrices(system))
