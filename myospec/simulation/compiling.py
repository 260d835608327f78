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

from myospec import kernels
from myospec.language.model import CheckedSpec

_SAYING = "myospec: compiling its kernels, once for this install (under a minute)"
_EXERCISES = {"engine": ("exercise_the_learners", "exercise_the_planners"), "paper": ("exercise_the_paper",)}


@contextlib.contextmanager
def _progress() -> Iterator[Callable[[float], None]]:
    if sys.stderr is None or not sys.stderr.isatty():
        print(_SAYING, file=sys.stderr, flush=True)
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(_SAYING, total=1.0)
        yield lambda share: bar.update(task, completed=share)


@contextlib.contextmanager
def _alone(part: str) -> Iterator[None]:
    """Processes that start together, as a cluster's do, wait for the first."""
    with Path(kernels.cache_folder(), f"{part}.lock").open("w") as file:
        if os.name == "posix":
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX)
        yield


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


def _exercised(part: str) -> bool:
    with contextlib.ExitStack() as stack, _progress() as show:
        workers = []
        for exercise in _EXERCISES[part]:
            worker = stack.enter_context(_started(f"from myospec.simulation import warming; warming.{exercise}()"))
            stack.callback(worker.kill)
            workers.append(worker)
        while any(worker.poll() is None for worker in workers):
            show(kernels.share_compiled())
            time.sleep(0.2)
    return not any(worker.returncode for worker in workers)


def _compile(part: str) -> bool:
    """Returns whether it was this call that did."""
    done = Path(kernels.cache_folder(), f"{part}.done")
    if done.exists():
        return False
    with contextlib.suppress(OSError), _alone(part):
        if not done.exists() and _exercised(part):
            done.touch()
            return True
    return False


def _finish_in_the_background() -> None:
    with contextlib.suppress(OSError), warnings.catch_warnings(action="ignore", category=ResourceWarning):
        _started(f"import {__name__}; {__name__}.compile_once()")  # which may outlive this process


@functools.cache
def _compile_once(*, awaits_the_paper: bool) -> None:
    if not kernels.cache_folder():
        print(
            "myospec: no folder can keep its kernels, so each run compiles them; set NUMBA_CACHE_DIR", file=sys.stderr
        )
        return
    if not sys.executable or getattr(sys, "frozen", False):
        return
    is_first = _compile("engine")
    if awaits_the_paper:
        _compile("paper")
    elif is_first:
        _finish_in_the_background()


def compile_once(spec: CheckedSpec | None = None) -> None:
    """Wait for the kernels that a spec needs, or for all. If this fails, each is still compiled on its first use."""
    _compile_once(awaits_the_paper=spec is None or not spec.is_planned)
