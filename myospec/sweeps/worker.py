"""The process in which a sweep's runs are made, so that one that crashes or hangs takes nothing else with it."""

import contextlib
import os
import pickle
import signal
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

from myospec.language.specs import read_spec
from myospec.plants import gym
from myospec.plants.loading import blame
from myospec.simulation.simulating import Setup, simulate
from myospec.simulation.warming import warm_up

NOT_MADE = "the run could not be made"


class Cargo(NamedTuple):
    """All that a worker needs, so that it needs no shared disk."""

    spec_name: str
    spec_text: str
    plant: str | bytes  # a string, in which `{}` stands for the file; or a pickled object
    file_name: str = ""
    file_data: bytes = b""
    search_path: tuple[str, ...] = ()
    file_path: str = ""  # where the file is, for a worker that does share the disk
    neighbours: tuple[tuple[str, bytes], ...] = ()  # the modules that it imports from its folder
    registration: bytes = b""  # of a Gymnasium environment, pickled


def _unpack(cargo: Cargo, scratch: str) -> Path:
    """The folder of the plant's file. Its own is best, since it may read the files beside it."""
    with contextlib.suppress(OSError):
        if cargo.file_path and Path(cargo.file_path).read_bytes() == cargo.file_data:
            return Path(cargo.file_path).parent
    for name, data in [(cargo.file_name, cargo.file_data)] * bool(cargo.file_name) + list(cargo.neighbours):
        Path(scratch, name).parent.mkdir(parents=True, exist_ok=True)
        Path(scratch, name).write_bytes(data)
    return Path(scratch)


def _outcome(cargo: Cargo, folder: str, setup: Setup) -> dict[str, Any]:
    try:
        plant = pickle.loads(cargo.plant) if isinstance(cargo.plant, bytes) else cargo.plant
        if cargo.registration:
            gym.register(pickle.loads(cargo.registration))
        if cargo.file_name:
            plant = str(Path(folder, cargo.file_name)) + plant.removeprefix("{}")
        run = simulate(read_spec(cargo.spec_text, cargo.spec_name, {}), plant, setup)
    except Exception as error:
        return {"failure": f"{NOT_MADE}: {blame(error).replace(folder + os.sep, '')}"}
    goals = {name: (goal.verdict, goal.met, goal.robustness, goal.time, goal.value) for name, goal in run.goals.items()}
    return {"failure": run.failure, "goals": goals}


def _exit_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def serve() -> None:
    """Read a cargo and say so when warm; then answer each setup with its outcome."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on
    threading.Thread(target=_exit_with_parent, args=(os.getppid(),), daemon=True).start()
    requests = os.fdopen(os.dup(0), "rb")
    answers = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # a plant that prints must not corrupt the answers
    cargo: Cargo = pickle.load(requests)
    sys.path += cargo.search_path
    with tempfile.TemporaryDirectory() as scratch:
        folder = str(_unpack(cargo, scratch))
        warm_up(read_spec(cargo.spec_text, cargo.spec_name, {}), simulator=True)
        answer: Any = "ready"
        try:
            while True:
                answers.write(pickle.dumps(answer))
                answer = _outcome(cargo, folder, pickle.load(requests))
        except (EOFError, BrokenPipeError):
            return
