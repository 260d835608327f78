"""Systems from python-control, continuous or discrete. Their signals are their states and their outputs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from myospec.arrays import Floats
from myospec.errors import InputError
from myospec.plants.ode import OdePlant
from myospec.plants.protocol import UNBOUNDED, Adapter, SteppedAdapter, require


class _System(Adapter):
    def describe(self, name: str, system: Any, outputs_first: bool) -> None:
        self.name, self._system, self._outputs_first = name, system, outputs_first
        self._own = list(system.state_labels)
        self._extra = [k for k, label in enumerate(system.output_labels) if label not in self._own]
        self.states = self._own + [system.output_labels[k] for k in self._extra]
        self.inputs, self.bounds = list(system.input_labels), [UNBOUNDED] * system.ninputs
        self.constants = {key: value for key, value in system.params.items() if type(value) in (int, float)}

    def by_position(self) -> list[list[str]]:
        lists = [self._own, list(self._system.output_labels)]
        return lists[::-1] if self._outputs_first else lists

    def _call(self, method: Any, t: float, x: Floats, u: Floats) -> Floats:
        return np.ravel(method(t, x, u, self.constants or None)).astype(float)

    def observe(self, t: float, x: Floats, u: Floats) -> Floats:
        return np.concatenate([x, self._call(self._system.output, t, x, u)[self._extra]]) if self._extra else x

    def _check_start(self, start: Mapping[str, float]) -> None:
        for name in start.keys() - set(self._own):
            raise InputError(f"`{name}` is an output of `{self.name}`; only its states can be given a start")


class _Continuous(_System, OdePlant):
    def __init__(self, name: str, system: Any) -> None:
        OdePlant.__init__(self, name, lambda t, x, u: self._call(system.dynamics, t, x, u))
        self.order = system.nstates

    def reset(self, seed: int, start: Mapping[str, float]) -> Floats:
        self._check_start(start)
        return OdePlant.reset(self, seed, start)


class _Discrete(_System, SteppedAdapter):
    def __init__(self, system: Any) -> None:
        super().__init__()
        self.step_size = None if system.dt is True else float(system.dt)

    def reset(self, seed: int, start: Mapping[str, float]) -> Floats:
        self._check_start(start)
        self._x = np.array([start.get(name, 0.0) for name in self._own])
        return self.observe(0.0, self._x, np.zeros(len(self.inputs)))

    def step_once(self, t: float, u: Floats, dt: float) -> Floats:
        self._x = self._call(self._system.dynamics, t, self._x, u)
        return self.observe(t + dt, self._x, u)


def adapt(name: str, system: Any) -> Adapter:
    control = require("control", "control")
    is_transfer = isinstance(system, control.TransferFunction)
    if is_transfer:
        system = control.ss(system)
    if not getattr(system, "nstates", 0) or not system.ninputs:
        raise InputError(f"the system `{name}` needs at least one state and one input")
    plant = _Discrete(system) if system.isdtime(strict=True) else _Continuous(name, system)
    plant.describe(name, system, outputs_first=is_transfer)  # a transfer function's states mean nothing
    return plant
