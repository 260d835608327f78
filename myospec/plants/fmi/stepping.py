"""Moves an instance on in time: by its own solver in co-simulation, and by FMPy's CVode in model exchange."""

import math
from collections.abc import Callable
from typing import Any

from myospec.errors import PlantError
from myospec.plants.protocol import require

_DISCARD = 2  # the status of a step that was not completed
_LAST_SUCCESSFUL_TIME, _TERMINATED = 2, 3  # kinds of status, in FMI 2
_TOLERANCE = 1e-8
_MOST_EVENTS = 10_000  # in one step


class CoSimulation:
    def __init__(self, instance: Any) -> None:
        self._instance = instance

    def step(self, t: float, dt: float, write_inputs: Callable[[], None]) -> float | None:
        """Returns the time at which the FMU ended itself, or None."""
        write_inputs()
        try:
            outcome = self._instance.doStep(currentCommunicationPoint=t, communicationStepSize=dt)
        except Exception as error:
            if getattr(error, "status", None) != _DISCARD or not hasattr(self._instance, "getBooleanStatus"):
                raise
            if not self._instance.getBooleanStatus(_TERMINATED):
                raise PlantError(f"the FMU could not complete a step of {dt:g} s") from None
            return float(self._instance.getRealStatus(_LAST_SUCCESSFUL_TIME))
        return float(outcome[3]) if isinstance(outcome, tuple) and outcome[1] else None


class ModelExchange:
    """It takes over an instance that has just left initialisation, and so is in event mode."""

    def __init__(self, instance: Any, model: Any) -> None:
        self._instance = instance
        self._is_fmi2 = model.fmiVersion.startswith("2")
        self._next_event, self._has_ended = math.inf, False
        self._settle()
        if self._has_ended:
            raise PlantError("the FMU asked to terminate at its start")
        self._solver = require("fmpy.sundials", "fmu").CVodeSolver(
            nx=model.numberOfContinuousStates,
            nz=model.numberOfEventIndicators,
            get_x=instance.getContinuousStates,
            set_x=instance.setContinuousStates,
            get_dx=instance.getDerivatives if self._is_fmi2 else instance.getContinuousStateDerivatives,
            get_z=instance.getEventIndicators,
            get_nominals=instance.getNominalsOfContinuousStates,
            set_time=instance.setTime,
            input=require("fmpy.simulation", "fmu").Input(instance, model, None),
            startTime=0.0,
            relativeTolerance=_TOLERANCE,
            maxNumSteps=100_000,
        )

    def _settle(self) -> None:
        """Iterate an event, and go back to continuous time."""
        update = self._instance.newDiscreteStates if self._is_fmi2 else self._instance.updateDiscreteStates
        for _ in range(_MOST_EVENTS):
            is_unsettled, self._has_ended, _, _, is_timed, next_event = update()
            if self._has_ended:
                return
            if not is_unsettled:
                self._next_event = next_event if is_timed else math.inf
                self._instance.enterContinuousTimeMode()
                return
        raise PlantError("an event of the FMU does not settle")

    def _event(self, time: float, write_inputs: Callable[[], None] = lambda: None) -> None:
        self._instance.enterEventMode()
        write_inputs()
        self._settle()
        if not self._has_ended:
            self._solver.reset(time)

    def step(self, t: float, dt: float, write_inputs: Callable[[], None]) -> float | None:
        """Returns the time at which the FMU ended itself, or None."""
        end, rounding = t + dt, 1e-9 * dt + 1e-14 * t
        self._event(t, write_inputs)  # a held input jumps
        for _ in range(_MOST_EVENTS):
            if self._has_ended or t >= end - rounding:
                return t if self._has_ended else None
            stop = min(end, self._next_event)
            has_crossed, _, t = self._solver.step(t, stop) if stop > t + rounding else (False, None, max(t, stop))
            self._instance.setTime(t)
            wants_event, self._has_ended = self._instance.completedIntegratorStep()
            if not self._has_ended and (has_crossed or wants_event or t >= self._next_event - rounding):
                self._event(t)
        raise PlantError("the FMU switches without end")
