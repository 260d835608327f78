"""Drives one controller against one plant. The controller gets the time and the noisy samples, and no more."""

import math
from collections.abc import Callable

import numpy as np

from myospec.algebra.evaluation import Evaluator
from myospec.algebra.terms import variable
from myospec.arrays import Floats, Ints
from myospec.engine.loop import Loop
from myospec.errors import PlantError
from myospec.kernels import bind
from myospec.plants.binding import Binding
from myospec.plants.equations import FilePlant
from myospec.plants.loading import blame
from myospec.plants.protocol import Adapter
from myospec.simulation import crossings
from myospec.simulation.recorder import Recorder, pass_time, sample, write_row
from myospec.simulation.room import samples_in

_BLOWN_UP = 1e15  # times the largest state at the start
_PROGRESS_EVERY = 64  # samples


class Flight:
    def __init__(self, loop: Loop, plant: Adapter, binding: Binding, start: Floats, seed: int) -> None:
        spec = loop.spec
        self.loop, self.plant, self.state, self._settings = loop, plant, start, spec.settings
        self.order = np.array(binding.inputs)
        self.indices: Ints | None = None
        if all(term.op == "var" for term in binding.states):
            self.indices = np.array([plant.states.index(term.data[1]) for term in binding.states])
        self.to_spec = Evaluator(binding.states, [variable("state", name) for name in plant.states])
        self._watch = crossings.watch(spec, binding.states, plant.states, self._seen_by_spec(start))
        self._adopt(Recorder.blank(spec, math.ceil(samples_in(spec) * 1.01) + 2 * len(self._watch.before) + 64))
        self._largest = _BLOWN_UP * max(1.0, float(np.abs(start).max()))
        self._random = np.random.default_rng([seed, 1])  # apart from the controller's own stream
        self._deviations = np.array([state.noise for state in spec.states])
        self._ends = spec.settings.duration - 1e-6 * min(spec.settings.period, spec.settings.duration)

    def _adopt(self, recorder: Recorder) -> None:
        self.recorder = recorder
        self._sample = bind(sample, recorder)
        self._pass_time = bind(pass_time, recorder, then=(float,))
        self._write_row = bind(write_row, recorder, self.loop.inputs, then=(int, float))

    def _seen_by_spec(self, state: Floats) -> Floats:
        return self.to_spec(state[:, None])[:, 0] if self.indices is None else state[self.indices]

    def _take_sample(self) -> None:
        recorder = self.recorder
        if recorder.counts[0] + len(self._watch.before) + 2 >= recorder.table.shape[1]:
            longer = np.pad(recorder.table, ((0, 0), (0, recorder.table.shape[1] // 4 + 64)))
            self._adopt(recorder := recorder._replace(table=longer))
        if recorder.counts[1] == len(recorder.noise):
            recorder.counts[1] = 0
            if len(recorder.noisy):
                recorder.noise[:] = self._random.standard_normal(recorder.noise.shape) * self._deviations
        recorder.true[:] = self._seen_by_spec(self.state)
        self._sample()

    def _feed_through(self, time: float) -> None:
        """The controller saw the outputs under its last input, but those under its new one are judged."""
        try:
            state = self.plant.with_input(time, self.loop.inputs[self.order])
        except Exception as error:
            raise PlantError(blame(error)) from error
        if state is not None:
            self.state, self.recorder.true[:] = state, self._seen_by_spec(state)

    def _write_crossings(self, began: float, ended: float) -> None:
        found = self._watch.found
        for time, row in sorted({row[1]: row[2:] for row in found[found[:, 0] >= 0]}.items()):
            if began < time < ended:
                self.recorder.true[:] = self._seen_by_spec(row)
                self._write_row(self.loop.guide.stage, time)

    def _advance(self, time: float, hold: float) -> None:
        plant = self.plant
        try:
            state = plant.step(time, self.loop.inputs[self.order], hold)
        except (Exception, SystemExit) as error:
            raise PlantError(blame(error)) from error
        if not np.abs(state).max() < self._largest:
            index = int(np.flatnonzero(~(np.abs(state) < self._largest))[0])
            what = "is NaN" if np.isnan(state[index]) else f"blew up to {state[index]:.3g}"
            raise PlantError(f"the state `{plant.states[index]}` {what}")
        hold = float(plant.path[-1, 0]) - time if plant.ended else hold
        if crossings.scan(self._watch, self.state, plant.path):
            self._write_crossings(time, time + hold)
        self.state = state
        self._pass_time(hold)
        if plant.ended:
            raise PlantError(plant.ended)

    def _hurry(self) -> None:
        """Let one kernel take all the samples that it can."""
        plant, loop, recorder = self.plant, self.loop, self.recorder
        if not isinstance(plant, FilePlant) or not plant.is_plain or self.indices is None:
            return
        if (quick := loop.quick()) is None:
            return
        from myospec.simulation.burst import Wiring, burst

        wiring = Wiring(self.indices, self.order, plant.state, plant.held, self._largest)
        until = min(self._ends, loop.guide.clocks.alarm)
        fly_until = bind(burst, quick, plant.equations, self._watch, wiring, recorder, then=(int, float))
        hold = fly_until(loop.guide.stage, until)
        self.state = plant.state.copy()
        loop.caught_up(quick, float(recorder.clock[0]))
        if hold:
            self._advance(float(recorder.clock[0]), hold)

    def fly(self, progress: Callable[[float], None] | None, audit: Callable[[float], None] | None) -> None:
        """Raises PlantError if the plant ends the run. `finish` must follow, however this ends."""
        loop = self.loop
        count = 0
        hurries = audit is None and self._settings.learner == "wiggle"
        while (time := float(self.recorder.clock[0])) < self._ends:
            self._take_sample()
            loop.step(time, self.recorder.seen)
            self._feed_through(time)
            self._write_row(loop.guide.stage, time)
            if audit:
                audit(time)
            self._advance(time, loop.hold)
            if hurries:
                self._hurry()
            count += 1
            if progress and (hurries or count % _PROGRESS_EVERY == 0):
                progress(min(1.0, time / self._settings.duration))

    def finish(self) -> Floats:
        """Add the last state, and return the table."""
        time, written = float(self.recorder.clock[0]), self.recorder.counts[0]
        if not written or self.recorder.table[0, written - 1] < time:
            self._take_sample()
            self._write_row(self.loop.guide.stage, time)
        return self.recorder.table[:, : self.recorder.counts[0]]
