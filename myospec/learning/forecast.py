"""What a planner asks of a model: the path that a plan gives, and how that path depends on the plan."""

import functools
from typing import NamedTuple, Protocol

import numpy as np

from myospec.arrays import Bools, Floats, Ints

FAR_BLOCKS = 12  # a horizon holds at least this many of its longest blocks
_NUDGE = 0.01  # half ranges of an input


class Grid(NamedTuple):
    """The blocks over which planned inputs are held. Times are in periods from now."""

    knots: Ints  # (block + 1,): where each begins, and then the end
    spans: Floats  # (block,)
    block_at: Ints  # (period,)

    @property
    def gaps(self) -> Floats:
        """From the middle of each block back to that of the one before, over which an input's change is spread."""
        return np.asarray((self.spans + np.append(1.0, self.spans[:-1])) / 2)


def grid_at(now: int, horizon: int) -> Grid:
    """Blocks grow with the time ahead. They are fixed to the clock and only ever split, so a plan stays valid."""
    longest = 1 << max(0, (horizon // FAR_BLOCKS).bit_length() - 1)
    return _grid(now % longest, horizon, longest)


@functools.lru_cache(maxsize=512)
def _grid(phase: int, horizon: int, longest: int) -> Grid:
    knots = [0]
    while (ahead := knots[-1]) < horizon:
        span = longest
        while span > 1 and (2 * span > ahead or (phase + ahead) % span):
            span //= 2
        knots.append(ahead + span)
    spans = np.diff(knots)
    return Grid(np.array(knots), spans.astype(float), np.repeat(np.arange(len(spans)), spans))


class Policy(NamedTuple):
    """In each block, the input is `inputs + gains (ξ - reference)`, where ξ is the model's state at its start."""

    inputs: Floats  # (block, input)
    reference: Floats  # (block, order)
    gains: Floats  # (block, input, order)

    @classmethod
    def holding(cls, inputs: Floats, blocks: int, order: int) -> "Policy":
        held = np.repeat(inputs[None], blocks, axis=0)
        return cls(held, np.zeros((blocks, order)), np.zeros((blocks, len(inputs), order)))


class Path(NamedTuple):
    """Motion is the scaled states, and then their change in the last period. Members are plausible models."""

    grid: Grid
    inputs: Floats  # (block, input)
    motion: Floats  # (member, knot, 2 × state)
    inner: Floats  # (period + 1, order): the model's own state


class Errors(NamedTuple):
    """Independent sources of the error that the members do not show."""

    effects: Floats  # (2 × state, source): on the motion, of a unit of each
    deviations: Floats  # (block, source)


class Sensitivity(NamedTuple):
    """How a path moves with a step v, which is added to the policy's inputs and has a column for each of them."""

    inputs: Floats  # (block, input, column)
    motion: Floats  # (member, block, 2 × state, column): at each block's end
    gains: Floats  # the feedback under which this holds
    errors: Errors
    transition: Floats  # of the model's own state over the first period, with no feedback
    last_step: Floats = np.zeros((0, 0))  # [A B₀ B₁ ...] over the last block, for its input and those before


def fastest_growth(transition: Floats) -> float:
    """Of any mode, in a period. It is negative if they all fade."""
    return float(np.abs(np.linalg.eigvals(transition)).max(initial=0) - 1)


class Forecaster(Protocol):
    centre: Floats  # a state is its centre plus its scale times its scaled value
    scale: Floats
    order: int
    now: Floats  # its own state at a path's start, kept up to date in place; empty if a path depends on more than that
    drivers: int  # how many inputs it takes, among which may be externals
    novelty: float  # from 0 to 1: how much it has lately had to learn
    roughness: float  # its largest error over a period, in half ranges,
    misfit: float  # and the largest that is not down to noise
    is_flawless: bool  # whether it leaves no error at all, so that it can be believed however far ahead
    is_curved: bool  # whether it is far from linear
    is_practised: bool  # whether its responses come from large moves in an earlier run
    dead_time: int  # periods before a new input can show at all,
    delay: int  # and before all of them have

    @property
    def wander(self) -> float:
        """How far what it leaves unexplained has lately strayed from its mean, in half ranges a period."""

    @property
    def is_stirred(self) -> Bools:
        """For each state, whether it has moved enough for its far forecast to be more than a guess."""

    def times(self, grid: Grid) -> Ints:
        """The periods ahead at which the motion is given, one for each knot."""

    def follow(self, grid: Grid, policy: Policy, bounds: Floats) -> Path:
        """The path under a policy, with inputs clipped to `bounds`, shaped (low or high, input)."""

    def linearise(self, path: Path) -> Sensitivity: ...


def held_path(model: Forecaster, grid: Grid, inputs: Floats) -> Path:
    policy = Policy.holding(inputs, len(grid.spans), model.order)
    return model.follow(grid, policy, np.array([inputs, inputs]))


def step_responses(model: Forecaster, grid: Grid, held: Floats) -> Floats:
    """What a unit step in each input from `held` adds to the mean motion, shaped (input, knot, motion)."""
    steps = np.vstack([np.zeros(len(held)), _NUDGE * np.eye(len(held))])
    motion = np.array([held_path(model, grid, held + step).motion.mean(axis=0) for step in steps])
    return np.asarray((motion[1:] - motion[0]) / _NUDGE)
