"""A log on an even grid, cut into runs, as the fits take it."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from myospec.arrays import Floats, Ints
from myospec.errors import InputError
from myospec.language.model import CheckedSpec, Signal
from myospec.learning.experience import Experience
from myospec.learning.history import NEW_RUN
from myospec.learning.roles import Roles

FEWEST_ROWS = 20
_MOST_ROWS = 30_000  # a longer log gets a coarser grid


@dataclass(frozen=True)
class Data:
    """Row k holds a sample, and each driver as it was in the step before."""

    states: tuple[Signal, ...]  # those that inputs move
    drivers: tuple[Signal, ...]  # the inputs, and then the externals that may be disturbances
    step: float  # in seconds
    readings: Floats  # (row, state); nan where there is none
    held: Floats  # (row, driver)
    firsts: Ints  # the row at which each run begins

    @classmethod
    def of(cls, spec: CheckedSpec, experience: Experience) -> "Data":
        roles = Roles(spec)
        gaps = np.diff(experience.times)[experience.seams[1:] == 0]
        states = tuple(spec.states[k] for k in roles.moved)
        drivers = (*spec.inputs, *(spec.states[k] for k in roles.externals[: roles.disturbances]))
        step = max(float(np.median(gaps)), gaps.sum() / _MOST_ROWS) if len(gaps) else spec.settings.period
        rows = experience.rows([each.name for each in states], [each.name for each in drivers], step)
        if (count := int((~np.isnan(rows.readings)).all(axis=1).sum())) < FEWEST_ROWS:
            raise InputError(f"{experience.source} has {count} whole samples, and a model needs {FEWEST_ROWS} or more")
        return cls(states, drivers, step, rows.readings, rows.drivers, np.flatnonzero(rows.seams == NEW_RUN))

    def __len__(self) -> int:
        return len(self.readings)

    def runs(self) -> Iterator[slice]:
        return itertools.starmap(slice, itertools.pairwise([*self.firsts, len(self)]))

    def head(self, count: int) -> "Data":
        return replace(
            self, readings=self.readings[:count], held=self.held[:count], firsts=self.firsts[self.firsts < count]
        )

    def spread(self, driver: int) -> float:
        """How far it moved within the log."""
        return float(np.ptp(self.held[:, driver]))


def errors(data: Data, predicted: Floats, rows: slice) -> Floats:
    """Each state's root mean square. It is infinite if the model ran away."""
    misses = np.where(np.isnan(data.readings), 0.0, np.nan_to_num(predicted, nan=np.inf) - data.readings)[rows]
    with np.errstate(over="ignore"):
        return np.asarray(np.sqrt(np.square(misses).sum(axis=0) / (~np.isnan(data.readings[rows])).sum(axis=0).clip(1)))


def independent_rows(misses: Floats) -> float:
    """Errors that are alike from row to row say less than their count suggests."""
    likeness = float(np.clip(misses[1:] @ misses[:-1] / (misses @ misses + 1e-300), 0.0, 1.0))
    return max(len(misses) * (1 - likeness) / (1 + likeness), min(len(misses), FEWEST_ROWS))
