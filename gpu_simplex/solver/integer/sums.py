"""Sums and extremes over the stored entries of each row, for many programs at once."""

import numpy as np

from gpu_simplex.base.arrays import Array
from gpu_simplex.base.sparse import Pattern, SparseMatrix


def over_rows(operation: np.ufunc, pattern: Pattern, numbers: Array, empty: float = 0) -> Array:
    """Reduce ``numbers[k, entry]`` within each row. A row without entries gets `empty`."""
    result, starts = np.full((len(numbers), pattern.shape[0]), empty, numbers.dtype), pattern.starts
    is_filled = starts[:-1] < starts[1:]
    if is_filled.any():
        result[:, is_filled] = operation.reduceat(numbers, starts[:-1][is_filled], axis=1)
    return result


def products(pattern: Pattern, entries: Array, x: Array) -> Array:
    """``A @ x`` for each program. A sum's rounding does not depend on the other programs."""
    if len(entries) > 1:
        return over_rows(np.add, pattern, entries * x[:, pattern.columns])
    return np.ascontiguousarray((SparseMatrix(pattern, entries[0]).to_scipy() @ x.T).T)
