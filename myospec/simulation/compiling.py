"""Compiles every kernel once for an install, on two cores, by flying a few small exercises in other processes.

Only the paper's recipes need the last few, so any other run begins while those are finished in the background.
"""

import contextlib
import functools
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TextIO

from myospec import kernels
from myospec.language.model import CheckedSpec

_SAYING = "myospec: compiling its kernels, once for this install (under a minute)"
_NO_FOLDER = "myospec: no folder can keep its kernels, so each run compiles them; set NUMBA_CACHE_DIR"
_MOMENT = 0.2  # seconds
_EXERCISES = {"engine": ("exercise_the_learners", "exercise_the_planners"), "paper": ("exercise_the_paper",)}


@contextlib.contextmanager
def _progress() -> Iterator[Callable[[], None]]:
    """Gives a function that waits a moment, and shows how much has been compiled."""
    if sys.stderr is None or not sys.stderr.isatty():
        print(_SAYING, file=sys.stderr, flush=True)
        yield lambda: time.sleep(_MOMENT)
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(_SAYING, total=1.0)

        def wait() -> None:
            bar.update(task, completed=kernels.share_compiled())
            time.sleep(_MOMENT)

        yield wait


def _has_locked(file: TextIO) -> bool:
    if os.name != "posix":
        return True
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _started(statements: str) -> "subprocess.Popen[bytes]":
    package_home = str(Path(kernels.__file__).parent.parent)
    program = (
        "import gc, os, sys; gc.disable(); "  # the compiler makes many objects, and frees few
        f"sys.path.insert(0, {package_home!r}); {statements}; "
        "os._exit(0)"  # and freeing them at the end would take seconds
    )
    settings = {"NUMBA_OPT": "1", **os.environ}  # higher levels take longer, and give no quicker kernels
    nowhere = subprocess.DEVNULL
    command = [sys.executable, "-P", "-c", program]
    return subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere, env=settings)


def _exercised(part: str, wait: Callable[[], None]) -> bool:
    with contextlib.ExitStack() as stack:
        workers = []
        for exercise in _EXERCISES[part]:
            worker = stack.enter_context(_started(f"from myospec.simulation import warming; warming.{exercise}()"))
            stack.callback(worker.kill)
            workers.append(worker)
        while any(worker.poll() is None for worker in workers):
            wait()
    return not any(worker.returncode for worker in workers)


def _finish_in_the_background() -> None:
    with warnings.catch_warnings(action="ignore", category=ResourceWarning):
        _started(f"import {__name__}; {__name__}.compile_once()")  # which may outlive this process


@functools.cache  # so that a failure is not repeated for each controller
def _compile(part: str) -> None:
    done, lock = (Path(kernels.cache_folder(), f"{part}.{kind}") for kind in ("done", "lock"))
    if done.exists():
        return
    with contextlib.suppress(OSError), lock.open("w") as file, _progress() as wait:
        while not _has_locked(file):  # processes that start together, as a cluster's do, wait for the first
            wait()
        if not done.exists() and _exercised(part, wait):
            done.touch()
            if part == "engine":
                _finish_in_the_background()


@functools.cache  # so that it warns once
def _may_compile_elsewhere() -> bool:
    if not kernels.cache_folder():
        print(_NO_FOLDER, file=sys.stderr)
        return False
    return bool(sys.executable) and not getattr(sys, "frozen", False)


def compile_once(spec: CheckedSpec | None = None) -> None:
    """Wait for the kernels that a spec needs, or for all. If this fails, each is still compiled on its first use."""
    if _may_compile_elsewhere():
        _compile("engine")
        if spec is None or not spec.is_planned:
            _compile("paper")
