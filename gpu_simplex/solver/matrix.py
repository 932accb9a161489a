"""A batch's matrix, in the form that its route has."""

import math

from gpu_simplex.backend.route import Form
from gpu_simplex.base import arrays
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import Batched
from gpu_simplex.base.sparse import Pattern, SparseMatrix
from gpu_simplex.model.batch import Batch
from gpu_simplex.model.variation import Entry


class Matrix:
    """A matrix that serves any batch with the same `A` and the same varied entries."""

    def __init__(
        self, batch: Batch, form: Form, nonzeros: int | None = None, purpose: str | None = None
    ) -> None:
        """`nonzeros` is as in `Task`. `purpose` names what needs a sparse `A` to be dense."""
        stored = batch.arguments["A"]
        self.form, self.nonzeros = form, nonzeros
        self.pattern: Pattern | None = None
        #: The varied entries. Those of a sparse matrix are positions among its stored ones.
        self.varied = batch.entries
        self._stored, self._expands = stored, None
        if form is Form.SPARSE and batch.pattern is not None:
            self._keep_sparse(SparseMatrix(batch.pattern, stored.array))
        elif form is Form.SPARSE and stored.shared:  # The kernel compresses an LP's own matrix.
            self._keep_sparse(SparseMatrix.from_dense(self.take(batch, slice(0, 1))[0]))
        elif batch.pattern is not None:
            arrays.check_dense_size(*batch.shape, purpose)
            if stored.batch_shape:
                self._expands = batch.pattern
            else:
                self._stored = batch.dense_matrix("")
        #: The matrix, if all LPs have the same apart from varied coefficients.
        self.shared = self.take(batch, slice(0, 1))[0] if stored.shared else None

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

    def take(self, batch: Batch, which: slice | Array) -> Array:
        items = self._stored.take(batch.batch_shape, which)
        return items if self._expands is None else SparseMatrix(self._expands, items).dense("")
