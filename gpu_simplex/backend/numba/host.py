"""The Python side of the Numba backend: which kernels run, in what memory, on what chunks."""

import struct
from functools import cached_property
from typing import Any

import numpy as np

from gpu_simplex.backend.job import SPARSE_SHARE, Job, describe, tables_for
from gpu_simplex.backend.numba.lanes.block import block_layout
from gpu_simplex.backend.numba.lanes.regions import region
from gpu_simplex.backend.numba.lanes.screen import screen_chunk
from gpu_simplex.backend.numba.lanes.small import solve_small_chunk
from gpu_simplex.backend.numba.steps.anchors import capture
from gpu_simplex.backend.numba.steps.workspace import work_layout
from gpu_simplex.backend.numba.tableau.kernel import solve_chunk, solve_chunk_revised
from gpu_simplex.backend.numba.toolkit.records import LANES, Buffer, Stored, address_of
from gpu_simplex.backend.protocol import Anchors, Chunk, Plan, Task, empty_fields
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.tolerances import Attempt

_CHUNK_BYTES = 8 << 20
# In the units of `Task.work`.
_LEAST_WORK = 2e7
_MOST_WORK = 1e9
#: LPs are solved one per vector lane up to this many entries, or more if they are this narrow.
_SMALL_ENTRIES, _NARROW_ENTRIES, _NARROW = 600, 4096, 8
#: That beats starting from anchors, unless they leave at most this share of the steps.
_SMALL_STEPS = 0.1
_pack = struct.Struct(f"{len(Job._fields)}q").pack


def _is_small(task: Task) -> bool:
    (m, n), options = task.shape, task.options
    usual = options.method == "auto" and options.pricing == "steepest" and not task.warm
    return usual and 0 < m * n <= (_NARROW_ENTRIES if n <= _NARROW else _SMALL_ENTRIES)


class _Solver:
    """What the threads of one call share."""

    def __init__(self, task: Task) -> None:
        self.small = _is_small(task)
        if task.anchors is not None and self.small and task.anchors.steps_left > _SMALL_STEPS:
            task = task._replace(anchors=None)
        self.task, self.stop = task, np.zeros(1, np.int8)
        self.tables = tables_for(task, np.asarray, by_rows=True)
        self.general = solve_chunk_revised if task.options.method == "revised" else solve_chunk
        self.work_fields: dict[str, int] = {"stop": address_of(self.stop)}
        self.block_fields: dict[str, int] = {}
        self.fast: Any = solve_small_chunk.compiled() if self.small and not task.anchors else None
        if self.tables.sparse_values is not None:
            self._use_sparse_matrix(*self.tables[2:])
        if task.anchors is not None:
            self._build_anchors(task.anchors)
        if self.fast is None or task.anchors:
            self.general.compiled()  # here, where Ctrl-C can stop it

    def _use_sparse_matrix(self, *arrays: Array) -> None:
        m, n = self.task.shape
        if len(arrays[2]) < SPARSE_SHARE * m * n:
            names = "sparse_rows", "sparse_columns", "sparse_values"
            self.work_fields.update(zip(names, map(address_of, arrays), strict=True))

    def _build_anchors(self, given: Anchors) -> None:
        """With no attempts, the kernel installs a basis and leaves it in the workspace."""
        work, out = self.workspace(), empty_fields(np, self.task._replace(size=1, outputs=()))
        slack = Attempt(*self.tables.attempts[0]).slack
        captured, regions = [], []
        for basis in given.bases:
            job = describe(
                self.task, given.centre._replace(basis=basis[None]), out, self.tables, address_of
            )
            _call(self.general.compiled(), job._replace(attempt_count=0), work)
            captured.append(capture(work))
            if given.coverage:
                regions.append(region(captured[-1], work, slack))
        self.anchors = Stored(captured)
        self.work_fields["anchors"] = address_of(self.anchors.table)
        if regions:
            self.fast, self.regions = screen_chunk.compiled(), Stored(regions)
            self.block_fields = dict(
                regions=address_of(self.regions.table), region_count=len(regions)
            )

    def workspace(self, **fields: int) -> Buffer:
        revised = self.task.options.method == "revised"
        layout = work_layout(*self.task.shape, self.task.varies_matrix, revised)
        return Buffer(layout, **self.work_fields, **fields)


def _call(kernel: Any, job: Job, memory: Buffer) -> int:
    record = np.frombuffer(_pack(*job), np.int64)
    return kernel(address_of(record), memory.address)


class _Worker:
    """One thread's memory. The general kernel takes what the fast one, if any, leaves."""

    def __init__(self, solver: _Solver) -> None:
        self.solver = solver
        if solver.fast:
            layout = block_layout(*solver.task.shape, not solver.block_fields)
            self.block = Buffer(layout, **solver.block_fields)

    @cached_property
    def work(self) -> Buffer:
        return self.solver.workspace(only_unfinished=bool(self.solver.fast))

    def __call__(self, chunk: Chunk, out: dict[str, Array]) -> None:
        solver = self.solver
        job = describe(solver.task, chunk, out, solver.tables, address_of)
        if not solver.fast or _call(solver.fast, job, self.block):
            _call(solver.general.compiled(), job, self.work)


def plan(task: Task) -> Plan:
    solver, work = _Solver(task), task.work
    # An LP that a known basis fits costs about as much as reading it.
    usual_work = work * max(1 - task.anchors.coverage, 0.05) if task.anchors else work
    least = max(LANES if solver.fast else 1, int(_LEAST_WORK / usual_work))
    most = max(1, min(_CHUNK_BYTES // task.bytes_per_lp, int(_MOST_WORK / usual_work)))
    workers = [_Worker(solver) for _ in range(min(task.options.threads, -(-task.size // least)))]
    inline = work < _MOST_WORK / 10
    return Plan(list(workers), (least, most), inline, stop=lambda: solver.stop.fill(1))
