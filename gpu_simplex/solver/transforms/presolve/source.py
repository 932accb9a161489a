"""A reduced batch whose LPs are made, solved and answered for a chunk at a time.

So the work is shared among the threads, and no more than a chunk's reduced numbers exist at once.
"""

from functools import cached_property
from typing import Any

import numpy as np

from gpu_simplex.abi.arguments import ARGUMENTS, BOUNDS
from gpu_simplex.abi.codes import ITERATION_LIMIT, UNFINISHED
from gpu_simplex.backend import cpu
from gpu_simplex.backend.chunk import Chunk
from gpu_simplex.backend.contract import (
    Options,
    Original,
    Ran,
    Task,
    Worker,
    WorkPlan,
)
from gpu_simplex.backend.reduction import Reduction
from gpu_simplex.backend.route import Form
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import Batched
from gpu_simplex.base.matrices import Matrices
from gpu_simplex.model.batch import Batch
from gpu_simplex.model.variation import Change, Entry, Target
from gpu_simplex.solver.answers import Fields, some_of
from gpu_simplex.solver.chunks import Source
from gpu_simplex.solver.matrix import Matrix
from gpu_simplex.solver.products import split_bounds
from gpu_simplex.solver.transforms import Doubts
from gpu_simplex.solver.transforms.given import GivenLPs
from gpu_simplex.solver.transforms.presolve import maps
from gpu_simplex.solver.transforms.source import TransformedSource

#: What answering for the caller's LPs needs of the reduced ones'.
OUTPUTS = "x", "duals", "reduced_costs", "basis", "ray", "farkas"


class Reduced:
    """One call's batch, with its reduction. `batch` has the reduced LPs' shapes, and no numbers."""

    def __init__(
        self, given: Batch, reduction: Reduction, options: Options, outputs: tuple[str, ...]
    ) -> None:
        self.reduction = reduction
        #: From each chunk, the LPs whose answers have failed their check.
        self.failed: list[Doubts] = []
        self.given = Source(given, Matrix(given, Form.SPARSE))
        self.given_task = self.given.task(options, outputs)
        entries = given.entries
        self._coefficients = [k for k, entry in enumerate(entries) if entry.argument == "A"]
        self._positions = self._reduced_positions([entries[k] for k in self._coefficients])
        self._added = self._base[self._positions] if self._coefficients else np.zeros(0)
        self._varies = dict.fromkeys(BOUNDS, not all(map(given.shares, BOUNDS)))
        self._varies["c"] = not given.shares("c")
        self.original = Original(self.given_task, reduction, self._added, self._varies)
        self.batch = self._without_numbers(given)
        self._mapper = None if self._coefficients else cpu.mapper_for(reduction, self.given_task)

    @cached_property
    def _base(self) -> Any:
        """SciPy is slow to import, and a batch that the kernel answers for never needs it."""
        return self.reduction.matrix.to_scipy()

    def _reduced_positions(self, entries: list[Entry]) -> tuple[Array, Array]:
        reduction, n = self.reduction, self.given.batch.shape[1]
        reduced = np.zeros(len(reduction.scale), np.int64)
        reduced[reduction.members[reduction.starts[:-1]]] = np.arange(len(reduction.starts) - 1)
        rows, columns = np.array([entry.position for entry in entries], np.int64).reshape(-1, 2).T
        return reduced[n + rows] - reduction.shape[1], reduced[columns]

    def _without_numbers(self, given: Batch) -> Batch:
        (m, n), (pattern, values) = self.reduction.shape, self.reduction.matrix
        arguments = given.arguments | dict(A=Batched(values, 1), offset=Batched(np.zeros(()), 0))
        for name, varies in self._varies.items():
            shape = (*given.batch_shape[: None if varies else 0], *ARGUMENTS[name].item_shape(m, n))
            arguments[name] = Batched(np.broadcast_to(0.0, shape), 1)
        rows, columns = (each.tolist() for each in self._positions)
        entries = tuple(Entry("A", at) for at in zip(rows, columns, strict=True))
        target = Target(("A",) * len(entries), entries, np.arange(len(entries)))
        varied = (Change(target, Batched(np.zeros(len(entries)), 1)),) * bool(entries)
        return given._replace(
            shape=(m, n),
            arguments=arguments,
            pattern=pattern,
            varied=varied,
            coarse=(),
            originals={},
            expanded=[],
        )

    def _checker(self, which: slice | Array) -> GivenLPs:
        return GivenLPs(self.given.batch.flat(which))

    def chunk(self, given: Chunk, which: slice | Array, A: Array, basis: Array | None) -> Chunk:
        """The reduced LPs of the `given` ones, which are at `which`."""
        (m, n), numbers = self.reduction.shape, dict[str, Any]()
        for name, varies in self._varies.items():
            count = given.size if varies else 1
            numbers[name] = np.empty((count, *ARGUMENTS[name].item_shape(m, n)))
        varied = None
        if self._coefficients and given.varied is not None:
            varied = np.ascontiguousarray(given.varied[:, self._coefficients] + self._added)
        chunk = given._replace(A=A, offset=np.zeros(1), basis=basis, varied=varied, **numbers)
        if self._mapper is not None:
            self._mapper.reduce(given, chunk)
            return chunk
        with np.errstate(all="ignore"):
            c, low, high = maps.reduced_numbers(self.reduction, self._checker(which))
        for name, part in (split_bounds(low, high, n) | dict(c=c)).items():
            numbers[name][:] = part[: len(numbers[name])]
        return chunk

    def answer(self, given: Chunk, positions: Array, found: Fields, out: Fields) -> None:
        """Fill `out` for the `given` LPs, from what was `found` for the reduced ones."""
        left = np.arange(given.size)
        if self._mapper is not None:
            if not self._mapper.restore(given, found, out):
                return
            left = np.flatnonzero(out["status"] == UNFINISHED)
        left = left[found["status"][left] != UNFINISHED]  # Time may have run out.
        if not len(left):
            return
        values = np.zeros((len(left), 0))
        if self._coefficients and given.varied is not None:
            values = given.varied[left][:, self._coefficients]
        checker = self._checker(positions[left])
        matrices = Matrices(self._base, *self._positions, values)
        with np.errstate(all="ignore"):
            own = maps.restored(self.reduction, checker, matrices, some_of(found, left))
            passes = checker.confirms(own, self.given_task.options.tol, self.reduction.scale)
        passes |= own["status"] == ITERATION_LIMIT
        for name, array in out.items():
            array[left[passes]] = own[name][passes]
        out["status"][left[~passes]] = UNFINISHED
        if not passes.all():
            failed = some_of(own, ~passes)
            which = positions[left[~passes]]
            self.failed.append(Doubts(which, failed["iterations"], failed["basis"]))


class ReducedSource(TransformedSource[Reduced]):
    def task(self, options: Options, outputs: tuple[str, ...], *given: Any) -> Task:
        task = super().task(options, OUTPUTS, *given)
        most = max(task.bytes_per_lp, self._call.given_task.bytes_per_lp)
        return task._replace(bytes_per_lp=most, original=self._call.original)

    def _chunk(self, given: Chunk, which: slice | Array) -> Chunk:
        A = self.matrix.take(self.batch, which)
        return self._call.chunk(given, which, A, self._basis(which))

    def take(self, which: slice | Array, *, host: bool = True) -> Chunk:
        return self._chunk(self._call.given.take(which), which)

    def take_raw(self, which: slice | Array) -> Chunk:
        """The caller's own LPs, for a worker that reduces them itself."""
        return self._call.given.take_raw(which)._replace(basis=self._basis(which))

    def solve(self, plan: WorkPlan, worker: Worker, which: slice | Array, out: Fields) -> Ran:
        if plan.is_raw:
            return worker(self.take_raw(which), out)
        given = self._call.given.take(which)
        found = self._unfinished(given.size, OUTPUTS)
        ran = worker(self._chunk(given, which), found)
        positions = np.arange(which.start, which.stop) if isinstance(which, slice) else which
        self._call.answer(given, positions, found, out)
        return ran
