"""Turns what a user gives as a plant, a string or an object, into an adapter."""

import contextlib
import importlib
import importlib.util
import inspect
import os
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from myospec.errors import InputError, PlantError, advice, describe, listing, suggestion
from myospec.files import read_text, shipped
from myospec.language.diagnostics import Source
from myospec.language.parser import MOST_CHARACTERS
from myospec.plants.protocol import Adapter, Plant

_KINDS = "file.myo, file.py:name, module:name, gym:ID, model.fmu or jsbsim:AIRCRAFT"


def built_in() -> dict[str, Path]:
    return {path.stem: path for path in sorted((shipped("specs") / "plants").glob("*.myo"))}


def blame(error: BaseException) -> str:
    """An exception from a user's code, with the line that raised it."""
    package = str(Path(__file__).parent.parent)
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith((package, "<"))
    ]
    own = [frame for frame in frames if "site-packages" not in frame.filename]
    if isinstance(error, InputError | PlantError) or not own:
        return describe(error)
    return f"{describe(error)} ({Path(own[-1].filename).name}:{own[-1].lineno})"


@contextlib.contextmanager
def as_input_error(doing: str) -> Iterator[None]:
    """What outside code raises before a run has begun is bad input."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{doing}: {blame(error)}") from error


def file_of(text: str) -> Path | None:
    """The file that a plant string names, if it names one."""
    if text in built_in() or text.startswith(("gym:", "jsbsim:")):
        return None
    head = text.rpartition(":")[0]
    if head.endswith(".py"):
        return Path(head)
    return Path(text) if Path(text).suffix.lower() in (".myo", ".fmu") or os.path.isfile(text) else None


def _search(folder: str) -> None:
    """As for a script, the modules there can be imported."""
    if folder not in sys.path:
        sys.path.append(folder)


def import_object(where: str, name: str) -> Any:
    is_file = where.endswith(".py")
    if is_file and not os.path.isfile(where):
        raise InputError(f"cannot read {where}: No such file")
    _search(str(Path(where).resolve().parent) if is_file else os.getcwd())
    with as_input_error(f"cannot load {where}"):
        if is_file:
            found = importlib.util.spec_from_file_location(f"myospec_plant_{Path(where).stem}", where)
            assert found is not None and found.loader is not None
            module = sys.modules[found.name] = importlib.util.module_from_spec(found)
            found.loader.exec_module(module)
        else:
            module = importlib.import_module(where)
    if not hasattr(module, name):
        public = [each for each in vars(module) if not each.startswith("_")]
        raise InputError(f"{where} has nothing called `{name}`: {advice(name, public)}")
    return getattr(module, name)


def _comes_from(thing: Any, library: str) -> bool:
    return any(kind.__module__.partition(".")[0] == library for kind in type(thing).__mro__)


def _takes(function: Any, count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    return True


def _from_object(name: str, thing: Any) -> Adapter:
    from myospec.plants import gym, objects, ode, python_control

    if _comes_from(thing, "control"):
        return python_control.from_control(name, thing)
    if _comes_from(thing, "scipy") and hasattr(thing, "to_ss"):
        return python_control.from_scipy(name, thing)
    if _comes_from(thing, "gymnasium"):
        return gym.GymPlant(name, thing)
    if not isinstance(thing, type) and isinstance(thing, Plant):
        return objects.ObjectPlant(name, thing)
    if callable(thing) and not isinstance(thing, type) and _takes(thing, 3):
        return ode.FunctionPlant(name, thing)
    if callable(thing) and _takes(thing, 0):  # a class, or a function that makes the plant
        return _from_object(name, thing())
    if inspect.isfunction(thing):
        raise InputError(f"`{name}` takes {inspect.signature(thing)}, but a plant's function takes (t, x, u)")
    raise InputError(
        f"`{name}` is not a plant: give a function f(t, x, u), an object with reset(seed) and "
        "step(t, u, dt), a python-control or scipy.signal system, or a Gymnasium environment"
    )


def _from_string(text: str) -> Adapter:
    kind, _, rest = text.partition(":")
    path = built_in().get(text) or file_of(text)
    if path is None and kind == "gym":
        from myospec.plants.gym import GymPlant

        if ":" in rest:  # a module that registers it
            _search(os.getcwd())
        return GymPlant(rest)
    if path is None and kind == "jsbsim":
        from myospec.plants.aircraft import AircraftPlant

        return AircraftPlant(rest)
    if text.endswith(".py"):
        raise InputError(f"say which plant in {text} to use: {text}:NAME")
    if (path is None and rest) or (path is not None and path.suffix == ".py"):
        where, _, name = text.rpartition(":")
        return _from_object(name, import_object(where, name))
    if path is None:
        nearby = [f"{text}.myo"] if os.path.isfile(f"{text}.myo") else list(built_in())
        hint = suggestion(text, nearby) or f"the built-in ones are {listing(built_in())}."
        raise InputError(f"there is no plant called `{text}`: {hint} Others are given as {_KINDS}")
    if path.suffix.lower() == ".fmu":
        from myospec.plants.fmi.plant import FmuPlant

        return FmuPlant(path)
    from myospec.plants.equations import FilePlant

    return FilePlant(Source(path.name if text in built_in() else text, read_text(path, 4 * MOST_CHARACTERS)))


def open_plant(plant: object) -> Adapter:
    with as_input_error("cannot set up the plant"):
        if isinstance(plant, str | os.PathLike):
            return _from_string(os.fspath(plant))
        return _from_object(getattr(plant, "__name__", None) or type(plant).__name__, plant)
