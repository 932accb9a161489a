"""Products with each LP's matrix, on the host, without a copy for each LP of what they share."""

from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.core.arrays import Array, to_host
from gpu_simplex.core.batch import Batch
from gpu_simplex.core.batched import Batched
from gpu_simplex.core.sparse import SparseMatrix


class Matrices(NamedTuple):
    """The matrices of a flat batch: a common part, plus entries that have a value for each LP."""

    #: An array, a SciPy sparse matrix, or an array with a matrix for each LP.
    base: Any
    rows: Array
    columns: Array
    values: Array

    @classmethod
    def of(cls, batch: Batch) -> "Matrices":
        changes, pattern = batch.varied_values("A"), batch.pattern
        stored = to_host(batch.arguments["A"].array).astype(float, copy=bool(changes))
        if pattern is not None and stored.ndim > 1:
            pattern, values = batch.sparse_matrix()
            nothing = SparseMatrix(pattern, np.zeros(len(pattern.columns))).to_scipy()
            return cls(nothing, pattern.rows, pattern.columns, values)
        rows, columns = np.array(list(changes), np.intp).reshape(-1, 2).T
        values = np.empty((batch.size, len(changes)))
        for k, each in enumerate(changes.values()):
            values[:, k] = to_host(each)
        if pattern is None:
            if changes:
                stored[..., rows, columns] = 0
            return cls(stored, rows, columns, values)
        is_varied = np.isin(pattern.places(), rows * pattern.shape[1] + columns)
        base = SparseMatrix(pattern, np.where(is_varied, 0, stored)).to_scipy()
        return cls(base, rows, columns, values)

    def absolute(self) -> "Matrices":
        return self._replace(base=abs(self.base), values=abs(self.values))

    def transposed(self) -> "Matrices":
        base = self.base.T if self.base.ndim == 2 else self.base.swapaxes(1, 2)
        return Matrices(base, self.columns, self.rows, self.values)

    def left(self, y: Array) -> Array:
        """``y @ A`` for each LP."""
        product = y @ self.base if self.base.ndim == 2 else (y[:, None] @ self.base)[:, 0]
        if len(self.rows):
            places = product.shape[1] * np.arange(len(y))[:, None] + self.columns
            terms = y[:, self.rows] * self.values
            sums = np.bincount(places.ravel(), terms.ravel(), product.size)
            product = product + sums.reshape(product.shape)
        return product


def all_bounds(batch: Batch) -> tuple[Array, Array]:
    """A flat batch's lower and upper bounds, of the columns and then of the rows, as new arrays."""
    (m, n), size = batch.shape, batch.size
    low, high = np.empty((2, size, n + m))
    for bounds, side in ((low, "lower"), (high, "upper")):
        bounds[:, :n] = to_host(batch.full(side))
        bounds[:, n:] = to_host(batch.full(f"row_{side}"))
    return low, high


def with_bounds(batch: Batch, c: Array, low: Array, high: Array) -> Batch:
    """The same matrices with other costs, and with bounds as `all_bounds` gives them."""
    n = batch.shape[1]
    given = dict(c=c, lower=low[:, :n], upper=high[:, :n])
    given |= dict(row_lower=low[:, n:], row_upper=high[:, n:])
    return batch.replacing({name: Batched(array, 1) for name, array in given.items()})
