"""A fit as a linear system: its figures, and python-control's form of it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from myospec.arrays import Floats
from myospec.identification.fitting import Identified
from myospec.identification.law import Law

_PADE_ORDER = 3
_LEAST_DELAY = 0.01  # steps
_POINTS = 2000  # of a step response


class Effect(NamedTuple):
    """What a step in one input, or external, does to one state. Times are in seconds."""

    input: str
    state: str
    gain: float | None
    """The state's change for a unit of the input; its rate, if it `integrates`. None if neither settles."""
    delay: float
    response_time: float | None
    """From the end of the delay to 63% of the change."""
    integrates: bool


def _step_responses(a: Floats, b: Floats, length: float) -> Floats:
    """Shaped (time, state, input), from 0 to `length`."""
    size = len(a)
    step = linalg.expm(np.block([[a, b], [np.zeros((b.shape[1], size + b.shape[1]))]]) * length / _POINTS)[:size]
    found = [np.zeros(b.shape)]
    with np.errstate(all="ignore"):
        for _ in range(_POINTS):
            found.append(step[:, :size] @ found[-1] + step[:, size:])
    return np.array(found)


def _settling(values: Floats, length: float) -> tuple[float, float] | None:
    """The final value and the time to 63% of it, if there is one."""
    final, late = values[-1], values[len(values) // 2 :]
    if not np.isfinite(values).all() or np.ptp(late) > 0.01 * np.abs(values).max():
        return None
    if abs(final) < 1e-3 * np.abs(values).max():
        return 0.0, 0.0
    return float(final), float(np.argmax(values / final >= 1 - np.exp(-1)) * length / _POINTS)


def _effects_of_a_law(found: Identified, law: Law) -> Iterator[Effect]:
    data, (a, b) = found.data, law.linearised(found.data)
    decays = -np.linalg.eigvals(a).real
    length = 12 / decays[decays > 0.1 / (data.step * len(data))].min(initial=1 / data.step)
    responses = _step_responses(a, b, length)
    for j, driver in enumerate(data.drivers):
        for i, state in enumerate(data.states):
            if (values := responses[:, i, j]).any():
                level = _settling(values, length)
                rate = None if level else _settling(np.diff(values) * _POINTS / length, length)
                gain, time = level or rate or (None, None)
                yield Effect(driver.name, state.name, gain, 0.0, time if gain else None, rate is not None)


def effects(found: Identified) -> Iterator[Effect]:
    data = found.data
    if isinstance(found.fit, Law):
        yield from _effects_of_a_law(found, found.fit)
        return
    for state, responses in zip(data.states, found.fit, strict=True):
        for driver, gain, shape in responses.paths:
            timed = shape.timed(data.step)
            gain = gain / (data.step if shape.integrates else 1)
            delay = float(timed.delay) * (shape.delay > _LEAST_DELAY)
            yield Effect(
                data.drivers[driver].name, state.name, float(gain), delay, timed.response_time(), shape.integrates
            )


def as_control_system(found: Identified, control: Any) -> Any:
    data = found.data
    names = {"inputs": [each.name for each in data.drivers], "outputs": [each.name for each in data.states]}
    if isinstance(found.fit, Law):
        a, b = found.fit.linearised(data)
        return control.ss(a, b, np.eye(len(a)), np.zeros(b.shape), states=names["outputs"], **names)
    tops, bottoms = ([[[each] for _ in data.drivers] for _ in data.states] for each in (0.0, 1.0))
    for i, responses in enumerate(found.fit):
        for j, gain, shape in responses.paths:
            timed = shape.timed(data.step)
            top, bottom = control.pade(timed.delay * (shape.delay > _LEAST_DELAY), _PADE_ORDER)
            tops[i][j] = list(np.multiply(top, gain / (data.step if shape.integrates else 1)))
            bottoms[i][j] = list(np.polymul(bottom, timed.denominator))
    return control.tf(tops, bottoms, **names)
