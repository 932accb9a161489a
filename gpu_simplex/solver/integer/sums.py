"""Sums and extremes over the stored entries of each row or column, for many programs at once."""

import numpy as np

from gpu_simplex.base.arrays import Array
from gpu_simplex.base.sparse import Pattern, SparseMatrix


def _over_runs(operation: np.ufunc, starts: Array, numbers: Array, empty: float) -> Array:
    result = np.full((len(numbers), len(starts) - 1), empty, numbers.dtype)
    is_filled = starts[:-1] < starts[1:]
    if is_filled.any():
        result[:, is_filled] = operation.reduceat(numbers, starts[:-1][is_filled], axis=1)
    return result


def over_rows(operation: np.ufunc, pattern: Pattern, numbers: Array, empty: float = 0) -> Array:
    """Reduce ``numbers[k, entry]`` within each row. A row without entries gets `empty`."""
    return _over_runs(operation, pattern.starts, numbers, empty)


def over_columns(operation: np.ufunc, pattern: Pattern, numbers: Array, empty: float) -> Array:
    order = np.argsort(pattern.columns, kind="stable")
    starts = np.searchsorted(pattern.columns[order], np.arange(pattern.shape[1] + 1))
    return _over_runs(operation, starts, numbers[:, order], empty)


def products(pattern: Pattern, entries: Array, x: Array) -> Array:
    """``A @ x`` for each program. A sum's rounding does not depend on the other programs."""
    if len(entries) > 1:
        return over_rows(np.add, pattern, entries * x[:, pattern.columns])
    return np.ascontiguousarray((SparseMatrix(pattern, entries[0]).to_scipy() @ x.T).T)
