"""Refuses a run that is too long to be kept, before it starts."""

import contextlib
from pathlib import Path

import psutil

from myospec.errors import InputError
from myospec.language.model import CheckedSpec

MOST_SAMPLES = 200_000_000
_JUDGING = 7  # numbers a sample that judging a run needs, beside its trace
_SMALL = 1e8  # bytes that are not worth asking about
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def samples_in(spec: CheckedSpec) -> float:
    return spec.settings.duration / spec.settings.period * (len(spec.inputs) + 2 if spec.settings.probe else 1)


def _free_bytes() -> float:
    process = psutil.Process()
    free = [psutil.virtual_memory().available + psutil.swap_memory().free]
    with contextlib.suppress(OSError, ValueError):
        free.append(int(_CONTAINER_LIMIT.read_text()) - process.memory_info().rss)
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        free.append(limit - process.memory_info().vms)
    return float(min(free))


def require_room(spec: CheckedSpec) -> None:
    if (samples := samples_in(spec)) > MOST_SAMPLES:
        raise InputError(f"this run has {samples:.3g} samples, and the limit is {MOST_SAMPLES:,}: shorten `duration`")
    columns = 2 + len(spec.states) + len(spec.inputs) + sum(bool(state.noise) for state in spec.states)
    if (needed := 8 * samples * (columns + _JUDGING)) > _SMALL and needed > (free := _free_bytes()):
        raise InputError(
            f"this run's {samples:.3g} samples need about {needed / 1e9:.3g} GB of memory, "
            f"and {max(free, 0) / 1e9:.3g} GB is free: shorten `duration`"
        )
