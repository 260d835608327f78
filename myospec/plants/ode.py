"""Plants given as a Python function for their rates, integrated by SciPy with the input held."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from myospec.arrays import Floats
from myospec.errors import PlantError
from myospec.plants.protocol import UNBOUNDED, Adapter, as_vector

_TOLERANCE = 1e-9
_MOST_CALLS = {"RK45": 3_000, "LSODA": 20_000}  # in one period


class Unsolved(PlantError):
    pass


def solve(
    rates: Callable[[float, Floats], Floats], t: float, x: Floats, dt: float, sizes: Floats, method: str
) -> Floats:
    """Rows of [time, states] from `t` to `t + dt`. `sizes` are the states' typical magnitudes."""
    from scipy.integrate import solve_ivp

    calls = 0

    def counted(time: float, state: Floats) -> Floats:
        nonlocal calls
        if (calls := calls + 1) > _MOST_CALLS[method]:
            raise Unsolved("the plant cannot be integrated: it blows up, or switches without end")
        return rates(time, state)

    floor = np.maximum(sizes, np.abs(rates(t, x)) * dt)
    floor = _TOLERANCE * np.where(floor > 0, floor, floor.max() * 1e-3 or 1e-6)
    first_step = dt * (1 - 1e-6) if method == "RK45" else None
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        span = (0.0, dt)
        found = solve_ivp(
            lambda s, y: counted(t + s, y),
            span,
            x,
            method,
            rtol=_TOLERANCE,
            atol=floor,
            first_step=first_step,
        )
    if not found.success:
        raise Unsolved("the plant blew up, or its rates are not a number")
    return np.column_stack([t + found.t, found.y.T])


class OdePlant(Adapter):
    """A subclass may report further signals after the states, by `observe`."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        super().__init__()
        self.name, self._function = name, function
        self.states, self.inputs, self.bounds = [], [], []
        self.order = 0  # how many of the signals are true states
        self._method = "RK45"

    def observe(self, t: float, x: Floats, u: Floats) -> Floats:
        return x

    def _true_rates(self, t: float, x: Floats, u: Floats) -> Floats:
        return as_vector(self._function(t, x.copy(), u.copy()), self.order, f"`{self.name}`")

    def rates(self, t: float, x: Floats, u: Floats) -> Floats:
        x = x[: self.order]
        rates = self._true_rates(t, x, u)
        if len(self.states) == self.order:
            return rates
        nudge: float = 1e-7 * (np.abs(x).max() + 1e-9) / (np.abs(rates).max() + 1e-100)
        return (self.observe(t, x + nudge * rates, u) - self.observe(t, x, u)) / nudge

    def reset(self, seed: int, start: Mapping[str, float]) -> Floats:
        self._x = np.array([start.get(name, 0.0) for name in self.states[: self.order]])
        self._sizes = np.abs(self._x)
        return self.observe(0.0, self._x, self.first_inputs())

    def step(self, t: float, u: Floats, dt: float) -> Floats:
        def held(time: float, x: Floats) -> Floats:
            return self._true_rates(time, x, u)

        for name, rate in zip(self.states, held(t, self._x), strict=False):
            if not np.isfinite(rate):
                raise PlantError(f"the rate of `{name}` is {rate}")
        try:
            rows = solve(held, t, self._x, dt, self._sizes, self._method)
        except Unsolved:
            self._method = "LSODA"  # for a stiff plant
            rows = solve(held, t, self._x, dt, self._sizes, self._method)
        self._x = rows[-1, 1:]
        self._sizes = np.maximum(self._sizes, np.abs(self._x))
        self.path = np.array(
            [[row[0], *self.observe(row[0], row[1:], u), *self.rates(row[0], row[1:], u)] for row in rows]
        )
        return self.observe(t + dt, self._x, u)


class FunctionPlant(OdePlant):
    """`f(t, x, u)`, whose signals are the spec's, in order."""

    has_names = False

    def use(self, states: Sequence[str], inputs: Sequence[str]) -> None:
        self.states = list(states)
        self.inputs = list(inputs)
        self.order = len(states)
        self.bounds = [UNBOUNDED] * len(inputs)
