"""Plants written in the `.myo` language."""

from collections.abc import Mapping

import numpy as np

from myospec.algebra.calculus import derivative, jumps
from myospec.algebra.evaluation import Evaluator
from myospec.algebra.tape import record, run_tape
from myospec.algebra.terms import ONE, TIME, Term, fold
from myospec.arrays import Floats
from myospec.errors import InputError, PlantError
from myospec.kernels import bind
from myospec.language.diagnostics import Source
from myospec.language.plant_files import read_plant
from myospec.language.sources import names_in
from myospec.plants import dormand_prince, ode
from myospec.plants.dead_times import DeadTimes
from myospec.plants.protocol import UNBOUNDED, Adapter

_CHATTER_STEP = 1 / 256  # of the period, for a plant that slides along a jump in its rates


class FilePlant(Adapter):
    """Its signals are the true states, and then the lets that a spec measures."""

    def __init__(self, source: Source) -> None:
        super().__init__()
        self._read(source, {})

    def _read(self, source: Source, overrides: Mapping[str, float]) -> None:
        plant = self.checked = read_plant(source, overrides)
        self.name = plant.name
        self.constants = dict(plant.constants)
        self.on_offer = list(plant.lets)
        self.states, self.inputs = ([each.name for each in signals] for signals in (plant.states, plant.inputs))
        self.bounds = [each.range or UNBOUNDED for each in plant.inputs]

    def set_constants(self, values: Mapping[str, float]) -> None:
        if values:
            super().set_constants(values)
            self._read(self.checked.source, values)

    def by_position(self) -> list[list[str]]:
        return [[each.name for each in self.checked.states]]

    def offer(self, source: str, *, is_input: bool) -> None:
        self.states += [name for name in dict.fromkeys(names_in(source, self.on_offer)) if name not in self.states]

    def start_inputs(self) -> list[float | None]:
        return [each.start for each in self.checked.inputs]

    @property
    def is_plain(self) -> bool:
        """Whether the integrator's kernel alone can move it on."""
        return not (self.is_stiff or self._lets or self._dead_times)

    def _record(self, rates: list[Term], lets: list[Term]) -> None:
        moving = [TIME, *(each.term for each in self.checked.states)]
        signals = [*moving, *(each.term for each in self.checked.inputs), *self._dead_times.variables]
        self._tape, self._lets = record(rates, signals), None
        if lets:
            paces = list(zip(moving, [ONE, *rates], strict=True))
            slopes = [fold("add", (derivative(term, by) * pace for by, pace in paces)) for term in lets]
            self._lets = Evaluator(lets + slopes, signals)
            self._lets_jump = any(map(jumps, lets))

    def reset(self, seed: int, start: Mapping[str, float]) -> Floats:
        plant, size = self.checked, len(self.checked.states)
        for name in start.keys() & plant.lets.keys():
            raise InputError(f"`{name}` is a `let` of the plant, so it has no start of its own")
        lets = [plant.lets[name] for name in self.states[size:]]
        past = self._dead_times = DeadTimes([*plant.rates, *lets], self.states[:size], self.inputs)
        self._record(list(map(past.spliced, plant.rates)), list(map(past.spliced, lets)))
        self.state = np.array([start.get(each.name, each.start or 0.0) for each in plant.states])
        path = np.zeros((dormand_prince.MOST_STEPS + 1, 1 + 2 * size))
        steps = np.array([np.inf, dormand_prince.FINEST])
        self.equations = dormand_prince.Equations(self._tape, np.zeros((7, size)), np.abs(self.state), steps, path)

        pairs = zip(self.start_inputs(), self.first_inputs(), strict=True)
        first = np.array([given if own is None else own for own, given in pairs])
        past.reset(self.state, first)
        self.held = np.concatenate([first, past.values(-1.0, 0.0)])
        self.is_stiff = False
        self._integrate = bind(dormand_prince.integrate, self.equations, self.state, self.held, then=(float, float))
        return self._signals(0.0)

    def _read_lets(self, rows: Floats) -> Floats:
        """From rows of [time, states] to rows of the lets, and then their rates."""
        assert self._lets is not None
        return self._lets(np.vstack([rows.T, np.repeat(self.held[:, None], len(rows), axis=1)])).T

    def _signals(self, t: float) -> Floats:
        if self._lets is None:
            return self.state.copy()
        return np.concatenate([self.state, self._read_lets(np.array([[t, *self.state]]))[0]])[: len(self.states)]

    def with_input(self, t: float, u: Floats) -> Floats | None:
        if self._lets is None:
            return None
        self.held[: len(u)] = u
        return self._signals(t)

    def rates(self, t: float, x: Floats, u: Floats) -> Floats:
        """A let's rate is left out, as 0."""
        code, registers, outputs = self._tape
        given = np.concatenate([[t], x[: len(outputs)], u, self.held[len(u) :]])
        registers[0, : len(given)] = given
        run_tape(code, registers)
        return np.append(registers[0, outputs], np.zeros(len(x) - len(outputs)))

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

    def _advance(self, t: float, dt: float) -> Floats:
        """Move the true states on, and return their path."""
        count = dormand_prince.TOO_MANY_STEPS if self.is_stiff else self._integrate(t, dt)
        path = self._stiff_path(t, dt) if count < 0 else self.equations.path[:count]
        path = self.equations.path[: self._integrate(t, dt)] if path is None else path
        size, last = len(self.state), path[-1]
        if not np.isfinite(last.sum()) and np.abs(np.nan_to_num(last[1 : 1 + size])).max() < 1e15:
            faulty = path[:, 1 + size :][~np.isfinite(path[:, 1 + size :]).all(axis=1)]
            index = int(np.flatnonzero(~np.isfinite(faulty[0] if len(faulty) else last[1:]))[0]) % size
            raise PlantError(f"the rate of `{self.states[index]}` is not a finite number (NaN or infinite)")
        self.state[:] = last[1 : 1 + size]
        return path

    def _with_lets(self, path: Floats) -> Floats:
        """A let that can jump must not be interpolated, so such a path is given no rates."""
        if self._lets is None:
            return path
        places, rates = np.hsplit(path, [1 + len(self.state)])
        lets, slopes = np.hsplit(self._read_lets(places), 2)
        return np.hstack([places, lets, np.hstack([rates, slopes]) * (np.nan if self._lets_jump else 1.0)])

    def _delayed_path(self, t: float, u: Floats, dt: float) -> Floats:
        parts = []
        for began, ended in self._dead_times.hold(t, u, dt):
            self.held[len(u) :] = self._dead_times.values(began, ended)
            self._dead_times.remember(path := self._advance(began, ended - began))
            parts.append(self._with_lets(path).copy())
        return np.vstack(parts)

    def step(self, t: float, u: Floats, dt: float) -> Floats:
        self.held[: len(u)] = u
        self.path = self._delayed_path(t, u, dt) if self._dead_times else self._with_lets(self._advance(t, dt))
        return self.path[-1, 1 : 1 + len(self.states)].copy()
