"""What is asked of each state besides the aims, so that those which no goal mentions do not run away."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from myospec.algebra.terms import all_of
from myospec.arrays import Bools, Floats, Ints
from myospec.language.model import Signal
from myospec.planning.tasks import Task
from myospec.planning.terrain import Terrain

_FAR_OFF = 4.0  # half ranges


class Steadying(NamedTuple):
    """Each has an entry for each tracked signal."""

    is_moved: Bools  # whether it is a state that inputs move
    is_unranged: Bools  # whether its size is only a guess
    home: Floats  # mid-range
    is_homed: Bools  # whether it is drawn there, as no goal steers it
    is_loose: Bools  # whether it is steered, but could run off for ever with every aim met
    is_stopped: Bools  # whether a plan should end with it at rest


def _could_run_off(terrain: Terrain, task: Task, count: int) -> Bools:
    """Only once there is nowhere left to go, and not if an aim is about its rate."""
    if any(aim.move for aim in task.aims):
        return np.zeros(count, bool)
    target = all_of(aim.condition for aim in task.aims)
    far = _FAR_OFF * np.diag(terrain.metric.scales)[:, :count]
    is_open = np.reshape(terrain.holds(target, task.start[:, None] + np.hstack([far, -far])), (2, -1)).any(axis=0)
    return np.asarray(is_open & ~np.isin(count + np.arange(count), terrain.metric.rows(target)))


def steadying(
    signals: Sequence[Signal], terrain: Terrain, task: Task, steered: list[int], left_free: list[int]
) -> Steadying:
    """`steered` and `left_free` are rows of a point, so each stands for a signal or for its rate."""
    count = len(signals)
    by_value, by_rate = np.isin(np.arange(2 * count), steered).reshape(2, count)
    is_steered = by_value | by_rate
    is_moved = np.array([each.kind == "state" and not each.is_given for each in signals])
    is_steadied = is_moved & ~np.isin(np.arange(count), np.mod(left_free, count))
    is_angle = np.array([each.angle for each in signals])
    home = np.array([sum(each.range) / 2 if each.range and not each.angle else np.nan for each in signals])
    may_move_on = (by_rate | is_angle) & ~by_value
    return Steadying(
        is_moved=is_moved,
        is_unranged=np.isnan(home) & ~is_angle,
        home=np.nan_to_num(home),
        is_homed=is_steadied & ~is_steered & ~np.isnan(home),
        is_loose=is_steadied & is_steered & _could_run_off(terrain, task, count),
        is_stopped=is_moved & ~may_move_on & task.is_lasting,
    )


def bystanders(states: Steadying, named: Ints, transition: Floats) -> Ints:
    """The states with no range that affect none of the `named` rows of a point, as an odometer does.

    Such a state is sized by its own motion, so steadying it would keep it small, and could forbid the trip.
    `transition` is a law's, over the moved states and then their last changes.
    """
    moved, count = np.flatnonzero(states.is_moved), len(states.home)
    if not (states.is_unranged.any() and len(transition)):
        return np.zeros(0, np.int64)
    effects, causes = transition[: len(moved), : 3 * len(moved)].nonzero()
    effects, causes = moved[effects], moved[causes % len(moved)]
    matters = np.isin(np.arange(count), named % count)
    while not matters[found := causes[matters[effects]]].all():
        matters[found] = True
    return np.flatnonzero(states.is_unranged & ~matters)
