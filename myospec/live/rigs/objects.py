"""A user's own object, with `read` and `write`."""

from collections.abc import Iterator, Mapping
from typing import Any

from myospec.engine.samples import Sample
from myospec.errors import InputError
from myospec.live.rigs.protocol import RigError
from myospec.live.sources import Sources
from myospec.plants.loading import as_input_error, blame, import_object


class Inputs(tuple[float, ...]):
    """The inputs in order, which can also be read by the spec's names or the rig's."""

    by_name: dict[str, float]
    aliases: dict[str, str]

    def __getitem__(self, key: Any) -> Any:
        return self.by_name[self.aliases.get(key, key)] if isinstance(key, str) else super().__getitem__(key)

    def keys(self) -> Iterator[str]:
        return iter(self.by_name)

    def items(self) -> Iterator[tuple[str, float]]:
        return iter(self.by_name.items())


class ObjectRig:
    def __init__(self, text: str, sources: Sources, *, is_shadow: bool) -> None:
        where, _, name = text.rpartition(":")
        thing, self._sources = import_object(where, name), sources
        with as_input_error(f"cannot start `{name}`"):
            is_a_maker = isinstance(thing, type) or (callable(thing) and not hasattr(thing, "read"))
            self._rig = thing() if is_a_maker else thing
        for method in ("read",) if is_shadow else ("read", "write"):
            if not callable(getattr(self._rig, method, None)):
                raise InputError(f"`{name}` is not a rig: it needs the methods read() and write(inputs)")

    def read(self) -> tuple[Sample, Sample]:
        try:
            readings = self._rig.read()
        except Exception as error:
            raise RigError(f"`read` failed: {blame(error)}") from error
        if hasattr(readings, "keys"):
            readings = {str(key): value for key, value in dict(readings).items()}
            return self._sources.states(readings), self._sources.applied(readings)
        return readings, None

    def write(self, inputs: Mapping[str, float], *, is_last: bool = False) -> None:
        given, names = Inputs(inputs.values()), self._sources.of
        given.by_name = {names[name]: value for name, value in inputs.items()}
        given.aliases = {name: names[name] for name in inputs if name not in given.by_name}
        try:
            self._rig.write(given)
        except Exception as error:
            raise RigError(f"`write` failed: {blame(error)}") from error

    def close(self) -> None:
        try:
            getattr(self._rig, "close", lambda: None)()
        except Exception as error:
            raise RigError(f"`close` failed: {blame(error)}") from error
