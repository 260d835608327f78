"""The `lookahead` goodness: scores the path that the learned model predicts, and finds the best one."""

import itertools
import math

import daqp
import numpy as np

from myospec.arrays import Floats
from myospec.goodness import program as programs
from myospec.goodness.model import LocalModel
from myospec.goodness.prediction import KNOT_TIMES, STRIDES, Prediction, predict, time_to_steer
from myospec.goodness.rows import Compiler, Layout
from myospec.goodness.tangents import Tangents, follow_route, linearise
from myospec.goodness.tasks import Limit, Task
from myospec.goodness.terrain import Terrain
from myospec.kernels import bind
from myospec.language.model import CheckedSpec

HORIZON_RATIO = 1.0  # the horizon, over the time that full input needs to cover the distance
SHORTEST_TRIP, LONGEST_TRIP = 0.05, 1.0  # the distances, in half ranges, that the horizon is sized for
LIMIT_STRIDE = 0.25  # half ranges that full input may move a limited quantity in one stride
_RESIZE_EVERY = 4  # samples
RESIZE_SHARE = 0.25  # of the way, in logarithm, that the stride moves each time
_MOST_ITERATIONS = 400
_FIRST_ITERATIONS = 30  # of the Riccati recursion, when it has nothing to start from


class Lookahead:
    def __init__(self, spec: CheckedSpec, model: LocalModel, start: Floats) -> None:
        self._spec, self._model, settings = spec, model, spec.settings
        periods = STRIDES if settings.horizon is None else settings.horizon / settings.period
        self.stride = max(1, round(periods / STRIDES))
        self._knots = int(np.searchsorted(KNOT_TIMES, periods + 0.5))
        self._prediction = Prediction.blank(model, self._knots)
        outputs, states = self._prediction.outputs, len(model.state)
        self._nominal, self._units = np.zeros((self._knots + 1, 2 * states)), np.ones(2 * states)
        self.chosen, self._plan = start.copy(), np.zeros(outputs.shape[2] - 1)
        self.authority = np.array([[-1.0], [1.0]]) * np.ones(len(start))
        self._log_stride, self._trip, self._calls, self._order = 0.0, 0.0, 0, 0
        self._compiler: Compiler | None = None
        self._take_stock = bind(programs.take_stock, model, settings.period, self._units, self._nominal)
        self._predict = bind(predict, model, self._prediction, then=(int, int))
        self._adopt = bind(programs.adopt, self._plan, model, outputs, self._units, self._nominal, self.chosen)
        self._layout: Layout
        self.program: programs.Program

    @property
    def horizon(self) -> float:
        return float(KNOT_TIMES[self._knots - 1] * self.stride * self._spec.settings.period)

    def retarget(self, terrain: Terrain, task: Task) -> None:
        if self._compiler is None or self._compiler.terrain is not terrain:
            self._compiler = Compiler(self._spec, terrain, len(self._nominal))
        tape, entries, rows, route, limits = self._layout = self._compiler.layout(task)
        model, (outputs, _, _, work, _) = self._model, self._prediction
        tangents = self._tangents = Tangents.blank(self._nominal, len(limits) + len(rows.group), len(route.axes))
        program = self.program = programs.Program.blank(rows, outputs, len(self.chosen))
        self._follow_route = bind(follow_route, route, tangents, tape.registers) if len(route.axes) else None
        self._linearise = bind(linearise, tape, entries, len(limits), self._units, tangents)
        self._score_aims = bind(programs.score_aims, rows, tangents, outputs, program, then=(int,))
        self._score_rest = bind(programs.score_rest, rows, model, self.chosen, outputs, program, then=(int, int))
        self._constrain = bind(programs.constrain, rows, tangents, model, self.authority, outputs, program)
        self._time_to_limit = bind(time_to_steer, model, tangents.slope[0, : len(limits)], work, then=(float,))
        self._time_to_aim = bind(time_to_steer, model, tangents.slope[0, len(limits) :], work, then=(float,))
        sizes = [len(list(level)) for _, level in itertools.groupby(limit.rank for limit in limits)]
        self._levels = (self._knots * np.cumsum([len(self.chosen), *sizes])).astype(np.intc)
        self._problem = program[:5]
        self._forces = self._last_forces = self._no_forces = np.zeros(len(program.lower))
        self._trip = 0.0

    def _resize(self) -> None:
        """Look as far ahead as steering takes, in strides too short for a limit to be crossed within one."""
        self._trip = min(max(self._trip, SHORTEST_TRIP, *self.program.distance.tolist()), LONGEST_TRIP)
        wanted = HORIZON_RATIO * abs(self._time_to_aim(self._trip)) / STRIDES
        if wanted > 1 and self._layout.limits and (crossing := self._time_to_limit(LIMIT_STRIDE)) > 0:
            wanted = min(wanted, crossing)
        self._log_stride += RESIZE_SHARE * (math.log(max(1.0, wanted)) - self._log_stride)
        if abs(math.exp(self._log_stride) - self.stride) > 0.6 + 0.1 * self.stride:
            self.stride = round(math.exp(self._log_stride))

    def _solve(self) -> bool:
        plan, _, status, details = daqp.solve(*self._problem, dual_start=self._forces, iter_limit=_MOST_ITERATIONS)
        self._forces = details["lam"]
        if status <= 0:
            # Each level is met as nearly as it can be without giving up any part of the levels above.
            self._forces = self._no_forces
            plan, _, status, details = daqp.solve(*self._problem, break_points=self._levels, iter_limit=4 * _MOST_ITERATIONS)
        self._plan[:], self._last_forces, self.status = plan, details["lam"], status
        return bool(status > 0)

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
        by_limit = self._last_forces[self._levels[0] :].reshape(-1, self._knots).any(axis=1)
        return list(itertools.compress(self._layout.limits, by_limit))
