"""A chunk as compiled kernels see it: one flat record of 64-bit addresses and counts."""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import numpy as np

from gpu_simplex.backend.chunk import Chunk
from gpu_simplex.backend.protocol import Task
from gpu_simplex.core import codes
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.codes import SCALARS, VECTORS
from gpu_simplex.core.digits import largest_shares, table_of
from gpu_simplex.core.sparse import Pattern, SparseMatrix
from gpu_simplex.core.tolerances import attempts

#: With fewer non-zeros than this, skipping zeros beats vector arithmetic.
SPARSE_SHARE = 0.15
_OUTPUTS = *SCALARS, *VECTORS

# Addresses, by the type of what they point to.
Doubles = Annotated[Any, "float64"]
Longs = Annotated[Any, "int64"]
Ints = Annotated[Any, "int32"]
Bytes = Annotated[Any, "int8"]


class Job(NamedTuple):
    """LP `k` has its `c` at ``c + k * c_step``, and so on. An absent array has address 0."""

    m: int
    n: int
    size: int
    method: int
    pricing: int
    max_iter: int
    attempt_count: int
    target_count: int
    attempts: Doubles
    digits: Doubles
    targets: Longs

    sparse_starts: Longs
    sparse_indices: Longs
    sparse_values: Doubles

    c: Doubles
    c_step: int
    A: Doubles
    A_step: int
    row_lower: Doubles
    row_lower_step: int
    row_upper: Doubles
    row_upper_step: int
    lower: Doubles
    lower_step: int
    upper: Doubles
    upper_step: int
    offset: Doubles
    offset_step: int
    maximize: Doubles
    maximize_step: int
    start: Bytes
    start_step: int
    varied: Doubles
    varied_step: int

    status: Bytes
    iterations: Ints
    objective: Doubles
    residual: Doubles
    unique: Bytes
    x: Doubles
    row_activity: Doubles
    duals: Doubles
    reduced_costs: Doubles
    basis: Bytes
    ray: Doubles
    farkas: Doubles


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
