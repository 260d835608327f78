"""Compiles every kernel once for an install, on two cores, by flying a few small exercises in other processes."""

import contextlib
import functools
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from myospec import kernels

_SAYING = "myospec: compiling its kernels, once for this install (under a minute)"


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
def _alone(folder: Path) -> Iterator[None]:
    """Processes that start together, as a cluster's do, wait for the first."""
    with (folder / "lock").open("w") as file:
        if os.name == "posix":
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX)
        yield


def _exercised() -> bool:
    package_home = str(Path(kernels.__file__).parent.parent)
    program = (
        "import gc, os, sys; gc.disable(); "  # the compiler makes many objects, and frees few
        f"sys.path.insert(0, {package_home!r}); from myospec.simulation import warming; warming.{{}}(); "
        "os._exit(0)"  # and freeing them at the end would take seconds
    )
    options: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    options["env"] = {"NUMBA_OPT": "1", **os.environ}  # higher levels take longer, and give no quicker kernels
    with contextlib.ExitStack() as stack, _progress() as show:
        workers = []
        for half in ("exercise_the_learners", "exercise_the_planners"):
            command = [sys.executable, "-P", "-c", program.format(half)]
            workers.append(stack.enter_context(subprocess.Popen(command, **options)))
            stack.callback(workers[-1].kill)
        while any(worker.poll() is None for worker in workers):
            show(kernels.share_compiled())
            time.sleep(0.2)
    return not any(worker.returncode for worker in workers)


@functools.cache
def compile_once() -> None:
    """If this cannot be done, each kernel is still compiled on its first use."""
    if not kernels.cache_folder():
        print(
            "myospec: no folder can keep its kernels, so each run compiles them; set NUMBA_CACHE_DIR", file=sys.stderr
        )
        return
    done = Path(kernels.cache_folder(), "complete")
    if done.exists() or not sys.executable or getattr(sys, "frozen", False):
        return
    with contextlib.suppress(OSError), _alone(done.parent):
        if not done.exists() and _exercised():
            done.touch()
