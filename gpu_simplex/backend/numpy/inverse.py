"""The revised method's stand-in for the tableau, with the same functions as `tableau`.

`table[k]` is minus the inverse of the basis of the scaled ``[A, -I]``. A tableau row or column is
worked out from it when needed.
"""

import numpy as np

from gpu_simplex.backend.numpy.state import State, times, transposed_times
from gpu_simplex.backend.numpy.tableau import add_outer
from gpu_simplex.base.arrays import Array


def first_table(matrix: Array) -> tuple[Array, Array]:
    size, m, _ = matrix.shape
    one = 1 + 0 * matrix.sum(axis=2, keepdims=True)  # in the matrix's own kind of number
    return np.ascontiguousarray(np.eye(m, dtype=int) * one).reshape(size, m, m), matrix


def _priced(s: State, multipliers: Array) -> Array:
    entries = np.concatenate([transposed_times(s.matrix, multipliers), -multipliers], axis=1)
    return s.by_position(entries)[:, : s.n]


def whole(s: State) -> Array:
    entries = np.concatenate([np.einsum("kil,klj->kij", s.table, s.matrix), -s.table], axis=2)
    return np.take_along_axis(entries, s.variable_at[:, None, : s.n], axis=2)


def fetch_row(s: State, r: Array) -> Array:
    return _priced(s, s.table[s.each, r])


def fetch_column(s: State, q: Array) -> Array:
    v = s.variable_at[s.each, q][:, None]
    of_row = -1 * (np.arange(s.table.shape[1]) == v - s.n)
    return times(s.table, np.where(v < s.n, s.matrix[s.each, :, v[:, 0] % s.n], of_row))


def combine_columns(s: State, shares: Array) -> Array:
    z = s.by_variable(np.pad(shares, ((0, 0), (0, s.table.shape[1]))))
    return times(s.table, times(s.matrix, z[:, : s.n]) - z[:, s.n :])


def combine_rows(s: State, shares: Array) -> Array:
    return _priced(s, transposed_times(s.table, shares))


def row_norms(s: State) -> Array:
    return 1 + np.einsum("kij,kij->ki", s.table, s.table)


def column_norms(s: State) -> Array:
    """Devex estimates, since the columns are not at hand."""
    return s.norms


def update(s: State, k: Array, r: Array, q: Array, u: Array, v: Array, pivot: Array) -> None:
    norm = s.norms[k, q]
    s.norms[k, q] = 1
    s.norms[k] = np.maximum(s.norms[k], v * v * norm[:, None])
    row = s.table[k, r] / -pivot[:, None]
    s.table[k, r] = 0
    add_outer(s.table, k, u, row)
