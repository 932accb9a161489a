"""The Python side of this kernel, which finds it more memory when the factors need it."""

import itertools
import math

import numpy as np

from gpu_simplex.backend.job import Job
from gpu_simplex.backend.numba.sparse.kernel import solve_sparse_chunk
from gpu_simplex.backend.numba.sparse.workspace import (
    OUT_OF_ROOM,
    cache_layout,
    factors_layout,
    sparse_layout,
)
from gpu_simplex.backend.numba.steps.anchors import Anchor, capture
from gpu_simplex.backend.numba.steps.host import Record, Workspace
from gpu_simplex.backend.numba.toolkit.records import Buffer, address_of, padded
from gpu_simplex.backend.protocol import Task
from gpu_simplex.core.arrays import Array

#: The factors get room for this many times the rows and the non-zeros, and as much more if full.
_GROWTH = 4
#: Exact norms save each LP about as much as it takes to work out this many.
_NORMS_PER_LP = 16
#: The numbers that a thread keeps of the tableau at its own basis, and at the anchor's.
_CACHE_ENTRIES = 1 << 18, 1 << 21
_serials = itertools.count(1)


class SparseWorkspace(Workspace):
    kernel = solve_sparse_chunk

    def __init__(self, task: Task) -> None:
        super().__init__()
        self.task = task._replace(kept=None, anchors=None)
        self.size = len(task.pattern.columns) if task.pattern else math.prod(task.shape)
        self.caches = [Buffer(cache_layout(*task.shape, entries)) for entries in _CACHE_ENTRIES]
        self._allocate(_GROWTH * (4 * task.shape[0] + (task.nonzeros or self.size // 8) + 16))

    def _allocate(self, capacity: int) -> None:
        task, self.capacity = self.task, capacity
        self._make_work(sparse_layout(*task.shape, self.size, task.varies_matrix, capacity), task)
        self.work.set(dict(most_effort=task.most_fill or 0))
        if task.pattern:
            starts, columns = address_of(task.pattern.starts), address_of(task.pattern.columns)
            self.work.set(dict(given_starts=starts, given_columns=columns))
        self.work.set(dict(own_cache=self.caches[0].address, anchor_cache=self.caches[1].address))
        self._renew_factors()

    def _renew_factors(self) -> None:
        self.factors = Buffer(
            factors_layout(*self.task.shape, self.size, self.capacity), serial=next(_serials)
        )
        self.work.set(dict(own_factors=self.factors.address))

    def run(self, job: Record, settings: dict[str, int]) -> None:
        """The answers do not depend on the room, so a chunk that ran out of it starts again."""
        super().run(job, settings)
        while self.stop.item() == OUT_OF_ROOM:
            self.stop[0] = 0
            self._allocate(_GROWTH * self.capacity)
            super().run(job, settings)

    def anchor(self, job: Job, users: int, wanted: Array | None = None) -> Anchor:
        """All the columns that are not `wanted` are one column of zeros."""
        (m, n), (height, width) = self.task.shape, map(padded, self.task.shape)
        is_wanted = np.zeros(width + height, np.int8)
        if wanted is not None:
            is_wanted[:n], is_wanted[width : width + m] = wanted[:n], wanted[n:]
        columns = np.zeros((1 + np.count_nonzero(is_wanted)) * height)
        places = dict(is_tabulated=address_of(is_wanted), table=address_of(columns) + 8 * height)
        self.install(job, measures=m + n <= _NORMS_PER_LP * users, **places)
        anchor = capture(self.work)._replace(factors=self.factors.words, columns=columns)
        self._renew_factors()
        has_column = is_wanted[anchor.label[:width]]
        return anchor._replace(column_starts=np.cumsum(has_column) * has_column * height)
