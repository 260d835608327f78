"""What a sweep's workers are sent, and the fingerprints that tell one sweep from another."""

import functools
import hashlib
import os
import sys
from pathlib import Path

import cloudpickle

from myospec.errors import InputError, describe
from myospec.language.model import CheckedSpec
from myospec.plants import gym
from myospec.plants.fingerprint import fingerprint
from myospec.plants.loading import file_of
from myospec.sweeps.parameters import Design
from myospec.sweeps.results_file import Identity
from myospec.sweeps.worker import Cargo

_ENGINE = ("logic", "geometry", "planning", "actuators", "learning", "goodness", "paper", "engine")


def pickled_plant(plant: object) -> bytes:
    try:
        return bytes(cloudpickle.dumps(plant))
    except Exception as error:
        raise InputError(
            f"the plant cannot be sent to a worker ({describe(error)}); give its class, or file.py:name"
        ) from None


def _neighbours(folder: Path) -> tuple[tuple[str, bytes], ...]:
    """The modules that have been imported from this folder, and not from an environment inside it."""
    found = {}
    for name, module in list(sys.modules.items()):
        path = Path(getattr(module, "__dict__", {}).get("__file__") or "")
        if path.suffix == ".py" and path.is_relative_to(folder) and name.partition(".")[0] != "myospec":
            inside = path.relative_to(folder)
            if inside.parts[0].removesuffix(".py") == name.partition(".")[0] and path.is_file():
                found[inside.as_posix()] = path.read_bytes()
    return tuple(found.items())


def pack(spec: CheckedSpec, plant: object) -> Cargo:
    """`plant` is a string or a path, or has been pickled."""
    text = plant if isinstance(plant, bytes) else os.fspath(plant)  # type: ignore[call-overload]
    cargo = Cargo(spec.source.name, spec.source.text, text, search_path=tuple(map(os.path.abspath, sys.path)))
    if isinstance(text, bytes):
        return cargo
    if text.startswith("gym:") and (registration := gym.portable_registration(text.removeprefix("gym:"))):
        return cargo._replace(registration=pickled_plant(registration))
    if (path := file_of(text)) is None:
        return cargo
    is_python = path.suffix == ".py"
    return cargo._replace(
        plant="{}:" + text.rpartition(":")[2] if is_python else "{}",
        file_name=path.name,
        file_data=path.read_bytes(),
        file_path=os.path.abspath(path),
        neighbours=_neighbours(path.resolve().parent) if is_python else (),
    )


@functools.cache
def _engine() -> str:
    package = Path(__file__).parent.parent
    sources = (path.read_bytes() for name in _ENGINE for path in sorted((package / name).rglob("*.py")))
    return hashlib.sha256(b"".join(sources).replace(b"\r", b"")).hexdigest()[:8]


def identify(cargo: Cargo, plant: object, design: Design) -> Identity:
    named = cargo.plant if isinstance(cargo.plant, str) else fingerprint(plant)
    swept = (cargo.spec_text, named, design.base, design.grid, design.ranges)
    known = design.base.experience.digest() if design.base.experience else b""
    return Identity(hashlib.sha256(repr(swept).encode() + cargo.file_data + known).hexdigest()[:16], _engine())
