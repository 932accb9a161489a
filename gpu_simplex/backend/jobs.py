"""Describing a chunk to a compiled kernel, as a `Job`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpu_simplex.abi import codes
from gpu_simplex.abi.codes import SCALARS, VECTORS
from gpu_simplex.abi.job import Job
from gpu_simplex.abi.quadratic import quadratic_attempts
from gpu_simplex.abi.tolerances import attempts
from gpu_simplex.backend.chunk import Chunk
from gpu_simplex.backend.contract import QUADRATIC, Task
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.digits import largest_shares, table_of
from gpu_simplex.base.sparse import Pattern, SparseMatrix

#: With fewer non-zeros than this, skipping zeros beats vector arithmetic.
SPARSE_SHARE = 0.15
_OUTPUTS = *SCALARS, *VECTORS


class Tables(NamedTuple):
    """The arrays that all of a task's jobs refer to."""

    attempts: Array
    digits: Array | None
    targets: Array
    #: A sparse shared matrix by rows or by columns, for the steps that skip zeros.
    sparse_starts: Array | None = None
    sparse_indices: Array | None = None
    sparse_values: Array | None = None


def tables_for(task: Task) -> Tables:
    if task.problem_class == QUADRATIC:
        of_Q = max((each.share for each in task.coarse if each.argument == "Q"), default=0.0)
        shares = *largest_shares(table_of(task.coarse, task.shape), task.shape[1]), of_Q
        return Tables(quadratic_attempts(task.options.tol, task.shape, shares), None, task.targets)
    if not task.coarse:
        return Tables(attempts(task.options.tol, task.shape), None, task.targets)
    digits = table_of(task.coarse, task.shape)
    largest = largest_shares(digits, task.shape[1])
    return Tables(attempts(task.options.tol, task.shape, largest), digits, task.targets)


def with_nonzeros(tables: Tables, starts: Array, indices: Array, values: Array | None) -> Tables:
    return tables._replace(sparse_starts=starts, sparse_indices=indices, sparse_values=values)


def compressed(matrix: Array, pattern: Pattern | None = None) -> tuple[Array, Array, Array]:
    """Where each row's entries start, their columns, and their values.

    With a `pattern`, the matrix is its stored entries already.
    """
    if pattern is None:
        pattern, matrix = SparseMatrix.from_dense(matrix)
    return pattern.starts, pattern.columns.astype(np.int64), matrix


def settings_of(task: Task, size: int) -> tuple[int, ...]:
    """A job's fields up to `max_iter`."""
    method, pricing = codes.METHODS.index(task.method), codes.PRICINGS.index(task.options.pricing)
    return *task.shape, size, method, pricing, task.options.max_iter


def describe(
    task: Task,
    chunk: Chunk,
    out: dict[str, Array],
    tables: Tables,
    address: Callable[[Array], int],
) -> Job:
    """The record for a chunk. The caller keeps every array alive while a kernel uses it."""
    words = [
        *settings_of(task, chunk.size),
        len(tables.attempts),
        len(tables.targets),
        *[0 if table is None or not table.size else address(table) for table in tables],
    ]
    for array in chunk[1:-1]:
        if array is None:
            words += 0, 0
        else:
            words += address(array), array.size // len(array) if len(array) > 1 else 0
    words += [address(out[name]) if name in out else 0 for name in _OUTPUTS]
    return Job._make(words)
