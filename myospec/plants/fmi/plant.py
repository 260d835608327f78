"""An FMI 2 or 3 FMU as a plant."""

import contextlib
import math
import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from myospec.arrays import Floats
from myospec.errors import InputError, PlantError, describe
from myospec.plants.fmi.stepping import CoSimulation, ModelExchange
from myospec.plants.fmi.variables import Access, elements_of
from myospec.plants.protocol import SteppedAdapter, require


def _read_description(path: Path) -> Any:
    fmpy = require("fmpy", "fmu")
    try:
        model = fmpy.read_model_description(str(path), validate=False)
    except Exception as error:
        raise InputError(f"cannot read {path} as an FMU: {describe(error)}") from None
    if (model.coSimulation is None and model.modelExchange is None) or model.fmiVersion.startswith("1"):
        raise InputError(f"{path} is not an FMI 2 or 3 FMU for co-simulation or model exchange; export it as one")
    if fmpy.platform not in (platforms := fmpy.supported_platforms(str(path))):
        raise InputError(f"{path} has no binary for {fmpy.platform}, only for: {', '.join(platforms) or 'none'}")
    return model


class FmuPlant(SteppedAdapter):
    holds_unused_inputs = True

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self.name = path.stem
        self._model = _read_description(path)
        self._elements = elements_of(self._model)
        self._outputs = self._named("output")
        self.use(self._outputs + self._named("local"), self._named("input"))
        self.constants = {name: self._elements[name].declared_start or 0.0 for name in self._named("parameter")}
        self.units = {name: unit for name, element in self._elements.items() if (unit := element.attribute("unit"))}
        self._changed: dict[str, float] = {}
        self._instance: Any = None
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._is_running = False
        self._read_steps()

    def _read_steps(self) -> None:
        own_solver = self._model.coSimulation
        suggested = getattr(self._model.defaultExperiment, "stepSize", None)
        self._needs_equal_steps = own_solver is not None and not own_solver.canHandleVariableCommunicationStepSize
        fixed = getattr(own_solver, "fixedInternalStepSize", None) or (self._needs_equal_steps and suggested)
        self.step_size = float(fixed) if fixed else None
        self._longest_step = float(suggested) if suggested and own_solver else math.inf

    def _named(self, causality: str) -> list[str]:
        return [name for name, element in self._elements.items() if element.variable.causality == causality]

    def _reals_first(self, names: list[str]) -> list[list[str]]:
        return [[name for name in names if self._elements[name].is_real], names]

    def by_position(self) -> list[list[str]]:
        return self._reals_first(self._outputs)

    def inputs_by_position(self) -> list[list[str]]:
        return self._reals_first(self.inputs)

    def start_inputs(self) -> list[float | None]:
        return [self._elements[name].declared_start for name in self.inputs]

    def _require_allowed(self, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            low, high = self._elements[name].bounds
            if not low <= value <= high:
                raise InputError(f"`{name}` of `{self.name}` must be in [{low:g}, {high:g}], not {value:g}")
            if not self._elements[name].is_real and value != round(value):
                raise InputError(f"`{name}` of `{self.name}` must be a whole number, not {value:g}")

    def set_constants(self, values: Mapping[str, float]) -> None:
        super().set_constants(values)
        self._require_allowed(values)
        self._changed.update(values)

    def use(self, states: Sequence[str], inputs: Sequence[str]) -> None:
        self.states, self.inputs = list(states), list(inputs)
        self.bounds = [self._elements[name].bounds for name in inputs]

    def count_steps(self, dt: float) -> int:
        """At a longer step than its maker suggests, an FMU can diverge without a word."""
        return super().count_steps(dt) if self.step_size else max(1, math.ceil(dt / self._longest_step - 1e-6))

    def _instantiate(self) -> None:
        fmpy, working = require("fmpy", "fmu"), os.getcwd()
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        try:
            fmpy.extract(str(self._path), self._folder.name)
            kind = "CoSimulation" if self._model.coSimulation else "ModelExchange"
            self._instance = fmpy.instantiate_fmu(self._folder.name, self._model, kind)
        finally:
            os.chdir(working)  # FMPy changes it to load the binary

    def reset(self, seed: int, start: Mapping[str, float]) -> Floats:
        self._require_allowed(start)
        self.close()
        self._instantiate()
        instance = self._instance
        is_fmi2 = self._model.fmiVersion.startswith("2")
        access = self._access = Access(instance, self._elements, is_fmi2=is_fmi2)
        if is_fmi2:
            instance.setupExperiment(startTime=0.0)
        for name, value in {**self._changed, **start}.items():
            access.write(name, value)
        instance.enterInitializationMode()
        for name, signal in self.drivers.items():
            if signal.start is not None:
                access.write(name, signal.start)
        instance.exitInitializationMode()
        self._stepper = CoSimulation(instance) if self._model.coSimulation else ModelExchange(instance, self._model)
        self._is_running, self._last_step, self.ended = True, self.step_size, None
        for name, value in start.items():
            if not math.isclose(access.read(name), value, rel_tol=1e-6, abs_tol=1e-12):
                raise InputError(
                    f"`{self.name}` ignores the start given for `{name}`; `--set` the parameter that it starts from"
                )
        return np.array([access.read(name) for name in self.states])

    def step_once(self, t: float, u: Floats, dt: float) -> Floats:
        def write_inputs() -> None:
            for name, value in zip(self.inputs, u.tolist(), strict=True):
                self._access.write(name, value)

        if self._needs_equal_steps:
            if not math.isclose(dt, self._last_step or dt, rel_tol=1e-4):
                raise PlantError("the FMU takes only equal steps, which `probe` does not give")
            dt = self._last_step = self._last_step or dt
        self._is_running = False  # after an error, the standard forbids `terminate`
        ended_at = self._stepper.step(t, dt, write_inputs)
        self._is_running = True
        if ended_at is not None:
            self.ended = "the FMU asked to terminate"
            self.ended_at = ended_at if t <= ended_at <= t + dt else None
        return np.array([self._access.read(name) for name in self.states])

    def close(self) -> None:
        instance, self._instance = self._instance, None
        if instance is not None:
            with contextlib.suppress(Exception):
                if self._is_running:
                    instance.terminate()
            instance.freeInstance()
        self._is_running = False
        if self._folder is not None:
            self._folder.cleanup()
