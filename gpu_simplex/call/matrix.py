"""A problem's matrix in the form that a backend takes: dense or sparse."""

import math

import numpy as np

from gpu_simplex.backend.protocol import most_nonzeros
from gpu_simplex.core import arrays
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.batched import Batched
from gpu_simplex.core.sparse import Pattern, SparseMatrix
from gpu_simplex.core.tolerances import MAX_ENTRIES
from gpu_simplex.core.variation import Entry, entries_of
from gpu_simplex.problem import Problem

#: Where the matrices differ, this many stand for the batch.
_SAMPLE = 3


def _count_nonzeros(problem: Problem, reuse: bool) -> int | None:
    """As in `Task.nonzeros`. Without `reuse`, no LP may be judged by another."""
    A, size = problem._arguments["A"], math.prod(problem.shape)
    if (
        most_nonzeros(*problem.shape) < 0
        or arrays.on_gpu(A.array)
        or not (problem.size or A.shared)
    ):
        return size
    if not (A.shared or reuse):
        return None
    positions = slice(0, 1) if A.shared else np.linspace(0, problem.size - 1, _SAMPLE, dtype=int)
    return max(int(np.count_nonzero(each != 0)) for each in A.take(problem.batch_shape, positions))


class Matrix:
    """It can serve any batch with the same `A` and the same varied entries."""

    def __init__(
        self, problem: Problem, *, dense_for: str | None = None, reuse: bool = True
    ) -> None:
        """It is sparse where that pays, unless `dense_for` names something that needs it dense."""
        (m, n), stored = problem.shape, problem._arguments["A"]
        self.nonzeros = m * n if dense_for else _count_nonzeros(problem, reuse)
        pays = self.nonzeros is not None and self.nonzeros <= most_nonzeros(m, n)
        self.pattern: Pattern | None = None
        #: The varied entries. Those of a sparse matrix are positions among its stored ones.
        self.varied = entries_of(problem._varied)
        self._stored, self._expands = stored, None
        if problem._pattern is not None and (pays or (m * n > MAX_ENTRIES and not dense_for)):
            self._keep_sparse(SparseMatrix(problem._pattern, stored.array))
        elif pays and stored.shared:
            self._keep_sparse(SparseMatrix.from_dense(self.take(problem, slice(0, 1))[0]))
        elif problem._pattern is not None:
            arrays.check_dense_size(m, n, dense_for)
            if stored.batch_shape:
                self._expands = problem._pattern
            else:
                self._stored = problem._dense_matrix("")
        #: The matrix, if all LPs have the same apart from varied coefficients.
        self.shared = self.take(problem, slice(0, 1))[0] if stored.shared else None

    def _keep_sparse(self, matrix: SparseMatrix) -> None:
        if positions := [entry.position for entry in self.varied if entry.argument == "A"]:
            matrix = matrix.including(positions)
            for k, (name, position) in enumerate(self.varied):
                if name == "A":
                    self.varied[k] = Entry(name, (matrix.pattern.find(*position) or 0,))
        self.pattern, self._stored = matrix.pattern, Batched(matrix.values, 1)
        self.nonzeros = len(matrix.pattern.columns)

    @property
    def numbers_per_lp(self) -> int:
        """What one LP's matrix adds to a chunk."""
        size = math.prod(self._expands.shape if self._expands else self._stored.item_shape)
        return size if self._stored.batch_shape else 0

    def take(self, problem: Problem, which: slice | Array) -> Array:
        items = self._stored.take(problem.batch_shape, which)
        return items if self._expands is None else SparseMatrix(self._expands, items).dense("")
