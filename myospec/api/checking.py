"""Judging a recorded run."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from myospec.api.spec import Spec, checked
from myospec.arrays import Floats
from myospec.errors import InputError, advice, plain_interrupts
from myospec.files import PathLike
from myospec.language.model import Signal
from myospec.logic.judging import GoalResult, judge, require_in_order
from myospec.traces import reader
from myospec.traces.frames import is_frame

if TYPE_CHECKING:
    import pandas


def _numbers(values: Any, what: str) -> Floats:
    try:
        return np.array(values, float)  # a copy, since robustness signals are worked out later
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of numbers, with rows of equal length") from None


def _table(states: Any, signals: Sequence[Signal], count: int) -> Floats:
    names = [signal.name for signal in signals]
    what = "inputs" if signals and signals[0].kind == "input" else "states"
    if hasattr(states, "keys"):
        for signal in signals:
            if signal.name not in states:
                hint = advice(signal.name, map(str, states))
                raise InputError(f"there are no values for the {signal.kind} `{signal.name}`: {hint}")
        states = [states[name] for name in names]
    table = _numbers(states, f"the {what}")
    if table.ndim == 1 and len(table) == len(names) * count and (len(names) <= 1 or count == 1):
        table = table.reshape(len(names), count)
    if table.shape != (len(names), count):
        hint = "; transpose it" if table.shape == (count, len(names)) else ""
        if what == "states" and signals and signals[-1].kind == "input" and not hint:
            hint = f"; the goals read the input `{names[-1]}`, so give `inputs` too"
        raise InputError(
            f"the {what} must be shaped (signal, time), here {(len(names), count)}, not {table.shape}{hint}"
        )
    return table


def _seconds(time: Any) -> Floats:
    """NumPy would take dates and durations for so many nanoseconds."""
    kind = getattr(getattr(time, "dtype", None), "kind", "")
    if kind not in ("m", "M") or not len(time):
        return _numbers(time, "the time")
    return np.asarray((time - next(iter(time)) if kind == "M" else time) / np.timedelta64(1, "s"), float)


def read_log(
    spec: Spec | PathLike,
    log: "PathLike | pandas.DataFrame",
    *,
    bind: Mapping[str, str] | None = None,
    time: str | None = None,
    time_unit: str | None = None,
) -> tuple[Floats, Floats]:
    """Read a CSV file or a DataFrame as `myospec check` does. Returns the time and the states, for `check`.

    Any inputs that the goals read follow the states.
    """
    if not isinstance(log, str | os.PathLike) and not is_frame(log):
        raise InputError("give a CSV file or a DataFrame, or else both the time and the states")
    return reader.read_trace(log, checked(spec), bind, time, time_unit)


@plain_interrupts()
def check(
    spec: Spec | PathLike,
    time: "ArrayLike | PathLike | pandas.DataFrame",
    states: ArrayLike | Mapping[str, ArrayLike] | None = None,
    inputs: ArrayLike | Mapping[str, ArrayLike] | None = None,
) -> dict[str, GoalResult]:
    """Judge any recorded run. `states` is shaped (signal, time), or maps names to values.

    A whole log, as a CSV file or a DataFrame, may be given in place of both. Inputs that the goals read are
    taken from `inputs`, or else from `states`, after the states themselves.
    """
    if states is None:
        time, states = read_log(spec, time)
        if inputs is None:  # the reader has checked them
            return judge(checked(spec), time, states)
    model, times = checked(spec), _seconds(time)
    signals = model.states + model.judged_inputs
    if times.ndim != 1 or not len(times):
        raise InputError(f"the time must be a list of at least one sample, not shaped {times.shape}")
    if inputs is None or not model.judged_inputs:
        table = _table(states, signals, len(times))
    else:
        given = model.judged_inputs if hasattr(inputs, "keys") else model.inputs
        read = _table(inputs, given, len(times))[[given.index(each) for each in model.judged_inputs]]
        table = np.vstack([_table(states, model.states, len(times)), read])
    for name, values in [("time", times), *zip((signal.name for signal in signals), table, strict=True)]:
        for index in np.flatnonzero(~np.isfinite(values))[:1]:
            raise InputError(f"sample {index}: `{name}` is {values[index]}, which is not a finite number")
    require_in_order(times, lambda index: f"sample {index}")
    return judge(model, times, table)
