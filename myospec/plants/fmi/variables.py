"""An FMU's variables as plain numbers, whatever their type. In FMI 3 one may be an array."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

REALS = ("Real", "Float64", "Float32")
_NO_NUMBERS = ("String", "Binary", "Clock")


class Element(NamedTuple):
    """One number of a variable."""

    variable: Any
    position: int
    size: int

    def attribute(self, key: str) -> Any:
        own = getattr(self.variable, key, None)
        return getattr(self.variable.declaredType, key, None) if own is None else own

    @property
    def is_real(self) -> bool:
        return self.variable.type in REALS

    @property
    def bounds(self) -> tuple[float, float]:
        if self.variable.type == "Boolean":
            return 0.0, 1.0
        low, high = self.attribute("min"), self.attribute("max")
        return -math.inf if low is None else float(low), math.inf if high is None else float(high)

    @property
    def declared_start(self) -> float | None:
        if not (words := str(self.variable.start).lower().split() if self.variable.start is not None else []):
            return None
        word = words[self.position % len(words)]
        return float({"true": "1", "false": "0"}.get(word, word))


def elements_of(model: Any) -> dict[str, Element]:
    found = {}
    for variable in model.modelVariables:
        size = math.prod(getattr(variable, "shape", None) or ())
        for k in range(size * (variable.type not in _NO_NUMBERS)):
            found[variable.name + f"[{k}]" * bool(variable.dimensions)] = Element(variable, k, size)
    return found


class Access:
    """Reads and writes an instance. The standard forbids a read straight after a write, so a write reads nothing."""

    def __init__(self, instance: Any, elements: Mapping[str, Element], *, is_fmi2: bool) -> None:
        self._instance, self._elements = instance, elements
        self._enumeration = "Integer" if is_fmi2 else "Int64"
        self._written: dict[str, list[float]] = {}  # an array is written whole

    def _call(self, verb: str, variable: Any, *arguments: Any) -> Any:
        kind = self._enumeration if variable.type == "Enumeration" else variable.type
        return getattr(self._instance, verb + kind)([variable.valueReference], *arguments)

    def read(self, name: str) -> float:
        variable, position, size = self._elements[name]
        return float(self._call("get", variable, *[size] * (size > 1))[position])

    def write(self, name: str, value: float) -> None:
        element = self._elements[name]
        if (variable := element.variable).name not in self._written:
            starts = (element._replace(position=k).declared_start for k in range(element.size))
            self._written[variable.name] = [start or 0.0 for start in starts]
        values = self._written[variable.name]
        values[element.position] = value
        self._call("set", variable, values if element.is_real else [round(each) for each in values])
