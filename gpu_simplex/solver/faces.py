"""The face on which an LP is optimal, from its duals.

A feasible point is optimal exactly if each column with a reduced cost, and each row with a dual, is
on the bound that it has at the optimum. So the task is to tell those reduced costs from zeros that
rounding has disturbed, in a way that does not depend on how the LP is scaled.
"""

from typing import NamedTuple

import numpy as np

from gpu_simplex.abi.codes import AT_LOWER, AT_UPPER, BASIC
from gpu_simplex.abi.tolerances import DUAL_NOISE, TIE_TERMS
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.matrices import Matrices


class Optimum(NamedTuple):
    """The optimum of each LP of a flat batch. All but `cost` have the columns and then the rows."""

    cost: Array
    values: Array
    reduced_costs: Array
    basis: Array


def binding(optimum: Optimum, magnitudes: Matrices, share: float) -> Array:
    """The columns and rows whose duals are over `share` of the terms that they come from.

    A dual counts if it makes up that much of a basic column that has a cost or a dual which counts.
    Rounding noise in the duals can balance other noise, but leads back to no cost.
    """
    n, cost, by_column = optimum.cost.shape[1], abs(optimum.cost), magnitudes.transposed()
    reduced_costs, is_basic = abs(optimum.reduced_costs), optimum.basis == BASIC
    duals = reduced_costs[:, n:]
    size = cost + magnitudes.left(duals)
    size = np.maximum(np.minimum(size, TIE_TERMS), size * (DUAL_NOISE / share))
    with np.errstate(all="ignore"):
        weight = np.where(is_basic[:, :n], 1 / np.maximum(size, 1e-290), 0)
        rows, is_grounded = np.zeros(duals.shape, bool), cost > share * size
        while not (rows == (duals > 0)).all():
            reached = rows | (duals * by_column.left(weight * is_grounded) > share)
            if (reached == rows).all():
                break
            rows, is_grounded = reached, cost + magnitudes.left(duals * reached) > share * size
        columns = is_grounded & (reduced_costs[:, :n] > share * size)
    return np.hstack([columns, rows]) & ~is_basic


def narrowed(
    optimum: Optimum, is_binding: Array, low: Array, high: Array, is_inexact: Array
) -> tuple[Array, Array]:
    """The bounds of the face. Where tolerance was spent, they are widened to hold the optimum."""
    basis, values = optimum.basis, optimum.values
    bound = np.where(basis == AT_LOWER, low, np.where(basis == AT_UPPER, high, values))
    low, high = np.where(is_binding, bound, low), np.where(is_binding, bound, high)
    low[is_inexact] = np.minimum(low[is_inexact], values[is_inexact])
    high[is_inexact] = np.maximum(high[is_inexact], values[is_inexact])
    return low, high
