"""Binds a spec's signals to a rig's names for them, by `from` and `--bind`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from myospec.algebra.evaluation import Evaluator
from myospec.algebra.terms import variable
from myospec.language.model import CheckedSpec
from myospec.language.sources import explicit_sources, names_in, source_term

_WORDS = {"true": 1.0, "on": 1.0, "yes": 1.0, "false": 0.0, "off": 0.0, "no": 0.0}


def as_number(value: Any) -> float:
    """nan for whatever is no reading."""
    try:
        return float(_WORDS.get(value.strip().lower(), value) if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


class Sources:
    def __init__(self, spec: CheckedSpec, bind: Mapping[str, str]) -> None:
        signals = (*spec.states, *spec.inputs)
        self.of = {each.name: each.name for each in signals} | explicit_sources(signals, bind)
        self._states, self._inputs = ([each.name for each in kind] for kind in (spec.states, spec.inputs))
        self._bound = set(bind)

    def _source(self, name: str, readings: Mapping[str, Any]) -> str:
        """Readings may come under the spec's own names, whatever `from` says."""
        return name if name in readings and name not in self._bound else self.of[name]

    def keys_in(self, readings: Mapping[str, Any]) -> set[str]:
        """Those that the states are read from."""
        sources = [self._source(name, readings) for name in self._states]
        return {key for each in sources for key in ([each] if each in readings else names_in(each, readings))}

    def states(self, readings: Mapping[str, Any]) -> dict[str, Any]:
        """By the spec's names. A source may be an expression over the readings."""
        found = dict(readings)
        for name in self._states:
            if (source := self._source(name, readings)) in readings:
                found[name] = readings[source]
            elif (term := source_term(source, readings.keys())) is not None:
                keys = sorted(term.names("state"))
                values = np.array([as_number(readings[key]) for key in keys]).reshape(-1, 1)
                found[name] = Evaluator([term], [variable("state", key) for key in keys])(values)[0, 0]
        return found

    def applied(self, readings: Mapping[str, Any]) -> dict[str, Any] | None:
        """Any inputs that are among the readings."""
        sources = {name: self._source(name, readings) for name in self._inputs}
        return {name: readings[source] for name, source in sources.items() if source in readings} or None

    def renamed(self, applied: Any) -> Any:
        own = {self.of[name]: name for name in self._inputs} | {name: name for name in self._inputs}
        return {own.get(key, key): value for key, value in applied.items()} if isinstance(applied, dict) else applied
