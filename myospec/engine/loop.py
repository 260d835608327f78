"""The one learn-control loop: learn a local model, maximise the goodness on it, and add a wiggle."""

import math
import numbers

import numpy as np

from myospec.actuators.actuator import Actuator
from myospec.actuators.rules import Rules
from myospec.arrays import Floats
from myospec.engine import sensing
from myospec.engine.actuation import InputTable, to_bounds
from myospec.engine.extras import Extras
from myospec.engine.handover import Handover
from myospec.engine.outages import Outage
from myospec.engine.paper_step import Quick
from myospec.engine.samples import Sample, SampleReader
from myospec.engine.strategies import PathStrategy, VelocityStrategy
from myospec.engine.timekeeping import backwards, checked_time
from myospec.engine.verdicts import Verdicts
from myospec.errors import InputError
from myospec.events import EventLog
from myospec.findings.steerability import require_steerable
from myospec.geometry.scales import scales
from myospec.kernels import bind
from myospec.language.model import CheckedSpec
from myospec.language.specs import require_controllable
from myospec.learning.experience import Experience
from myospec.learning.learner import NOTHING_SEEN, FilterLearner
from myospec.logic.monitor import Judgement
from myospec.logic.normal import TooComplex
from myospec.paper.learner import WiggleLearner
from myospec.planning.guide import Guide

_FAILURES_BEFORE_RESTART = 5
_ROUNDED = 0.012  # half ranges by which a rig may miss an input without overruling it


def require_seed(seed: int) -> None:
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number from 0, not {seed!r}")


def require_usable(spec: CheckedSpec, experience: Experience | None) -> None:
    if experience is not None:
        require_a_memory(spec)
        experience.require(spec)


def require_a_memory(spec: CheckedSpec) -> None:
    if spec.settings.learner == "wiggle":
        raise InputError("the paper's learner keeps nothing, so it has no use for experience: remove `set learner`")


class Loop:
    def __init__(self, spec: CheckedSpec, seed: int, experience: Experience | None = None) -> None:
        require_controllable(spec)
        require_seed(seed)
        settings = spec.settings
        self.spec = spec
        self.log = EventLog()
        self.table = InputTable.of(spec.inputs)
        start = self.table.scaled_start
        self.guide = Guide(spec, self.log, steers=spec.goodness is None)
        require_steerable(spec, self.guide.parts)
        self.actuator = Actuator(Rules(spec), start)
        filters = settings.learner == "filter"
        self.learner = FilterLearner(spec, start, seed, self.log) if filters else WiggleLearner(spec, start)
        self.strategy: PathStrategy | VelocityStrategy
        self._handover = Handover(start, self.actuator.rules.listed)
        if spec.is_planned:
            self.strategy = PathStrategy(spec, self.guide, self.learner, self.actuator, seed, self.log)
        else:
            self.strategy = VelocityStrategy(spec, self.guide, self.learner)
        self._verdicts = Verdicts(spec.goals)
        self._extras = Extras(spec) if len(spec.tracked) > len(spec.states) else None
        self._judge: sensing.Sensor | None = None  # for goals that read the inputs, which are chosen after sensing
        self._reader = SampleReader([state.name for state in spec.states])
        self._outage = Outage(spec.states, self.log)
        self._failures = 0
        self.sensor: sensing.Sensor | None = None
        self.time, self.hold = -math.inf, settings.period
        self.inputs: Floats = self.table.start.copy()
        self._to_bounds = bind(to_bounds, self.table, self.learner.applied, self.inputs)
        self.fits = 0
        self._safe = np.array([math.nan if each.safe is None else each.safe for each in spec.inputs])
        if experience is not None:
            self._recollect(experience)

    def _recollect(self, experience: Experience) -> None:
        spec = self.spec
        require_usable(spec, experience)
        assert isinstance(self.learner, FilterLearner)
        point = np.zeros(len(spec.variables))
        point[: len(spec.states)] = [experience.first(state.name) for state in spec.states]
        self.learner.recollect(experience, scales(spec, self.guide.alphabet.conditions, point)[: len(spec.states)])

    def _begin(self, time: float) -> sensing.Sensor:
        state = self._extras.values if self._extras else self._reader.values
        self.guide.begin(time, np.concatenate([state, np.zeros(len(state))]))
        terrain, judged = self.guide.terrain, self._verdicts.conditions
        self.learner.begin(terrain.known_scales[: len(self.spec.states)])
        if self.spec.judged_inputs:
            self._judge = sensing.sensor(self.spec, terrain.metric, [], judged, doubts=False)
            judged = []
        doubts = isinstance(self.learner, FilterLearner)
        sensor = sensing.sensor(self.spec, terrain.metric, self.guide.alphabet.conditions, judged, doubts)
        if isinstance(self.learner, FilterLearner):
            self._sense = bind(sensing.sense_with_doubt, sensor, state, self.learner.estimate, then=(float,))
            self._point = self.learner.estimate[0]
        else:
            self._sense = bind(sensing.sense, sensor, state, then=(float,))
            self._point = sensor.point
        return sensor

    def _follow_goals(self, time: float, sensor: sensing.Sensor, point: Floats) -> None:
        sensor.acted_on[:] = sensor.truths
        truths, alphabet = iter(sensor.truths.tolist()), self.guide.alphabet
        steered = sum(alphabet.bit[condition] for condition in alphabet.conditions if next(truths))
        if self._judge is None:
            self._verdicts.observe(time, truths)
        try:
            self.guide.observe(time, steered, point.copy())
        except TooComplex as error:
            raise InputError(f"{self.spec.source.name}: {error}; split it into several goals") from None
        self.strategy.follow_task()

    def _bridge_outage(self, time: float, state: Floats) -> bool:
        """The model stands in for a while, and then a lost state is frozen. Returns False if all are lost."""
        lost = self._outage.note(time, state)
        if self.sensor is None or lost.all():
            return False
        state[lost] = self.learner.model.state[lost]
        return True

    def _fall_back(self, time: float) -> None:
        """The last input is held at first, since a single failure passes. After that, start afresh."""
        self._failures += 1
        if self._failures == 1:
            what = "holding the last input" if self.strategy.supervisor else "the inputs return to their start"
            self.log.add(time, "fallback", f"no input with a finite goodness was found: {what}")
        if self._failures % _FAILURES_BEFORE_RESTART == 0 and self.strategy.supervisor:
            self.strategy.choice.best[:] = self.table.scaled_start
            self.learner.restart()

    def _actuate(self, wanted: Floats) -> None:
        """Set `inputs`, and tell the learner what the rules have made of its wish."""
        wanted = self._handover.eased(wanted)
        self.learner.applied[:] = self.actuator.admit(wanted) if self.actuator.rules.are_any else wanted
        self._to_bounds()
        if self.actuator.rules.listed:
            self.actuator.snap(self.inputs)

    def overrule(self, applied: Floats) -> None:
        """The inputs have been these since the last sample, whatever was asked. One that is nan was as asked."""
        applied = np.where(np.isnan(applied), self.inputs, applied)
        low, high, start, scaled_start = self.table
        if (applied == self.inputs).all():
            return
        scaled = np.where(applied == start, scaled_start, (2 * applied - low - high) / (high - low))
        is_far = np.abs(scaled - self.learner.applied).max() > _ROUNDED
        self.learner.applied[:] = scaled
        self.inputs[:] = applied.clip(low, high)
        self.actuator.overrule(scaled.clip(-1, 1))
        if is_far:
            self.strategy.overrule(self.time, self.actuator.held)
            if isinstance(self.learner, FilterLearner):
                self._handover.overrule(self.actuator.held)
                self.learner.overrule(self.strategy.choice.room)
            else:  # a cycle whose inputs were not applied measures nothing
                self.learner.cycle.phase[0] = -1

    def fail_safe(self) -> Floats:
        """Put each input that has a `safe` value on it, whatever its other rules."""
        self.overrule(self._safe)
        return self.inputs.copy()

    def step(self, time: float, sample: Sample) -> None:
        """Set `inputs`. Nothing changes if this raises InputError, or if the time has not moved on."""
        is_whole = self._reader.read(sample)
        self.take(checked_time(time), self._reader.values, is_whole=is_whole)

    def take(self, time: float, state: Floats, *, is_whole: bool) -> None:
        """As `step`, for a time that has been checked, and what a SampleReader has made of a sample."""
        if time < self.time:
            raise backwards(time, self.time)
        if time == self.time:
            return
        self.time, self._reader.values[:] = time, state
        self._step(time, self._reader.values, is_whole=is_whole)
        if self._outage.is_unsafe:
            if not np.isnan(self._safe).all():
                self._outage.announce_safe_values(self.time)
            self.fail_safe()

    @np.errstate(all="ignore")  # a model of wild samples overflows, and is then found not to be finite
    def _step(self, time: float, state: Floats, *, is_whole: bool) -> None:
        learner, strategy = self.learner, self.strategy
        if self.actuator.rules.are_any:
            self.actuator.move_on(time)
        if is_whole and self._outage.is_on:
            self._outage.end()
        elif not is_whole and not self._bridge_outage(time, state):
            learner.applied[:] = strategy.choice.best[:] = self.table.scaled_start
            self._actuate(learner.applied)
            self.hold = self.spec.settings.period
            return
        is_first = self.sensor is None
        if extras := self._extras:
            extras.observe(time, state, self.inputs)
        if (sensor := self.sensor) is None:
            sensor = self.sensor = self._begin(time)
        learner.observe(time, state)
        if extras and self.spec.is_planned and isinstance(learner, FilterLearner):
            extras.complete(time, self._point)
        changed, point = self._sense(time), self._point
        if changed or time >= self.guide.clocks.alarm or is_first:
            self._follow_goals(time, sensor, point)
        if learner.is_exploring:
            strategy.watch(point)
        if learner.is_ready(strategy.choice):
            self.fits += 1
            if strategy.choose(time, point):
                self._failures = 0
            else:
                self._fall_back(time)
        self._actuate(learner.excite(strategy.choice))
        self.hold = learner.hold
        if extras and self._judge is not None:
            self._judge_with_inputs(time, self._judge, extras.with_inputs(self.inputs), is_first=is_first)

    def _judge_with_inputs(self, time: float, judge: sensing.Sensor, values: Floats, *, is_first: bool) -> None:
        if sensing.sense(judge, values, time) or is_first:
            judge.acted_on[:] = judge.truths
            self._verdicts.observe(time, iter(judge.truths.tolist()))

    def quick(self) -> Quick | None:
        """The parts for `quick_step`, if it can stand in for `step`. Call `caught_up` afterwards."""
        learner, strategy = self.learner, self.strategy
        if not isinstance(learner, WiggleLearner) or not isinstance(strategy, VelocityStrategy):
            return None
        if self.sensor is None or self.spec.known or self._outage.is_on or self._extras:
            return None
        parts = self.sensor, learner.cycle, strategy.scorer, learner.model, strategy.choice.best, learner.applied
        return Quick(*parts, self.table, self.inputs, np.zeros(1, np.int64))

    def caught_up(self, quick: Quick, time: float) -> None:
        if quick.failures[0]:
            self._fall_back(time)

    def judgements(self) -> dict[str, Judgement]:
        if self.sensor is None:
            return {}
        return self._verdicts.at(float(self.sensor.time[0]))

    def explain(self, goal: str) -> str:
        """What the controller saw holding a goal back; "" if it saw nothing."""
        aside = [why for part, why in self.guide.reasons.items() if part.goal.name == goal]
        if aside:
            return f"set aside: {aside[0]}"
        if supervisor := self.strategy.supervisor:
            return supervisor.causes.get(goal, NOTHING_SEEN if self.learner.is_exploring else "")
        return ""
