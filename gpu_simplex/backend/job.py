"""A chunk as compiled kernels see it: one flat record of 64-bit addresses and counts."""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

from gpu_simplex import codes
from gpu_simplex.arrays import Array
from gpu_simplex.backend.protocol import INPUTS, Chunk, Task
from gpu_simplex.result import SCALARS, VECTORS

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
    targets: Longs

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


def describe(
    task: Task,
    chunk: Chunk,
    out: dict[str, Array],
    attempts: Array,
    targets: Array,
    address: Callable[[Array], int],
) -> Job:
    """The record for a chunk. The caller keeps every array alive while a kernel uses it."""
    options = task.options
    words = [
        *task.shape,
        chunk.size,
        codes.METHODS.index(options.method),
        codes.PRICINGS.index(options.pricing),
        options.max_iter,
        len(attempts),
        len(targets),
        address(attempts),
        address(targets) if len(targets) else 0,
    ]
    for array in (getattr(chunk, name) for name in INPUTS):
        if array is None:
            words += 0, 0
        else:
            words += address(array), array.size // len(array) if len(array) > 1 else 0
    words += [address(out[name]) if name in out else 0 for name in (*SCALARS, *VECTORS)]
    return Job._make(words)
