"""Learns what kind of sensor gives each reading, with no model of the plant: its noise, step, refresh and spikes."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from myospec.arrays import Bools, Floats
from myospec.kernels import bind, helper, lean_kernel
from myospec.language.model import Signal

UNSEEN_STEP = 0.01  # half ranges: a reading that has never changed may hide a move as large as this
SPIKE = 6.0  # a jump of this many times the usual one is believed only if the next reading bears it out

_WINDOW = 32  # changes that the noise and the usual jump are taken from
_LONGEST_REFRESH = 16  # samples; a longer wait for a change is put down to the sensor's step
_MEDIAN_DIFFERENCES = 0.6745 * np.sqrt([2, 6, 20])  # of unit white noise: the first, second and third
_USUAL, _UNUSUAL, _NEEDS_THE_MODEL = range(3)

Sensor = Any  # a record with these fields. Sizes are in the state's own units.
_FIELDS = np.dtype(
    [
        ("declared_noise", float),
        ("is_angle", bool),
        ("scale", float),
        ("is_sized_by_motion", bool),  # then its first readings are all that the scale rests on
        ("expected", float),  # by the model,
        ("leeway", float),  # and how far from that a new move of the inputs might take it
        ("reading", float),  # unwrapped; nan if it is missing, or not yet to be believed
        ("last", float),  # that was believed,
        ("shown", float),  # and the last of all
        ("suspect", float),  # a reading that is not believed,
        ("jump", float),  # how far it was from what was expected,
        ("doubted", int),  # and how many times it has been shown
        ("vindicated", int),  # how many doubted readings the last one bore out,
        ("goes_on", bool),  # whether it went further still, as after a change of plant and unlike a knock,
        ("spiked", bool),  # or whether it showed them to be a spike
        ("changes", float, _WINDOW),  # a ring
        ("count", int),  # of changes
        ("least_change", float),
        ("trend", float),
        ("usual_jump", float),
        ("scatter", float),
        ("refreshes", int),  # times that it has shown something new
        ("wait", int),  # samples since then
        ("least_wait", int),
        ("longest_wait", int),
        ("has_paused", bool),
        ("refresh", int),  # the samples for which it may repeat a value that is out of date
        ("step", float),  # the least change that it can show; 0 if it seems to have none
        ("least_noise", float),  # what is declared, or due to the step
        ("noise", float),  # a standard deviation
    ],
    align=True,
)


@helper
def _common_step(step: float, change: float) -> float:
    """One round of Euclid's algorithm, which allows for readings that were rounded again for display."""
    if change <= step or step == 0:
        return min(step, change)
    remainder = abs(change - step * float(np.rint(change / step)))
    return remainder if remainder > 0.05 * step + 0.02 * change else step


@helper
def _median_size(values: Floats, count: int, sizes: Floats) -> float:
    """Of the first `count`, by an insertion sort into `sizes`."""
    for k in range(count):
        place = k
        while place and sizes[place - 1] > abs(values[k]):
            sizes[place] = sizes[place - 1]
            place -= 1
        sizes[place] = abs(values[k])
    return float(sizes[count // 2] + sizes[(count - 1) // 2]) / 2


@helper
def _measure_scatter(sensor: Sensor, scratch: Floats) -> None:
    """Differences take smooth motion away, and the median passes over its few corners."""
    count = min(sensor.count, _WINDOW)
    differences = scratch[0]
    least = math.inf
    for k in range(count):
        differences[k] = sensor.changes[(sensor.count - count + k) % _WINDOW]
    for order in range(min(max(1, count - 2), len(_MEDIAN_DIFFERENCES))):
        least = min(least, _median_size(differences, count - order, scratch[1]) / _MEDIAN_DIFFERENCES[order])
        for k in range(count - 1):
            differences[k] = differences[k + 1] - differences[k]
    sensor.scatter = least * (1 + 2 / math.sqrt(count))


@helper
def _believe(sensor: Sensor, value: float, scratch: Floats) -> None:
    if value == sensor.last:
        return
    change = sensor.changes[sensor.count % _WINDOW] = value - sensor.last
    sensor.last = value
    sensor.count += 1
    sensor.least_change = _common_step(sensor.least_change, abs(change))
    sensor.usual_jump += 1 / min(sensor.count, _WINDOW) * (abs(change - sensor.trend) - sensor.usual_jump)
    sensor.trend = (sensor.trend + change) / 2
    if sensor.count < _WINDOW // 2 or sensor.count % (_WINDOW // 2) == 0:
        _measure_scatter(sensor, scratch)


@helper
def _time_the_refresh(sensor: Sensor, value: float) -> None:
    if value == sensor.shown:
        sensor.wait += 1
        sensor.longest_wait = max(sensor.longest_wait, sensor.wait)
        sensor.has_paused |= sensor.refreshes > 0
        return
    if sensor.refreshes:
        sensor.least_wait = min(sensor.least_wait, sensor.wait + 1)
        sensor.refresh = sensor.least_wait
    sensor.shown, sensor.wait = value, 0
    sensor.refreshes += 1


@helper
def _size_up(sensor: Sensor) -> None:
    """Quick motion looks like noise at first, and a reading that can stand still has none."""
    unseen = UNSEEN_STEP * sensor.scale
    is_stepped = sensor.has_paused or (sensor.count == 1 and sensor.longest_wait > 0)
    sensor.step = min(sensor.least_change, unseen * sensor.count) * is_stepped if sensor.count else unseen
    rounding = sensor.step / math.sqrt(12)
    scatter = min(sensor.scatter, unseen * max(1.0, sensor.count / 2) / 2) * (sensor.longest_wait < 2 * sensor.refresh)
    sensor.least_noise = max(sensor.declared_noise, rounding * (sensor.count > 0))
    sensor.noise = max(sensor.declared_noise, max(rounding, scatter))


@helper
def _unwrapped(sensor: Sensor, value: float) -> float:
    return value + math.tau * float(np.rint((sensor.last - value) / math.tau)) if sensor.is_angle else value


@helper
def _unremarkable(sensor: Sensor) -> float:
    """The largest jump that is believed at once."""
    if sensor.is_sized_by_motion and sensor.count + sensor.longest_wait < SPIKE:
        return float(sensor.scale) if sensor.count else math.inf
    return float(max(SPIKE * sensor.usual_jump, UNSEEN_STEP * sensor.scale * (SPIKE if sensor.count < SPIKE else 1.0)))


@helper
def _has_jumped(sensor: Sensor, value: float) -> bool:
    return bool(value != sensor.last and abs(value - sensor.last - sensor.trend) > _unremarkable(sensor))


@helper
def _is_suspect(sensor: Sensor, value: float) -> bool:
    if sensor.doubted:
        if value == sensor.suspect and sensor.doubted < sensor.refresh:
            return True  # a slow sensor has not looked again yet
        sensor.spiked = abs(value - sensor.expected) < sensor.jump / 2
        sensor.goes_on = abs(value - sensor.expected) > sensor.jump * 3 / 2
        return False
    sensor.jump = abs(value - sensor.expected)
    return _has_jumped(sensor, value) and sensor.jump > _unremarkable(sensor) + sensor.leeway


@helper
def _read_one(sensor: Sensor, value: float, scratch: Floats) -> None:
    sensor.spiked, sensor.vindicated, sensor.reading = False, 0, value
    if math.isnan(value):
        return
    if math.isnan(sensor.last):
        sensor.last = sensor.shown = value
        return
    _time_the_refresh(sensor, value)
    value = sensor.reading = _unwrapped(sensor, value)
    if _is_suspect(sensor, value):
        sensor.suspect, sensor.reading = value, math.nan
        sensor.doubted += 1
        return
    sensor.vindicated = sensor.doubted * (not sensor.spiked)
    sensor.doubted = 0
    if sensor.vindicated:
        _believe(sensor, sensor.suspect, scratch)
    _believe(sensor, value, scratch)


@lean_kernel
def _read_all(sensors: Sensor, sample: Floats, scratch: Floats, has_expectations: bool) -> int:
    """It changes nothing if it needs the model's expectations, and lacks them."""
    for k in range(len(sample) * (not has_expectations)):
        if sensors[k].doubted or _has_jumped(sensors[k], _unwrapped(sensors[k], sample[k])):
            return _NEEDS_THE_MODEL
    found = _USUAL
    for k in range(len(sample)):
        sensor = sensors[k]
        _read_one(sensor, sample[k], scratch)
        _size_up(sensor)
        if sensor.doubted or sensor.vindicated or sensor.spiked:
            found = _UNUSUAL
    return found


class Sensors:
    """One for each state. `sensors["noise"]` gives that field of each."""

    def __init__(self, states: Sequence[Signal], scales: Floats, are_sized_by_motion: Bools) -> None:
        records = self.records = np.zeros(len(states), _FIELDS)
        records["declared_noise"] = [state.noise for state in states]
        records["is_angle"] = [state.angle for state in states]
        records["is_sized_by_motion"] = are_sized_by_motion
        records["scale"], records["last"], records["least_change"] = scales, math.nan, math.inf
        records["least_wait"] = _LONGEST_REFRESH
        records["refresh"] = _LONGEST_REFRESH // 4
        self._sample = np.zeros(len(states))
        self._readings = records["reading"]
        self._read = bind(_read_all, records, self._sample, np.zeros((2, _WINDOW)), then=(bool,))
        self.is_unusual = False  # whether any reading is doubted, or has just ceased to be

    def __getitem__(self, field: str) -> Any:
        return self.records[field]

    @property
    def staleness(self) -> int:
        """The most samples by which a reading may be out of date."""
        return int(self.records["refresh"][self.have_moved].max(initial=1)) - 1

    @property
    def have_moved(self) -> Bools:
        """Whether each one's reading has ever changed."""
        return np.asarray(self.records["refreshes"] > 0)

    def begin_a_run(self) -> None:
        """The next reading has nothing to do with the last."""
        self.records["last"] = math.nan
        self.records[["doubted", "trend", "wait"]] = 0

    def corroborate(self) -> None:
        """Another sensor has shown a change of plant, so what is doubted now is neither a spike nor a knock."""
        self.records["jump"] = 0.0

    @property
    def show_a_lasting_jump(self) -> bool:
        """Whether all that was doubted until the last reading has gone on."""
        was_doubted = (self.records["vindicated"] > 0) | self.records["spiked"]
        return bool(was_doubted.any() and self.records["goes_on"][was_doubted].all())

    def rescale(self, scales: Floats) -> None:
        self.records["scale"] = scales

    def read(self, sample: Floats, expected: Callable[[], tuple[Floats, Floats]]) -> Floats:
        """The readings, until the next call. `expected` gives each one's `expected` and `leeway`."""
        self._sample[:] = sample
        if (found := self._read(False)) == _NEEDS_THE_MODEL:
            self.records["expected"], self.records["leeway"] = expected()
            found = self._read(True)
        self.is_unusual = found == _UNUSUAL
        return self._readings
