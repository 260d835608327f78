"""Temporal goals in, and out a controller that learns the plant as it goes.

Only the names here are public. Each is imported when first used, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from myospec.api.checking import check, read_log
    from myospec.api.controller import Controller
    from myospec.api.model import Model, learn
    from myospec.api.result import Result
    from myospec.api.simulating import simulate
    from myospec.api.spec import Spec, load, loads
    from myospec.api.sweeps import SweepResult, sweep
    from myospec.errors import InputError
    from myospec.language.diagnostics import SpecError
    from myospec.paper.bounds import Bounds
    from myospec.plants.protocol import Plant

__version__ = "0.1.0"
__all__ = [
    "Bounds", "Controller", "InputError", "Model", "Plant", "Result", "Spec", "SpecError", "SweepResult",
    "check", "learn", "load", "loads", "read_log", "simulate", "sweep",
]  # fmt: skip

_HOMES = {
    "api.checking": ["check", "read_log"],
    "api.controller": ["Controller"],
    "api.model": ["Model", "learn"],
    "api.result": ["Result"],
    "api.simulating": ["simulate"],
    "api.spec": ["Spec", "load", "loads"],
    "api.sweeps": ["SweepResult", "sweep"],
    "paper.bounds": ["Bounds"],
    "errors": ["InputError"],
    "language.diagnostics": ["SpecError"],
    "plants.protocol": ["Plant"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            found = globals()[name] = getattr(importlib.import_module(f"myospec.{home}"), name)
            return found
    raise AttributeError(f"module 'myospec' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
