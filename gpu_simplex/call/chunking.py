"""Cutting a batch into the chunks that backends take."""

import math
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_simplex.backend.chunk import Chunk
from gpu_simplex.backend.protocol import NO_TARGETS, Options, Ran, Task, Worker
from gpu_simplex.backend.route import Form, Route, Start
from gpu_simplex.call.matrix import Matrix
from gpu_simplex.core import arrays
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.batch import Batch
from gpu_simplex.core.batched import Batched
from gpu_simplex.core.codes import target_starts
from gpu_simplex.core.variation import Entry

_DENSE = Route()


class Source:
    """A batch and its warm starts, from which any LPs can be taken as a chunk."""

    def __init__(self, batch: Batch, matrix: Matrix, basis: Any = None) -> None:
        self.batch, self.matrix = batch, matrix
        self.inputs = batch.inputs
        self._on_gpu = [a.array for a in self.inputs if type(a.array) is not np.ndarray]
        #: The GPU that holds inputs.
        self.resident = arrays.only_gpu("the inputs", self._on_gpu) if self._on_gpu else None
        self.basis = None if basis is None else checked_basis(batch, basis, self.resident)

    def _with(self, matrix: Matrix, basis: Array | None) -> "Source":
        return Source(self.batch, matrix, basis)

    def with_matrix(self, matrix: Matrix) -> "Source":
        return self._with(matrix, None if self.basis is None else self.basis.array)

    def starting_from(self, start: Start) -> "Source":
        return self if start.basis is None else self._with(self.matrix, start.basis)

    def device(self) -> AbstractContextManager[Any]:
        """Makes the GPU with the inputs, if there is one, the current device."""
        return arrays.device_of(*self._on_gpu)

    def task(
        self, options: Options, outputs: tuple[str, ...], route: Route = _DENSE, kept: Any = None
    ) -> Task:
        batch, matrix = self.batch, self.matrix
        (m, n), given = batch.shape, batch.arguments
        own = {name: a for name, a in given.items() if a.array.ndim > a.rank and name != "A"}
        numbers = sum([math.prod(a.item_shape) for a in own.values()]) + matrix.numbers_per_lp
        numbers += len(matrix.varied) + (self.basis is not None) * (m + n) // 8
        varies_costs = "c" in own or "maximize" in own or "c" in [e.argument for e in matrix.varied]
        return Task(
            shape=batch.shape,
            size=batch.size,
            options=options,
            outputs=outputs,
            bytes_per_lp=8 * (numbers + 3 + len(outputs) * (m + n + 1) // 2),
            targets=_targets(matrix.varied, m, n) if matrix.varied else NO_TARGETS,
            matrix=matrix.shared,
            shares_costs=not varies_costs,
            warm=self.basis is not None,
            resident=self.resident,
            pattern=matrix.pattern,
            nonzeros=matrix.nonzeros,
            route=route,
            kept=kept,
        )

    def answered(self, task: Task) -> Task:
        """The task whose shape and outputs the answers to `task` have."""
        return task

    def solve(
        self, worker: Worker, which: slice | Array, out: dict[str, Array], *, host: bool
    ) -> Ran:
        """Have a worker answer for the LPs that `take` gives."""
        return worker(self.take(which, host=host), out)

    def take(self, which: slice | Array, *, host: bool = True) -> Chunk:
        """The LPs at a slice or an array of flat positions. `host` fetches them from a GPU."""
        if not self._on_gpu:
            return self._take(which, host)
        with self.device():
            return self._take(which, host)

    def _take(self, which: slice | Array, host: bool) -> Chunk:
        batch, matrix, shape = self.batch, self.matrix, self.batch.batch_shape
        size = which.stop - which.start if isinstance(which, slice) else len(which)
        parts = [
            matrix.take(batch, which) if name == "A" else argument.take(shape, which)
            for name, argument in batch.arguments.items()
        ]
        parts.append(None if self.basis is None else self.basis.take(shape, which, np.int8))
        parts.append(self._varied_values(which, size) if matrix.varied else None)
        fetch = host and self._on_gpu
        return Chunk(size, *(map(arrays.to_host, parts) if fetch else parts))

    def _varied_values(self, which: slice | Array, size: int) -> Array:
        changes = self.batch.varied
        parts = [change.take(self.batch.batch_shape, which) for change in changes]
        xp = next((arrays.namespace(part) for part in parts if arrays.on_gpu(part)), np)
        table, start = xp.empty((size, len(self.matrix.varied))), 0
        for change, part in zip(changes, parts, strict=True):
            end = start + len(change.target.entries)
            table[:, start:end], start = xp.asarray(part), end
        return table


#: Makes some other kind of source for a batch, from its matrix and its warm starts.
MakeSource = Callable[[Matrix, Any], Source]


def dense_source(batch: Batch, purpose: str, basis: Any = None) -> Source:
    """A source whose matrix is dense. `purpose` names what needs that, for the error."""
    return Source(batch, Matrix(batch, Form.DENSE, purpose=purpose), basis)


def _targets(entries: Iterable[Entry], m: int, n: int) -> NDArray[np.int64]:
    lower, upper, A = target_starts(m, n)
    starts = dict(c=0, lower=lower, row_lower=lower + n, upper=upper, row_upper=upper + n, A=A)
    places = [starts[name] + (at[0] * n + at[1] if len(at) == 2 else at[0]) for name, at in entries]
    return np.array(places, np.int64)


def checked_basis(batch: Batch, basis: Any, resident: int | None = None) -> Batched:
    """The caller's warm starts, checked. They stay on a GPU only if that is the `resident` one."""
    array = arrays.as_array("basis", basis)
    if arrays.on_gpu(array) and array.device.id != resident:
        array = arrays.to_host(array)
    length = sum(batch.shape)
    try:
        fits = np.broadcast_shapes(array.shape[:-1], batch.batch_shape) == batch.batch_shape
    except ValueError:
        fits = False
    if array.shape[-1:] != (length,) or not fits:
        for_each = f" or {(*batch.batch_shape, length)}" if batch.batch_shape else ""
        raise ValueError(
            f"basis has shape {array.shape}; expected ({length},){for_each}: the "
            f"{batch.shape[1]} columns, then the {batch.shape[0]} rows, as in Result.basis"
        )
    for block, _ in arrays.blocks(array, 1 << 20):
        with arrays.device_of(block):
            is_known = bool(((block == 0) | (block == 1) | (block == 2) | (block == 3)).all())
        if not is_known:
            raise ValueError(
                "basis may hold only 0 (basic), 1 (at lower), 2 (at upper) and 3 (free at zero)"
            )
    return Batched(array, 1)
