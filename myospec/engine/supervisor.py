"""Watches the progress of the present task: measures speed, notices stalls, and says what is in the way."""

import collections
import math

import numpy as np

from myospec.arrays import Floats
from myospec.errors import listing
from myospec.events import EventLog
from myospec.goodness.lookahead import Lookahead
from myospec.goodness.review import NO_LEVERAGE
from myospec.language.model import CheckedSpec
from myospec.learning.learner import NOTHING_SEEN, FilterLearner
from myospec.logic.objectives import Objective
from myospec.paper.learner import WiggleLearner
from myospec.planning.guide import Guide
from myospec.planning.tasks import Aim, Task

Learner = FilterLearner | WiggleLearner

REVIEW_EVERY = 10  # samples
_LOOK_AGAIN_EVERY = 5  # reviews, at the goals that are blocked
_PATIENCE = 2  # horizons without progress that make a stall
_HOPELESS_PATIENCE = 200  # periods, where the inputs have no leverage
_PROGRESS = 0.95  # of the best distance so far
_FADING = 0.8  # of the tallies of what binds, at each review
_MOSTLY = 0.5
_AT_A_BOUND = 0.95
_CRUISE_SHARE = 0.7  # of the best speed seen, which is what a plan may count on


class Supervisor:
    def __init__(self, spec: CheckedSpec, guide: Guide, lookahead: Lookahead, learner: Learner, log: EventLog) -> None:
        self._spec, self._guide, self._lookahead, self._log = spec, guide, lookahead, log
        self._learner = learner
        self._is_lost = self._was_inside = False
        self._binding: dict[Objective, float] = collections.defaultdict(float)
        self._saturated = np.zeros(len(spec.inputs))
        self._watched: object = None
        self._reviews = 0
        self._best, self._best_time, self._stalls = math.inf, 0.0, 0
        self._last = (math.nan, math.nan)
        self._began = math.inf
        self._fastest = 0.0
        self.causes: dict[str, str] = {}  # by goal: what last held it back

    def _tally(self) -> None:
        for part in self._binding:
            self._binding[part] *= _FADING
        for limit in self._lookahead.binding_limits():
            if limit.part is not None:
                self._binding[limit.part] = min(1.0, self._binding[limit.part] + 1 - _FADING)
        best = self._lookahead.choice.best
        self._saturated += (1 - _FADING) * (np.sign(best) * (np.abs(best) > _AT_A_BOUND) - self._saturated)

    def _in_the_way(self, rank: float, *, higher: bool) -> list[Objective]:
        mostly = (part for part, share in self._binding.items() if share > _MOSTLY)
        return [part for part in mostly if (part.goal.rank <= rank) == higher]

    def _handicaps(self, name: str) -> list[str]:
        if not isinstance(self._learner, FilterLearner):
            return []
        states = next(goal for goal in self._spec.goals if goal.name == name).formula.names("state")
        return self._learner.handicaps(states, float(self._lookahead.layout.aims.near.min()))

    def _check_bearings(self, time: float) -> None:
        """It is lost if a limit is broken, and the model is still being surprised or has run away."""
        is_lost = self._lookahead.choice.room < 0 and self._lookahead.is_unsure
        if is_lost and not self._is_lost and self._was_inside:
            self._log.add(time, "lost", "a limit is broken, and the model does not yet explain the plant")
        self._is_lost = is_lost or (self._is_lost and self._lookahead.choice.room < 0)
        self._was_inside |= self._lookahead.choice.room > 0

    def _cause(self, name: str, rank: float, *, powerless: bool = False) -> str:
        if powerless:
            return NOTHING_SEEN
        goals = [part.goal.name for part in self._in_the_way(rank, higher=True) if part.goal.name != name]
        inputs = [
            each.name for each, share in zip(self._spec.inputs, self._saturated, strict=True) if abs(share) > _MOSTLY
        ]
        causes = [f"the goal {listing(dict.fromkeys(goals))}"] if goals else []
        # An input that swings from bound to bound is no sign that the bounds are too tight.
        causes += [f"the bounds of {listing(inputs)}"] if inputs else self._handicaps(name)
        return "held back by " + " and ".join(causes) if causes else ""

    def _make_way(self, aim: Aim, task: Task) -> bool:
        """Set aside the lower goals that hold this aim back, until it is reached."""
        lower = self._in_the_way(aim.rank, higher=False)
        lower += [part for other in task.aims if other.rank > aim.rank for part in other.parts]
        lower = [part for part in lower if part not in self._guide.shelved]
        for part in lower:
            self._guide.shelved[part] = f"it gave way to `{aim.parts[0].goal.name}`"
            self._guide.yielded.add(part)
        return bool(lower)

    def _stall(self, time: float, point: Floats, aim: Aim, task: Task, cause: str) -> None:
        guide, name = self._guide, aim.parts[0].goal.name
        self._stalls, self._best_time = self._stalls + 1, time
        self._lookahead.choice.stalls += 1
        if self._stalls & (self._stalls - 1) == 0:  # ever more rarely
            self._log.add(time, "stall", f"no progress on `{name}`" + (f": {cause}" if cause else ""), name)
        waiting = [
            part
            for part in guide.parts
            if part.reaches and part not in aim.parts and part not in guide.reasons and not guide.is_resting(part)
        ]
        if not self._make_way(aim, task) and not guide.has_another_way(time, point):
            if not waiting or self._stalls < 2:
                return
            guide.shelved |= dict.fromkeys(aim.parts, cause or "it made no progress")
        guide.replan(time, point)

    def _is_late(self, time: float, aim: Aim, distance: float, speed: float) -> bool:
        dues = [began + part.deadlines[term] for (part, term), began in self._guide.armed.items() if part in aim.parts]
        return any(time < due < time + distance / max(speed, 1e-300) for due in dues)

    def _measure_speed(self, time: float, point: Floats, distance: float) -> float:
        speed = (self._last[1] - distance) / (time - self._last[0])
        self._last = (time, distance)
        if speed > self._fastest:
            self._fastest = speed
        guide = self._guide
        if time - self._began > self._lookahead.horizon and _CRUISE_SHARE * self._fastest > 1.2 * (guide.speed or 0):
            guide.speed = _CRUISE_SHARE * self._fastest
            if guide.armed:
                guide.replan(time, point)
        return speed

    def excuse(self, time: float) -> None:
        """The inputs were not serving the mission, so it has not stalled."""
        self._best, self._best_time = math.inf, time

    def review(self, time: float, point: Floats) -> None:
        self._guide.drop_missed_deadlines(time, point)
        self._reviews += 1
        if self._reviews % _LOOK_AGAIN_EVERY == 0:
            self._guide.keep_up(time, point)
        if self._reviews % _LOOK_AGAIN_EVERY == 0 or self._guide.terrain.given:
            self._guide.look_again(time, point)
        guide, task = self._guide, self._guide.task
        assert task is not None
        self._tally()
        self._check_bearings(time)
        for part in guide.breached:
            self.causes[part.goal.name] = self.causes.get(part.goal.name) or self._cause(part.goal.name, part.goal.rank)
        pursued = [(aim.rank, k) for k, aim in enumerate(task.aims) if aim.move and aim.parts]
        if guide.shelved and not any(aim.parts for aim in task.aims):  # there is nothing better to do than retry
            guide.forget_setbacks(time, point)
        if not pursued:
            self._watched = None  # a target that is left again is a new struggle
            return
        index = min(pursued)[1]
        aim = task.aims[index]
        distance = float(self._lookahead.distance[index])
        if (watched := (aim.condition, aim.parts)) != self._watched:
            self._watched, self._best, self._stalls = watched, math.inf, 0
            self._last, self._began = (time - 1, math.nan), min(self._began, time)
        speed = self._measure_speed(time, point, distance)
        is_waiting = aim.move and aim.move.way.waits and distance < self._lookahead.layout.aims.near[index]
        if distance < _PROGRESS * self._best or is_waiting:
            self._best, self._best_time = distance, time
        powerless = self._lookahead.review.leverage[index] < NO_LEVERAGE * distance
        for part in aim.parts:
            cause = self.causes[part.goal.name] = self._cause(part.goal.name, aim.rank, powerless=powerless)
        patience = _HOPELESS_PATIENCE * self._spec.settings.period if powerless else _PATIENCE * self._lookahead.horizon
        if guide.task is not task:
            return
        if time - self._best_time > patience:
            self._stall(time, point, aim, task, cause)
        elif guide.armed and self._is_late(time, aim, distance, speed) and self._make_way(aim, task):
            guide.replan(time, point)
