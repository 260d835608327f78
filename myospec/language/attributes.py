"""Checks what follows the names in the declaration of a state or an input."""

import math
from collections.abc import Callable
from typing import Any

from myospec.language.diagnostics import Span, fault
from myospec.language.listed import written
from myospec.language.model import Signal
from myospec.language.parser import Syntax, span_of
from myospec.language.values import Value

MOST_VALUES = 256
_WORDS = {"range": "in", "values": "in", "source": "from"}
_ALLOWED = {
    "state": {"range", "values", "angle", "noise", "external", "source"},
    "input": {"range", "values", "start", "slew", "dwell", "safe", "source"},
    "plant": {"range", "values", "start", "angle"},
}
_INSTEAD = {
    ("state", "start"): "the plant file sets it, or `--start`",
    ("state", "slew"): "it is for an input; limit a state's rate with a goal: `always abs(x') <= 2`",
    ("state", "dwell"): "it is for an input with listed values",
    ("state", "safe"): "it is for an input; limit a state with an `always` goal",
    ("input", "external"): "what the controller cannot set is a state: `state x external`",
    **dict.fromkeys((("plant", key) for key in ("slew", "dwell", "safe", "external")), "move it to the spec"),
}


def noise(value: Value) -> float:
    if value.constant("`noise`") < 0:
        raise fault("noise cannot be negative", value.span, "it is a standard deviation")
    return float(value.term.data)


def _range(value: Value) -> tuple[float, float]:
    low, high = (end.constant("a range") for end in value.parts)
    if not 0 < high - low < math.inf:
        raise fault(f"the range from {low:g} to {high:g} is empty", value.span, "put the lower end first")
    return low, high


def _listed(values: list[Value], span: Span) -> tuple[float, ...]:
    found: set[float] = set()
    for value in values:
        if (number := value.constant("a listed value")) in found:
            raise fault(f"{number:g} is listed twice", value.span, "remove one")
        found.add(number)
    if not 2 <= len(found) <= MOST_VALUES:
        raise fault(f"a signal lists from 2 to {MOST_VALUES} values", span, "write `{0, 1}`, or a range: `[0, 1]`")
    return tuple(sorted(found))


def _read(key: str, values: list[Value], span: Span) -> Any:
    if key in ("angle", "external"):
        return True
    if key == "values":
        return _listed(values, span)
    if key in ("range", "noise"):
        return (_range if key == "range" else noise)(values[0])
    amount = values[0].constant(f"`{key}`")
    if key == "slew" and amount <= 0:
        raise fault("`slew` must be positive", values[0].span, "it is in units a second, up or down")
    if key == "dwell" and amount < 0:
        raise fault("`dwell` cannot be negative", values[0].span, "it is in seconds")
    return amount


def _require_consistent(signal: Signal, spans: dict[str, Span]) -> None:
    name, values = signal.name, signal.values
    if "dwell" in spans and not values:
        hint = f"list them, as in `input {name} in {{0, 1}}`, or limit its rate with `slew`"
        raise fault("`dwell` is for an input with listed values", spans["dwell"], hint)
    for key in ("slew", "noise", "angle") if values else ():
        if key in spans:
            hint = "use `dwell` to slow its switching" if key == "slew" else "remove it, or give a range"
            raise fault(f"a signal with listed values takes no `{key}`", spans[key], hint)
    if signal.kind != "input" or signal.range is None:
        return
    for key, value in (("start", signal.start), ("safe", signal.safe)):
        if value is not None and values and value not in values:
            raise fault(f"`{name}` is never {value:g}", spans[key], f"its values are {written(values)}")
        if value is not None and not signal.range[0] <= value <= signal.range[1]:
            fact = f"`{name}` starts" if key == "start" else f"the `safe` value of `{name}` is"
            raise fault(f"{fact} outside its bounds", signal.span, f"move `{key}` inside them")


def read_signal(name: str, span: Span, statement: Any, lower: Callable[[Syntax], Value], *, is_plant: bool) -> Signal:
    kind = str(statement.data)
    fields = dict[str, Any]()
    spans = dict[str, Span]()
    owner = "plant" if is_plant else kind
    for attribute in statement.children[1:]:
        key, at = str(attribute.data), span_of(span.source, attribute)
        word = _WORDS.get(key, key)
        if key not in _ALLOWED[owner]:
            message = f"a {'plant' if is_plant else 'spec'}'s {kind} takes no `{word}`"
            raise fault(message, at, _INSTEAD.get((owner, key), "remove it"))
        if word in spans:
            raise fault(f"`{word}` is given twice", at, "remove one")
        spans[word] = at
        if key == "source":
            fields[key] = attribute.children[0][1:-1]
        else:
            fields[key] = _read(key, list(map(lower, attribute.children)), at)
    if values := fields.get("values"):
        fields["range"] = values[0], values[-1]
    if kind == "input" and "range" not in fields and not is_plant:
        raise fault(f"the input `{name}` has no bounds", span, f"write `input {name} in [-1, 1]`")
    signal = Signal(name, span, kind=kind, **fields)
    _require_consistent(signal, spans)
    return signal
