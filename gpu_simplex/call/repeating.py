"""A small call made again with other numbers, for a fraction of the Python work."""

import math
import time
from typing import Any

import numpy as np

from gpu_simplex.backend.protocol import Chunk, Worker
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.codes import UNFINISHED
from gpu_simplex.result import Result

#: The arguments of `Solver.solve`.
REPLACEABLE = ("c", "row_lower", "row_upper", "lower", "upper")


def signature_of(given: tuple[Any, ...]) -> list[Any]:
    """Calls are alike if these are equal. Anything but a NumPy array is unlike everything."""
    return [
        None if a is None else (a.shape, a.dtype) if type(a) is np.ndarray else object()
        for a in given
    ]


class Repeat:
    """A worker with one chunk and one set of fields, which are written over for each call."""

    def __init__(self, worker: Worker, chunk: Chunk, given: tuple[Any, ...], last: Result) -> None:
        """`last` is the result for the chunk, which holds each of the `given` arrays in full."""
        names = {k: REPLACEABLE[k] for k, array in enumerate(given) if array is not None}
        own = {name: getattr(chunk, name).copy() for name in names.values()}
        self._worker, self._chunk = worker, chunk._replace(**own)
        self._inputs = [(k, own[name].reshape(given[k].shape)) for k, name in names.items()]
        self._shaped = {name: np.zeros_like(array) for name, array in last._fields.items()}
        axes = len(last.batch_shape)
        self._fields = {k: a.reshape(chunk.size, *a.shape[axes:]) for k, a in self._shaped.items()}
        self._rays = [self._fields[name] for name in ("ray", "farkas") if name in self._fields]
        self._backend, self._names = last.backend, (last.row_names, last.col_names, None)

    def __call__(self, given: tuple[Any, ...]) -> Result | None:
        """None if the usual path is needed: to report a bad number, or to finish an LP."""
        started = time.perf_counter()
        for k, array in self._inputs:
            array[...] = given[k]
            most = array.item(array.argmax())  # This finds a NaN, and sooner than `max`.
            if most != most or (k == 0 and not math.isfinite(most - array.item(array.argmin()))):
                return None
        for ray in self._rays:
            ray.fill(0.0)
        self._worker(self._chunk, self._fields)
        if UNFINISHED in self._fields["status"].tobytes():
            return None
        fields: dict[str, Array] = {name: array.copy() for name, array in self._shaped.items()}
        return Result(fields, self._backend, time.perf_counter() - started, self._names)
