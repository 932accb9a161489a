"""A chunk as compiled kernels see it: one flat record of 64-bit addresses and counts."""

from typing import Annotated, Any, NamedTuple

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
    Q: Doubles
    Q_step: int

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
