"""Improves a plan by one round of sequential quadratic programming: linearise, solve, and search along the step."""

import copy
import math
from typing import NamedTuple

import numpy as np

from myospec.actuators.actuator import Actuator
from myospec.arrays import Bools, Floats
from myospec.geometry.metric import FAR
from myospec.goodness import guard
from myospec.goodness.cost import Objective, Score, quadratic, score
from myospec.goodness.priorities import Program
from myospec.goodness.rows import Layout
from myospec.goodness.ruled import with_rules
from myospec.goodness.tangents import Tangents, tangents_along
from myospec.learning.forecast import Errors, Forecaster, Grid, Path, Policy

BREACH_COST = 30.0  # of a half range, in comparing two plans
_LEAST_DAMPING, MOST_DAMPING = 1e-4, 30.0  # of the inputs' change in one step, as in Levenberg's method
_BRIEFLY = 8  # periods ahead for which a layout's `brief` limits are guarded
_ITERATIONS = 1000  # of the solver, at one sample
_SHARES = (1.0, 0.4, 0.1)  # of a step, tried in turn


class Plan(NamedTuple):
    path: Path
    gains: Floats
    tangents: Tangents
    score: Score
    damping: float = _LEAST_DAMPING

    def policy(self, grid: Grid, elapsed: int) -> Policy:
        """The same plan, on a grid that begins `elapsed` periods later."""
        path = self.path
        times = np.minimum(grid.knots[:-1] + elapsed, path.grid.knots[-1])
        blocks = path.grid.block_at[np.minimum(times, path.grid.knots[-1] - 1)]
        return Policy(path.inputs.take(blocks, 0), path.inner.take(times, 0), self.gains.take(blocks, 0))


class Round(NamedTuple):
    plan: Plan
    margins: Floats  # (block, limit)
    binding: Bools  # (limit,)
    lines: Floats  # (member, block, row, column): the gradients in the step
    errors: Errors
    transition: Floats  # as in `Sensitivity`,
    last_step: Floats  # and so is this
    change: float  # the most by which the step changed any of the next few inputs


class Optimiser:
    """Serves one sample."""

    def __init__(
        self, layout: Layout, model: Forecaster, grid: Grid, objective: Objective, bounds: Floats, actuator: Actuator
    ) -> None:
        self.actuator, period = actuator, actuator.rules.period
        self._layout = layout
        self._model = model
        self.grid = grid
        self._objective = objective
        self._bounds = bounds
        self._origin = np.concatenate([model.centre, np.zeros(len(model.centre))])
        self.units = np.concatenate([model.scale, model.scale / period])  # of the motion
        self._iterations: list[int] = []  # of each solve

    @property
    def is_spent(self) -> bool:
        """Whether further rounds should wait for the next sample. Limits that conflict make a round far dearer."""
        return sum(self._iterations) > _ITERATIONS

    @property
    def has_mended(self) -> bool:
        """Whether this sample has already had more than its usual round."""
        return len(self._iterations) > 1

    def open_ended(self) -> "Optimiser":
        """The same, for plans that need not end at rest."""
        objective = self._objective
        other = copy.copy(self)  # it shares the count of iterations, which belongs to the sample
        other._objective = objective._replace(stopping=np.zeros_like(objective.stopping), debt=objective.debt[:0])
        return other

    def follow(self, policy: Policy, damping: float = _LEAST_DAMPING) -> Plan:
        path = self._model.follow(self.grid, policy, self._bounds)
        tape, entries, routes, limits, *_ = self._layout
        tangents = tangents_along(tape, entries, routes, len(limits.level), path.motion, self._origin, self.units)
        # Far ahead, or for every model, a band may be narrower than the plan's own errors.
        if brief := self._layout.brief:
            tangents.value[0, np.searchsorted(self.grid.knots, _BRIEFLY, "right") :, brief] = FAR
            tangents.value[1:, :, brief] = FAR
        scored = score(self._objective, tangents.value, path.motion, path.inputs)
        return Plan(path, policy.gains, tangents, scored, damping)

    def holding(self, inputs: Floats) -> Plan:
        return self.follow(Policy.holding(inputs, len(self.grid.spans), self._model.order))

    def staying(self, inputs: Floats) -> Plan:
        """Feedback keeps the plant where it is. An unstable one needs that for a first plan."""
        held = self.holding(inputs).path
        still = held._replace(inner=np.repeat(held.inner[:1], len(held.inner), axis=0))
        return self.follow(Policy(held.inputs, still.inner[: len(held.inputs)], self._model.linearise(still).gains))

    def merit(self, plan: Plan, floor: Floats | None = None) -> float:
        """The cost, and a price on falling below `floor`, or 0, at the limits."""
        values, shares = plan.tangents.value, self._objective.shares
        floor = np.zeros(values.shape) if floor is None else floor
        merit = plan.score.cost + BREACH_COST * guard.shortfall(self._layout.limits, values, floor, shares)
        return merit if merit == merit else np.inf

    def outcome(self, policy: Policy) -> float:
        """The merit of a policy that switches, with the margins kept, and no cost on the inputs themselves."""
        plan, limits = self.follow(policy), self._layout.limits
        bare = self._objective._replace(smooth=0.0, thrift=0.0, prudence=0 * self._objective.prudence)
        plan = plan._replace(score=score(bare, plan.tangents.value, plan.path.motion, plan.path.inputs))
        floor = np.zeros(plan.tangents.value.shape)
        floor[..., : len(limits.level)] = np.minimum(limits.margin, limits.most_margin)
        return self.merit(plan, floor)

    def _search(self, plan: Plan, gains: Floats, step: Floats, floor: Floats, slope: float, curvature: float) -> Plan:
        """Take as much of the step as does what the program expects. Winning back a margin may cost something."""
        path, before = plan.path, self.merit(plan, floor)
        reference = path.inner.take(self.grid.knots[:-1], axis=0)
        for share in _SHARES:
            damping = plan.damping / 4 if share == 1 else max(plan.damping, 10 * _LEAST_DAMPING) / share
            damping = min(max(damping, _LEAST_DAMPING), MOST_DAMPING)
            trial = self.follow(Policy(path.inputs + share * step, reference, gains), damping)
            expected = max(share * slope + share**2 * curvature / 2, 0.0)
            if self.merit(trial, floor) <= before * (1 + 1e-3) + 1.5 * expected:
                return trial
        return plan._replace(gains=gains, damping=damping)

    def improve(self, plan: Plan) -> Round | None:
        path, values, limits = plan.path, plan.tangents.value, self._layout.limits
        moves, motion, gains, errors, transition, last_step = self._model.linearise(path)
        lines = plan.tangents.slope[:, 1:] @ motion
        hessian, gradient = quadratic(self._objective, plan.score, values, lines, motion, moves, plan.damping)
        if not math.isfinite(hessian.trace() + gradient @ gradient):
            return None
        margins = guard.margins(limits, plan.tangents, errors, guard.SIGMAS)
        left = guard.room_left(self.grid, self._model)
        rows = guard.constraints(limits, values, lines, margins, left, path.inputs, moves, self._bounds)
        levels = limits.level
        if len(self.actuator.rules.inequalities.most):
            rows = with_rules(rows, self.actuator, path, moves, len(levels))
            levels = np.append(levels + 1, 0)
        program = Program(hessian, gradient, rows, levels, self.grid.knots)
        step = program.solve()
        self._iterations.append(program.iterations)
        if step is None:
            return None
        by_block = step.reshape(path.inputs.shape)
        slope = float(gradient @ step)
        curvature = float(step @ hessian @ step)
        better = self._search(plan, gains, by_block, rows.floor, slope, curvature)
        change = float(np.abs(by_block[:4]).max())
        binding = program.binding[: len(limits.level)]
        return Round(better, margins, binding, lines, errors, transition, last_step, change)

    def improved(self, plan: Plan, rounds: int) -> Plan:
        for _ in range(rounds):
            if not self.is_spent and (found := self.improve(plan)):
                plan = found.plan
        return plan
