"""Taking integer programs through the compiled search, with one workspace for each thread."""

from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi.arguments import BOUNDS
from gpu_simplex.abi.records.integer import (
    NODE_LISTS,
    factor_search_layout,
    node_memory,
    room_for_cuts,
    tableau_search_layout,
)
from gpu_simplex.abi.records.memory import Buffer, address_of, of_part
from gpu_simplex.abi.records.sparse import cache_layout, factors_layout
from gpu_simplex.abi.tolerances import MAX_ENTRIES
from gpu_simplex.backend.chunk import Chunk
from gpu_simplex.backend.contract import Options, Task
from gpu_simplex.backend.cpu.workspaces import (
    GROWTH,
    OWN_CACHE_ENTRIES,
    PackedJob,
    Workspace,
    small_pages,
)
from gpu_simplex.backend.jobs import describe, tables_for, with_nonzeros
from gpu_simplex.backend.programs import Found, Programs
from gpu_simplex.base import deadline
from gpu_simplex.base.arrays import Array

ON_TABLEAU, ON_FACTORS = KERNELS = "integer", "sparse_integer"
#: A tableau is the faster up to so many entries, and so many more for each non-zero.
_DENSE_ENTRIES, _ENTRY_EFFORT = 40_000, 12
#: It is also the faster if no row or column is longer than this, since it takes cuts in place.
_SHORT_LINES = 400
_ZERO = np.zeros(1)


class SearchRules(NamedTuple):
    gap: float
    max_nodes: int
    #: Each program learns from the earlier ones in its run of so many.
    chain: int = 1
    #: Whether those differ only in their costs, so that they share their cuts and solutions.
    has_same_points: bool = False


def kernel_for(shape: tuple[int, int], entry_count: int) -> str:
    """The factors take over where a tableau would be slower, or too large with its cuts."""
    (m, n), cuts = shape, room_for_cuts(*shape, False)[0]
    is_sparse = _DENSE_ENTRIES + _ENTRY_EFFORT * entry_count < m * n and max(m, n) > _SHORT_LINES
    return ON_FACTORS if is_sparse or (m + cuts) * n > MAX_ENTRIES else ON_TABLEAU


def _first_capacity(m: int, entry_count: int) -> int:
    """Of the factors. It leaves room for cuts, since a chunk that outgrows it starts again."""
    return 2 * GROWTH * (4 * m + entry_count + 10_000)


class Searcher(Workspace):
    def __init__(self, programs: Programs, options: Options, kernel: str) -> None:
        self.kernel = kernel
        super().__init__()
        self._entry_count, shape = len(programs.pattern.columns), programs.pattern.shape
        self._task = Task(shape, programs.size, options, ("x",), 0)
        most, words = node_memory(shape[1])
        self._nodes = {name: small_pages(most) for name in NODE_LISTS}
        self._nodes["slots"] = small_pages(words)
        self._capacity = _first_capacity(shape[0], self._entry_count)
        self._allocate()

    def serves(self, programs: Programs) -> bool:
        pattern = programs.pattern
        return pattern.shape == self._task.shape and len(pattern.columns) <= self._entry_count

    def _allocate(self) -> None:
        (m, n), count = self._task.shape, self._entry_count
        if self.kernel == ON_TABLEAU:
            self._make_work(tableau_search_layout(m, n, count), self._task)
        else:
            (cuts, entries), capacity = room_for_cuts(m, n, True), self._capacity
            self._make_work(factor_search_layout(m, n, count, capacity), self._task)
            self._factors = Buffer(factors_layout(m + cuts, n, count + entries, capacity))
            self._cache = Buffer(cache_layout(m + cuts, n, OWN_CACHE_ENTRIES))
            self.work.set(dict(own_factors=self._factors.address, own_cache=self._cache.address))
        places = {name: address_of(array) for name, array in self._nodes.items()}
        most, words = len(self._nodes["free"]), len(self._nodes["slots"])
        self.work.set(of_part("tree", most=most, words=words, **places))

    def search(
        self, programs: Programs, basis: Array | None, found: Found, rules: SearchRules
    ) -> None:
        """Fill in `found`. `basis` starts the first root of each chain."""
        own, task = programs, self._task
        numbers: dict[str, Any] = {name: getattr(own, name) for name in BOUNDS}
        numbers |= dict(c=own.cost, A=own.entries)
        numbers = {name: np.ascontiguousarray(array) for name, array in numbers.items()}
        chunk = Chunk(own.size, **numbers, offset=_ZERO, maximize=_ZERO, basis=basis, varied=None)
        rows = own.pattern.starts, own.pattern.columns.astype(np.int64)
        tables = with_nonzeros(tables_for(task), *rows, None)
        extras = dict(is_integer=own.is_integer, holes=own.holes, allowances=own.allowances)
        for name in ("grains", "least_terms"):
            extras[name] = np.broadcast_to(getattr(own, name), own.size)
        extras = {name: np.ascontiguousarray(array, float) for name, array in extras.items()}
        given = {name: address_of(array) for name, array in extras.items()}
        for name in ("holes", "allowances"):
            given[f"{name}_step"] = extras[name].shape[1] * (len(extras[name]) > 1)
        given |= dict(bounds=address_of(found.bound), nodes=address_of(found.nodes))
        given |= dict(
            has_same_points=rules.has_same_points,
            max_nodes=rules.max_nodes,
        )
        job = PackedJob(describe(task, chunk, found._asdict(), tables, address_of))
        deadline.watch(self)
        while True:
            self.work.set(of_part("given", **given) | {"start.chain": rules.chain})
            self.work.set_real("given.gap", rules.gap)
            self.work.set_real("given.tol", task.options.tol)
            self._solve(job.address, self.work.address)
            if self.kernel == ON_TABLEAU or not self._has_outgrown_factors():
                return
            self._capacity *= GROWTH
            self._allocate()
