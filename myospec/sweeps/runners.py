"""Makes a sweep's runs in worker processes: here, or on the machines of a Dask cluster."""

import concurrent.futures as futures
import contextlib
import itertools
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Generator, Iterable
from typing import Any

from myospec.errors import InputError, describe
from myospec.plants.protocol import require
from myospec.simulation.simulating import Setup
from myospec.sweeps.worker import Cargo

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_QUEUED_PER_WORKER = 4
_CONNECT_SECONDS = 15
_IDLE_SECONDS = 10  # after which a process is stopped, since its client may have been killed
_CRASHED = "the run crashed with status {}"
KILLED = [_CRASHED.format(-number) for number in (1, 2, 9, 15)]  # by a signal that comes from outside

Outcome = dict[str, Any]
Outcomes = Generator[tuple[int, Outcome], None, None]


class _Runner:
    """One worker process, started again whenever a run kills it or has to be killed."""

    def __init__(self, cargo: Cargo) -> None:
        self.cargo = cargo
        self._process: subprocess.Popen[bytes] | None = None

    def _ask(self, message: object) -> Any:
        assert self._process and self._process.stdin and self._process.stdout
        self._process.stdin.write(pickle.dumps(message))
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def run(self, setup: Setup, timeout: float) -> Outcome:
        if self._process is None:
            command = [sys.executable, "-P", "-c", "from myospec.sweeps.worker import serve; serve()"]
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | _ONE_THREAD
            )
            try:
                self._ask(self.cargo)
            except (EOFError, OSError):
                raise InputError("a worker process could not start; its own error is shown above") from None
        process, expired = self._process, threading.Event()

        def expire() -> None:
            expired.set()
            process.kill()

        timer = threading.Timer(timeout, expire)
        timer.start()
        try:
            outcome: Outcome = self._ask(setup)
        except (EOFError, OSError, pickle.UnpicklingError):
            outcome = {}
        finally:
            timer.cancel()
        if outcome and not expired.is_set():
            return outcome
        self.stop()
        failure = f"the run hung for over {timeout:g} s" if expired.is_set() else _CRASHED.format(process.returncode)
        return outcome or {"failure": failure}

    def stop(self) -> None:
        process, self._process = self._process, None
        if process is not None and process.stdin is not None:
            with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                process.stdin.close()  # an idle worker then tidies up and leaves
                process.wait(1)
            process.kill()
            process.wait()


_runners: dict[tuple[str, int], _Runner] = {}
_idle: dict[tuple[str, int], threading.Timer] = {}
_lock = threading.Lock()


def _stop_if_idle(key: tuple[str, int]) -> None:
    with _lock:
        if _idle.get(key) is not threading.current_thread():
            return
        del _idle[key]
        runner = _runners.pop(key, None)
    if runner:
        runner.stop()


def _run_on_this_thread(sweep: str, cargo: Cargo, setup: Setup, timeout: float) -> Outcome:
    key = (sweep, threading.get_ident())
    with _lock:
        if timer := _idle.pop(key, None):
            timer.cancel()
        runner = _runners.setdefault(key, _Runner(cargo))
    try:
        return runner.run(setup, timeout)
    finally:
        with _lock:
            timer = _idle[key] = threading.Timer(_IDLE_SECONDS, _stop_if_idle, [key])
            timer.daemon = True
            timer.start()


def _stop_runners(sweep: str) -> None:
    with _lock:
        runners = [_runners.pop(key) for key in list(_runners) if key[0] == sweep]
    with futures.ThreadPoolExecutor() as pool:
        list(pool.map(_Runner.stop, runners))


def _as_completed(
    executor: Any, sweep: str, cargo: Cargo, jobs: Iterable[tuple[int, Setup]], timeout: float, width: int
) -> Outcomes:
    """Keep a few runs queued for each worker, however many there are to make."""
    waiting, running = iter(jobs), dict[Any, int]()
    try:
        while True:
            for index, setup in itertools.islice(waiting, width * _QUEUED_PER_WORKER - len(running)):
                running[executor.submit(_run_on_this_thread, sweep, cargo, setup, timeout)] = index
            if not running:
                return
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()


def run_locally(sweep: str, cargo: Cargo, jobs: Iterable[tuple[int, Setup]], timeout: float, workers: int) -> Outcomes:
    with futures.ThreadPoolExecutor(workers) as threads:
        try:
            yield from _as_completed(threads, sweep, cargo, jobs, timeout, workers)
        finally:
            _stop_runners(sweep)
    _stop_runners(sweep)  # any that a thread started while the first were stopping


def run_on_cluster(
    sweep: str, cargo: Cargo, jobs: Iterable[tuple[int, Setup]], timeout: float, address: str
) -> Outcomes:
    """Dask makes a lost worker's runs again elsewhere."""
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the scheduler at {address}: {error}") from None
    with client:
        if not (threads := sum(client.nthreads().values())):
            print(f"myospec: waiting for a worker to join {address}", file=sys.stderr)
        try:
            yield from _as_completed(client.get_executor(pure=False), sweep, cargo, jobs, timeout, max(threads, 2))
        except (InputError, GeneratorExit):
            raise
        except Exception as error:
            raise InputError(
                f"the cluster at {address} failed, and finished runs are kept: {describe(error)}"
            ) from error
        finally:
            with contextlib.suppress(Exception):  # the cluster may be gone
                client.run(_stop_runners, sweep, on_error="ignore")
