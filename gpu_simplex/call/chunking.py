"""Cutting a problem into the chunks that backends take."""

import math
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_simplex.backend.protocol import NO_TARGETS, Chunk, Options, Task
from gpu_simplex.call import dust
from gpu_simplex.core import arrays
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.batched import Batched
from gpu_simplex.core.tolerances import DUST
from gpu_simplex.core.variation import Entry
from gpu_simplex.problem import Problem


class Source:
    """A problem and its warm starts, from which any LPs can be taken as a chunk."""

    def __init__(self, problem: Problem, basis: Any = None) -> None:
        self.problem = problem
        self.basis = None if basis is None else _checked_basis(problem, basis)
        self._inputs = [*problem._arguments.values(), *problem._varied.values()]
        self._on_gpu = [a.array for a in self._inputs if type(a.array) is not np.ndarray]
        if len(devices := {array.device.id for array in self._on_gpu}) > 1:
            raise ValueError(f"the inputs are spread over GPUs {sorted(devices)}; move them to one")
        A = problem._arguments["A"]
        self._matrix = A.take(problem.batch_shape, slice(0, 1))[0] if A.shared else None
        self._dusty = problem._span.least < DUST * problem._span.most and min(problem.shape) > 1
        self._cleaned: dust.Cleaned | None = None
        if self._dusty and any(entry.argument == "A" for entry in problem._varied):
            self._matrix = None  # What is dust may differ from LP to LP.
        elif self._dusty and self._matrix is not None:
            with self.device():
                self._cleaned = dust.cleaned(self._matrix[None])
                self._matrix, self._dusty = self._cleaned.A[0], bool(self._cleaned.in_rows.any())

    def device(self) -> AbstractContextManager[Any]:
        """Makes the GPU with the inputs, if there is one, the current device."""
        return arrays.device_of(self._on_gpu[0] if self._on_gpu else None)

    def task(self, options: Options, outputs: tuple[str, ...]) -> Task:
        problem = self.problem
        m, n = problem.shape
        own = sum(math.prod(a.item_shape) for a in self._inputs if a.array.ndim > a.rank)
        if self._dusty:
            own += 4 * (m + n if self._cleaned else m * n)
        return Task(
            shape=problem.shape,
            size=problem.size,
            options=options,
            outputs=outputs,
            targets=_targets(problem._varied, m, n) if problem._varied else NO_TARGETS,
            matrix=self._matrix,
            warm=self.basis is not None,
            resident=self._on_gpu[0].device.id if self._on_gpu else None,
            bytes_per_lp=8
            * (own + 3 + len(outputs) * (m + n + 1) // 2 + (self.basis is not None) * (m + n) // 8),
        )

    def take(self, which: slice | Array, *, host: bool = True) -> Chunk:
        """The LPs at a slice or an array of flat positions. `host` fetches them from a GPU."""
        shape = self.problem.batch_shape
        size = which.stop - which.start if isinstance(which, slice) else len(which)
        parts = [a.take(shape, which) for a in self.problem._arguments.values()]
        parts.append(None if self.basis is None else self.basis.take(shape, which, np.int8))
        columns = [values.take(shape, which) for values in self.problem._varied.values()]
        parts.append(_side_by_side(columns, size) if columns else None)
        fetch = host and (self._on_gpu or self.basis is not None)
        chunk = Chunk(size, *(map(arrays.to_host, parts) if fetch else parts))
        return (
            dust.without_dust(chunk, self.problem._varied, self._cleaned) if self._dusty else chunk
        )


def _side_by_side(columns: list[Array], size: int) -> Array:
    xp = next((arrays.namespace(column) for column in columns if arrays.on_gpu(column)), np)
    table = xp.empty((size, len(columns)))
    for k, column in enumerate(columns):
        table[:, k] = xp.asarray(column)
    return table


def _targets(entries: Iterable[Entry], m: int, n: int) -> NDArray[np.int64]:
    starts = dict(c=0, lower=n, row_lower=2 * n, upper=2 * n + m, row_upper=3 * n + m)
    return np.array(
        [
            3 * n + 2 * m + index[0] * n + index[1] if name == "A" else starts[name] + index[0]
            for name, index in entries
        ],
        np.int64,
    )


def _checked_basis(problem: Problem, basis: Any) -> Batched:
    array = arrays.as_array("basis", basis)
    length = sum(problem.shape)
    try:
        fits = np.broadcast_shapes(array.shape[:-1], problem.batch_shape) == problem.batch_shape
    except ValueError:
        fits = False
    if array.shape[-1:] != (length,) or not fits:
        raise ValueError(
            f"basis has shape {array.shape}; expected ({length},) or "
            f"{(*problem.batch_shape, length)}: the columns, then the rows, as in Result.basis"
        )
    for block, _ in arrays.blocks(array, 1 << 20):
        if not ((block == 0) | (block == 1) | (block == 2) | (block == 3)).all():
            raise ValueError(
                "basis may hold only 0 (basic), 1 (at lower), 2 (at upper) and 3 (free at zero)"
            )
    return Batched(array, 1)
