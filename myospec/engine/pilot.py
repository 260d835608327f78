"""The loop as a rig meets it, whose clock may be wrong and whose inputs may be overruled."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from myospec.arrays import Floats
from myospec.engine.loop import Loop
from myospec.engine.samples import Sample, SampleReader
from myospec.engine.timekeeping import Timekeeper, checked_time
from myospec.language.model import CheckedSpec
from myospec.learning.experience import Experience
from myospec.learning.learner import FilterLearner


class Taken(NamedTuple):
    """A sample that was acted on. A state that was missing keeps its last value."""

    time: float
    states: Floats
    applied: Floats  # until then


class Pilot:
    def __init__(
        self,
        spec: CheckedSpec,
        seed: int,
        experience: Experience | None = None,
        on_taken: Callable[[Taken], None] | None = None,
    ) -> None:
        self.loop = Loop(spec, seed, experience)
        self._clock = Timekeeper[tuple[Floats, bool, Floats]](spec.settings.period, self.loop.log)
        self._states = SampleReader([each.name for each in spec.states])
        self._applied = SampleReader([each.name for each in spec.inputs], "input")
        self._on_taken = on_taken

    def step(self, time: float, sample: Sample, applied: Sample = None) -> Floats:
        loop = self.loop
        stamp = checked_time(time)
        held = loop.inputs.copy()
        is_whole = self._states.read(sample)
        if applied is not None:
            self._applied.read(applied)
            held = np.where(np.isnan(self._applied.values), held, self._applied.values)
        admitted = self._clock.admit(stamp, (self._states.values.copy(), is_whole, held))
        is_told = applied is not None
        for seconds, (states, was_whole, inputs) in admitted:
            if is_told:
                loop.overrule(inputs)
            loop.take(seconds, states, is_whole=was_whole)
            is_told = True  # the answer to a sample that was in doubt came too late
            if self._on_taken and loop.sensor is not None and loop.sensor.time[0] == seconds:
                self._on_taken(Taken(seconds, loop.sensor.point[: len(states)].copy(), inputs))
        return loop.inputs.copy()

    def experience(self) -> Experience | None:
        """None before the first sample, and for the paper's learner."""
        return self.loop.learner.experience() if isinstance(self.loop.learner, FilterLearner) else None
