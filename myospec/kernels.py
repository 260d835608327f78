"""The decorator for per-sample kernels. None depends on a spec, so each compiles once per install."""

import functools
import hashlib
import importlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

try:  # private to Numba, and far quicker than `typeof`
    from numba._dispatcher import compute_fingerprint
except ImportError:
    compute_fingerprint = numba.typeof

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

_entry_points: dict[object, Callable[..., Any]] = {}


@functools.cache
def _sources() -> bytes:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return b"".join(source for source in sources if re.search(rb"\n@\w*(kernel|helper)", source))


def _fingerprint() -> str:
    """Numba watches only a kernel's own file, but kernels call each other across files."""
    return hashlib.sha256(_sources() + f"{sys.version} {numba.__version__}".encode()).hexdigest()[:16]


def share_compiled() -> float:
    compiled = {path.name for path in Path(cache_folder()).rglob("*.nbi")}
    return len(compiled) / len(re.findall(rb"\n@\w*kernel", _sources()))


@functools.cache
def cache_folder() -> str:
    """The first writable place, so that a read-only install works too. "" if there is none."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    places = (numba.config.CACHE_DIR, Path(__file__).parent / "__pycache__", Path(home) / "myospec")
    for place in filter(None, places):
        folder = Path(place) / f"kernels-{_fingerprint()}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return ""


def _options(*, allocates: bool) -> dict[str, Any]:
    """Numba's undocumented options save time, and are left out if it no longer has them."""
    known = getattr(sys.modules.get("numba.core.cpu"), "CPUTargetOptions", None)
    private = {"_nrt": allocates, "no_cfunc_wrapper": True}
    chosen = {name: value for name, value in private.items() if hasattr(known, name)}
    return chosen | {"error_model": "numpy"}  # division by zero gives inf or nan, as in NumPy


def helper(function: Function) -> Function:
    """Let kernels call a function that makes no arrays, and so counts no references. Python calls it uncompiled."""
    return cast(Function, numba.extending.register_jitable(**_options(allocates=False))(function))


def allocating_helper(function: Function) -> Function:
    """Let kernels call a function that makes arrays."""
    return cast(Function, numba.extending.register_jitable(**_options(allocates=True))(function))


def _cached(function: Function, *, allocates: bool) -> Function:
    folder = cache_folder()
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        return cast(Function, numba.njit(cache=bool(folder), **_options(allocates=allocates))(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result on disk."""
    return _cached(function, allocates=True)


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no arrays. It counts no references to those that it is given, so a call is quicker."""
    return _cached(function, allocates=False)


def is_kernel(value: object) -> bool:
    return bool(numba.extending.is_jitted(value))


def named(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)


class Bound(functools.partial[Any]):
    """Remembers how it was made, so that it can be made again in a copy."""

    kernel: Callable[..., Any]
    then: tuple[type, ...]


def bind(compiled: Callable[..., Result], *fixed: Any, then: tuple[type, ...] = ()) -> Callable[..., Result]:
    """Fix a kernel's arrays, leaving the scalars of the types `then`.

    Working out the arguments' types takes longer than most kernels do, so it is done once here.
    """
    examples = (*fixed, *(kind() for kind in then))
    key = (compiled, compute_fingerprint(examples))
    if key not in _entry_points:
        dispatcher: Any = compiled
        _entry_points[key] = dispatcher.compile(tuple(map(numba.typeof, examples)))
    bound = Bound(_entry_points[key], *fixed)
    bound.kernel, bound.then = compiled, then
    return bound
