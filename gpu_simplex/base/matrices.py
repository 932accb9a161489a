"""Products with each LP's matrix, on the host, without a copy for each LP of what they share."""

from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.base.arrays import Array

_NONE = np.zeros(0, np.intp)


class Matrices(NamedTuple):
    """The matrices of a flat batch: a common part, plus entries that have a value for each LP."""

    #: An array, a SciPy sparse matrix, or an array with a matrix for each LP.
    base: Any
    rows: Array = _NONE
    columns: Array = _NONE
    values: Array = _NONE

    def absolute(self) -> "Matrices":
        return self._replace(base=abs(self.base), values=abs(self.values))

    def transposed(self) -> "Matrices":
        base = self.base.T if self.base.ndim == 2 else self.base.swapaxes(1, 2)
        return Matrices(base, self.columns, self.rows, self.values)

    def left(self, y: Array) -> Array:
        """``y @ A`` for each LP."""
        # Unlike BLAS, einsum rounds an LP's sums alike whatever the other LPs are.
        product = y @ self.base if self.base.ndim == 2 else np.einsum("kij,ki->kj", self.base, y)
        if len(self.rows):
            places = product.shape[1] * np.arange(len(y))[:, None] + self.columns
            terms = y[:, self.rows] * self.values
            sums = np.bincount(places.ravel(), terms.ravel(), product.size)
            product = product + sums.reshape(product.shape)
        return product
