"""Pickles a controller or a run so that the copy goes on identically.

Plain pickling would not do: terms must stay shared, arrays must stay views of each other, and caches and bound
kernels must be made again.
"""

import functools
import io
import pickle
from types import MappingProxyType
from typing import Any

import numpy as np

from myospec import kernels
from myospec.algebra.terms import Term, make, walk

_Cache = type(functools.cache(int))


def _cached(function: Any, size: int | None) -> Any:
    return functools.lru_cache(size)(function)


def _read_only(mapping: dict[Any, Any]) -> Any:
    return MappingProxyType(mapping)


def _view(base: Any, offset: int, shape: tuple[int, ...], strides: tuple[int, ...], dtype: Any) -> Any:
    return np.ndarray(shape, dtype, base.ravel("K"), offset, strides)


def _is_view(array: Any) -> bool:
    return type(array) is np.ndarray and type(array.base) is np.ndarray and array.base.flags.forc and array.size > 0


class _Pickler(pickle.Pickler):
    """Terms go in a table of their own, since they may be nested deeper than pickle can recurse."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._numbers: dict[Term, int] = {}
        self.table: list[tuple[str, list[int], Any, int | None]] = []

    def persistent_id(self, value: Any) -> int | None:
        if type(value) is not Term:
            return None
        for term in walk([value], lambda term: term not in self._numbers):
            if term not in self._numbers:
                inner = self.persistent_id(term.data)  # a timer's data is its window
                self._numbers[term], args = len(self.table), [self._numbers[arg] for arg in term.args]
                self.table.append((term.op, args, term.data if inner is None else None, inner))
        return self._numbers[value]

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _Cache):
            return _cached, (value.__wrapped__, value.cache_parameters()["maxsize"])
        if isinstance(value, kernels.Bound):
            return functools.partial(kernels.bind, then=value.then), (value.kernel, *value.args)
        if kernels.is_kernel(value):
            return kernels.named, (value.__module__, value.__name__)
        if isinstance(value, MappingProxyType):
            return _read_only, (dict(value),)
        if _is_view(value):
            offset = value.ctypes.data - value.base.ctypes.data
            return _view, (value.base, offset, value.shape, value.strides, value.dtype)
        return NotImplemented


class _Unpickler(pickle.Unpickler):
    terms: list[Term]

    def persistent_load(self, number: int) -> Term:
        return self.terms[number]


def pickled(value: object) -> bytes:
    pickler = _Pickler(file := io.BytesIO())
    pickler.dump(value)
    return pickle.dumps((pickler.table, file.getvalue()))


def unpickled(data: bytes) -> Any:
    table, body = pickle.loads(data)
    unpickler = _Unpickler(io.BytesIO(body))
    terms = unpickler.terms = []
    for op, args, own, inner in table:
        terms.append(make(op, *(terms[arg] for arg in args), data=own if inner is None else terms[inner]))
    return unpickler.load()
