"""One thread's memory for each of the kernels that solve one LP at a time."""

import itertools
import math
import mmap
import struct
from collections.abc import Callable

import numpy as np

from gpu_simplex.abi.codes import CANCELLED, OUT_OF_TIME
from gpu_simplex.abi.job import Job
from gpu_simplex.abi.records.anchors import Anchor, capture
from gpu_simplex.abi.records.memory import Buffer, Layout, Stored, address_of, of_part, padded
from gpu_simplex.abi.records.sparse import cache_layout, factors_layout, sparse_layout
from gpu_simplex.abi.records.tableau import tableau_layout
from gpu_simplex.backend import route
from gpu_simplex.backend.contract import Task
from gpu_simplex.backend.cpu import library
from gpu_simplex.base import deadline
from gpu_simplex.base.arrays import Array

#: The settings of `Work` for LPs that start cold, or from the job's own bases.
PLAIN = of_part(
    "start", anchors=0, nearest=0, only_unfinished=0, installs_only=0, chain=1, carries_on=0
)
#: The factors get space for this many times the rows and the non-zeros, and as much more if full.
GROWTH = 4
#: The numbers that a thread keeps of the tableau at its own basis, and at the anchor's.
OWN_CACHE_ENTRIES, _ANCHOR_CACHE_ENTRIES = 1 << 18, 1 << 21
#: A matrix that arrives dense gets space for all its entries. From this many, that is megabytes.
_LARGE_MATRIX = 500_000
_serials = itertools.count(1)
_pack = struct.Struct(f"{len(Job._fields)}q").pack


class PackedJob:
    """A job in memory, as a kernel reads it."""

    def __init__(self, job: Job, *kept: object) -> None:
        """`kept` is whatever has to stay alive for it."""
        self._kept = kept
        self._words = np.frombuffer(_pack(*job), np.int64)
        self.address = address_of(self._words)


class Workspace:
    """A workspace can serve any task with the same matrix."""

    kernel: str
    work: Buffer
    _allocator: Callable[[int], Array] | None = None

    def __init__(self) -> None:
        self._stop, self._stop_reason = np.zeros(1, np.int8), 0
        self._solve = library.kernels[self.kernel]
        self._settings: dict[str, int] = {}

    def _make_work(self, layout: Layout, task: Task) -> None:
        varies = task.matrix is None or task.varies_matrix
        fields = {"stop": address_of(self._stop), "lp.varies_matrix": varies}
        self.work = Buffer(layout, fields, self._allocator)
        self._settings = {}

    def cancel(self) -> None:
        """Make the kernel return early, for good. Another thread may call this."""
        self._stop_reason = CANCELLED
        self._stop.fill(CANCELLED)

    def set_out_of_time(self, is_out: bool) -> None:
        """Another thread may call this too."""
        self._stop_reason = OUT_OF_TIME * is_out
        self._stop.fill(self._stop_reason)

    def _has_outgrown_factors(self) -> bool:
        """Whether a kernel with sparse factors has stopped for that reason, and for no other."""
        if not (self._stop.item() and self.work.number("lu.is_full")):
            return False
        self._stop.fill(0)
        if self._stop_reason:
            self._stop.fill(self._stop_reason)
        return not self._stop_reason

    def run(self, job: PackedJob, settings: dict[str, int]) -> int:
        """Gives the number of LPs that the kernel has left. `settings` are like `PLAIN`."""
        if settings is not self._settings:
            may_carry_on = settings["start.carries_on"] and self._settings.get("start.carries_on")
            self.work.set(settings if may_carry_on else settings | {"start.has_verdict": 0})
            self._settings = settings
        return self._solve(job.address, self.work.address)

    def install(self, job: Job, settings: dict[str, int]) -> None:
        """Leave the job's one LP in the workspace, at the job's basis."""
        self.run(PackedJob(job), PLAIN | {"start.installs_only": 1} | settings)
        deadline.require_time()

    def last_basis(self) -> Array | None:
        """The codes of the basis that the last LP has ended on, if it had a verdict."""
        if not self.work.number("start.has_verdict"):
            return None
        (m, n, width), state = map(self.work.number, ("m", "n", "width")), capture(self.work)
        codes = np.empty(len(state.side), np.int8)
        codes[state.variable_at] = state.side
        return np.r_[codes[:n], codes[width : width + m]]

    def anchor(self, job: Job, wanted: Array | None = None) -> Anchor:
        """Make an anchor of the job's one LP and its basis.

        It has at least the tableau's columns of those non-basic variables that are `wanted`.
        """
        raise NotImplementedError


def _aligned(array: Array) -> Array:
    """A flat copy that starts on a cache line, since loads that straddle two are slow."""
    memory = np.empty(array.size + 8)
    skip = -address_of(memory) % 64 // 8
    memory[skip : skip + array.size] = array.ravel()
    return memory[skip:]


class TableauWorkspace(Workspace):
    kernel = route.TABLEAU

    def __init__(self, task: Task) -> None:
        super().__init__()
        self._make_work(tableau_layout(*task.shape, task.varies_matrix), task)

    def anchor(self, job: Job, wanted: Array | None = None) -> Anchor:
        self.install(job, {})
        width, height, stride = map(self.work.number, ("width", "height", "stride"))
        table = self.work.doubles("tableau", height * stride).reshape(height, stride)[:, :width]
        squares = table * table
        norms = 1 + np.concatenate([squares.sum(axis=0), squares.sum(axis=1)])
        rows, columns, starts = _aligned(table), _aligned(table.T), height * np.arange(width)
        anchor = capture(self.work)
        return anchor._replace(norms=norms, rows=rows, columns=columns, column_starts=starts)


def small_pages(words: int) -> Array:
    """Memory of which little will be used. NumPy asks for huge pages, which are cleared whole."""
    return np.frombuffer(mmap.mmap(-1, 8 * words, access=mmap.ACCESS_COPY), np.int64)


class SparseWorkspace(Workspace):
    """This workspace grows when the factors outgrow it."""

    kernel = route.SPARSE

    def __init__(self, task: Task) -> None:
        super().__init__()
        self.task = task._replace(kept=None, route=task.route._replace(start=route.COLD))
        self.size = len(task.pattern.columns) if task.pattern else math.prod(task.shape)
        if task.pattern is None and self.size >= _LARGE_MATRIX:
            self._allocator = small_pages
        sizes = OWN_CACHE_ENTRIES, _ANCHOR_CACHE_ENTRIES
        self.caches = [Buffer(cache_layout(*task.shape, entries)) for entries in sizes]
        self._allocate(GROWTH * (4 * task.shape[0] + (task.nonzeros or self.size // 8) + 16))

    def _allocate(self, capacity: int) -> None:
        task, self.capacity = self.task, capacity
        self._make_work(sparse_layout(*task.shape, self.size, task.varies_matrix, capacity), task)
        self.work.set(of_part("lu", max_fill=task.route.max_fill))
        if task.pattern:
            starts, columns = address_of(task.pattern.starts), address_of(task.pattern.columns)
            self.work.set(of_part("A", given_starts=starts, given_columns=columns))
        self.work.set(dict(own_cache=self.caches[0].address, anchor_cache=self.caches[1].address))
        self._renew_factors()

    def _renew_factors(self) -> None:
        layout = factors_layout(*self.task.shape, self.size, self.capacity)
        self.factors = Buffer(layout, dict(serial=next(_serials)), self._allocator)
        self.work.set(dict(own_factors=self.factors.address))

    def run(self, job: PackedJob, settings: dict[str, int]) -> int:
        """The answers do not depend on the capacity, so a chunk that exceeds it starts again."""
        left = super().run(job, settings)
        while self._has_outgrown_factors():
            self._allocate(GROWTH * self.capacity)
            left = super().run(job, settings)
        return left

    def anchor(self, job: Job, wanted: Array | None = None) -> Anchor:
        """All the columns that are not `wanted` are one column of zeros."""
        (m, n), (height, width) = self.task.shape, map(padded, self.task.shape)
        is_wanted = np.zeros(width + height, np.int8)
        if wanted is not None:
            is_wanted[:n], is_wanted[width : width + m] = wanted[:n], wanted[n:]
        columns = np.zeros((1 + np.count_nonzero(is_wanted)) * height)
        places = dict(is_tabulated=address_of(is_wanted), table=address_of(columns) + 8 * height)
        self.install(job, of_part("new_anchor", **places))
        anchor = capture(self.work)._replace(factors=self.factors.words, columns=columns)
        self._renew_factors()
        has_column = is_wanted[anchor.variable_at[:width]]
        return anchor._replace(column_starts=np.cumsum(has_column) * has_column * height)

    def measure_norms(self, job: Job, anchor: Anchor, part: slice, *, columns: bool) -> None:
        """Make exact a `part` of the rows' norms in the job's anchor, and perhaps the columns'."""
        stored, (height, width) = Stored([anchor]), map(padded, self.task.shape)
        wanted = of_part("new_anchor", first=part.start, stride=part.step, measures_columns=columns)
        self.install(job, wanted | {"start.anchors": address_of(stored.table)})
        norms = self.work.doubles("norms", width + height)
        for kind in (slice(width, None), slice(width))[: 1 + columns]:
            anchor.norms[kind][part] = norms[kind][part]
