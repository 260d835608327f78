"""FMI 2 and 3 co-simulation FMUs, through FMPy."""

import math
import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from myospec.arrays import Floats
from myospec.errors import InputError, describe
from myospec.plants.protocol import SteppedAdapter, require

_REALS = ("Real", "Float64", "Float32")


class _Element(NamedTuple):
    """One number of a variable, which in FMI 3 may be an array."""

    variable: Any
    position: int
    size: int


def _limit(variable: Any, key: str, default: float) -> float:
    value = getattr(variable, key) or getattr(variable.declaredType, key, None)
    return default if value is None else float(value)


class FmuPlant(SteppedAdapter):
    holds_unused_inputs = True

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._fmpy, self._path, self.name = require("fmpy", "fmu"), path, path.stem
        try:
            model = self._model = self._fmpy.read_model_description(str(path), validate=False)
        except Exception as error:
            raise InputError(f"cannot read {path} as an FMU: {describe(error)}") from None
        if model.coSimulation is None or model.fmiVersion.startswith("1"):
            raise InputError(f"{path} is not an FMI 2 or 3 co-simulation FMU; export it as one")
        if self._fmpy.platform not in (platforms := self._fmpy.supported_platforms(str(path))):
            raise InputError(
                f"{path} has no binary for {self._fmpy.platform}, only for: {', '.join(platforms) or 'none'}"
            )
        self._elements: dict[str, _Element] = {}
        for variable in model.modelVariables:
            size = math.prod(getattr(variable, "shape", None) or ())
            for k in range(size if variable.type in _REALS else 0):
                self._elements[variable.name + f"[{k}]" * bool(variable.dimensions)] = _Element(variable, k, size)
        self._outputs, self.inputs = self._named("output"), self._named("input")
        self.states = self._outputs + self._named("local")
        self.constants = {name: self._declared_start(name) or 0.0 for name in self._named("parameter")}
        self._changed: dict[str, float] = {}
        self._read_bounds()
        self._slave: Any = None
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        internal = getattr(model.coSimulation, "fixedInternalStepSize", None)
        self.step_size = float(internal) if internal else None
        self._longest_step = float(getattr(model.defaultExperiment, "stepSize", None) or math.inf)

    def _named(self, causality: str) -> list[str]:
        return [name for name, element in self._elements.items() if element.variable.causality == causality]

    def _declared_start(self, name: str) -> float | None:
        variable, position, _ = self._elements[name]
        values = str(variable.start).split() if variable.start is not None else []
        return float(values[position % len(values)]) if values else None

    def _read_bounds(self) -> None:
        variables = [self._elements[name].variable for name in self.inputs]
        self.bounds = [(_limit(each, "min", -math.inf), _limit(each, "max", math.inf)) for each in variables]

    def by_position(self) -> list[list[str]]:
        return [self._outputs]

    def start_inputs(self) -> list[float | None]:
        return [self._declared_start(name) for name in self.inputs]

    def set_constants(self, values: Mapping[str, float]) -> None:
        super().set_constants(values)
        self._changed.update(values)

    def use(self, states: Sequence[str], inputs: Sequence[str]) -> None:
        self.states, self.inputs = list(states), list(inputs)
        self._read_bounds()

    def count_steps(self, dt: float) -> int:
        """At a longer step than its maker suggests, an FMU can diverge without a word."""
        return super().count_steps(dt) if self.step_size else max(1, math.ceil(dt / self._longest_step - 1e-6))

    def _all_of(self, element: _Element) -> list[float]:
        getter, reference = (
            getattr(self._slave, f"get{element.variable.type}"),
            [element.variable.valueReference],
        )
        return list(getter(reference, element.size) if element.size > 1 else getter(reference))

    def _get(self, name: str) -> float:
        return self._all_of(self._elements[name])[self._elements[name].position]

    def _set(self, name: str, value: float) -> None:
        element = self._elements[name]
        values = self._all_of(element) if element.size > 1 else [value]
        values[element.position] = value
        getattr(self._slave, f"set{element.variable.type}")([element.variable.valueReference], values)

    def reset(self, seed: int, start: Mapping[str, float]) -> Floats:
        self.close()
        self._folder, working = tempfile.TemporaryDirectory(ignore_cleanup_errors=True), os.getcwd()
        try:
            self._fmpy.extract(str(self._path), self._folder.name)
            slave = self._slave = self._fmpy.instantiate_fmu(self._folder.name, self._model, "CoSimulation")
        finally:
            os.chdir(working)  # FMPy changes it to load the binary
        if self._model.fmiVersion.startswith("2"):
            slave.setupExperiment(startTime=0.0)
        for name, value in {**self._changed, **start}.items():
            self._set(name, value)
        slave.enterInitializationMode()
        slave.exitInitializationMode()
        for name, value in start.items():
            if not math.isclose(self._get(name), value, rel_tol=1e-6, abs_tol=1e-12):
                raise InputError(
                    f"`{self.name}` ignores the start given for `{name}`; `--set` the parameter that it starts from"
                )
        return np.array([self._get(name) for name in self.states])

    def step_once(self, t: float, u: Floats, dt: float) -> Floats:
        for name, value in zip(self.inputs, u.tolist(), strict=True):
            self._set(name, value)
        outcome = self._slave.doStep(currentCommunicationPoint=t, communicationStepSize=dt)
        if isinstance(outcome, tuple) and outcome[1]:
            self.ended = "the FMU asked to terminate"
        return np.array([self._get(name) for name in self.states])

    def close(self) -> None:
        slave, self._slave = self._slave, None
        if slave is not None:
            slave.freeInstance()
        if self._folder is not None:
            self._folder.cleanup()
