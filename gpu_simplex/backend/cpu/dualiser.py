"""Taking chunks to their duals and their optima back, whichever backend solves the duals."""

from typing import NamedTuple

import numpy as np

from gpu_simplex.abi.arguments import ARGUMENTS, BOUNDS
from gpu_simplex.abi.codes import UNFINISHED
from gpu_simplex.abi.records.duality import HAS_BASIS, duality_layout
from gpu_simplex.abi.records.memory import Buffer, address_of, of_part
from gpu_simplex.backend.chunk import Chunk
from gpu_simplex.backend.contract import NO_TARGETS, Task
from gpu_simplex.backend.cpu import library
from gpu_simplex.backend.cpu.workspaces import PackedJob
from gpu_simplex.backend.duality import Split
from gpu_simplex.backend.jobs import describe, tables_for
from gpu_simplex.base.arrays import Array

KERNEL = "duality"
#: The numbers of a dual, which come in three groups: its matrix, its costs and its bounds.
NUMBERS = "A", "c", *BOUNDS
_ZERO = np.zeros(1)


class Duals(NamedTuple):
    """The duals of some LPs, with what else their answers need."""

    chunk: Chunk
    slack_entries: Array
    #: Whether each LP has entries only where the split has.
    fits: Array


class Dualiser:
    """Several threads may use one at once."""

    def __init__(self, split: Split, task: Task, matrix_size: int) -> None:
        """`task` is for the caller's LPs, whose matrices each have so many stored entries."""
        self._split = Split(*(np.ascontiguousarray(each, np.int64) for each in split))
        self._task, self._tables = task, tables_for(task)
        self._dual_task = task._replace(shape=split.dual_shape(task.shape[0]), targets=NO_TARGETS)
        self._fields = {name: address_of(each) for name, each in self._split._asdict().items()}
        self._fields["slack_count"] = len(split.slacks)
        if task.pattern is not None:
            self._fields["starts"] = address_of(task.pattern.starts)
            self._fields["columns"] = address_of(task.pattern.columns)
        self._layout = duality_layout(*task.shape, matrix_size, task.varies_matrix)
        self._idle = list[Buffer]()

    def _run(
        self,
        given: Chunk,
        out: dict[str, Array],
        duals: Duals,
        found: dict[str, Array],
        **does: int,
    ) -> int:
        job = PackedJob(describe(self._task, given, out, self._tables, address_of))
        dual = PackedJob(describe(self._dual_task, duals.chunk, found, self._tables, address_of))
        try:
            work = self._idle.pop()
        except IndexError:
            work = Buffer(self._layout, of_part("split", **self._fields))
        own = dict(entries=address_of(duals.slack_entries), fits=address_of(duals.fits))
        work.set(of_part("split", dual_job=dual.address, **own, **does))
        left = library.kernels[KERNEL](job.address, work.address)
        self._idle.append(work)
        return left

    def duals_of(self, given: Chunk, first: Duals | None, varies: dict[str, bool]) -> Duals:
        """Those of their `NUMBERS` that do not vary are the `first` LP's, if that is known."""
        names, shape = [k for k in NUMBERS if varies[k] or first is None], self._dual_task.shape
        own = {name: np.empty((given.size, *ARGUMENTS[name].item_shape(*shape))) for name in names}
        numbers = {name: getattr(first.chunk, name) for name in NUMBERS} | own if first else own
        chunk = Chunk(given.size, **numbers, offset=_ZERO, maximize=_ZERO, basis=None, varied=None)
        entries = np.empty((given.size, len(self._split.slacks)))
        entries = first.slack_entries if first and "A" not in own else entries
        duals = Duals(chunk, entries, np.empty(given.size, np.int8))
        does = dict(writes_matrix="A" in own, writes_costs="c" in own, writes_bounds="lower" in own)
        self._run(given, {}, duals, {}, restores=False, **does)
        return duals

    def restore(
        self, given: Chunk, duals: Duals, found: dict[str, Array], out: dict[str, Array]
    ) -> list[tuple[Array, Array | None]]:
        """Answer for the LPs whose optimum passes its check.

        Gives those that are left `UNFINISHED`: first with bases to go on from, and then without.
        """
        bases = np.empty((given.size, sum(self._task.shape)), np.int8)
        if not self._run(given, out, duals, found, restores=True, bases=address_of(bases)):
            return []
        has_basis = duals.fits == HAS_BASIS
        others = np.flatnonzero((out["status"] == UNFINISHED) & ~has_basis)
        return [(np.flatnonzero(has_basis), bases[has_basis]), (others, None)]
