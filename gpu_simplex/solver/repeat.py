"""A small call made again with other numbers, for a fraction of the Python work."""

import math
from functools import cache, partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from gpu_simplex.abi.arguments import REPLACEABLE
from gpu_simplex.abi.codes import NUMERICAL_TROUBLE
from gpu_simplex.abi.tolerances import INFINITE
from gpu_simplex.backend.chunk import Chunk
from gpu_simplex.backend.contract import Bind
from gpu_simplex.backend.route import Route
from gpu_simplex.model.batch import Batch
from gpu_simplex.model.result import Result, fields_of


def signature_of(given: tuple[Any, ...]) -> list[Any] | None:
    """Calls are alike if these are equal. Only a call with NumPy arrays alone has one."""
    if any(a is not None and type(a) is not ndarray for a in given):
        return None
    return [None if a is None else (a.shape, a.dtype) for a in given]


class Repeatable(NamedTuple):
    """The one chunk of a small call, and what solved it."""

    bind: Bind
    chunk: Chunk
    route: Route

    def is_replaced_by(self, given: tuple[Any, ...], batch: Batch) -> bool:
        """Whether the `given` arrays are all that differs in the batch, and go into it whole."""
        arrays = {k: a for k, a in zip(REPLACEABLE, given, strict=True) if a is not None}
        if any(a.batch_shape and name not in arrays for name, a in batch.arguments.items()):
            return False
        return all(
            0 < array.size == getattr(self.chunk, name).size and array.dtype.kind in "fiub"
            for name, array in arrays.items()
        )


class Repeat:
    """One chunk and one set of fields, which are written over for each call."""

    def __init__(self, call: Repeatable, given: tuple[Any, ...], last: Result) -> None:
        """`last` is the result for the chunk, which holds each of the `given` arrays in full."""
        bind, chunk, route = call
        names = {k: REPLACEABLE[k] for k, array in enumerate(given) if array is not None}
        own = {name: getattr(chunk, name).copy() for name in names.values()}
        self._describe = cache(partial(route.described, has_basis=False))
        self._inputs = [(k, own[name].reshape(given[k].shape)) for k, name in names.items()]
        self._costs, self._absent = own.get("c"), [k for k, a in enumerate(given) if a is None]
        self._lower = [array for name, array in own.items() if name.endswith("lower")]
        self._upper = [array for name, array in own.items() if name.endswith("upper")]
        self._types = [getattr(array, "dtype", None) for array in given]
        self._arrays = {name: np.zeros_like(array) for name, array in fields_of(last).items()}
        axes = len(last.batch_shape)
        flat = {k: a.reshape(chunk.size, *a.shape[axes:]) for k, a in self._arrays.items()}
        self._run = bind(chunk._replace(**own), flat)
        self._rays = [flat[name] for name in ("ray", "farkas") if name in flat]
        self._has_rays = False  # whether the last call may have written any
        self._status, self._all_optimal = flat["status"], bytes(chunk.size)
        self._backend = last.backend
        self._names = last.row_names, last.col_names, last.labels, last.weights

    def __call__(self, given: tuple[Any, ...]) -> Result | None:
        """None for a call that is unlike the first, has a bad number, or has left no verdict."""
        started = perf_counter()
        for k in self._absent:
            if given[k] is not None:
                return None
        for k, array in self._inputs:
            new = given[k]
            if type(new) is not ndarray or new.shape != array.shape or new.dtype != self._types[k]:
                return None
            array[...] = new
        for array in self._upper:
            if not array.item(array.argmax()) < INFINITE:
                array[array >= INFINITE] = np.inf
        for array in self._lower:
            if not array.item(array.argmin()) > -INFINITE:
                array[array <= -INFINITE] = -np.inf
        costs = self._costs
        if costs is not None and np.count_nonzero(np.isfinite(costs)) < costs.size:
            return None
        if self._has_rays:
            for ray in self._rays:
                ray.fill(0.0)
        route = self._describe(self._run())
        self._has_rays = self._status.tobytes() != self._all_optimal
        if self._has_rays and (self._has_nan() or self._status.max() >= NUMERICAL_TROUBLE):
            return None
        fields = {}
        for name, array in self._arrays.items():
            fields[name] = array.copy()
        return Result(fields, self._backend, perf_counter() - started, self._names, (), route)

    def _has_nan(self) -> bool:
        """The kernels take a NaN for a crossed bound, but it has to be refused."""
        return any(math.isnan(array.item(array.argmax())) for _, array in self._inputs)
