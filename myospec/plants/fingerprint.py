"""Tells Python plants apart, in a way that is the same in every process."""

import contextlib
import functools
import inspect
import numbers
from collections.abc import Mapping

import numpy as np

_DEEPEST = 8  # references and containers followed from the plant


def _source(code: object) -> str:
    with contextlib.suppress(OSError, TypeError):
        return inspect.getsource(code)  # type: ignore[arg-type]
    return ""


def _parts(value: object) -> list[object]:
    if inspect.isfunction(value):
        code, seen = value.__code__, inspect.getclosurevars(value)
        body = _source(value) or (code.co_code.hex(), code.co_names, code.co_consts)
        return [body, value.__defaults__, value.__kwdefaults__, seen.nonlocals, seen.globals]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if inspect.isclass(value):
        return [{key: part for key, part in vars(value).items() if key == "__init__" or not key.startswith("__")}]
    own = {} if inspect.ismodule(value) else getattr(value, "__dict__", {})
    return [{key: part for key, part in own.items() if key != "name"}, type(value)]  # a name may be a serial number


def fingerprint(value: object, depth: int = 0) -> object:
    """A plant's code, and the numbers and text that it holds."""
    if value is None or isinstance(value, str | numbers.Number):
        return str(value)
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.tolist()
    if depth > _DEEPEST:
        return None
    if isinstance(value, Mapping):
        return {key: fingerprint(part, depth + 1) for key, part in value.items() if isinstance(key, str | int)}
    return [fingerprint(part, depth + 1) for part in (value if isinstance(value, list | tuple) else _parts(value))]
