"""The two kinds of goodness function as the loop uses them: one scores a path, the other a velocity."""

import functools
import itertools

import numpy as np

from myospec.actuators.actuator import Actuator
from myospec.algebra.terms import TRUE, ZERO, Term, all_of
from myospec.arrays import Floats
from myospec.engine.rehearsal import Rehearsal
from myospec.engine.supervisor import REVIEW_EVERY, Learner, Supervisor
from myospec.events import EventLog
from myospec.geometry.routes import NO_ROUTE, plan_route
from myospec.goodness.lookahead import Lookahead
from myospec.goodness.rows import Compiler
from myospec.language.model import CheckedSpec
from myospec.learning.choice import Choice
from myospec.paper import maximiser, recipes
from myospec.planning.errands import Errands
from myospec.planning.guide import Guide
from myospec.planning.tasks import Passage, Task
from myospec.planning.terrain import Terrain


class PathStrategy:
    def __init__(
        self, spec: CheckedSpec, guide: Guide, learner: Learner, actuator: Actuator, seed: int, log: EventLog
    ) -> None:
        self._guide = guide
        self._learner = learner
        self._lookahead = Lookahead(spec, actuator, seed)
        self.supervisor = Supervisor(spec, guide, self._lookahead, learner, log)
        self.choice = self._lookahead.choice
        self._task: Task | None = None
        self._spec, self._log, self._calls = spec, log, 0
        self._errands: Errands | None = None
        self._reserves: dict[Term, bool] = {}
        self._rules = actuator.rules
        self._compiler: Compiler | None = None
        self._rehearsal: Rehearsal

    def follow_task(self) -> None:
        guide = self._errands.guide if self._errands else self._guide
        reserves = self._errands.in_its_care if self._errands else {}
        if (task := guide.task) is not None and (task is not self._task or reserves != self._reserves):
            self._task, self._reserves = task, reserves
            if self._compiler is None or self._compiler.terrain is not guide.terrain:
                self._compiler = Compiler(self._spec, guide.terrain, self._rules, task.start)
            self._lookahead.retarget(self._compiler.layout(task, reserves), task, guide.terrain.given)
            self._rehearsal = Rehearsal(guide, self._compiler, reserves)
            self._errands = self._errands or Errands(self._spec, self._guide, task.start, self._log, self._steering)

    def _steering(self) -> Floats:
        model = self._learner.local_model()
        both_ways = np.abs(model.b).sum(axis=1) - np.abs(model.drift - model.b @ model.inputs)
        return np.asarray(both_ways * model.scale / self._spec.settings.period)

    def _review(self, time: float, point: Floats, errands: Errands) -> None:
        if errands.guide is self._guide:
            self.supervisor.review(time, point)
        else:
            self.supervisor.excuse(time)
        errands.review(time, point)
        self.follow_task()

    def watch(self, point: Floats) -> None:
        self._lookahead.watch(point)

    def overrule(self, time: float, applied: Floats) -> None:
        self._lookahead.go_on_from(applied)
        self.supervisor.excuse(time)

    def choose(self, time: float, point: Floats) -> bool:
        assert self._errands is not None, "there is a task by the first choice"
        if self._errands.guide is not self._guide:
            self._errands.follow(time, point)
            self.follow_task()
        try:
            found = self._lookahead.maximise(self._learner.forecaster(), self._learner.bounds, point)
        except (ArithmeticError, np.linalg.LinAlgError):  # a model of wild samples can overflow
            found = False
        self._rehearsal.go_on()
        self._calls += 1
        if self._calls >= REVIEW_EVERY and not self._lookahead.is_coasting:
            self._calls = 0
            self._review(time, point, self._errands)
        return found


class VelocityStrategy:
    """The paper's: a hand-written goodness, or one of its recipes for each stage."""

    supervisor = None

    def __init__(self, spec: CheckedSpec, guide: Guide, learner: Learner) -> None:
        self._spec = spec
        self._guide = guide
        self._learner = learner
        start = learner.applied.copy()
        self.choice = Choice(start.copy(), np.full(len(start), np.inf))
        self._compile = functools.lru_cache(maxsize=16)(self._scorer)
        self._start = start
        self.score, allowed = (spec.goodness.score, spec.goodness.allowed) if spec.goodness else (ZERO, TRUE)
        self.scorer = maximiser.scorer(spec, self.score, allowed, start)
        self._task: Task | None = None

    def _margin(self, task: Task, keep: Term) -> float:
        """By default the boundary zone stops short of the target, which could otherwise never be reached."""
        if self._spec.settings.margin is not None:
            return self._spec.settings.margin
        metric = self._guide.terrain.metric
        room = [metric.at(metric.distance(keep), aim.point) / 2 for aim in task.aims if aim.move]
        return min([recipes.BOUNDARY_ZONE, *(size for size in room if size > 0)])

    def follow_task(self) -> None:
        task = self._guide.task
        if task is self._task or task is None:
            return
        self._task = task
        limits = [limit for limit in task.limits if limit.part is not None and not limit.settled]
        levels = [
            all_of(each.condition for each in level) for _, level in itertools.groupby(limits, lambda each: each.rank)
        ]
        target = all_of(aim.condition for aim in task.aims if aim.parts)
        margin = self._margin(task, all_of(levels))
        self.score, self.scorer = self._compile(self._guide.terrain, target, task.passage, tuple(levels), margin)

    def _scorer(
        self, terrain: Terrain, target: Term, passage: Passage | None, levels: tuple[Term, ...], margin: float
    ) -> tuple[Term, maximiser.Scorer]:
        recipe, route = self._spec.settings.recipe, NO_ROUTE
        if terrain.atlas and passage and recipe != "distance":
            route = plan_route(terrain.atlas, *passage, self._spec.settings.margin)
        score = recipes.goodness(recipe, terrain.metric, target, route.axes.tolist(), levels, margin)
        return score, maximiser.scorer(self._spec, score, TRUE, self._start, route)

    def watch(self, point: Floats) -> None:
        """The paper's goodness functions say nothing of the room to a limit."""

    def overrule(self, time: float, applied: Floats) -> None:
        self.choice.best[:] = applied

    def choose(self, time: float, point: Floats) -> bool:
        model = self._learner.local_model()
        point = self._spec.without_extras(point)
        return maximiser.maximise(self.scorer, model, point, self._spec.settings.period, self.choice.best)
