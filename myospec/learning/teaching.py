"""Makes a law and hands it the rows of a history, saying which surprises are no fault of the plant's."""

from typing import NamedTuple

import numpy as np

from myospec.arrays import Floats
from myospec.kernels import bind
from myospec.language.model import CheckedSpec
from myospec.learning.history import NEW_RUN, History
from myospec.learning.known import Switches, known_rates
from myospec.learning.law.dictionary import make_dictionary
from myospec.learning.law.learner import LawLearner
from myospec.learning.law.readings import Past, take_readings
from myospec.learning.law.timing import Timing
from myospec.learning.looseness import Looseness
from myospec.learning.scaling import Scaling
from myospec.learning.sensors import Sensors

_JOLT = 0.01  # half ranges of an external, by which one change differs from the last in a jump
_AFTERMATH = 12  # periods


class Record(NamedTuple):
    """A history, and all that is known of how to read it."""

    history: History
    scaling: Scaling
    sensors: Sensors
    timing: Timing
    looseness: Looseness


class Teacher:
    def __init__(self, spec: CheckedSpec, start: Floats, externals: int, record: Record, switches: Switches) -> None:
        """The last so many inputs are `externals`."""
        history, scaling, sensors, timing, looseness = self._record = record
        self._externals, self._switches = externals, switches
        self.is_jolted = False  # whether an external has just jumped, so that whatever follows is its effect
        dictionary = make_dictionary(
            scaling.angles,
            scaling.scale,
            start,
            timing.longest_delay,
            externals,
            looseness.gap,
            timing.lags,
            timing.delays,
        )
        first = self._scaled(history.readings[0])
        self.law = LawLearner(first, dictionary, known_rates(spec, scaling.centre, scaling.scale), start)
        self.law.begin_a_run(first, history.inputs[0], is_first=True)
        past = Past(history.readings, history.inputs, history.seams, timing.held_back, scaling.centre)
        self._take_readings = bind(take_readings, self.law.readings, past, sensors.records, then=(int, bool))

    def _scaled(self, readings: Floats) -> Floats:
        scaling = self._record.scaling
        return np.asarray((readings - scaling.centre) / scaling.scale)

    def _follows_a_jolt(self, row: int, delay: int) -> bool:
        recent = self._record.history.inputs[max(row - _AFTERMATH - delay, 0) : row + 1, -self._externals :]
        return bool(np.abs(np.diff(recent, 2, axis=0)).max(initial=0) > _JOLT)

    def put_back(self, row: int) -> None:
        """Readings in the row before this one were doubted, and have since been put back in the history."""
        before, _ = self._record.timing.last_two(self._record.history, row)
        self.law.amend(self._scaled(before))

    def teach(
        self, row: int, rows_to_come: int, delay: int, rival_errors: Floats | None, *, may_change: bool, is_broken: bool
    ) -> None:
        """`delay` is the longest with which an input is believed to act."""
        history, _, _, timing, looseness = self._record
        law = self.law
        if self._switches.are_possible:
            law.readings.has_switched[:] = self._switches.between(timing.last_two(history, row), history.inputs[row])
        self._take_readings(row, is_broken)
        self.is_jolted = self._externals > 0 and self._follows_a_jolt(row, delay)
        law.expects_changes = may_change and not (self.is_jolted or looseness.is_crossed(row))
        if history.seams[row] == NEW_RUN:
            law.begin_a_run(self._scaled(history.readings[row]), history.inputs[row], is_first=False)
        else:
            law.observe(float(history.periods[row]), rows_to_come, rival_errors)
