"""What the learner tells the user: events as they happen, and what it has found in the way of a goal."""

import itertools
from collections.abc import Collection

from myospec.events import Event, EventLog
from myospec.learning.belief import Belief

_PACE_CHECK = 20  # the sample at which the pace of the samples is compared with the period


class Notices:
    """Serves one spell of learning, which `began` at that time."""

    def __init__(self, belief: Belief, log: EventLog, began: float) -> None:
        self._belief, self._log, self._began = belief, log, began
        self._samples = 0

    def _report_spikes(self, time: float) -> None:
        for state in itertools.compress(self._belief.spec.states, self._belief.sensors["spiked"]):
            self._log.add(time, "bad_sample", f"`{state.name}` jumped too far to be believed")

    def _report_a_change(self, time: float, state: int) -> None:
        if self._belief.looseness.is_on_new_ground(self._belief.forecaster.dead_time):
            return
        message = f"the plant has changed: `{self._belief.spec.states[state].name}` no longer moves as it did"
        self._log.withhold(Event(time, "plant_changed", message), self._belief.time_to_tell)

    def _check_the_pace(self, time: float) -> None:
        pace, period = (time - self._began) / self._samples, self._belief.spec.settings.period
        if not 0.5 < pace / period < 2:
            self._log.add(time, "warning", f"samples arrive every {pace:.3g} s, but `period` is {period:g} s")

    def after_a_sample(self, time: float, changed: int | None) -> None:
        """`changed` is the state in which it seemed to show a change of plant."""
        self._samples += 1
        if self._belief.sensors.is_unusual:
            self._report_spikes(time)
        if changed is not None:
            self._report_a_change(time, changed)
        if self._belief.has_found_lost_motion:
            self._log.drop_the_withheld()
        self._log.end_a_sample()
        if self._samples == _PACE_CHECK:
            self._check_the_pace(time)


def handicaps(belief: Belief, states: Collection[str], width: float) -> list[str]:
    """What makes it hard to hold these states within `width`, in half ranges."""
    found = []
    for state, sensor in zip(belief.spec.states, belief.sensors.records, strict=True):
        step, noise = sensor["step"], sensor["noise"]
        widest = width * sensor["scale"]
        if state.name in states and step > widest:
            found.append(f"the sensor of `{state.name}`, which reads in steps of {step:.3g}")
        elif state.name in states and noise > widest and not step:
            found.append(f"the noise on `{state.name}`, of about {noise:.2g}")
    if (dead_time := belief.forecaster.dead_time) > 2:
        found.append(f"a dead time of about {dead_time * belief.spec.settings.period:.3g} s")
    return found
