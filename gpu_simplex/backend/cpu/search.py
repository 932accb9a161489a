"""Taking integer programs through the compiled search, with one workspace for each thread."""

from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi.arguments import BOUNDS
from gpu_simplex.abi.records.integer import NODE_LISTS, integer_layout, node_slots
from gpu_simplex.abi.records.memory import address_of, of_part
from gpu_simplex.backend.chunk import Chunk
from gpu_simplex.backend.contract import Options, Task
from gpu_simplex.backend.cpu.workspaces import PackedJob, Workspace, small_pages
from gpu_simplex.backend.jobs import describe, tables_for, with_nonzeros
from gpu_simplex.backend.programs import Found, Programs
from gpu_simplex.base import deadline
from gpu_simplex.base.arrays import Array

KERNEL = "integer"
_ZERO = np.zeros(1)


class SearchRules(NamedTuple):
    gap: float
    max_nodes: int
    #: Each program learns from the earlier ones in its run of so many.
    chain: int = 1
    #: Whether those differ only in their costs, so that they share their cuts and solutions.
    has_same_points: bool = False


class Searcher(Workspace):
    """A searcher serves any programs with the same shape and no more stored entries."""

    kernel = KERNEL

    def __init__(self, programs: Programs, options: Options) -> None:
        super().__init__()
        self.entry_count, shape = len(programs.pattern.columns), programs.pattern.shape
        self._task = Task(shape, programs.size, options, ("x",), 0)
        self._make_work(integer_layout(*shape, self.entry_count), self._task)
        capacity, words = node_slots(shape[1])
        self._nodes = {name: small_pages(capacity) for name in NODE_LISTS}
        self._nodes["slots"] = small_pages(capacity * words)
        places = {name: address_of(array) for name, array in self._nodes.items()}
        self.work.set(of_part("tree", capacity=capacity, **places))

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
        given |= dict(has_same_points=rules.has_same_points, max_nodes=rules.max_nodes)
        self.work.set(of_part("given", **given) | {"start.chain": rules.chain})
        self.work.set_real("given.gap", rules.gap)
        self.work.set_real("given.tol", task.options.tol)
        job = PackedJob(describe(task, chunk, found._asdict(), tables, address_of))
        deadline.watch(self)
        self._solve(job.address, self.work.address)
