"""The compact tableau: `table[k]` gives LP k's basic variables in terms of its non-basic ones."""

import numpy as np

from gpu_simplex.backend.numpy.state import State, times, transposed_times
from gpu_simplex.base.arrays import Array


def first_table(matrix: Array) -> tuple[Array, Array]:
    """The table when all rows are basic, and what has to be kept of the scaled matrix."""
    return matrix.copy(), np.empty((len(matrix), 0))


def whole(s: State) -> Array:
    return s.table


def fetch_row(s: State, r: Array) -> Array:
    return s.table[s.each, r]


def fetch_column(s: State, q: Array) -> Array:
    return s.table[s.each, :, q]


def combine_columns(s: State, shares: Array) -> Array:
    return times(s.table, shares)


def combine_rows(s: State, shares: Array) -> Array:
    return transposed_times(s.table, shares)


def row_norms(s: State) -> Array:
    return 1 + np.einsum("kij,kij->ki", s.table, s.table)


def column_norms(s: State) -> Array:
    return 1 + np.einsum("kij,kij->kj", s.table, s.table)


def add_outer(table: Array, k: Array, u: Array, v: Array) -> None:
    """The rank-1 update of the tables `k`, skipping rows that it leaves alone in all of them."""
    touched = np.flatnonzero((u != 0).any(axis=0))
    if len(k) == len(table) and 2 * len(touched) > u.shape[1]:
        table += u[:, :, None] * v[:, None, :]
    else:
        table[k[:, None], touched] += u[:, touched, None] * v[:, None, :]


def update(s: State, k: Array, r: Array, q: Array, u: Array, v: Array, pivot: Array) -> None:
    """`u` is the pivot column with 1 at the pivot, and `v` is what the pivot row becomes."""
    s.table[k, r] = 0
    s.table[k, :, q] = 0
    add_outer(s.table, k, u, v)
