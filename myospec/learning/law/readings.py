"""Turns a row of the history into what a law takes."""

import math
from typing import NamedTuple

import numpy as np

from myospec.arrays import Bools, Floats, Ints
from myospec.kernels import helper, lean_kernel
from myospec.learning.sensors import Sensor

_EXACT = 1e-4  # half ranges: with less noise than this, a reading of 0 is truly 0
_MOST_ERROR = 3.0  # standard deviations of a sensor's noise


class Past(NamedTuple):
    """A history's arrays, and how to read them."""

    readings: Floats
    inputs: Floats
    seams: Ints
    held_back: Ints  # (state,): periods
    centre: Floats


class Readings(NamedTuple):
    """They are scaled. All but the first have an entry for each state."""

    applied: Floats  # the inputs that were held until then
    value: Floats  # nan where there is none that is up to date
    is_loose: Bools  # whether it may have moved in a way that no law tells
    least_noise: Floats
    most_error: Floats  # by which it may differ from the true state
    repeats: Ints  # samples for which it has read the same
    has_switched: Bools  # whether its known rate changed branch since the last
    lead: Floats  # how far it has been read to move since `value`, which is held back if other sensors are later

    @classmethod
    def blank(cls, states: int, inputs: int) -> "Readings":
        value, least_noise, most_error, lead = np.zeros((4, states))
        is_loose, has_switched = np.zeros((2, states), bool)
        repeats = np.zeros(states, np.int64)
        return cls(np.zeros(inputs), value, is_loose, least_noise, most_error, repeats, has_switched, lead)


@helper
def _is_from_before_the_run(past: Past, row: int) -> bool:
    """Where sensors are late, the first readings only stand in for a time before the first sample."""
    most_held, has_moved = 0, False
    for state, held in enumerate(past.held_back):
        most_held = max(most_held, held)
        has_moved |= past.readings[max(row - held, 0), state] != past.readings[0, state]
    return most_held > 0 and (row <= most_held or not has_moved)


@lean_kernel
def take_readings(taken: Readings, past: Past, sensors: Sensor, row: int, is_broken: bool) -> None:
    """A row is broken if the motion that led to it says nothing of the law, as across a seam."""
    history, inputs, seams, held_back, centre = past
    for j in range(len(taken.applied)):
        taken.applied[j] = inputs[row, j]
    is_broken |= _is_from_before_the_run(past, row)
    for state in range(len(held_back)):
        for earlier in range(max(row - held_back[state], 0), row + 1):
            is_broken |= seams[earlier] != 0
    for state in range(len(held_back)):
        sensor = sensors[state]
        before = history[max(row - 1 - held_back[state], 0), state]
        reading = history[max(row - held_back[state], 0), state]
        repeats = taken.repeats[state] = (taken.repeats[state] + 1) * (reading == before)
        noise = taken.least_noise[state] = sensor.least_noise / sensor.scale
        taken.most_error[state] = _MOST_ERROR * max(sensor.noise, sensor.scatter) / sensor.scale
        is_stale = noise > 0 and sensor.refresh > 1 and repeats % (2 * sensor.refresh) > 0
        is_stuck = noise < _EXACT and (reading == 0 or (before == 0 and row > 1))  # as dry friction holds a speed
        taken.value[state] = math.nan if is_stale else (reading - centre[state]) / sensor.scale
        taken.is_loose[state] = is_stuck or is_broken or taken.has_switched[state]
        lead = (history[row, state] - reading) / sensor.scale
        taken.lead[state] = 0.0 if math.isnan(lead) else lead
