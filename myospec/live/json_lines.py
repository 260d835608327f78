"""Live control of a rig in any language: one JSON line in for each sample, and one out."""

import contextlib
import dataclasses
import json
import math
from collections.abc import Callable, Iterable
from typing import Any

from myospec.engine.loop import Loop
from myospec.errors import InputError
from myospec.language.model import CheckedSpec
from myospec.live.log import Log
from myospec.simulation.simulating import explained
from myospec.traces.recorded import recorded_run
from myospec.traces.run import Run

_FORM = 'write {"t": SECONDS, "x": [STATES]}'


def _parse(line: bytes, names: list[str]) -> tuple[Any, Any]:
    try:
        message = json.loads(line)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not JSON ({error}): {_FORM}") from None
    message = message if isinstance(message, dict) else {}
    nested = "x" in message and ("x" not in names or isinstance(message["x"], list | dict))
    clock = next((key for key in ("t", "time") if key in message and (nested or key not in names)), None)
    if clock is None:
        raise InputError(f"the line has no time: {_FORM}")
    if not nested and not any(name in message for name in names):
        raise InputError(f"the line has no states: {_FORM}")
    return message[clock], message["x"] if nested else message


class _Session:
    def __init__(self, spec: CheckedSpec, seed: int, log: Log) -> None:
        self.loop, self._log = Loop(spec, seed), log
        self.states, self.inputs = ([each.name for each in signals] for signals in (spec.states, spec.inputs))
        self._logged, self._events = -math.inf, 0

    def answer(self, number: int, line: bytes) -> dict[str, Any]:
        loop, reply = self.loop, dict[str, Any]()
        try:
            loop.step(*_parse(line, self.states))
            reply["t"] = loop.time
        except InputError as error:
            reply |= {"error": str(error), "line": number}
        inputs = loop.inputs.tolist()
        reply |= {
            "u": inputs,
            "inputs": dict(zip(self.inputs, inputs, strict=True)),
            "hold": loop.hold,
            "stage": loop.guide.stage,
        }
        if loop.sensor is not None and loop.sensor.time[0] > self._logged:  # a missing state keeps its last value
            self._logged, was_sound = float(loop.sensor.time[0]), self._log.failure is None
            self._log.add(self._logged, loop.sensor.point[: len(self.states)].tolist(), inputs, loop.guide.stage)
            if was_sound and self._log.failure:
                loop.log.add(self._logged, "warning", f"{self._log.failure}; control goes on without a log")
        if news := loop.log.count - self._events:
            reply["events"] = [dataclasses.asdict(event) for event in list(loop.log.events)[-news:]]
            self._events = loop.log.count
        return reply


def control(
    spec: CheckedSpec, seed: int, lines: Iterable[bytes], say: Callable[[dict[str, Any]], None], log: Log
) -> Run | None:
    """Answer each line until they end, and judge the samples. None if there was none."""
    session = _Session(spec, seed, log)
    say({"ready": True, "states": session.states, "inputs": session.inputs, "period": spec.settings.period})
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        for number, line in enumerate(lines, 1):
            if line.strip():
                say(session.answer(number, line))
    if session.loop.sensor is None:
        return None
    run = recorded_run(spec, spec.source.name, *log.samples(), with_stages=False)
    events = sorted([*run.events, *session.loop.log.events], key=lambda event: event.time)
    return dataclasses.replace(
        run, events=events, goals={name: explained(goal, session.loop) for name, goal in run.goals.items()}
    )
