"""What the threads of one task share: its tables, anchors and regions, and their workspaces."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, TypeVar, cast

import numpy as np

from gpu_simplex.abi.job import Job
from gpu_simplex.abi.records.anchors import Anchor
from gpu_simplex.abi.records.memory import Stored, address_of, fields_of, of_part
from gpu_simplex.abi.records.regions import Region
from gpu_simplex.abi.records.sparse import Factors
from gpu_simplex.abi.tolerances import Attempt
from gpu_simplex.backend import route
from gpu_simplex.backend.chunk import Chunk
from gpu_simplex.backend.contract import Task, empty_fields
from gpu_simplex.backend.cpu.regions import region
from gpu_simplex.backend.cpu.workspaces import PLAIN, SparseWorkspace, TableauWorkspace, Workspace
from gpu_simplex.backend.jobs import (
    SPARSE_SHARE,
    Tables,
    compressed,
    describe,
    tables_for,
    with_nonzeros,
)
from gpu_simplex.backend.route import Anchors
from gpu_simplex.base import deadline
from gpu_simplex.base.arrays import Array, to_host
from gpu_simplex.base.cores import in_threads
from gpu_simplex.base.sparse import SparseMatrix

T = TypeVar("T")
#: Exact weights save each LP about as much as it takes to work out this many.
_WEIGHTS_PER_LP = 16
#: Another thread pays for its start with this many to work out.
_WEIGHTS_PER_THREAD = 400
_WORKSPACES = {kind.kernel: kind for kind in (TableauWorkspace, SparseWorkspace)}


def _kept(store: dict[Any, Any], key: Any, make: Callable[[], T]) -> T:
    if key not in store:
        store[key] = make()
    return store[key]


class Shared:
    def __init__(self, task: Task) -> None:
        self.task, self.kept = task, {} if task.kept is None else task.kept
        kernels, start = task.route.kernels, task.route.start
        #: The kernel that goes over a chunk first, with an LP in each lane, if there is one.
        self.first_pass = None if kernels[0] in _WORKSPACES else kernels[0]
        #: The first that solves one LP at a time.
        self.general = kernels[bool(self.first_pass)]
        self.tables = tables_for(task)
        self.settings = PLAIN | {
            "start.only_unfinished": bool(self.first_pass),
            "start.chain": start.chain,
            "start.carries_on": start.carries_on,
        }
        self.regions: Stored | None = None
        if start.anchors is not None:
            self._use_anchors(start.anchors)

    def workspace(self, thread: int, kernel: str) -> Workspace:
        workspace = _kept(self.kept, (kernel, thread), lambda: _WORKSPACES[kernel](self.task))
        deadline.watch(workspace)
        return workspace

    def last_basis(self) -> Array | None:
        workspace = self.kept.get((self.general, 0))
        is_linked = workspace is not None and self.task.route.start.carries_on
        return workspace.last_basis() if workspace and is_linked else None

    def stop(self) -> None:
        for kept in list(self.kept.values()):
            if isinstance(kept, Workspace):
                kept.cancel()

    def _use_anchors(self, given: Anchors) -> None:
        if self.kept.get("centre") is not given.centre:  # The pilot and the batch have the same.
            self.kept.update(centre=given.centre, built={})
        is_sparse = self.general == route.SPARSE
        if self.first_pass or not is_sparse:
            self._compress_matrix()
        # Each change of anchor would empty the sparse kernel's cache.
        bases = [given.bases[0]] * len(given.bases) if is_sparse else given.bases
        self._anchors = Stored([self._anchor(given, basis) for basis in bases])
        self.settings["start.anchors"] = address_of(self._anchors.table)
        if self.first_pass:
            self.regions = Stored([self._region(given, basis) for basis in given.bases])

    def _compress_matrix(self) -> None:
        task = self.task
        matrix = task.shared_matrix
        kept = _kept(self.kept, "tables", lambda: compressed(to_host(matrix), task.pattern))
        self.tables = with_nonzeros(self.tables, *kept)
        if self.general == route.TABLEAU and len(kept[2]) < SPARSE_SHARE * math.prod(task.shape):
            starts, columns, values = map(address_of, kept)
            self.settings |= of_part("nonzeros", starts=starts, columns=columns, values=values)

    def _anchor(self, given: Anchors, basis: Array) -> Anchor:
        make = partial(self._install, given.centre, basis, given.users)
        return _kept(self.kept["built"], basis.tobytes(), make)

    def _region(self, given: Anchors, basis: Array) -> Region:
        def make() -> Region:
            if self.general == route.SPARSE:
                anchor = self._install(given.centre, basis, 0, given.varies)
            else:
                anchor = self._anchor(given, basis)
            return region(anchor, self.task, Attempt(*self.tables.attempts[0]).working_tol)

        return _kept(self.kept["built"], (basis.tobytes(), self.task.shares_costs), make)

    def _install(self, lp: Chunk, basis: Array, users: int, wanted: Array | None = None) -> Anchor:
        out = empty_fields(np, self.task._replace(size=1, outputs=()))
        chunk = lp._replace(basis=basis[None])
        job = describe(self.task, chunk, out, self.tables, address_of)
        anchor = self.workspace(0, self.general).anchor(job, wanted)
        if self.general == route.SPARSE and sum(self.task.shape) <= _WEIGHTS_PER_LP * users:
            self._measure_norms(job, anchor)
        return anchor

    def _measure_norms(self, job: Job, anchor: Anchor) -> None:
        """LPs that share their costs stay dual feasible, and so price no columns."""
        task, columns = self.task, not self.task.shares_costs
        weights = task.shape[0] + columns * task.shape[1]
        count = max(min(task.options.threads, weights // _WEIGHTS_PER_THREAD), 1)

        def measure(thread: int) -> None:
            workspace = cast(SparseWorkspace, self.workspace(thread, route.SPARSE))
            workspace.measure_norms(job, anchor, slice(thread, None, count), columns=columns)

        in_threads(measure, count)
        anchor.factors[fields_of(Factors)["has_norms"].place] = columns

    @cached_property
    def dense_tables(self) -> Tables:
        """The tables for `made_dense` LPs, whose varied coefficients are in other places."""
        return Tables(self.tables.attempts, self.tables.digits, self.task.dense_targets)

    def made_dense(self, lp: Chunk) -> Chunk:
        """One LP of the task, with its matrix as the tableau kernel reads it."""
        if self.task.pattern is None:
            return lp
        make = partial(SparseMatrix(self.task.pattern, lp.A).dense, "a tableau")
        return lp._replace(A=make() if self.task.matrix is None else _kept(self.kept, "A", make))
