"""A small call made again with other numbers, for a fraction of the Python work."""

import math
from time import perf_counter
from typing import Any

import numpy as np
from numpy import ndarray

from gpu_simplex.backend.protocol import Bind, Chunk
from gpu_simplex.core.codes import UNFINISHED
from gpu_simplex.result import Result

#: The arguments of `Solver.solve`.
REPLACEABLE = ("c", "row_lower", "row_upper", "lower", "upper")


def signature_of(given: tuple[Any, ...]) -> list[Any]:
    """Calls are alike if these are equal. Anything but a NumPy array is unlike everything."""
    return [
        None if a is None else (a.shape, a.dtype) if type(a) is ndarray else object() for a in given
    ]


class Repeat:
    """One chunk and one set of fields, which are written over for each call."""

    def __init__(self, bind: Bind, chunk: Chunk, given: tuple[Any, ...], last: Result) -> None:
        """`last` is the result for the chunk, which holds each of the `given` arrays in full."""
        names = {k: REPLACEABLE[k] for k, array in enumerate(given) if array is not None}
        own = {name: getattr(chunk, name).copy() for name in names.values()}
        self._inputs = [(k, own[name].reshape(given[k].shape)) for k, name in names.items()]
        self._costs, self._absent = own.get("c"), [k for k, a in enumerate(given) if a is None]
        self._types = [getattr(array, "dtype", None) for array in given]
        self._fields = {name: np.zeros_like(array) for name, array in last._fields.items()}
        axes = len(last.batch_shape)
        flat = {k: a.reshape(chunk.size, *a.shape[axes:]) for k, a in self._fields.items()}
        self._run = bind(chunk._replace(**own), flat)
        self._rays = [flat[name] for name in ("ray", "farkas") if name in flat]
        self._status, self._all_optimal = flat["status"], bytes(chunk.size)
        self._backend, self._names = last.backend, (last.row_names, last.col_names, last.labels)

    def __call__(self, given: tuple[Any, ...]) -> Result | None:
        """None for a call that is unlike the first, has a bad number, or is left unfinished."""
        started = perf_counter()
        for k in self._absent:
            if given[k] is not None:
                return None
        for k, array in self._inputs:
            new = given[k]
            if type(new) is not ndarray or new.shape != array.shape or new.dtype != self._types[k]:
                return None
            array[...] = new
        if (
            self._costs is not None
            and np.count_nonzero(np.isfinite(self._costs)) < self._costs.size
        ):
            return None
        if self._status.tobytes() != self._all_optimal:
            for ray in self._rays:
                ray.fill(0.0)
        self._run()
        if self._status.tobytes() != self._all_optimal and self._needs_usual_path():
            return None
        fields = {}
        for name, array in self._fields.items():
            fields[name] = array.copy()
        return Result(fields, self._backend, perf_counter() - started, self._names, ())

    def _needs_usual_path(self) -> bool:
        has_nan = any(math.isnan(array.item(array.argmax())) for _, array in self._inputs)
        return has_nan or UNFINISHED in self._status.tobytes()
