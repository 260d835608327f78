"""The `lookahead` goodness: scores the path that the learned model predicts, and finds the best one."""

import itertools

import numpy as np

from myospec.arrays import Floats
from myospec.goodness.constraints import constrain
from myospec.goodness.costs import score_aims, score_rest
from myospec.goodness.horizon import Horizon
from myospec.goodness.prediction import predict
from myospec.goodness.priorities import Solver
from myospec.goodness.program import FORESIGHT, Program, adopt, take_stock
from myospec.goodness.rows import Compiler, Layout
from myospec.goodness.tangents import Tangents, follow_route, linearise
from myospec.kernels import bind
from myospec.language.model import CheckedSpec
from myospec.learning.local_model import LocalModel
from myospec.planning.tasks import Limit, Task
from myospec.planning.terrain import Terrain

_REVIEW_EVERY = 4  # samples
_FIRST_ITERATIONS = 30  # of the Riccati recursion, when it has nothing to start from


class Lookahead:
    def __init__(self, spec: CheckedSpec, model: LocalModel, start: Floats) -> None:
        self._spec, self._model, self._horizon = spec, model, Horizon(spec, model)
        prediction, states = self._horizon.prediction, len(model.state)
        self._knots, _, columns = prediction.outputs.shape
        self._nominal, self._units = np.zeros((self._knots + 1, 2 * states)), np.ones(2 * states)
        self._start, self.chosen, self._plan = start, start.copy(), np.resize(start, columns - 1)
        self._calls = self._order = 0  # the order is that of the model behind the last plan, if there is one
        self._take_stock = bind(take_stock, model, spec.settings.period, self._units, self._nominal, self._plan)
        self._predict = bind(predict, model, prediction, then=(int, int))
        self._adopt = bind(adopt, self._plan, model, prediction.outputs, self._units, self._nominal, self.chosen)
        self._compiler: Compiler | None = None
        self._aims: object = None
        self._layout: Layout
        self.program: Program

    @property
    def horizon(self) -> float:
        """In seconds."""
        return self._horizon.strides * self._horizon.stride * self._spec.settings.period

    @property
    def stride(self) -> int:
        return self._horizon.stride

    def retarget(self, terrain: Terrain, task: Task) -> None:
        if self._compiler is None or self._compiler.terrain is not terrain:
            self._compiler = Compiler(self._spec, terrain, self._start, len(self._nominal))
        tape, entries, rows, route, limits = self._layout = self._compiler.layout(task)
        model, (outputs, times, *_) = self._model, self._horizon.prediction
        tangents = Tangents.blank(self._nominal, len(limits) + len(rows.group), len(route.axes))
        program = Program.blank(rows, outputs, len(self.chosen))
        if (aims := [aim.condition for aim in task.aims]) == self._aims:
            program.effort[:] = self.program.effort  # reaching a target and staying in it are one struggle
        self.program, self._aims = program, aims
        self._follow_route = bind(follow_route, route, tangents, tape.registers) if len(route.axes) else None
        self._linearise = bind(linearise, tape, entries, len(limits), self._units, tangents)
        self._score_aims = bind(score_aims, rows, tangents, outputs, times, program, then=(int, float))
        self._score_rest = bind(score_rest, rows, model, self.chosen, outputs, program, then=(float, int))
        self._constrain = bind(constrain, rows, tangents, model, self.chosen, self._plan, outputs, times, program)
        self._horizon.retarget(tangents.slope[0, : len(limits)], tangents.slope[0, len(limits) :])
        sizes = [len(list(level)) for _, level in itertools.groupby(limit.rank for limit in limits)]
        self._solver = Solver(program, len(self.chosen), (self._knots * np.cumsum([len(self.chosen), *sizes])).tolist())

    def maximise(self) -> bool:
        """Leave the best input in `chosen`. Returns False, and leaves it alone, if none was found."""
        self._take_stock()
        order, horizon = self._model.order[0], self._horizon
        if not self._order:
            self._nominal[1:] = self._nominal[0]
        if order != self._order:
            horizon.prediction.cost_to_go[:] = 0
        self._predict(horizon.stride, 1 if order == self._order else _FIRST_ITERATIONS)
        if self._follow_route:
            self._follow_route()
        self._linearise()
        is_finite = self._score_rest(
            horizon.stride * horizon.strides, self._score_aims(horizon.stride, horizon.strides)
        )
        self._constrain()
        found = is_finite and self._solver.improve(self._plan) and self._adopt()
        if not found:
            self._plan.reshape(-1, len(self.chosen))[:] = self.chosen
        self._order, self._calls = order if found else 0, self._calls + 1
        if found and self._calls % _REVIEW_EVERY == 0:
            horizon.review(max(self.program.distance.tolist()), max(self.program.effort[:, FORESIGHT].tolist()))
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
        return list(itertools.compress(self._layout.limits, np.ravel(by_limit)))
