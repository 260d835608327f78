"""Decides which of a log's columns give the time, and each of a spec's states."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from myospec.algebra.terms import Term, variable
from myospec.errors import InputError, listing, suggestion
from myospec.language.model import CheckedSpec, Signal
from myospec.language.sources import explicit_sources, names_in, source_term
from myospec.traces import times
from myospec.traces.headings import Heading, matches

_MOST_LISTED = 30
_JSBSIM = "/fdm/jsbsim/"  # begins each property in its logs
# The long form has one signal to a row.
_SIGNAL_NAMES = (
    "entity_id", "signal", "_field", "variable", "tag", "tagname", "name", "topic", "metric", "channel", "sensor",
    "parameter", "key",
)  # fmt: skip
_VALUE_NAMES = ("value", "state", "reading", "val")


class Reading(NamedTuple):
    """How one state is read."""

    term: Term
    columns: dict[str, int]  # for each name in the term


def _missing(what: str, name: str, header: Sequence[Heading], remedy: str) -> InputError:
    found = [column.text for column in header]
    hint = suggestion(name, found) or f"the log has {listing(found[:_MOST_LISTED])}. {remedy}"
    return InputError(f"there is no column {what}: {hint}")


def _names(header: Sequence[Heading]) -> set[str]:
    """Those that an expression may use."""
    return {name for column in header for name in (column.text, column.name, column.text.removeprefix(_JSBSIM))}


def _is_expression(source: str, names: set[str]) -> bool:
    return bool(names_in(source, names)) and source_term(source, names) is not None


def _only(name: str, found: list[int]) -> int:
    if len(found) > 1:
        raise InputError(f"more than one column is called `{name}`")
    return found[0]


class Wanted:
    """Its errors name no place, which the caller adds.

    With `or_own_names`, a signal whose `from` is not in the log is looked for by its own name.
    """

    def __init__(
        self,
        spec: CheckedSpec,
        signals: Sequence[Signal],
        bind: Mapping[str, str],
        time: str | None,
        or_own_names: bool,
    ) -> None:
        self._kinds = {signal.name: signal.kind for signal in signals}
        self._states = list(self._kinds)
        self._bind = bind
        self._time = time
        self._by_own_name = self._kinds.keys() - bind.keys() if or_own_names else set()
        explicit = explicit_sources((*spec.states, *spec.inputs), bind)
        self._sources = {state: explicit.get(state, state) for state in self._states}

    def is_own(self, header: Sequence[Heading]) -> bool:
        """Whether myospec wrote it, so that it holds the spec's own values."""
        names = [column.text for column in header]
        return names[:1] == ["time"] and {*self._states, "stage"} <= set(names[1:])

    def own_unit(self, header: Sequence[Heading]) -> str | None:
        """Of the time, in a log that myospec wrote."""
        return "s" if self.is_own(header) and not self._time else None

    def time(self, header: Sequence[Heading]) -> int:
        if self._time is not None:
            if not (found := matches(self._time, header)):
                raise _missing(f"`{self._time}`", self._time, header, "Give one of those to --time")
            return _only(self._time, found)
        if self.is_own(header):
            return 0
        names = set(self._sources.values())
        taken = [k for k, column in enumerate(header) if column.name in names and header.count(column) == 1]
        if (column := times.time_column(header, taken)) is None:
            raise _missing("`time` or `t`", "time", header, "Name the time's column with --time")
        name = header[column].text
        _only(name, [k for k in matches(name, header, taken) if name not in names or k == column])
        return column

    def _reading(self, state: str, header: Sequence[Heading], time: int | None) -> Reading:
        if self.is_own(header) and state not in self._bind:
            return Reading(variable("state", state), {state: [column.text for column in header].index(state, 1)})
        source = self._sources[state]
        others = set(self._sources.values()) - {source}
        taken = [k for k, column in enumerate(header) if k == time or {column.text, column.name} & others]
        if found := matches(source, header, taken) or (matches(source, header) if source != state else []):
            return Reading(variable("state", source), {source: _only(source, found)})
        names = _names(header)
        if source != state and (term := source_term(source, names)) is not None:
            return Reading(term, {name: _only(name, matches(name, header)) for name in term.names("state")})
        if state in self._by_own_name and (found := matches(state, header, taken)):
            return Reading(variable("state", state), {state: _only(state, found)})
        what = f"or expression `{source}`, " * (source != state) + f"for the {self._kinds[state]} `{state}`"
        raise _missing(what, source, header, f"Name its column with --bind {state}=NAME")

    def readings(self, header: Sequence[Heading], time: int | None) -> list[Reading]:
        return [self._reading(state, header, time) for state in self._states]

    def _count_found(self, header: Sequence[Heading]) -> int:
        """Of the states. One with several columns counts, so that this is what gets reported."""
        names = _names(header)
        return sum(
            bool(matches(source, header) or (state in self._by_own_name and matches(state, header)))
            or _is_expression(source, names)
            for state, source in self._sources.items()
        )

    def long_form(self, header: Sequence[Heading]) -> tuple[int, int] | None:
        """The columns of each row's signal and value, unless the states have columns of their own."""
        signal = [k for name in _SIGNAL_NAMES for k in matches(name, header)]
        value = [k for name in _VALUE_NAMES for k in matches(name, header)]
        if not (signal and value) or self.is_own(header) or self._count_found(header) == len(self._states):
            return None
        return signal[0], value[0]

    def share_found(self, header: Sequence[Heading]) -> float:
        if self.is_own(header):
            return 1.0
        has_time = bool(matches(self._time, header)) if self._time else times.time_column(header) is not None
        states = len(self._states) if has_time and self.long_form(header) else self._count_found(header)
        return (has_time + states) / (1 + len(self._states))
