"""Adding rows to a problem."""

from typing import Any

import numpy as np

from gpu_simplex.core import arrays, labels
from gpu_simplex.core.arguments import checked_names, listed_names
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.batch import Batch
from gpu_simplex.core.batched import Batched, common_shape
from gpu_simplex.core.keys import ToolNames
from gpu_simplex.core.sparse import Pattern, SparseMatrix
from gpu_simplex.core.tolerances import MAX_ENTRIES
from gpu_simplex.problem import Problem, batch_of, locator_of, with_batch


def with_rows(problem: Problem, A: Any, row_lower: Any, row_upper: Any, names: Any) -> Problem:
    """The problem with more rows below its own. Their numbers are copied."""
    old, (m, n) = batch_of(problem), problem.shape
    A = _as_rows(A, problem)
    if (shape := arrays.shape_of(A))[-1:] != (n,):
        raise ValueError(
            f"the new rows have shape {shape}, but the model has {n} columns; expected (k, {n})"
        )
    names = [names] if isinstance(names, str) else listed_names("names", names)
    rows = Problem(np.zeros(n), A, row_lower, row_upper, row_names=names)
    new, count = batch_of(rows), rows.shape[0]
    batch_shape = common_shape({"the problem": old.batch_shape, "the new rows": new.batch_shape})
    arguments = {
        side: _joined(old.arguments[side], new.arguments[side])
        for side in ("row_lower", "row_upper")
    }
    pattern, arguments["A"] = _matrix_of(old, new)
    batch = old._replace(
        shape=(m + count, n),
        batch_shape=batch_shape,
        arguments=old.arguments | arguments,
        pattern=pattern,
        tol=max(old.tol, new.tol),
        span=old.span.joined(new.span),
        originals={},
        expanded=[],
    )
    return with_batch(problem, batch, row_names=_row_names(problem, rows))


def _as_rows(A: Any, problem: Problem) -> Any:
    """A matrix whose columns are in the model's order, if it has labels for them."""
    is_single = len(arrays.shape_of(A)) == 1
    if type(A) not in labels.PLAIN:
        aligner = labels.Aligner()
        aligner.expect(labels.COLUMN, "the model's columns", problem.col_names)
        A = aligner.aligned("A", A, (None, labels.COLUMN))
    return arrays.as_array("A", A)[None] if is_single else A


def _joined(top: Batched, bottom: Batched) -> Batched:
    """Join two arguments along the first of each LP's axes."""
    parts = [arrays.without_repeats(each.array, len(each.batch_shape)) for each in (top, bottom)]
    xp = next((arrays.namespace(part) for part in parts if arrays.on_gpu(part)), np)
    shape = np.broadcast_shapes(*(part.shape[: -top.rank] for part in parts))
    with arrays.device_of(*parts):
        full = [xp.broadcast_to(xp.asarray(a), shape + a.shape[-top.rank :]) for a in parts]
        return Batched(xp.concatenate(full, axis=-top.rank), top.rank)


def _matrix_of(old: Batch, new: Batch) -> tuple[Pattern | None, Batched]:
    """The matrix stays dense for as long as it may."""
    if old.pattern is None and (old.shape[0] + new.shape[0]) * old.shape[1] <= MAX_ENTRIES:
        return None, _joined(old.arguments["A"], new.dense_matrix(""))
    top, bottom = (_sparse(batch.pattern, batch.arguments["A"].array) for batch in (old, new))
    values = _joined(Batched(top.values, 1), Batched(bottom.values, 1))
    return top.pattern.above(bottom.pattern), values


def _sparse(pattern: Pattern | None, A: Array) -> SparseMatrix:
    return SparseMatrix(pattern, A) if pattern else SparseMatrix.from_dense(arrays.to_host(A))


def _row_names(problem: Problem, rows: Problem) -> tuple[str, ...] | None:
    """Rows without names get the ones that are made up for their places, if the others have any."""
    if problem.row_names is None and rows.row_names is None:
        return None
    own, added = locator_of(problem).rows.all_names(), list(rows.row_names or ())
    taken = set(own)
    for k in range(len(own), len(own) + rows.shape[0]) if rows.row_names is None else ():
        added.append(f"r{k}")
        while added[-1] in taken:
            added[-1] += "_"
    names = checked_names("the model, with the new rows,", (*own, *added), len(own) + len(added))
    return ToolNames(names or (), own.keys) if isinstance(own, ToolNames) else names
