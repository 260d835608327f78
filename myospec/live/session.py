"""One live run, whatever carries its samples: the controller, its log, and its saved experience."""

import dataclasses
import time as clock
from pathlib import Path
from typing import NamedTuple

import numpy as np

from myospec.arrays import Floats
from myospec.engine.pilot import Pilot, Taken
from myospec.engine.samples import Sample
from myospec.errors import InputError
from myospec.events import Event
from myospec.language.model import CheckedSpec
from myospec.learning.experience import Experience
from myospec.live.log import Log, Spool
from myospec.simulation.simulating import explained
from myospec.traces.experience_file import save_experience
from myospec.traces.recorded import recorded_run
from myospec.traces.run import Run

_SAVE_AFTER_SAMPLES, _SAVE_AFTER_SECONDS = 20, 5.0  # whichever comes first,
_MOST_SAVING = 0.05  # unless it would take more than this share of the time


class Options(NamedTuple):
    seed: int = 0
    experience: Experience | None = None
    out: Path | None = None
    save: Path | None = None
    is_shadow: bool = False


class Session:
    def __init__(self, spec: CheckedSpec, options: Options) -> None:
        self.spec, self.is_shadow, self._save_to = spec, options.is_shadow, options.save
        self._taken: list[Taken] = []  # in this step
        self._pilot = Pilot(spec, options.seed, options.experience, self._taken.append)
        self.loop = self._pilot.loop
        self.states, self.inputs = ([each.name for each in signals] for signals in (spec.states, spec.inputs))
        advised = [f"{name}_advised" for name in self.inputs] * self.is_shadow
        self._log = Log(options.out, ["time", *self.states, *self.inputs, "stage", *advised])
        self._read = [spec.inputs.index(each) for each in spec.judged_inputs]
        self._spool = Spool(1 + len(self.states) + len(self._read))
        self._last: tuple[Taken, int, Floats] | None = None  # with its stage, and what was asked for
        self._logged = self.applied = self.loop.inputs.copy()
        self._warned: set[object] = set()
        self._events = self._unsaved = 0
        self._saved_at = clock.monotonic()
        self._saving_took = 0.0
        self._save_failure = ""

    @property
    def has_begun(self) -> bool:
        return self._last is not None

    @property
    def failure(self) -> str:
        """Why the log or the saved file is not up to date; "" if both are."""
        return self._log.failure or self._save_failure

    def note(self, message: str, kind: str = "warning") -> None:
        self.loop.log.add(max(self.loop.time, 0.0), kind, message)

    def warn_once(self, message: str) -> None:
        if message not in self._warned and len(self._warned) < 100:
            self._warned.add(message)
            self.note(message)

    def news(self) -> list[Event]:
        count = self.loop.log.count - self._events
        self._events = self.loop.log.count
        return list(self.loop.log.events)[-count:] if count else []

    def _record(self, inputs: Floats, *, is_amended: bool = False) -> None:
        assert self._last is not None
        (time, states, _), stage, asked = self._last
        advised, self._logged = asked.tolist() * self.is_shadow, inputs
        (self._spool.amend if is_amended else self._spool.add)([time, *states, *inputs[self._read]])
        self._log.add([time, *states.tolist(), *inputs.tolist(), stage, *advised], in_place_of_the_last=is_amended)
        if self._log.failure:
            self.warn_once(f"{self._log.failure}; control goes on without a log")

    def step(self, time: float, sample: Sample, applied: Sample = None) -> Floats:
        """What is logged as applied is put right once the rig says otherwise."""
        if self.is_shadow and applied is None:
            self.warn_once("the rig does not say what its inputs are, so they are taken to stay as they were")
            applied = self.applied
        self._taken.clear()
        inputs = self._pilot.step(time, sample, applied)
        for taken in self._taken:
            if self._last is not None and (taken.applied != self._logged).any():
                self._record(taken.applied, is_amended=True)
            self._last = (taken, self.loop.guide.stage, inputs)
            self._unsaved += 1
            self.applied = taken.applied if self.is_shadow else inputs
            self._record(self.applied)
        return inputs

    def save_if_due(self) -> None:
        waited = clock.monotonic() - self._saved_at
        is_due = self._unsaved >= _SAVE_AFTER_SAMPLES or waited > _SAVE_AFTER_SECONDS
        if is_due and waited * _MOST_SAVING > self._saving_took:
            self._save()

    def _save(self) -> None:
        began = clock.monotonic()
        if self._save_to and self._unsaved and (experience := self._pilot.experience()):
            try:
                save_experience(self._save_to, experience)
                self._save_failure, self._unsaved = "", 0
            except InputError as error:
                self._save_failure = str(error)
                self.warn_once(f"{error}; control goes on, and saving is tried again")
            self._saved_at = clock.monotonic()
            self._saving_took = self._saved_at - began

    def close(self) -> None:
        self._save()
        self._log.close()

    def judged(self) -> Run:
        """Call it once, at the end."""
        table, spec = np.ascontiguousarray(self._spool.table()), self.spec
        self._spool.close()
        run = recorded_run(spec, spec.source.name, table[0], table[1:], with_stages=False)
        events = sorted([*run.events, *self.loop.log.at_the_end()], key=lambda event: event.time)
        goals = {name: explained(goal, self.loop) for name, goal in run.goals.items()}
        return dataclasses.replace(run, events=events, goals=goals)
