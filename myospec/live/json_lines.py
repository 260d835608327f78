"""Live control of a rig in any language: one JSON line in for each sample, and one out."""

import dataclasses
import json
import math
from typing import Any

from myospec.errors import InputError, listing, suggestion
from myospec.events import Event
from myospec.live.session import Session
from myospec.live.sources import Sources

_FORM = 'write {"t": SECONDS, "x": [STATES]}'
_EARLY = 0.75  # of the hold

Message = dict[str, Any]


class Lines:
    def __init__(self, session: Session, sources: Sources) -> None:
        self._session, self._sources = session, sources
        self._stepped_at = self._last_time = math.nan
        self.is_new = False  # whether the time moved on in the last line that was understood

    def ready(self) -> Message:
        session = self._session
        return {
            "ready": True,
            "states": session.states,
            "inputs": session.inputs,
            "period": session.spec.settings.period,
        }

    def inputs(self) -> Message:
        session, loop = self._session, self._session.loop
        values = loop.inputs.tolist()
        return {
            "u": values,
            "inputs": dict(zip(session.inputs, values, strict=True)),
            "hold": loop.hold,
            "stage": loop.guide.stage,
        }

    def _warn_of_unknown(self, keys: set[str], known: set[str]) -> None:
        for key in sorted(keys - known):
            hint = suggestion(key, known) or f"it reads {listing(sorted(known))}"
            self._session.warn_once(f"the key `{key:.40}` in a line means nothing, and is ignored: {hint}")

    def _parse(self, line: bytes, now: float | None) -> tuple[Any, Any, Any]:
        try:
            message = json.loads(line)
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is not JSON ({error}): {_FORM}") from None
        message = message if isinstance(message, dict) else {}
        names = self._session.states
        nested = "x" in message and ("x" not in names or isinstance(message["x"], list | dict))
        clock = next((key for key in ("t", "time") if key in message and (nested or key not in names)), None)
        if clock is None and now is None:
            raise InputError(f"the line has no time: {_FORM}")
        states = message["x"] if nested else message
        used = self._sources.keys_in(states) if isinstance(states, dict) else set()
        if not nested and not used:
            raise InputError(f"the line has no states: {_FORM}")
        reports = nested or "applied" not in names
        known = {clock or "t", *(["x"] if nested else [*used, *names])}
        self._warn_of_unknown(set(message), known | {"applied"} if reports else known)
        if isinstance(states, dict):
            self._warn_of_unknown(set(states) if nested else set(), {*used, *names})
            states = self._sources.states(states)
        applied = message.get("applied") if reports else None
        return message[clock] if clock else now, states, self._sources.renamed(applied)

    def _is_early(self, time: Any) -> bool:
        """A board that sends faster than the period would fill the history with a moment."""
        is_number = isinstance(time, int | float)
        return is_number and 0 < time - self._stepped_at < _EARLY * self._session.loop.hold

    def answer(self, line: bytes, number: int = 0, now: float | None = None) -> Message:
        """`now` is for a board: it stands for a time that the line leaves out."""
        try:
            time, states, applied = self._parse(line, now)
            if now is None or not self._is_early(time):
                self._session.step(time, states, applied)
                self._stepped_at = float(time)
            reply: Message = {"t": float(time)}
        except InputError as error:
            return {"error": str(error), "line": number} | self.inputs()
        self.is_new, self._last_time = time != self._last_time, time
        return reply | self.inputs()

    def as_advice(self, reply: Message) -> Message:
        """In the shadow, a reply holds nothing that a rig would apply."""
        if not self._session.is_shadow:
            return reply
        return {key: value for key, value in reply.items() if key not in ("u", "inputs")} | {"advised": reply["inputs"]}


def with_events(message: Message, events: list[Event]) -> Message:
    return message | {"events": list(map(dataclasses.asdict, events))} if events else message
