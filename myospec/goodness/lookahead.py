"""The `lookahead` goodness: keeps a plan, improves it a little at each sample, and rests once holding still will do."""

import itertools
from collections.abc import Set

import numpy as np

from myospec.actuators.actuator import Actuator
from myospec.arrays import Floats
from myospec.goodness.coasting import Coast
from myospec.goodness.cost import distances
from myospec.goodness.horizon import SHORTEST, Horizon
from myospec.goodness.optimiser import MOST_DAMPING, Optimiser, Plan, Round
from myospec.goodness.rest import Rest
from myospec.goodness.review import Review
from myospec.goodness.rows import Layout
from myospec.goodness.switching import switched
from myospec.goodness.tangents import tangents_along
from myospec.goodness.tolerance import tolerance
from myospec.goodness.weighting import Weighting
from myospec.language.model import CheckedSpec
from myospec.learning.choice import Choice
from myospec.learning.forecast import Forecaster, grid_at
from myospec.planning.tasks import Limit, Task

_MENDING_ROUNDS = 3  # more, at a sample at which the plan has been upset
_FORESEEN = 0.1  # the price of a plan's breaches, from which they count
_WILD = 30.0  # a cost that only a model that runs away can give
_IMPROVE_EVERY = 4  # samples, once the plan has converged
_CONVERGED = 0.01  # half ranges of an input, by which a round may still change the plan
_YOUNG = 16  # samples, in which any refit may open a way that the last plan had no reason to take
_COASTS_AFTER = 48  # samples, before which the law changes with each
_REVIEW_EVERY = 8  # samples, for the horizon
_ACROSS_THE_PLAY = 4 * SHORTEST  # periods for which a loose plant's rest must hold: a motor may coast to the far edge


class Lookahead:
    def __init__(self, spec: CheckedSpec, actuator: Actuator, seed: int) -> None:
        start = actuator.held.copy()
        self._start, self._period = start, spec.settings.period
        self._actuator, self._relaxed = actuator, start.copy()  # the last plan's input, before any was switched
        fixed = spec.settings.horizon
        self._horizon = Horizon(None if fixed is None else max(1, round(fixed / self._period)))
        self.rest = Rest(self._start)
        self.choice = Choice(start.copy(), np.zeros(len(start)))
        self.review = Review(self._horizon, actuator.rules, self.choice, seed)
        self._model: Forecaster | None = None
        self._plan: Plan | None = None
        self._round: Round | None = None
        self._merit = np.inf  # of the last plan
        self._samples = self._planned_at = self._coasted = 0
        self._coast = Coast(self.choice.best, is_allowed=not actuator.rules.are_any)
        self._aims: object = None
        self.layout: Layout

    @property
    def horizon(self) -> float:
        """In seconds, without what a stall has added."""
        return self._horizon.unstretched * self._period

    @property
    def is_coasting(self) -> bool:
        """Whether the last input came from the plan as it stood, so that `distance` is out of date."""
        return self._coasted > 0

    @property
    def is_unsure(self) -> bool:
        """Whether the model has lately been surprised, or gave no plan for the whole horizon."""
        has_no_plan = self._plan is None and not self.rest.is_resting
        return self._model is not None and (has_no_plan or self._model.novelty > 0.5)

    def retarget(self, layout: Layout, task: Task, given: Set[tuple[str, str]]) -> None:
        """`given` are the variables that no input moves."""
        self.layout = layout
        conditions = [aim.condition for aim in task.aims]
        self._has_moving_limits = any(limit[0].variables & given for limit in task.limits)
        self._is_led = self._has_moving_limits or any(each.variables & given for each in conditions)
        aims = len(self.layout.aims.near)
        self.distance = np.zeros(aims)
        if conditions != self._aims:
            self._aims, self._weighting = conditions, Weighting(aims, self._start)
            self._horizon.note_new_aims(self._samples)
        self.review.retarget(self.layout, self._weighting, is_led=self._is_led)
        self._doubt_the_plan()

    def _doubt_the_plan(self) -> None:
        self._round = None
        self._merit = np.inf
        self.rest = Rest(self._start)
        self._coast.end()
        self.review.creep.forget()

    def watch(self, point: Floats) -> None:
        """Measure the distance to each aim, and the room to the limits."""
        tape, entries, routes, limits, *_ = self.layout
        values = tangents_along(tape, entries, routes, 0, np.zeros((1, 1, len(point))), point, point).value
        self.distance = distances(self.layout.aims, values)[0, 0]
        self._weighting.state = point[: len(self.layout.states.home)].copy()
        self.choice.has_arrived = bool((self.distance < self.layout.aims.near)[: self.layout.targets].all())
        self.choice.room = float(values[0, 0, : len(limits.is_firm)][limits.is_firm].min(initial=np.inf))

    def go_on_from(self, applied: Floats) -> None:
        """Something else has set the inputs."""
        self.choice.best[:] = applied
        self._doubt_the_plan()

    def binding_limits(self) -> list[Limit]:
        """The limits that shaped the last plan."""
        return list(itertools.compress(self.layout.sources, self._round.binding)) if self._round else []

    @property
    def _held(self) -> Floats:
        """The input that a plan follows on from."""
        if not (listed := self._actuator.rules.listed) or self.rest.is_resting:
            return self.choice.best
        held = self.choice.best.copy()
        held[listed] = self._relaxed[listed]
        return held

    def _apply(self, optimiser: Optimiser, plan: Plan) -> None:
        self._relaxed, self._planned_at = plan.path.inputs[0], self._samples
        listed = self._actuator.rules.listed
        self.choice.best[:] = switched(optimiser, plan, self._actuator) if listed else self._relaxed

    def _optimiser(self, model: Forecaster, bounds: Floats, periods: int) -> Optimiser:
        grid = grid_at(self._samples, periods)
        objective = self._weighting.objective(self.layout, model, grid, self.distance, self._held)
        objective = objective.as_over(self._horizon.held_over)
        optimiser = Optimiser(self.layout, model, grid, objective, bounds, self._actuator)
        ends_at_rest = self.review.should_end_at_rest(model, self._samples, has_a_plan=self._plan is not None)
        return optimiser if ends_at_rest else optimiser.open_ended()

    def _is_upset(self, optimiser: Optimiser, plan: Plan) -> bool:
        return optimiser.merit(plan) > 1.5 * self._merit + 0.1

    def _afresh(self, optimiser: Optimiser) -> Plan:
        """Behind a moving target, going on as before may be a far better start than stopping."""
        staying = optimiser.staying(self._held)
        return min(staying, optimiser.holding(self._held), key=optimiser.merit) if self._is_led else staying

    def _is_cornered(self, last: Plan) -> bool:
        """Whether a breach lies ahead among limits that move. It may be better to stop, and let one go by."""
        return self._has_moving_limits and self.choice.room > 0 and self._merit > last.score.cost + _FORESEEN

    def _continued(self, optimiser: Optimiser) -> Plan:
        """The last plan, unless a fresh one is better. One is tried if no step helps, or the model has changed much."""
        if self._plan is None:
            return self._afresh(optimiser)
        plan = optimiser.follow(self._plan.policy(optimiser.grid, self._samples - self._planned_at), self._plan.damping)
        if self._is_cornered(self._plan):
            plan = min(plan, optimiser.improved(optimiser.staying(self._start), _MENDING_ROUNDS), key=optimiser.merit)
        if plan.damping >= MOST_DAMPING:
            fresh = optimiser.improved(self._afresh(optimiser), _MENDING_ROUNDS)
            return min(plan._replace(damping=MOST_DAMPING / 100), fresh, key=optimiser.merit)
        if self._is_upset(optimiser, plan):
            return min(plan, self._afresh(optimiser), key=optimiser.merit)
        return plan

    def _improved(self, optimiser: Optimiser, plan: Plan) -> Round | None:
        """A plan that is new, or has been upset, is mended before its first input is used."""
        found = optimiser.improve(plan)
        for _ in range(_MENDING_ROUNDS):
            if found and not optimiser.is_spent and (self._plan is None or self._is_upset(optimiser, found.plan)):
                found = optimiser.improve(found.plan) or found
        return found

    def _look_only_a_little_ahead(self, model: Forecaster, bounds: Floats) -> bool:
        """A model that runs away over the horizon may still be good for the next few periods."""
        self._weighting.debt = None
        optimiser = self._optimiser(model, bounds, min(self._horizon.periods, SHORTEST // 4))
        self._round = optimiser.improve(optimiser.staying(self._held))
        self._plan, self._merit, self.choice.tolerance[:] = None, np.inf, 0
        if self._round:
            self._apply(optimiser, self._round.plan)
        return self._round is not None

    def _has_passed(self, every: int) -> bool:
        """Whether a multiple of so many samples has, since the last that was not coasted through."""
        return self._samples // every > (self._samples - self._coasted - 1) // every

    def _adopt(self, optimiser: Optimiser, model: Forecaster, found: Round) -> None:
        is_review_due = self._plan is None or self._has_passed(_REVIEW_EVERY)
        self.review.note_ending(model, found.plan, self._samples, self._coasted + 1)
        plan = self._plan = self.review.best_with(optimiser, model, found.plan, self.distance, self._samples)
        self._round, self._merit = found, optimiser.merit(plan)
        self._weighting.note(plan, self.distance)
        self._apply(optimiser, plan)
        if self.choice.wiggles:
            way_out = (self.layout.aims.near + self.distance)[self.layout.aims.group]
            is_breaching = self._merit > found.plan.score.cost
            self.choice.tolerance = tolerance(
                found, way_out, self.choice.best, self._actuator, model.delay, is_breaching=is_breaching
            )
        if is_review_due:
            self._weighting.note_feedback(self.layout, plan, found.transition)
            self.review.measure_the_debt(model, found, self._samples)
            self.review.measure_the_reach(model, plan, self.distance)

    def _stands_by_the_last_plan(self, model: Forecaster, bounds: Floats) -> bool:
        last, elapsed = self._round, self._samples - self._planned_at
        if last is None or last.plan is not self._plan:
            return False
        return self._coast.waits(last, self.layout.aims, model.now, bounds, elapsed)

    def maximise(self, model: Forecaster, bounds: Floats, point: Floats) -> bool:
        """Leave the best input in `choice`. Returns False, and leaves it alone, if none was found."""
        self._samples += 1
        if model is self._model and self._coast.goes_on(self._samples - self._planned_at):
            self._coasted += 1
            return True
        found, self._coasted = self._work_on_the_plan(model, bounds, point), 0
        return found

    def _may_rest(self, optimiser: Optimiser, model: Forecaster, bounds: Floats, point: Floats) -> bool:
        if self.review.needs_feedback(model):
            self.rest.is_resting = False
            return False
        is_too_short = self.choice.is_loose and self._horizon.periods < _ACROSS_THE_PLAY
        if is_too_short and self.rest.is_near(self.layout, self.choice, self.distance):
            optimiser = self._optimiser(model, bounds, _ACROSS_THE_PLAY)
        return self.rest.check(optimiser, self.layout, self.choice, self.distance, point)

    def _work_on_the_plan(self, model: Forecaster, bounds: Floats, point: Floats) -> bool:
        self._coast.end()
        if model is not self._model:
            self._model, self._plan = model, None
            self.review.restarts.forget()
        elif self.rest.is_undisturbed(self._samples, point):
            return True
        self.watch(point)
        self.review.note_distance(model, self.distance, self._samples)
        optimiser = self._optimiser(model, bounds, self._horizon.periods)
        is_due = self.rest.is_resting or self._has_passed(_IMPROVE_EVERY)
        if is_due and self._may_rest(optimiser, model, bounds, point):
            self._plan, self._round, self.choice.tolerance[:] = None, None, 0
            return True
        plan = self._continued(optimiser)
        last = None if is_due or self._samples <= _YOUNG else self._round
        if last and last.change < _CONVERGED and optimiser.merit(plan) < 1.1 * self._merit + 1e-3:
            self._plan, self._round = plan, last._replace(plan=plan)
            self._apply(optimiser, plan)
            return True
        found = self._improved(optimiser, plan)
        if (found is None or self._is_upset(optimiser, found.plan)) and self._stands_by_the_last_plan(model, bounds):
            return True
        if found is None or found.plan.score.cost > _WILD:
            return self._look_only_a_little_ahead(model, bounds)
        self._adopt(optimiser, model, found)
        if self._samples > _COASTS_AFTER and not self.choice.is_stuck:
            self._coast.begin(found, self.layout.aims, model.now, bounds)
        return True
