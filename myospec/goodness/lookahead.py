"""The `lookahead` goodness: scores the path that the learned model predicts, and finds the best one."""

import itertools
import math

import numpy as np

from myospec.arrays import Floats
from myospec.goodness import program as programs
from myospec.goodness.model import LocalModel
from myospec.goodness.prediction import SCHEDULES, STRIDES, Prediction, predict, time_to_steer
from myospec.goodness.priorities import Solver
from myospec.goodness.rows import Compiler, Layout
from myospec.goodness.tangents import Tangents, follow_route, linearise
from myospec.goodness.tasks import Limit, Task
from myospec.goodness.terrain import Terrain
from myospec.kernels import bind
from myospec.language.model import CheckedSpec

HORIZON_RATIO = 0.75  # the horizon, over the time that full input needs to cover the distance
SHORTEST_TRIP, LONGEST_TRIP = 0.05, 1.0  # the distances, in half ranges, that the horizon is sized for
LIMIT_STRIDE = 0.58  # half ranges that full input may move a limited quantity in one stride
VALID_DISTANCE, VALID_ERROR, BEND_FADING, FARTHEST = 4.4, 0.55, 0.99, 400
_RESIZE_EVERY = 4  # samples
RESIZE_SHARE = 0.25  # of the way, in logarithm, that the stride moves each time
_FIRST_ITERATIONS = 30  # of the Riccati recursion, when it has nothing to start from
_TIMES, _TOTALS = SCHEDULES.cumsum(axis=1), SCHEDULES.sum(axis=1).tolist()


class Lookahead:
    def __init__(self, spec: CheckedSpec, model: LocalModel, start: Floats) -> None:
        self._spec, self._model, settings = spec, model, spec.settings
        periods = STRIDES if settings.horizon is None else settings.horizon / settings.period
        self.stride = max(1, round(periods / STRIDES))
        self._knots = int(np.searchsorted(SCHEDULES[0].cumsum(), periods + 0.5))
        self._prediction = Prediction.blank(model, self._knots)
        outputs, states = self._prediction.outputs, len(model.state)
        self._nominal, self._units = np.zeros((self._knots + 1, 2 * states)), np.ones(2 * states)
        self.chosen, self._plan = start.copy(), np.zeros(outputs.shape[2] - 1)
        self._log_stride, self._trip, self._calls, self._order = 0.0, 0.0, 0, 0
        self._bend, self._log_trust, self.schedule = 1e-9, math.log(STRIDES), 0
        self._time_to_stray = bind(time_to_steer, model, np.eye(states, 2 * states), self._prediction.work, then=(float,))
        self._compiler: Compiler | None = None
        self._take_stock = bind(programs.take_stock, model, settings.period, self._units, self._nominal)
        self._predict = bind(predict, model, self._prediction, then=(int, int))
        self._adopt = bind(programs.adopt, self._plan, model, outputs, self._units, self._nominal, self.chosen)
        self._layout: Layout
        self.program: programs.Program

    @property
    def horizon(self) -> float:
        return float(SCHEDULES[0, : self._knots].sum() * self.stride * self._spec.settings.period)

    def retarget(self, terrain: Terrain, task: Task) -> None:
        if self._compiler is None or self._compiler.terrain is not terrain:
            self._compiler = Compiler(self._spec, terrain, len(self._nominal))
        tape, entries, rows, route, limits = self._layout = self._compiler.layout(task)
        model, (outputs, times, _, _, work, _) = self._model, self._prediction
        tangents = self._tangents = Tangents.blank(self._nominal, len(limits) + len(rows.group), len(route.axes))
        program = self.program = programs.Program.blank(rows, outputs, len(self.chosen))
        self._follow_route = bind(follow_route, route, tangents, tape.registers) if len(route.axes) else None
        self._linearise = bind(linearise, tape, entries, len(limits), self._units, tangents)
        self._score_aims = bind(programs.score_aims, rows, tangents, outputs, times, program, then=(int,))
        self._score_rest = bind(programs.score_rest, rows, model, self.chosen, outputs, program, then=(int, int))
        self._constrain = bind(programs.constrain, rows, tangents, model, self._plan, outputs, times, program)
        self._time_to_limit = bind(time_to_steer, model, tangents.slope[0, : len(limits)], work, then=(float,))
        self._time_to_aim = bind(time_to_steer, model, tangents.slope[0, len(limits) :], work, then=(float,))
        sizes = [len(list(level)) for _, level in itertools.groupby(limit.rank for limit in limits)]
        self._solver = Solver(program, (self._knots * np.cumsum([len(self.chosen), *sizes])).tolist())
        self._trip = 0.0

    def _resize(self) -> None:
        """Look as far ahead as steering takes, in strides too short for a limit to be crossed within one."""
        self._trip = min(max(self._trip, SHORTEST_TRIP, *self.program.distance.tolist()), LONGEST_TRIP)
        wanted = HORIZON_RATIO * abs(self._time_to_aim(self._trip)) / STRIDES
        bend, error, _, _ = self._model.doubt.tolist()
        self._bend = max(bend, BEND_FADING * self._bend)
        valid = self._time_to_stray(VALID_DISTANCE / self._bend)
        valid = valid if valid > 0 else math.inf
        wanted = min(wanted, valid / STRIDES)
        if wanted > 1 and self._layout.limits and (crossing := self._time_to_limit(LIMIT_STRIDE)) > 0:
            wanted = min(wanted, crossing)
        self._log_stride += RESIZE_SHARE * (math.log(max(1.0, wanted)) - self._log_stride)
        if abs(math.exp(self._log_stride) - self.stride) > 0.6 + 0.1 * self.stride:
            self.stride = round(math.exp(self._log_stride))
        trusted = min(min(valid, VALID_ERROR / (error + 1e-300), FARTHEST) / self.stride, 1e9)
        self._log_trust += RESIZE_SHARE * (math.log(max(trusted, STRIDES)) - self._log_trust)
        self.schedule = sum(total < math.exp(self._log_trust) for total in _TOTALS[1:])
        self._prediction.times[:] = _TIMES[self.schedule]

    def _solve(self) -> bool:
        plan = self._solver.solve(self._plan)
        if plan is not None:
            self._plan[:] = plan
        return plan is not None

    def maximise(self) -> bool:
        """Leave the best input in `chosen`. Returns False, and leaves it alone, if none was found."""
        self._take_stock()
        order, stride = self._model.order[0], self.stride
        if not self._order:
            self._nominal[1:] = self._nominal[0]
        if order != self._order:
            self._prediction.cost_to_go[:] = 0
        self._predict(stride, 1 if order == self._order else _FIRST_ITERATIONS)
        if self._follow_route:
            self._follow_route()
        self._linearise()
        is_finite = self._score_rest(stride, self._score_aims(stride))
        self._constrain()
        found = is_finite and self._solve() and self._adopt()
        self._order, self._calls = order if found else 0, self._calls + 1
        if found and self._calls % _RESIZE_EVERY == 0 and self._spec.settings.horizon is None:
            self._resize()
        return found

    def near(self, aim: int) -> float:
        """Within this distance of an aim, the state is inside its target."""
        return float(self._layout.rows.near[aim])

    def leverage(self, aim: int) -> float:
        """How far, in half ranges, the inputs could move an aim's quantities within the horizon."""
        rows = self._layout.rows
        return float(np.abs(self.program.lines[-1, len(rows.margin) :, :-1][rows.group == aim]).sum())

    def binding_limits(self) -> list[Limit]:
        """The limits that shaped the last plan."""
        by_limit = self._solver.forces[self._knots * len(self.chosen) :].reshape(-1, self._knots).any(axis=1)
        return list(itertools.compress(self._layout.limits, by_limit))
