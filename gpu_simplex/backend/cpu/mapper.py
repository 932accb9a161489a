"""Reducing chunks and restoring their optima with a kernel, whichever backend solves them."""

import numpy as np

from gpu_simplex.abi.records.memory import Buffer, address_of, of_part
from gpu_simplex.abi.records.reduced import mapping_layout
from gpu_simplex.backend.chunk import Chunk
from gpu_simplex.backend.contract import Task
from gpu_simplex.backend.cpu import library
from gpu_simplex.backend.cpu.workspaces import PackedJob
from gpu_simplex.backend.jobs import compressed, describe, tables_for, with_nonzeros
from gpu_simplex.backend.reduction import Reduction
from gpu_simplex.base.arrays import Array

KERNEL = "mapping"


class CpuMapper:
    """Several threads may use one at once."""

    def __init__(self, reduction: Reduction, task: Task) -> None:
        """`task` is for the caller's LPs, which share a matrix with a pattern."""
        self._task, self._reduced_task = task, task._replace(shape=reduction.shape)
        self._kept = list[Array]()
        nonzeros = compressed(task.shared_matrix, task.pattern)
        self._tables = with_nonzeros(tables_for(task), *nonzeros)
        tables = dict(derived_count=len(reduction.derived), fixed_count=len(reduction.fixed))
        for name in ("members", "starts", "derived", "fixed"):
            tables[name] = self._address(getattr(reduction, name), np.int64)
        is_other = np.ones(len(reduction.scale), bool)
        is_other[reduction.members] = is_other[reduction.fixed] = False
        others = np.flatnonzero(is_other)
        tables |= dict(others=self._address(others, np.int64), other_count=len(others))
        tables["slopes"] = self._address(reduction.slopes, np.float64)
        tables["given_scale"] = self._address(reduction.scale, np.float64)
        for name in ("shifts", "costs", "derivations", "shares"):
            pattern, values = getattr(reduction, name)
            tables |= of_part(
                name,
                starts=self._address(pattern.starts, np.int64),
                columns=self._address(pattern.columns, np.int32),
                values=self._address(values, np.float64),
            )
        self._layout, self._idle = mapping_layout(*task.shape, tables), list[Buffer]()

    def _address(self, array: Array, dtype: type) -> int:
        self._kept.append(np.ascontiguousarray(array, dtype))
        return address_of(self._kept[-1])

    def _run(
        self, given: Chunk, out: dict[str, Array], reduced: Chunk, found: dict[str, Array]
    ) -> int:
        job = PackedJob(describe(self._task, given, out, self._tables, address_of))
        other = PackedJob(describe(self._reduced_task, reduced, found, self._tables, address_of))
        try:
            block = self._idle.pop()
        except IndexError:
            block = Buffer(self._layout)
        block.set(dict(reduced_job=other.address, restores=bool(out)))
        left = library.kernels[KERNEL](job.address, block.address)
        self._idle.append(block)
        return left

    def reduce(self, given: Chunk, reduced: Chunk) -> None:
        """Fill in the costs and bounds of the `reduced` LPs."""
        self._run(given, {}, reduced, {})

    def restore(self, given: Chunk, found: dict[str, Array], out: dict[str, Array]) -> int:
        """Answer for the LPs whose optimum passes its check. Counts those left `UNFINISHED`."""
        return self._run(given, out, given, found)
