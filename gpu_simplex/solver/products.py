"""A flat batch's matrices and bounds, on the host and in the forms that checks take."""

import numpy as np

from gpu_simplex.base.arrays import Array, to_host
from gpu_simplex.base.batched import Batched
from gpu_simplex.base.matrices import Matrices
from gpu_simplex.base.sparse import SparseMatrix
from gpu_simplex.model.batch import Batch


def matrices_of(batch: Batch) -> Matrices:
    changes, pattern = batch.varied_values("A"), batch.pattern
    stored = to_host(batch.arguments["A"].array).astype(float, copy=bool(changes))
    if pattern is not None and stored.ndim > 1:
        pattern, values = batch.sparse_matrix()
        nothing = SparseMatrix(pattern, np.zeros(len(pattern.columns))).to_scipy()
        return Matrices(nothing, pattern.rows, pattern.columns, values)
    rows, columns = np.array(list(changes), np.intp).reshape(-1, 2).T
    values = np.empty((batch.size, len(changes)))
    for k, each in enumerate(changes.values()):
        values[:, k] = to_host(each)
    if pattern is None:
        if changes:
            stored[..., rows, columns] = 0
        return Matrices(stored, rows, columns, values)
    is_varied = np.isin(pattern.places(), rows * pattern.shape[1] + columns)
    base = SparseMatrix(pattern, np.where(is_varied, 0, stored)).to_scipy()
    return Matrices(base, rows, columns, values)


def all_bounds(batch: Batch) -> tuple[Array, Array]:
    """A flat batch's lower and upper bounds, of the columns and then of the rows, as new arrays."""
    (m, n), size = batch.shape, batch.size
    low, high = np.empty((2, size, n + m))
    for bounds, side in ((low, "lower"), (high, "upper")):
        bounds[:, :n] = to_host(batch.full(side))
        bounds[:, n:] = to_host(batch.full(f"row_{side}"))
    return low, high


def split_bounds(low: Array, high: Array, n: int) -> dict[str, Array]:
    """The four arguments that some bounds from `all_bounds` stand for."""
    return dict(lower=low[:, :n], upper=high[:, :n], row_lower=low[:, n:], row_upper=high[:, n:])


def with_bounds(batch: Batch, c: Array, low: Array, high: Array) -> Batch:
    """The same matrices with other costs, and with bounds as `all_bounds` gives them."""
    given = dict(c=c) | split_bounds(low, high, batch.shape[1])
    return batch.replacing({name: Batched(array, 1) for name, array in given.items()})
