"""What a sweep varies, and the values for each of its runs."""

import itertools
import math
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from myospec.engine.loop import require_seed
from myospec.errors import InputError
from myospec.language.scope import override
from myospec.simulation.simulating import Setup

MOST_RUNS = 1_000_000
_USUAL_REPEATS = 100
_FORMS = "write a list `1,2,5`, a range to draw from `0..1`, or a grid `0..1:5`"

Value = float | str
Values = str | float | Sequence[Value]


def _number_or_word(value: Value) -> Value:
    try:
        return float(value)
    except (TypeError, ValueError):
        return str(value).strip()


def _read_axis(name: str, values: Values) -> tuple[list[Value], bool]:
    """The values, and whether they are the two ends of a range to draw from."""
    if not isinstance(values, str) or ".." not in values:
        listed = values.split(",") if isinstance(values, str) else np.atleast_1d(np.array(values, object)).tolist()
        if not listed or "" in listed:
            raise InputError(f"a value is missing for `{name}`: {_FORMS}")
        return [_number_or_word(value) for value in listed], False
    ends, is_grid, count = values.partition(":")
    low, high = (override(name, end).constant(f"`{name}`") for end in ends.split("..", 1))
    if low > high or (is_grid and not (count.strip().isdecimal() and 2 <= int(count) <= MOST_RUNS)):
        raise InputError(f"cannot read `{values}` for `{name}`: {_FORMS}, with the lower end first")
    return ([float(f"{v:.12g}") for v in np.linspace(low, high, int(count))], False) if is_grid else ([low, high], True)


@dataclass(frozen=True)
class Design:
    """The grid is run through `repeats` times, each time with the next seed and with new random draws."""

    base: Setup
    grid: Mapping[str, list[Value]]
    ranges: Mapping[str, list[Value]]
    repeats: int

    @classmethod
    def read(cls, base: Setup, vary: Mapping[str, Values], repeats: int | None) -> "Design":
        axes = {name: _read_axis(name, values) for name, values in vary.items()}
        grid = {name: values for name, (values, is_drawn) in axes.items() if not is_drawn}
        ranges = {name: values for name, (values, is_drawn) in axes.items() if is_drawn}
        require_seed(base.seed)
        usual = 1 if grid and not ranges else _USUAL_REPEATS
        design = cls(base, grid, ranges, usual if repeats is None else repeats)
        if not 1 <= design.size <= MOST_RUNS:
            raise InputError(f"a sweep has from 1 to {MOST_RUNS:,} runs, not {design.size:,}")
        return design

    @property
    def names(self) -> list[str]:
        return [*self.grid, *self.ranges]

    @property
    def size(self) -> int:
        return self.repeats * math.prod(map(len, self.grid.values()))

    def values(self, run: int) -> tuple[int, dict[str, Value]]:
        """A run's seed and values. They do not depend on `repeats`, so a sweep can be extended."""
        chosen, rest = {}, run
        for name, values in self.grid.items():
            rest, index = divmod(rest, len(values))
            chosen[name] = values[index]
        random = np.random.default_rng([self.base.seed, run, 2])
        for name, (low, high) in self.ranges.items():
            digits = 6 - math.floor(math.log10(float(high) - float(low) or 1))  # short enough to retype
            chosen[name] = min(max(round(random.uniform(float(low), float(high)), digits), float(low)), float(high))
        return self.base.seed + rest, chosen

    def setup(self, seed: int, values: Mapping[str, Value]) -> Setup:
        starts = {name.removeprefix("start."): value for name, value in values.items() if name.startswith("start.")}
        others = {name: value for name, value in values.items() if not name.startswith("start.")}
        start = {**self.base.start, **starts}
        overrides = {**self.base.overrides, **others}
        return Setup(seed, start, overrides, self.base.bind, self.base.experience)

    def samples(self) -> list[Setup]:
        """The first run, and each axis's two ends beside it: enough to find bad input before starting."""
        seed, first = self.values(0)
        axes = itertools.chain(self.grid.items(), self.ranges.items())
        return [
            self.setup(seed, first),
            *(self.setup(seed, first | {name: v}) for name, values in axes for v in (values[0], values[-1])),
        ]


def replay_command(spec: str, plant: str, setup: Setup) -> str:
    flags: dict[str, Mapping[str, Value]] = {
        "--set": setup.overrides,
        "--start": setup.start,
        "--bind": setup.bind,
    }
    options = [
        word for flag, values in flags.items() for name, value in values.items() for word in (flag, f"{name}={value}")
    ]
    options += ["--experience", setup.experience.source] if setup.experience else []
    return shlex.join(["myospec", "simulate", spec, "--plant", plant, "--seed", str(setup.seed), *options])
