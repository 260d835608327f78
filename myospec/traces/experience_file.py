"""Experience on disk: as `controller.save` writes it, or as any log with the states and the inputs."""

import json
import math
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from myospec.errors import InputError
from myospec.files import PathLike, read_text, replacing
from myospec.language.model import CheckedSpec
from myospec.learning.experience import Experience
from myospec.learning.history import LEFT_OUT, NEW_RUN
from myospec.traces.reader import read_trace

FORMAT, VERSION = "myospec experience", 1
_SEAMS = {"runs_begin_at": NEW_RUN, "gaps_end_at": LEFT_OUT}


def save_experience(path: PathLike, experience: Experience) -> None:
    def columns(table: Mapping[str, Any]) -> dict[str, list[float | None]]:
        return {name: [None if math.isnan(x) else x for x in values.tolist()] for name, values in table.items()}

    saved = {"format": FORMAT, "version": VERSION, "times": experience.times.tolist()}
    saved |= {key: np.flatnonzero(experience.seams == seam).tolist() for key, seam in _SEAMS.items()}
    saved |= {"read": columns(experience.read), "held": columns(experience.held)}
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        file.write(json.dumps(saved) + "\n")
        file.flush()
        if scratch.is_file():
            os.fsync(file.fileno())  # or a cut in the power could leave the name on an empty file


def is_saved_experience(path: PathLike) -> bool:
    try:
        with open(path, "rb") as file:
            return re.match(rb"[\xef\xbb\xbf\xfe\xff\0\s]*\{", file.read(400)) is not None  # in any encoding
    except (OSError, ValueError):
        return False


def _from_json(source: str, saved: dict[str, Any]) -> Experience:
    times = np.array(saved["times"], float)
    read, held = ({name: np.array(column, float) for name, column in saved[key].items()} for key in ("read", "held"))
    seams = np.zeros(len(times), np.int64)
    for key, seam in _SEAMS.items():
        seams[np.array(saved[key], np.int64)] = seam
    if any(column.shape != (len(times),) or np.isinf(column).any() for column in (times, *read.values())):
        raise ValueError("its columns are not all of one length, and finite")
    if not (np.diff(times) > 0).all() or not np.isfinite([times, *held.values()]).all() or not seams[:1].all():
        raise ValueError("its times are out of order, or an input is missing")
    return Experience(source, times, seams, read, held)


def _read_saved(path: PathLike) -> Experience:
    text = read_text(path)
    try:
        saved = json.loads(text)
        if saved.get("format") != FORMAT:
            raise InputError(f"{path} is neither a log nor a saved controller")
        if saved["version"] != VERSION:
            raise InputError(f"{path} is of version {saved['version']!r:.20}, which needs a later myospec")
        return _from_json(str(path), saved)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError) as error:
        fault = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged: {fault}") from None


def read_experience(
    log: Any, spec: CheckedSpec, bind: Mapping[str, str] | None = None, time: str | None = None, unit: str | None = None
) -> Experience:
    """`log` is a path or a DataFrame."""
    is_path = isinstance(log, str | os.PathLike)
    if is_path and os.path.isfile(log) and is_saved_experience(log):
        experience = _read_saved(log)
        experience.require(spec)
        return experience
    times, values = read_trace(log, spec, bind, time, unit, as_experience=True)
    states, inputs = np.split(values, [len(spec.states)])
    return Experience.from_samples(str(log) if is_path else "the log", spec, times, states, inputs)
