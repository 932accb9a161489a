"""The Python side of the Numba backend: which kernels run, in what memory, on what chunks."""

import math
from collections.abc import Callable
from functools import partial
from itertools import groupby
from typing import Any, TypeVar

import numpy as np

from gpu_simplex.backend.job import SPARSE_SHARE, Tables, compressed, describe, tables_for
from gpu_simplex.backend.numba.lanes.block import block_layout, is_tall
from gpu_simplex.backend.numba.lanes.priced import screen_priced_chunk
from gpu_simplex.backend.numba.lanes.priced_block import priced_layout
from gpu_simplex.backend.numba.lanes.regions import Region, region
from gpu_simplex.backend.numba.lanes.screen import screen_chunk
from gpu_simplex.backend.numba.lanes.small import solve_small_chunk
from gpu_simplex.backend.numba.steps.anchors import Anchor
from gpu_simplex.backend.numba.steps.host import Record, Workspace
from gpu_simplex.backend.numba.tableau.host import TableauWorkspace
from gpu_simplex.backend.numba.toolkit import faults
from gpu_simplex.backend.numba.toolkit.records import LANES, Buffer, Stored, address_of
from gpu_simplex.backend.protocol import Anchors, Chunk, Plan, Task, empty_fields, most_nonzeros
from gpu_simplex.core.arrays import Array, to_host
from gpu_simplex.core.tolerances import Attempt

T = TypeVar("T")

_CHUNK_BYTES = 8 << 20
# In the units of `Task.work`.
_LEAST_WORK = 2e7
_MOST_WORK = 1e9
#: The share of that work that is left for an LP from a good start.
_WARM_SHARE = 0.05
#: LPs are solved one per vector lane up to this many entries. That beats starting from anchors,
#: unless they leave at most this share of the steps.
_SMALL_ENTRIES, _SMALL_STEPS = 600, 0.1
#: So are larger ones that are tall and have at most this many columns, if no start helps them.
_NARROW = 12


def _suits_lanes(task: Task) -> bool:
    (m, n), options = task.shape, task.options
    usual = options.method == "auto" and options.pricing == "steepest" and not task.warm
    if not (usual and m * n > 0 and task.pattern is None and most_nonzeros(m, n) < 0):
        return False
    if m * n <= _SMALL_ENTRIES:
        return task.anchors is None or task.anchors.steps_left > _SMALL_STEPS
    is_cold = task.anchors is None and task.chain == 1 and not task.carries_on
    # Spare lanes would be costly here, and without `reuse` the batch's size may decide nothing.
    return n <= _NARROW and is_tall(m, n) and is_cold and task.size >= LANES and options.reuse


def _kind(is_sparse: bool) -> Any:
    if not is_sparse:
        return TableauWorkspace
    with faults.recorded():
        from gpu_simplex.backend.numba.sparse.host import SparseWorkspace
    return SparseWorkspace


def _is_sparse(matrix: Array, most: int) -> bool:
    """A dense matrix shows that it is one long before its end."""
    entries = matrix.ravel()
    head = np.count_nonzero(entries[: most + most // 4 + 1] != 0)
    return bool(head <= most and np.count_nonzero(entries != 0) <= most)


def _kept(store: dict[Any, Any], key: Any, make: Callable[[], T]) -> T:
    if key not in store:
        store[key] = make()
    return store[key]


class _Solver:
    """What the threads of one task share."""

    def __init__(self, task: Task) -> None:
        if small := _suits_lanes(task):
            task = task._replace(anchors=None, chain=1, carries_on=False)
        self.task, self.kept = task, {} if task.kept is None else task.kept
        self.is_sparse = task.is_sparse or task.options.method == "revised"
        self.most_nonzeros = (
            -1 if self.is_sparse or task.nonzeros is not None else most_nonzeros(*task.shape)
        )
        self.tables = tables_for(task, np.asarray, None)
        self.settings = dict(anchors=0, chain=task.chain, carries_on=task.carries_on)
        self.make_block = lambda: Buffer(block_layout(*task.shape, True))
        self.fast: Any = solve_small_chunk.compiled() if small else None
        if self.fast is None and self.most_nonzeros < 0:
            _kind(self.is_sparse).kernel.compiled()  # here, where Ctrl-C can stop it
        if task.anchors is not None:
            self._use_anchors(task.anchors)
        self.settings["only_unfinished"] = bool(self.fast)

    def workspace(self, thread: int, is_sparse: bool) -> Workspace:
        return _kept(
            self.kept, ("workspace", thread, is_sparse), lambda: _kind(is_sparse)(self.task)
        )

    def _use_anchors(self, given: Anchors) -> None:
        task = self.task
        if self.kept.get("centre") is not given.centre:  # The pilot and the batch have the same.
            self.kept.update(centre=given.centre, built={})
        can_screen = not self.is_sparse or (task.shares_costs and given.varies is not None)
        screens = can_screen and given.coverage > 0 and task.chain == 1
        if screens or not self.is_sparse:
            self._use_sparse_tables()
        bases = given.bases if screens else given.bases[:1]
        # Each change of anchor would empty the sparse kernel's cache.
        starts = [bases[0]] * len(bases) if self.is_sparse else bases
        self.anchors = Stored([self._anchor(given, basis) for basis in starts])
        self.settings["anchors"] = address_of(self.anchors.table)
        if screens:
            self._use_regions(given)

    def _use_regions(self, given: Anchors) -> None:
        (m, n), is_priced = self.task.shape, self.task.shares_costs
        self.fast = (screen_priced_chunk if is_priced else screen_chunk).compiled()
        self.regions = Stored([self._region(given, basis) for basis in given.bases])
        columns = n if given.varies is None else int(given.varies.sum())
        layout = priced_layout(m, n, columns) if is_priced else block_layout(m, n, False)
        table = address_of(self.regions.table)
        self.make_block = lambda: Buffer(layout, regions=table, region_count=len(given.bases))

    def _use_sparse_tables(self) -> None:
        task = self.task
        kept = _kept(self.kept, "tables", lambda: compressed(to_host(task.matrix), task.pattern))
        self.tables = Tables(self.tables.attempts, self.tables.targets, *kept)
        if not self.is_sparse and len(kept[2]) < SPARSE_SHARE * math.prod(task.shape):
            names = "sparse_rows", "sparse_columns", "sparse_values"
            self.settings.update(zip(names, map(address_of, kept), strict=True))

    def _anchor(self, given: Anchors, basis: Array) -> Anchor:
        make = partial(self._install, given.centre, basis, given.users)
        return _kept(self.kept["built"], basis.tobytes(), make)

    def _region(self, given: Anchors, basis: Array) -> Region:
        def make() -> Region:
            if self.is_sparse:
                anchor = self._install(given.centre, basis, 0, given.varies)
            else:
                anchor = self._anchor(given, basis)
            return region(anchor, self.task, Attempt(*self.tables.attempts[0]).slack)

        return _kept(self.kept["built"], (basis.tobytes(), self.task.shares_costs), make)

    def _install(self, lp: Chunk, basis: Array, users: int, wanted: Array | None = None) -> Anchor:
        out = empty_fields(np, self.task._replace(size=1, outputs=()))
        chunk = lp._replace(basis=basis[None])
        job = describe(self.task, chunk, out, self.tables, address_of)
        return self.workspace(0, self.is_sparse).anchor(job, users, wanted)

    def stop(self) -> None:
        for kept in list(self.kept.values()):
            if isinstance(kept, Workspace):
                kept.stop.fill(1)


class _Worker:
    """One thread. The general kernel takes what the fast one, if any, leaves."""

    def __init__(self, solver: _Solver, thread: int) -> None:
        self.solver, self.thread = solver, thread
        if solver.fast:
            self.block = solver.make_block()

    def __call__(self, chunk: Chunk, out: dict[str, Array]) -> None:
        solver, start = self.solver, 0
        if solver.most_nonzeros < 0:
            return self.bind(chunk, out)()
        kinds = [_is_sparse(matrix, solver.most_nonzeros) for matrix in chunk.A]
        for is_sparse, run in groupby(kinds * (chunk.size // len(kinds))):
            part = slice(start, start := start + len(list(run)))
            self.bind(chunk.cut(part), {name: a[part] for name, a in out.items()}, is_sparse)()

    def bind(
        self, chunk: Chunk, out: dict[str, Array], is_sparse: bool = False
    ) -> Callable[[], None]:
        solver = self.solver
        job = Record(describe(solver.task, chunk, out, solver.tables, address_of), chunk, out)
        workspace = partial(solver.workspace, self.thread, is_sparse or solver.is_sparse)
        if not solver.fast:
            return partial(workspace().run, job, solver.settings)

        def run() -> None:
            if solver.fast(job.address, self.block.address):
                workspace().run(job, solver.settings)

        return run


def plan(task: Task) -> Plan:
    solver, work = _Solver(task), task.work
    usual_work = float(work)
    if task.is_sparse and (task.anchors or task.chain > 1):
        usual_work *= _WARM_SHARE
    if task.anchors:  # An LP that a known basis fits costs about as much as reading it.
        usual_work *= max(1 - task.anchors.coverage, _WARM_SHARE)
    inline = work * solver.task.chain < _MOST_WORK * (2 if task.carries_on else 0.1)
    # Ctrl-C has to wait for a chunk in the calling thread. Otherwise only the progress bar does.
    most_work = _MOST_WORK * (1 if inline else 10)
    least = max(LANES if solver.fast else 1, int(_LEAST_WORK / usual_work), solver.task.chain)
    most = max(1, min(_CHUNK_BYTES // task.bytes_per_lp, int(most_work / usual_work)))
    count = min(task.options.threads, -(-task.size // least))
    workers: list[Any] = [_Worker(solver, thread) for thread in range(count)]
    bind = workers[0].bind if solver.most_nonzeros < 0 else None
    return Plan(
        workers, (least, most), inline, stop=solver.stop, chain=solver.task.chain, bind=bind
    )
