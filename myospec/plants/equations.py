"""Plants written in the `.myo` language."""

from collections.abc import Mapping

import numpy as np

from myospec.algebra.calculus import jumps
from myospec.algebra.tape import record, run
from myospec.algebra.terms import variable
from myospec.arrays import Floats, Ints
from myospec.errors import PlantError
from myospec.kernels import bind, kernel
from myospec.language.diagnostics import Source
from myospec.language.plant_files import read_plant
from myospec.plants import dormand_prince, ode
from myospec.plants.protocol import UNBOUNDED, Adapter

_CHATTER_STEP = 1 / 256  # of the period, for a plant that slides along a jump in its rates


@kernel
def _evaluate(code: Ints, registers: Floats) -> None:
    run(code, registers)


class FilePlant(Adapter):
    def __init__(self, source: Source) -> None:
        super().__init__()
        self._read(source, {})

    def _read(self, source: Source, overrides: Mapping[str, float]) -> None:
        plant = self.checked = read_plant(source, overrides)
        self.name, self.constants = plant.name, dict(plant.constants)
        self.states, self.inputs = ([each.name for each in signals] for signals in (plant.states, plant.inputs))
        self.bounds = [each.range or UNBOUNDED for each in plant.inputs]

    def set_constants(self, values: Mapping[str, float]) -> None:
        if values:
            super().set_constants(values)
            self._read(self.checked.source, values)

    def start_inputs(self) -> list[float | None]:
        return [each.start for each in self.checked.inputs]

    def reset(self, seed: int, start: Mapping[str, float]) -> Floats:
        plant, size = self.checked, len(self.states)
        signals = [variable("time", "t"), *(variable("state", name) for name in self.states)]
        tape = record(plant.rates, signals + [variable("input", name) for name in self.inputs])
        self.state = np.array([start.get(each.name, each.start or 0.0) for each in plant.states])
        path = np.zeros((dormand_prince.MOST_STEPS + 1, 1 + 2 * size))
        steps = np.array([np.inf, dormand_prince.FINEST])
        self.equations = dormand_prince.Equations(tape, np.zeros((7, size)), np.abs(self.state), steps, path)
        self.held, self.is_stiff = np.zeros(len(self.inputs)), False
        self._integrate = bind(dormand_prince.integrate, self.equations, self.state, self.held, then=(float, float))
        return self.state.copy()

    def rates(self, t: float, x: Floats, u: Floats) -> Floats:
        code, registers, outputs = self.equations.tape
        registers[0, 0], registers[0, 1 : 1 + len(x)], registers[0, 1 + len(x) : 1 + len(x) + len(u)] = (
            t,
            x,
            u,
        )
        _evaluate(code, registers)
        rates: Floats = registers[0, outputs]
        return rates

    def _stiff_path(self, t: float, dt: float) -> Floats | None:
        try:
            rows = ode.solve(lambda s, x: self.rates(s, x, self.held), t, self.state, dt, self.equations.peaks, "LSODA")
        except ode.Unsolved:
            if not any(map(jumps, self.checked.rates)):
                raise
            self.is_stiff, self.equations.steps[1] = False, _CHATTER_STEP
            return None
        self.is_stiff = True
        np.maximum(self.equations.peaks, np.abs(rows[-1, 1:]), out=self.equations.peaks)
        return np.column_stack([rows, [self.rates(row[0], row[1:], self.held) for row in rows]])

    def step(self, t: float, u: Floats, dt: float) -> Floats:
        self.held[:] = u
        count = dormand_prince.TOO_MANY_STEPS if self.is_stiff else self._integrate(t, dt)
        path = self._stiff_path(t, dt) if count < 0 else self.equations.path[:count]
        self.path = self.equations.path[: self._integrate(t, dt)] if path is None else path
        size, last = len(self.state), self.path[-1]
        if not np.isfinite(last.sum()) and np.abs(np.nan_to_num(last[1 : 1 + size])).max() < 1e15:
            faulty = self.path[:, 1 + size :][~np.isfinite(self.path[:, 1 + size :]).all(axis=1)]
            index = int(np.flatnonzero(~np.isfinite(faulty[0] if len(faulty) else last[1:]))[0]) % size
            raise PlantError(f"the rate of `{self.states[index]}` is not a finite number (NaN or infinite)")
        self.state[:] = last[1 : 1 + size]
        return self.state.copy()
