"""A user's own object with the Plant protocol."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

from myospec.arrays import Floats
from myospec.errors import InputError
from myospec.plants.protocol import UNBOUNDED, SteppedAdapter, as_vector, numeric


class ObjectPlant(SteppedAdapter):
    def __init__(self, name: str, plant: Any) -> None:
        super().__init__()
        self.name, self._plant = name, plant
        self.has_names = hasattr(plant, "states") and hasattr(plant, "inputs")
        self.states, self.inputs = ([str(each) for each in getattr(plant, kind, ())] for kind in ("states", "inputs"))
        self.step_size = getattr(plant, "dt", None)
        numbers = {
            key: getattr(plant, key) for key in (*vars(type(plant)), *getattr(plant, "__dict__", ())) if key[0] != "_"
        }
        self.constants = numeric({key: value for key, value in numbers.items() if key != "dt"})
        self._overridden: dict[str, float] = {}  # the object's own values, which it gets back
        self._read_bounds()

    def _read_bounds(self) -> None:
        given = getattr(self._plant, "bounds", None)
        self.bounds = [UNBOUNDED] * len(self.inputs) if given is None else [(low, high) for low, high in given]
        if self.inputs and len(self.bounds) != len(self.inputs):
            raise InputError(f"`{self.name}` has {len(self.bounds)} bounds for {len(self.inputs)} inputs")

    def set_constants(self, values: Mapping[str, float]) -> None:
        super().set_constants(values)
        for name, value in values.items():
            own = self._overridden.setdefault(name, getattr(self._plant, name))
            setattr(self._plant, name, int(value) if isinstance(own, Integral) and value == int(value) else value)

    def use(self, states: Sequence[str], inputs: Sequence[str]) -> None:
        if not self.has_names:
            self.states, self.inputs = list(states), list(inputs)
            self._read_bounds()

    def reset(self, seed: int, start: Mapping[str, float]) -> Floats:
        if start:
            raise InputError(f"`{self.name}` chooses its own start in `reset`; give it an attribute to `--set` instead")
        return as_vector(self._plant.reset(seed), len(self.states), f"`{self.name}.reset`")

    def step_once(self, t: float, u: Floats, dt: float) -> Floats:
        return as_vector(self._plant.step(t, u.copy(), dt), len(self.states), f"`{self.name}.step`")

    def close(self) -> None:
        for name, value in self._overridden.items():
            setattr(self._plant, name, value)
        getattr(self._plant, "close", lambda: None)()
