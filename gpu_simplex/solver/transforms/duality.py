"""Solving an LP's dual in its place, where that is much smaller. `backend.duality` has the terms.

The split is found from a few of the LPs. Each optimum is checked on the caller's own data, and an
LP that has none, or is unlike those few, is solved as it was given.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from gpu_simplex.abi.arguments import BOUNDS, RANKS
from gpu_simplex.abi.codes import UNFINISHED
from gpu_simplex.abi.tolerances import MAX_ENTRIES, REDUCED_SPAN
from gpu_simplex.backend import cpu
from gpu_simplex.backend.chunk import Chunk
from gpu_simplex.backend.contract import Options, Ran, Task, Worker, WorkPlan
from gpu_simplex.backend.cpu.dualiser import NUMBERS, Dualiser, Duals
from gpu_simplex.backend.duality import Split
from gpu_simplex.backend.route import Form
from gpu_simplex.base import arrays
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import Batched
from gpu_simplex.model.batch import Batch
from gpu_simplex.solver.answers import Fields
from gpu_simplex.solver.chunks import Source
from gpu_simplex.solver.matrix import Matrix
from gpu_simplex.solver.options import Settings
from gpu_simplex.solver.products import all_bounds
from gpu_simplex.solver.transforms import (
    Doubts,
    Subproblem,
    Transformed,
    allows_transforms,
    regrouped,
)
from gpu_simplex.solver.transforms.source import TransformedSource

#: A dual pays with so many rows, if there are so many for each core column, and for each slack.
LEAST_ROWS, _ROWS_PER_CORE, _ROWS_PER_SLACK = 40, 3, 2
#: LPs that share a matrix start near their optima anyway, and so need this many.
_LEAST_SHARED_ROWS = 100
#: With so many LPs that differ in just one bound or equation, the way back does not pay.
_LONG_PATH = 100
#: A dual pays only if the batch has so many rows in all, since finding the split takes a while.
LEAST_BATCH_ROWS = 2000
#: A dual's matrix is dense, so one with fewer non-zeros than this share may not be large.
_DENSE_SHARE, _SMALL = 0.2, 20_000
#: The LPs that show which bounds there are, and the columns that show whether to look at those.
_SAMPLE, _COLUMNS = 8, 16
#: What the way back needs of a dual's answer.
_OUTPUTS = "x", "duals", "reduced_costs", "basis"
#: The caller's numbers are seldom copied, so they count for little in the size of a chunk.
_GIVEN_SHARE = 8


def _may_be_lopsided(batch: Batch) -> bool:
    """A glance at a few columns, which is all that most models pay."""
    first = batch.arguments["A"].take(batch.batch_shape, slice(0, 1))[0]
    if batch.pattern is not None:
        heights = np.bincount(batch.pattern.columns[first != 0], minlength=batch.shape[1])
        if _ROWS_PER_CORE * np.count_nonzero(heights != 1) > batch.shape[0]:
            return False
    else:
        heights = (first[:, arrays.scattered(_COLUMNS, batch.shape[1])] != 0).sum(axis=0)
    return bool(2 * np.count_nonzero(heights == 1) >= len(heights))


def _is_one_path(batch: Batch, numbers: Iterable[Array]) -> bool:
    """Whether the batch is a frontier, whose LPs need next to no pivots along their chains."""
    moving = sum(np.count_nonzero((each != each[:1]).any(axis=0)) for each in numbers)
    return batch.size >= _LONG_PATH and int(moving) <= 2 and batch.shares("A")


def _split_of(batch: Batch) -> Split | None:
    (m, n), which = batch.shape, arrays.scattered(min(batch.size, _SAMPLE), batch.size)
    sample = batch.replacing(dict(A=Batched(np.zeros(0), 1))).flat(which)  # That is not copied.
    low, high = all_bounds(sample)
    if _is_one_path(batch, (low, high, sample.full("c").reshape(-1, n))):
        return None
    has_two = np.zeros(n + m, bool)
    has_two |= ((low > -np.inf) & (high < np.inf) & (low < high)).any(axis=0)
    has_two[:n] |= (low == high)[:, :n].any(axis=0)
    pattern, values = batch.flat(slice(0, 1)).with_pattern().sparse_matrix()
    is_entry = values.reshape(-1) != 0
    rows, columns = pattern.rows[is_entry], pattern.columns[is_entry]
    is_slack = (np.bincount(columns, minlength=n) == 1)[columns] & ~has_two[columns]
    is_slack &= ~has_two[n + rows]
    slacks, places = columns[is_slack], np.zeros(n, np.int64)
    places[slacks] = ~np.arange(len(slacks))
    core = np.flatnonzero(places == 0)
    places[core], size = np.arange(len(core)), len(core) * (m + np.count_nonzero(has_two))
    is_dense = size <= max(_SMALL, min(np.count_nonzero(~is_slack) / _DENSE_SHARE, MAX_ENTRIES))
    if not (is_dense and 0 < _ROWS_PER_CORE * len(core) <= m <= _ROWS_PER_SLACK * len(slacks)):
        return None
    return Split(core, slacks, rows[is_slack], np.flatnonzero(has_two), places)


class _Dualised:
    """One call's batch. `batch` has the duals' shapes, and only the numbers that all share."""

    def __init__(
        self, given: Batch, split: Split, options: Options, outputs: tuple[str, ...]
    ) -> None:
        is_sparse = given.pattern is not None or given.arguments["A"].shared
        self.given = Source(given, Matrix(given, Form.SPARSE if is_sparse else Form.DENSE))
        self.given_task = self.given.task(options, outputs)
        #: From each chunk, the LPs that have no answer.
        self.failed: list[Doubts] = []
        moves_matrix, first = not given.shares("A"), self.given.take(slice(0, 1))
        moves_costs = moves_matrix or not all(map(given.shares, BOUNDS))
        moves_bounds = moves_matrix or not (given.shares("c") and given.shares("maximize"))
        self._varies = dict.fromkeys(BOUNDS, moves_bounds) | dict(A=moves_matrix, c=moves_costs)
        self.dualiser = Dualiser(split, self.given_task, first.A[0].size)
        self._first = self.dualiser.duals_of(first, None, self._varies)
        arguments = dict.fromkeys(("offset", "maximize"), Batched(np.zeros(()), 0))
        for name in NUMBERS:
            item = getattr(self._first.chunk, name)[0]
            if self._varies[name]:  # Ones stand in for these, and differ in their addresses.
                ones = np.ones(given.batch_shape + (1,) * item.ndim)
                item = np.broadcast_to(ones, given.batch_shape + item.shape)
            arguments[name] = Batched(item, RANKS[name])
        shape = split.dual_shape(given.shape[0])
        self.batch = Batch(shape, given.batch_shape, arguments, None, (), (), given.span, {}, [])

    def duals_of(self, given: Chunk) -> Duals:
        return self.dualiser.duals_of(given, self._first, self._varies)

    def doubts(self, _: Fields) -> Iterator[Doubts]:
        for has_bases in (True, False):
            failed = [each for each in self.failed if (each.bases is not None) == has_bases]
            yield from regrouped(failed, self.given.batch)


class _DualSource(TransformedSource[_Dualised]):
    """The duals are made, solved and answered for a chunk at a time, in the threads."""

    def task(self, options: Options, outputs: tuple[str, ...], *given: Any) -> Task:
        task, own = super().task(options, _OUTPUTS, *given), self._call.given_task.bytes_per_lp
        size = max(task.bytes_per_lp, own // _GIVEN_SHARE)
        return task._replace(bytes_per_lp=size, added_work=own)

    def _chunk(self, duals: Duals, which: slice | Array) -> Chunk:
        """A shared matrix may be wanted in another form."""
        A = duals.chunk.A if self.matrix.shared is None else self.matrix.take(self.batch, which)
        return duals.chunk._replace(A=A, basis=self._basis(which))

    def take(self, which: slice | Array, *, host: bool = True) -> Chunk:
        return self._chunk(self._call.duals_of(self._call.given.take(which)), which)

    def take_raw(self, which: slice | Array) -> Chunk:
        return self.take(which)

    def solve(self, plan: WorkPlan, worker: Worker, which: slice | Array, out: Fields) -> Ran:
        own, given = self._call, self._call.given.take(which)
        duals, found = own.duals_of(given), self._unfinished(given.size, _OUTPUTS)
        ran = worker(self._chunk(duals, which), found)
        for left, bases in own.dualiser.restore(given, duals, found, out):
            positions = which.start + left if isinstance(which, slice) else which[left]
            steps = np.where(found["status"] == UNFINISHED, 0, found["iterations"])
            own.failed.append(Doubts(positions, steps[left], bases))
        return ran


class Duality:
    """The `Transform` that takes LPs to their duals. It needs the CPU's kernels."""

    def __init__(self, settings: Settings, learns: bool) -> None:
        """A solver that learns carries bases on, in the caller's terms."""
        self._settings, self._learns = settings, learns

    def piece_size(self, batch: Batch) -> None:
        """The LPs go to their duals a chunk at a time."""

    def suits(self, batch: Batch) -> bool:
        (m, n), settings = batch.shape, self._settings
        if m < LEAST_ROWS or _ROWS_PER_SLACK * n < m or batch.size * m < LEAST_BATCH_ROWS:
            return False
        if m < _LEAST_SHARED_ROWS and batch.arguments["A"].shared:
            return False
        if self._learns or not allows_transforms(settings, m + n):
            return False
        is_plain = settings.options.method == "auto" and settings.options.device is None
        is_plain &= settings.backend in ("auto", cpu.NAME)
        is_on_host = not any(arrays.on_gpu(each.array) for each in batch.inputs)
        is_tame = batch.span.most <= REDUCED_SPAN * batch.span.least
        return is_plain and is_on_host and is_tame and _may_be_lopsided(batch)

    def applied(self, given: Subproblem) -> Transformed | None:
        split = _split_of(given.batch) if given.basis is None else None
        if split is None or not cpu.can_dualise():
            return None
        own = _Dualised(given.batch, split, self._settings.options, given.outputs)
        simpler = Subproblem(own.batch, None, given.outputs, own, partial(_DualSource, own))
        return Transformed(simpler, "by the dual, {:,} x {:,}".format(*own.batch.shape), own.doubts)
