"""Scaling the rows and columns by powers of two, which changes no digit of the data."""

import numpy as np

from gpu_simplex.abi.tolerances import SCALING_PASSES, WEAK_COLUMN
from gpu_simplex.base.arrays import Array


def _power_of_two(exponent: Array) -> Array:
    return np.ldexp(1.0, np.floor(np.clip(exponent, -500, 500)).astype(np.int32))


def _normaliser(square: Array) -> Array:
    """The power of two that brings a norm with this square to between 1 and 2."""
    return np.where(square > 0, _power_of_two(1 - 0.5 * np.frexp(square)[1]), 1.0)


def _squares(A: Array, rows: Array, columns: Array, axis: int) -> Array:
    scaled = A * columns[:, None, :] * rows[:, :, None]
    return np.einsum("kij,kij->" + ("ki" if axis == 2 else "kj"), scaled, scaled)


def _balance_exponents(A: Array) -> tuple[Array, Array]:
    """Factors that bring the mean exponent in each row and column near zero."""
    present = A != 0
    exponents = np.frexp(A)[1] - 1.0
    columns = np.zeros((len(A), 1, A.shape[2]))

    def negated_mean(values: Array, axis: int) -> Array:
        count = np.maximum(present.sum(axis, keepdims=True), 1)
        return -np.where(present, values, 0).sum(axis, keepdims=True) / count

    for _ in range(SCALING_PASSES):
        rows = negated_mean(exponents + columns, 2)
        columns = negated_mean(exponents + rows, 1)
    return _power_of_two(rows[:, :, 0] + 0.5), _power_of_two(columns[:, 0] + 0.5)


def scale_factors(A: Array, thorough: bool) -> Array:
    """Each variable's value per unit of its scaled value. Columns are scaled only if need be."""
    size, m, n = A.shape
    rows, columns = np.ones((size, m)), np.ones((size, n))
    rows *= _normaliser(_squares(A, rows, columns, 2))
    squares = _squares(A, rows, columns, 1) * n
    weak = thorough | ~((squares >= WEAK_COLUMN) & (squares < 1e30)).all(axis=1)
    if weak.any():
        A = A[weak]
        r, c = _balance_exponents(A)
        r *= _normaliser(_squares(A, r, c, 2))
        c *= _normaliser(_squares(A, r, c, 1))
        rows[weak], columns[weak] = r * _normaliser(_squares(A, r, c, 2)), c
    return np.concatenate([columns, 1 / rows], axis=1)
