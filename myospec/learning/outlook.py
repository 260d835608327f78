"""A model's forecast, widened to all that the goals read: externals, inputs, the time, and flags of the past."""

from typing import NamedTuple

import numpy as np

from myospec.algebra.terms import SOON
from myospec.arrays import Floats, Ints
from myospec.learning.forecast import Errors, Forecaster, Grid, Path, Policy, Sensitivity
from myospec.learning.law.forecaster import REACTION
from myospec.learning.roles import Roles, middles_and_halves
from myospec.learning.trends import Trends


class _Given(NamedTuple):
    """What no plan changes."""

    grid: Grid
    motion: Floats  # (knot, 2 × tracked)
    drivers: Floats  # (block, external)


class Outlook:
    def __init__(self, model: Forecaster, roles: Roles, trends: Trends, units: tuple[Floats, Floats]) -> None:
        """`units` are the middles and the half ranges of the externals."""
        self.model, self._roles, self._trends, spec = model, roles, trends, roles.spec
        size = self._size = len(spec.tracked)
        self._own = np.concatenate([roles.moved, np.add(roles.moved, size)])
        self._read = np.array([spec.inputs.index(each) for each in spec.judged_inputs], np.int64)
        self._inputs = len(spec.states) + np.arange(len(self._read))
        self.centre, self.scale = np.zeros(size), np.ones(size)
        self.centre[roles.moved], self.scale[roles.moved] = model.centre, model.scale
        self.centre[roles.externals], self.scale[roles.externals] = units
        self.centre[self._inputs], self.scale[self._inputs] = (each[self._read] for each in middles_and_halves(spec))
        self.order = model.order
        self.drivers = roles.inputs
        self.now = np.zeros(0)
        self.is_stirred = np.ones(size, bool)

    def refresh(self, point: Floats, held: Floats) -> "Outlook":
        model, self._point, self._held = self.model, point, held
        self.novelty, self.roughness, self.misfit = model.novelty, model.roughness, model.misfit
        self.wander = model.wander
        self.is_stirred[self._roles.moved] = model.is_stirred
        self.dead_time = model.dead_time
        self.delay = model.delay
        self.is_flawless = model.is_flawless
        self.is_curved = model.is_curved
        self.is_practised = model.is_practised
        self._cached: _Given | None = None
        return self

    def times(self, grid: Grid) -> Ints:
        return self.model.times(grid)

    def _given(self, grid: Grid) -> _Given:
        if self._cached is None or self._cached.grid is not grid:
            spec = self._roles.spec
            externals = self._roles.externals
            ahead = self.times(grid).astype(float)
            values, changes = motion = np.zeros((2, len(ahead), self._size))
            values[:] = self._point[: self._size]
            values[:, externals], changes[:, externals] = self._trends.at(ahead)
            for row in (row for row, signal in enumerate(spec.tracked) if signal.kind == "time"):
                is_soon = spec.tracked[row].term is SOON
                values[:, row] += spec.settings.period * (np.append(ahead[1:], ahead[-1]) if is_soon else ahead)
            values -= self.centre
            drivers = self._trends.at(grid.knots[:-1] + grid.spans / 2)[0] - self.centre[externals]
            drivers = (drivers / self.scale[externals])[:, : self.model.drivers - self.drivers]
            self._cached = _Given(grid, np.hstack(list(motion / self.scale)), drivers)
        return self._cached

    def follow(self, grid: Grid, policy: Policy, bounds: Floats) -> Path:
        given, count = self._given(grid), self._roles.inputs
        unfed = np.zeros((*given.drivers.shape, self.order))
        wide = Policy(np.hstack([policy.inputs, given.drivers]), policy.reference, np.hstack([policy.gains, unfed]))
        endless = np.outer([-np.inf, np.inf], np.ones(given.drivers.shape[1]))
        path = self.model.follow(grid, wide, np.hstack([bounds, endless]))
        inputs = np.ascontiguousarray(path.inputs[:, :count])
        motion = np.repeat(given.motion[None], len(path.motion), axis=0)
        motion[:, :, self._own] = path.motion
        if len(self._read):
            read = np.vstack([self._held, inputs])[:, self._read]
            motion[:, :, self._inputs] = read
            motion[:, 1:, self._size + self._inputs] = np.diff(read, axis=0) / grid.gaps[:, None]
        return Path(grid, inputs, motion, path.inner)

    def _errors(self, own: Errors) -> Errors:
        """An external is in doubt by its noise, and by how far its acceleration could take it before an answer."""
        trends = self._trends
        externals = self._roles.externals
        blocks, sources = own.deviations.shape
        effects = np.zeros((2 * self._size, sources + len(externals)))
        effects[self._own, :sources] = own.effects
        doubt = np.hypot(trends.noise, trends.bend * (REACTION + self.delay) ** 2 / 8) / self.scale[externals]
        effects[externals, sources + np.arange(len(externals))] = doubt
        return Errors(effects, np.hstack([own.deviations, np.ones((blocks, len(externals)))]))

    def linearise(self, path: Path) -> Sensitivity:
        grid, (blocks, count) = path.grid, path.inputs.shape
        inputs = np.hstack([path.inputs, self._given(grid).drivers])
        wide = self.model.linearise(Path(grid, inputs, path.motion[..., self._own], path.inner))
        columns = np.arange(inputs.size).reshape(blocks, -1)[:, :count].ravel()
        moves = np.ascontiguousarray(wide.inputs[:, :count, columns])
        motion = np.zeros((len(wide.motion), blocks, 2 * self._size, len(columns)))
        motion[:, :, self._own] = wide.motion[..., columns]
        read = moves[:, self._read]
        motion[:, :, self._inputs] = read
        motion[:, :, self._size + self._inputs] = np.diff(read, axis=0, prepend=0) / grid.gaps[:, None, None]
        gains = np.ascontiguousarray(wide.gains[:, :count])
        return Sensitivity(moves, motion, gains, self._errors(wide.errors), wide.transition)
