"""Matrices of which only the non-zeros are stored."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_simplex.abi.tolerances import MAX_COLUMNS, MAX_ENTRIES, MAX_NONZEROS, MAX_ROWS
from gpu_simplex.base.arrays import Array, check_dense_size


def check_sparse_size(m: int, n: int, nonzeros: int) -> None:
    is_small = max(m, 1) * max(n, 1) <= MAX_ENTRIES
    if not is_small and (m > MAX_ROWS or n > MAX_COLUMNS or nonzeros > MAX_NONZEROS):
        raise ValueError(
            f"an LP with {m:,} rows, {n:,} columns and {nonzeros:,} non-zeros is over the limit of "
            f"{MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and {MAX_NONZEROS:,} non-zeros; use a "
            "solver for single large LPs, such as HiGHS (scipy.optimize.linprog)"
        )


class Pattern(NamedTuple):
    """Where a matrix has stored entries, in order by row and then by column."""

    shape: tuple[int, int]
    starts: NDArray[np.int64]
    columns: NDArray[np.int32]

    @classmethod
    def of(cls, shape: tuple[int, int], places: NDArray[np.int64]) -> "Pattern":
        """Make a pattern from increasing positions in the flattened matrix."""
        m, n = shape
        starts = np.searchsorted(places, n * np.arange(m + 1)).astype(np.int64, copy=False)
        return cls((m, n), starts, (places % max(n, 1)).astype(np.int32))

    @property
    def rows(self) -> NDArray[np.int64]:
        return np.repeat(np.arange(self.shape[0]), np.diff(self.starts))

    def places(self, width: int | None = None) -> NDArray[np.int64]:
        """The positions in the flattened matrix, or in one that is padded to `width` columns."""
        return self.rows * (self.shape[1] if width is None else width) + self.columns

    def above(self, other: "Pattern") -> "Pattern":
        shape = self.shape[0] + other.shape[0], self.shape[1]
        starts = np.concatenate([self.starts, self.starts[-1] + other.starts[1:]])
        check_sparse_size(*shape, int(starts[-1]))
        return Pattern(shape, starts, np.concatenate([self.columns, other.columns]))

    def transposed(self) -> tuple["Pattern", NDArray[np.intp]]:
        """The transposed pattern, and which of the stored entries each of its own is."""
        (m, n), order = self.shape, np.argsort(self.columns, kind="stable")
        starts = np.searchsorted(self.columns[order], np.arange(n + 1)).astype(np.int64)
        return Pattern((n, m), starts, self.rows[order].astype(np.int32)), order

    def find(self, i: int, j: int) -> int | None:
        first, end = self.starts[i : i + 2]
        k = int(first + np.searchsorted(self.columns[first:end], j))
        return k if k < end and self.columns[k] == j else None


class SparseMatrix(NamedTuple):
    pattern: Pattern
    #: The stored entries, after any batch axes.
    values: Array

    @classmethod
    def from_entries(
        cls, shape: tuple[int, int], rows: Array, columns: Array, values: Array
    ) -> "SparseMatrix":
        """Repeated entries add up."""
        places = rows.astype(np.int64) * shape[1] + columns
        if (places[1:] <= places[:-1]).any():
            order = np.argsort(places, kind="stable")
            places, firsts = np.unique(places[order], return_index=True)
            with np.errstate(over="ignore", invalid="ignore"):
                values = np.add.reduceat(values[order], firsts, dtype=values.dtype)
        check_sparse_size(*shape, len(places))
        return cls(Pattern.of(shape, places), values)

    @classmethod
    def from_dense(cls, matrix: Array) -> "SparseMatrix":
        *batch, m, n = matrix.shape
        flat = matrix.reshape(*batch, m * n)
        is_stored = (flat != 0).any(axis=tuple(range(len(batch)))) if batch else flat != 0
        places = np.flatnonzero(is_stored).astype(np.int64, copy=False)
        return cls(Pattern.of((m, n), places), flat[..., places])

    def transposed(self) -> "SparseMatrix":
        pattern, order = self.pattern.transposed()
        return SparseMatrix(pattern, self.values[..., order])

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.values.shape[:-1], *self.pattern.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> Any:
        return self.values.dtype

    def on(self, shape: tuple[int, int], places: NDArray[np.int64]) -> Array:
        """The values for more places, which include its own, of a matrix that is no smaller."""
        values = np.zeros((*self.values.shape[:-1], len(places)))
        values[..., np.searchsorted(places, self.pattern.places(shape[1]))] = self.values
        return values

    def including(self, positions: list[tuple[int, ...]]) -> "SparseMatrix":
        """The same matrix, with zeros stored at any of these positions that had nothing."""
        shape = self.pattern.shape
        places = np.union1d(self.pattern.places(), [i * shape[1] + j for i, j in positions])
        return SparseMatrix(Pattern.of(shape, places), self.on(shape, places))

    def above(self, other: "SparseMatrix") -> "SparseMatrix":
        """The rows of both, which have no batch axes."""
        pattern = self.pattern.above(other.pattern)
        return SparseMatrix(pattern, np.concatenate([self.values, other.values]))

    def dense(self, purpose: str) -> Array:
        """`purpose` names what needs it, for the error if it is too large."""
        check_dense_size(*self.pattern.shape, purpose)
        matrix = np.zeros(self.shape)
        matrix[..., self.pattern.rows, self.pattern.columns] = self.values
        return matrix

    def to_scipy(self) -> Any:
        from scipy.sparse import csr_array

        parts = self.values, self.pattern.columns, self.pattern.starts
        return csr_array(parts, shape=self.pattern.shape, copy=True)


def as_sparse(name: str, value: Any) -> SparseMatrix | None:
    """A checked copy of a sparse matrix of SciPy's kind, or None for anything else."""
    if isinstance(value, SparseMatrix):
        matrix = value
    elif not type(value).__module__.startswith("scipy.sparse") or value.ndim != 2:
        return None
    else:
        m, n = value.shape
        check_sparse_size(m, n, value.nnz if value.format != "coo" else 0)
        if value.dtype.kind == "c":
            raise ValueError(f"{name} is complex; pass real numbers, such as its .real")
        rows = value.tocsr(copy=True)
        rows.check_format()  # The kernels trust the indices.
        rows.sum_duplicates()
        check_sparse_size(m, n, rows.nnz)
        pattern = Pattern((m, n), rows.indptr.astype(np.int64), rows.indices.astype(np.int32))
        matrix = SparseMatrix(pattern, rows.data)
    if not np.isfinite(matrix.values).all():
        *batch, k = at = np.argwhere(~np.isfinite(matrix.values))[0]
        index = ", ".join(map(str, (*batch, matrix.pattern.rows[k], matrix.pattern.columns[k])))
        found = str(matrix.values[tuple(at)]).replace("nan", "NaN")
        raise ValueError(
            f"{name}[{index}] is {found}; costs and coefficients must be finite numbers"
        )
    return matrix
