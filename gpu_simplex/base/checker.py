"""The host's one measure of the optimality conditions, for a flat batch of minimisations.

It takes the objective's gradient at the point, which for an LP is its cost. How large an error may
be is for its users to say: the NumPy backend's attempts, and the transforms.
"""

from typing import NamedTuple

import numpy as np

from gpu_simplex.abi.tolerances import LEAST_SIZE
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.matrices import Matrices


class Errors(NamedTuple):
    """By how much each row or column of each LP is off, and its size."""

    amounts: Array
    sizes: Array

    def worst(self, allowance: Array | float = 0.0) -> Array:
        """Each LP's largest error as a share of its size, to which `allowance` is added.

        An overflow or NaN counts as infinitely wrong.
        """
        sizes = self.sizes + np.reshape(allowance, (-1, 1)) + LEAST_SIZE
        shares = np.where(sizes + self.amounts < np.inf, self.amounts / sizes, np.inf)
        return shares.max(axis=1, initial=0)


def normalised(rays: Array) -> Array:
    """With the largest entry between 1 and 2, as the kernels leave theirs."""
    return np.ldexp(rays, 1 - np.frexp(abs(rays).max(axis=1, initial=0, keepdims=True))[1])


class Checker:
    def __init__(self, matrices: Matrices, low: Array, high: Array, n: int) -> None:
        """The bounds are those of the `n` columns, and then of the rows."""
        self.matrices, self._magnitudes = matrices, matrices.absolute()
        self.low, self.high, self.n = low, high, n

    def rows_at(self, x: Array) -> tuple[Array, Array]:
        """``A @ x``, and the sum of its terms' magnitudes."""
        return self.matrices.transposed().left(x), self._magnitudes.transposed().left(abs(x))

    def reduced_costs_at(self, y: Array, gradient: Array | float) -> tuple[Array, Array]:
        """``gradient - y @ A``, and the sum of its terms' magnitudes."""
        return gradient - self.matrices.left(y), abs(gradient) + self._magnitudes.left(abs(y))

    def row_targets(self, activity: Array, is_held: Array, at: Array) -> Array:
        """Where each row should be: within its bounds or, if it `is_held`, just there."""
        low, high = self.low[:, self.n :], self.high[:, self.n :]
        return np.where(is_held, at, np.clip(activity, low, high))

    def dual_errors(
        self, x: Array, y: Array, gradient: Array, is_basic: Array
    ) -> tuple[Array, Array, Array]:
        """The reduced costs that the columns' bounds hold, the others, and the sizes of all."""
        reduced_costs, sizes = self.reduced_costs_at(y, gradient)
        bound = np.where(reduced_costs > 0, self.low[:, : self.n], self.high[:, : self.n])
        holds = (x == bound) & ~is_basic
        return np.where(holds, reduced_costs, 0.0), np.where(holds, 0.0, reduced_costs), sizes

    def ray_errors(self, ray: Array) -> tuple[Array, Errors]:
        """Each column's rate along a ray and then each row's, and those that a bound would stop."""
        rates, sizes = map(np.hstack, zip((ray, abs(ray)), self.rows_at(ray), strict=True))
        is_stopped = np.isfinite(np.where(rates > 0, self.high, self.low))
        return rates, Errors(np.where(is_stopped, abs(rates), 0.0), sizes)

    def farkas_slopes(self, y: Array) -> tuple[Array, Array, Array]:
        """For the columns and then the rows: the slopes, their sizes, and the bounds they lead to.

        `y` has the sign of a dual, and so the opposite of `Result.farkas`.
        """
        slopes, sizes = self.reduced_costs_at(y, 0.0)
        slopes, sizes = np.hstack([slopes, y]), np.hstack([sizes, np.zeros_like(y)])
        return slopes, sizes, np.where(slopes > 0, self.low, self.high)
