"""Scaled QPs at their bases, as arrays with a row for each QP, and the pivot between bases."""

from dataclasses import dataclass

import numpy as np

from gpu_simplex.abi.codes import AT_LOWER, AT_UPPER, BASIC
from gpu_simplex.abi.quadratic import VANISHED
from gpu_simplex.backend.numpy.state import PerLP, times
from gpu_simplex.base.arrays import Array


@dataclass
class Tableaux(PerLP):
    """Pairs are numbered with the `n` columns first. All numbers are a scaled minimisation's."""

    n: int
    #: A value is `scale` times the scaled one, and the objective is the scaled one over `weight`.
    scale: Array
    weight: Array
    matrix: Array
    cost: Array
    lower: Array
    upper: Array

    table: Array
    side: Array  # as in `Result.basis`
    #: How far each output may be outside its interval, if its pair is loose and if it is held.
    primal_slack: Array
    dual_slack: Array
    #: Outputs that are within their intervals, from which the search moves toward the true ones.
    waypoint: Array
    steps: Array

    @property
    def each(self) -> Array:
        return np.arange(len(self.side))

    @property
    def is_row(self) -> Array:
        return np.arange(self.side.shape[1]) >= self.n

    @property
    def is_loose(self) -> Array:
        return self.side == BASIC

    @property
    def sign(self) -> Array:
        """Of each pair's curvature, in a convex QP."""
        return np.where(self.is_loose, -1.0, 1.0)

    @property
    def values_held(self) -> Array:
        return np.select([self.side == AT_LOWER, self.side == AT_UPPER], [self.lower, self.upper])

    @property
    def inputs(self) -> Array:
        return np.where(self.is_loose, -self.cost, self.values_held)

    def edges(self) -> tuple[Array, Array]:
        """The ends of each output's interval. A fixed pair's multiplier may have any sign."""
        is_fixed = self.lower == self.upper
        least = np.where(is_fixed | (self.side == AT_UPPER), -np.inf, -self.cost)
        most = np.where(is_fixed | (self.side == AT_LOWER), np.inf, -self.cost)
        return np.where(self.is_loose, -self.upper, least), np.where(
            self.is_loose, -self.lower, most
        )

    def intervals(self) -> tuple[Array, Array]:
        """The edges, widened by the slack."""
        (least, most), slack = (
            self.edges(),
            np.where(self.is_loose, self.primal_slack, self.dual_slack),
        )
        return least - slack, most + slack


def outputs_for(s: Tableaux, inputs: Array, passes: int = 1) -> Array:
    """The tableau times some inputs, refined against the matrix so many times."""
    is_loose_column, is_held_row = s.is_loose & ~s.is_row, ~s.is_loose & s.is_row
    has_turned, way = is_loose_column | is_held_row, np.where(s.is_row, 1.0, -1.0)
    outputs = times(s.table, inputs)
    for _ in range(passes):
        actual = times(s.matrix, np.where(has_turned, way * outputs, inputs))
        missing = np.where(has_turned, inputs + way * actual, 0.0)
        refined = np.where(has_turned, outputs, actual) + times(s.table, missing)
        outputs = np.where(abs(refined) < VANISHED * abs(outputs), 0.0, refined)
    return outputs


def column_of(s: Tableaux, k: Array, passes: int = 1) -> Array:
    return outputs_for(s, np.where(np.arange(s.side.shape[1]) == k[:, None], 1.0, 0.0), passes)


def pivot(s: Tableaux, pairs: Array, columns: Array, turns: Array) -> None:
    """Sweep the tableau on those of two `pairs` that `turns` marks. Their sides are left to set.

    `columns` has the tableau's column for each.
    """
    both = turns[:, :, None] & turns[:, None, :]
    block = np.where(both, np.take_along_axis(columns, pairs[:, None, :], 2), np.eye(2))
    first, between, second = block[:, 0, 0], block[:, 0, 1], block[:, 1, 1]
    adjugate = np.moveaxis(np.array([[second, -between], [-between, first]]), 2, 0)
    inverse = adjugate / (first * second - between * between)[:, None, None]
    vectors, (qp, slot) = np.where(turns[..., None], columns, 0.0), np.nonzero(turns)
    turned = pairs[qp, slot]
    s.table[qp, turned, :] = s.table[qp, :, turned] = vectors[qp, :, turned] = 0.0
    vectors[qp, slot, turned] = -s.sign[qp, turned]
    for k in range(2 if turns[:, 1].any() else 1):
        factors = inverse[:, k, :1] * vectors[:, 0] + inverse[:, k, 1:] * vectors[:, 1]
        s.table -= vectors[:, k, :, None] * factors[:, None, :]
