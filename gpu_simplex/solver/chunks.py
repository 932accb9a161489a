"""Cutting a batch into the chunks that backends take."""

import math
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_simplex.abi.codes import argument_starts
from gpu_simplex.backend.chunk import CONSTANT, Chunk, Raw, Spread
from gpu_simplex.backend.contract import (
    LINEAR,
    NO_TARGETS,
    QUADRATIC,
    Options,
    Ran,
    Task,
    Worker,
    WorkPlan,
)
from gpu_simplex.backend.route import Form, Route, Start
from gpu_simplex.base import arrays
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import Batched
from gpu_simplex.model.batch import Batch
from gpu_simplex.model.variation import Change, Entry
from gpu_simplex.solver.matrix import Matrix

_DENSE = Route()
#: Changes with fewer numbers than this are put side by side, since each table has its overhead.
_WIDE = 8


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
            coarse=batch.coarse,
            problem_class=QUADRATIC if "Q" in given else LINEAR,
            shares_hessian="Q" not in given or (given["Q"].shared and given["maximize"].shared),
        )

    def answered(self, task: Task) -> Task:
        """The task whose shape and outputs the answers to `task` have."""
        return task

    def begin(self) -> None:
        """Forget any LPs that have been solved, since all are about to be."""

    def solve(
        self, plan: WorkPlan, worker: Worker, which: slice | Array, out: dict[str, Array]
    ) -> Ran:
        """Have one of a plan's workers answer for the LPs that `take` gives."""
        chunk = self.take_raw(which) if plan.is_raw else self.take(which, host=not plan.on_gpu)
        return worker(chunk, out)

    def take_raw(self, which: slice | Array) -> Chunk:
        """LPs that are on the host, with the numbers that their varied entries follow from."""
        chunk, shape, tables = self._without_varied(which), self.batch.batch_shape, []
        if not self.matrix.varied:
            return chunk
        groups, spread = self._raw_layout
        for changes in groups:
            parts = [(c.numbers if _is_spread(c) else c).take(shape, which) for c in changes]
            widths = list(map(_width, changes))
            is_ready = [part.shape for part in parts] == [(chunk.size, widths[0])]
            tables.append(parts[0] if is_ready else _joined(parts, widths, chunk.size))
        return chunk._replace(raw=Raw(tuple(tables), spread))

    @cached_property
    def _raw_layout(self) -> tuple[list[list[Change]], Spread]:
        """The changes in each of a `Raw`'s tables. A wide one is by itself, and is not copied."""
        changes = [change for change in self.batch.varied if change.target.entries]
        runs = groupby(enumerate(changes), lambda pair: pair[0] if _width(pair[1]) >= _WIDE else -1)
        spreads, starts = list(map(_spread_of, changes)), np.cumsum([0, *map(_width, changes)])
        sources = [each.sources + start for each, start in zip(spreads, starts, strict=False)]
        factors = np.concatenate([each.factors for each in spreads])
        spread = Spread(np.where(np.isinf(factors), CONSTANT, np.concatenate(sources)), factors)
        return [[change for _, change in run] for _, run in runs], spread

    def take(self, which: slice | Array, *, host: bool = True) -> Chunk:
        """The LPs at a slice or an array of flat positions. `host` fetches them from a GPU."""
        if not self._on_gpu:
            return self._take(which, host)
        with self.device():
            return self._take(which, host)

    def _take(self, which: slice | Array, host: bool) -> Chunk:
        chunk, changes = self._without_varied(which), self.batch.varied
        if self.matrix.varied:
            parts = [change.take(self.batch.batch_shape, which) for change in changes]
            widths = [len(change.target.entries) for change in changes]
            chunk = chunk._replace(varied=_joined(parts, widths, chunk.size))
        if host and self._on_gpu:
            return chunk.with_arrays({k: arrays.to_host(a) for k, a in chunk.arrays().items()})
        return chunk

    def _without_varied(self, which: slice | Array) -> Chunk:
        batch, matrix, shape = self.batch, self.matrix, self.batch.batch_shape
        size = which.stop - which.start if isinstance(which, slice) else len(which)
        parts: dict[str, Any] = {
            name: matrix.take(batch, which) if name == "A" else argument.take(shape, which)
            for name, argument in batch.arguments.items()
        }
        return Chunk(size, basis=self._basis(which), varied=None, **parts)

    def _basis(self, which: slice | Array) -> Array | None:
        shape = self.batch.batch_shape
        return None if self.basis is None else self.basis.take(shape, which, np.int8)


#: Makes some other kind of source for a batch, from its matrix and its warm starts.
MakeSource = Callable[[Matrix, Any], Source]


def dense_source(batch: Batch, purpose: str, basis: Any = None) -> Source:
    """A source whose matrix is dense. `purpose` names what needs that, for the error."""
    return Source(batch, Matrix(batch, Form.DENSE, purpose=purpose), basis)


def _is_spread(change: Change) -> bool:
    """Whether each of its entries is the same multiple of its number in all the LPs."""
    own = change.target.own
    return own is None or (change.target.multiplies and own.shared)


def _width(change: Change) -> int:
    return len(change.target.names if _is_spread(change) else change.target.entries)


def _spread_of(change: Change) -> Spread:
    target, count = change.target, len(change.target.entries)
    if not _is_spread(change):
        return Spread.identity(count)
    own = np.ones(1) if target.own is None else target.own.take((), slice(0, 1))[0]
    return Spread(target.sources, np.broadcast_to(own, count))


def _joined(parts: list[Array], widths: list[int], size: int) -> Array:
    """One table, from parts that broadcast to so many columns each."""
    xp = next((arrays.namespace(part) for part in parts if arrays.on_gpu(part)), np)
    table, start = xp.empty((size, sum(widths))), 0
    for part, width in zip(parts, widths, strict=True):
        table[:, start : start + width] = xp.asarray(part)
        start += width
    return table


def _targets(entries: Iterable[Entry], m: int, n: int) -> NDArray[np.int64]:
    starts = argument_starts(m, n)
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
