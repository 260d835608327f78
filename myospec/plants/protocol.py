"""What a plant must offer, and the base of the adapters that make other things offer it."""

import importlib
import math
import numbers
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from myospec.arrays import Floats
from myospec.errors import InputError, PlantError, advice
from myospec.language.model import Signal

UNBOUNDED = (-math.inf, math.inf)


@runtime_checkable
class Plant(Protocol):
    """Any object with these two methods can be simulated.

    It may also have `states` and `inputs` (names; otherwise the spec's, in order), `bounds` (a
    `(low, high)` for each input), `dt` (its own fixed step in seconds) and `close()`.
    """

    def reset(self, seed: int) -> ArrayLike:
        """Go to the start, and return the states."""

    def step(self, t: float, u: Floats, dt: float) -> ArrayLike:
        """Hold the inputs `u` from time `t` for `dt` seconds, and return the states."""


class Adapter:
    """A plant as the simulator drives it."""

    name: str
    states: list[str]
    inputs: list[str]
    bounds: list[tuple[float, float]]
    step_size: float | None = None  # the period must be a multiple of this
    has_names = True  # otherwise it takes the spec's
    holds_unused_inputs = False
    ended: str | None = None  # why the plant cannot go on after its latest step,
    ended_at: float | None = None  # and when, if that was before the step's end

    def __init__(self) -> None:
        self.constants: dict[str, float] = {}
        self.units: dict[str, str] = {}  # of the signals whose unit is known
        self.drivers: dict[str, Signal] = {}  # the spec's input for each of its own, once they are bound
        self.notes: list[str] = []
        self.on_offer: list[str] = []  # further signals that a spec may measure
        self.path: Floats = np.zeros((0, 0))  # the last step's rows of [time, states, rates or nan]

    def by_position(self) -> list[list[str]]:
        """The lists of states that a spec may be bound to in order."""
        return [self.states]

    def inputs_by_position(self) -> list[list[str]]:
        return [self.inputs]

    def first_inputs(self) -> Floats:
        """As they are at hand-over."""
        return np.array([self.drivers[name].initial if self.drivers else 0.0 for name in self.inputs])

    def with_input(self, t: float, u: Floats) -> Floats | None:
        """The signals once the inputs are `u`, for a discrete plant whose outputs follow its inputs at once."""
        return None

    def offer(self, source: str, *, is_input: bool) -> None:
        """A chance to add the signals that a name or an expression asks for, where there are too many to list."""

    def start_inputs(self) -> list[float | None]:
        """Each input's value at the start, where the plant has one. Valid after `reset`."""
        return [None] * len(self.inputs)

    def set_constants(self, values: Mapping[str, float]) -> None:
        for name in values:
            if name not in self.constants:
                raise InputError(f"the plant `{self.name}` has no constant `{name}`: {advice(name, self.constants)}")
        self.constants.update(values)

    def use(self, states: Sequence[str], inputs: Sequence[str]) -> None:
        """Narrow the signals to those that the spec needs, if that saves work."""

    def reset(self, seed: int, start: Mapping[str, float]) -> Floats:
        raise NotImplementedError

    def step(self, t: float, u: Floats, dt: float) -> Floats:
        raise NotImplementedError

    def rates(self, t: float, x: Floats, u: Floats) -> Floats | None:
        """The true rates, for an audit, where the plant can give them."""
        return None

    def close(self) -> None:
        """Free whatever the plant holds."""


class SteppedAdapter(Adapter):
    """A plant that moves in steps of its own, and has no state between them."""

    def step_once(self, t: float, u: Floats, dt: float) -> Floats:
        raise NotImplementedError

    def count_steps(self, dt: float) -> int:
        return round(dt / self.step_size) if self.step_size else 1

    def step(self, t: float, u: Floats, dt: float) -> Floats:
        count, size = self.count_steps(dt), len(self.states)
        self.path = np.full((count, 1 + 2 * size), np.nan)
        for k in range(count):
            state = self.step_once(t + k * dt / count, u, dt / count)
            self.path[k, 0] = t + (k + 1) * dt / count
            self.path[k, 1 : 1 + size] = state
            if self.ended:
                self.path = self.path[: k + 1]
                self.path[k, 0] = self.path[k, 0] if self.ended_at is None else self.ended_at
                break
        return state


def numeric(values: Mapping[str, object]) -> dict[str, float]:
    """Those that can be set to another number. A whole one stays an int."""
    reals = {key: value for key, value in values.items() if isinstance(value, numbers.Real)}
    return {
        key: int(value) if isinstance(value, numbers.Integral) else float(value)
        for key, value in reals.items()
        if not isinstance(value, bool)
    }


def as_vector(values: object, size: int | None, what: str) -> Floats:
    try:
        vector = np.array(values, float).ravel()
    except (TypeError, ValueError):
        vector = None
    if vector is None or values is None:
        raise PlantError(f"{what} returned {values!r:.60}, not numbers")
    if size is not None and len(vector) != size:
        raise PlantError(f"{what} returned {len(vector)} values for {size} states")
    return vector


def require(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise missing_extra(module, extra) from None


def missing_extra(module: str, extra: str) -> InputError:
    packages = {
        "gym": "gymnasium",
        "mujoco": '"gymnasium[mujoco]"',
        "fmu": "fmpy",
        "serial": "pyserial",
        "mqtt": "paho-mqtt",
        "opcua": "asyncua",
        "dask": '"dask[distributed]"',
    }
    return InputError(
        f"this needs {module}, which is not installed. Run: pip install {packages.get(extra, extra)}"
        f'  (or, in a clone of myospec: pip install ".[{extra}]")'
    )
