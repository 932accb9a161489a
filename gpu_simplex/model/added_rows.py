"""Adding rows to a problem."""

from typing import Any

import numpy as np

from gpu_simplex.abi.arguments import COLUMN, ROW
from gpu_simplex.abi.quadratic import check_quadratic_size
from gpu_simplex.abi.tolerances import MAX_ENTRIES
from gpu_simplex.base import arrays
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import Batched, common_shape, joined_rows
from gpu_simplex.base.digits import in_rows
from gpu_simplex.base.sparse import Pattern, SparseMatrix
from gpu_simplex.model.alignment import Alignment
from gpu_simplex.model.batch import Batch
from gpu_simplex.model.checks import checked_names, listed_names
from gpu_simplex.model.keys import ToolNames
from gpu_simplex.model.problem import Problem, batch_of, locator_of, notes_of, with_batch


def with_rows(problem: Problem, A: Any, row_lower: Any, row_upper: Any, names: Any) -> Problem:
    """The problem with more rows below its own. Their numbers are copied."""
    old, (m, n) = batch_of(problem), problem.shape
    given = dict(A=A, row_lower=row_lower, row_upper=row_upper)
    A, row_lower, row_upper = _aligned(problem, given).values()
    if (shape := arrays.shape_of(A))[-1:] != (n,):
        raise ValueError(
            f"the new rows have shape {shape}, but the model has {n} columns; expected (k, {n})"
        )
    names = [names] if isinstance(names, str) else listed_names("names", names)
    rows = Problem(np.zeros(n), A, row_lower, row_upper, row_names=names)
    new, count = batch_of(rows), rows.shape[0]
    if old.is_quadratic:
        check_quadratic_size(m + count, n)
    batch_shape = common_shape({"the problem": old.batch_shape, "the new rows": new.batch_shape})
    sides = "row_lower", "row_upper"
    arguments = {side: _joined(old.arguments[side], new.arguments[side]) for side in sides}
    pattern, arguments["A"] = _matrix_of(old, new)
    batch = old._replace(
        shape=(m + count, n),
        batch_shape=batch_shape,
        arguments=old.arguments | arguments,
        pattern=pattern,
        coarse=(*in_rows(old.coarse, 0, m), *in_rows(new.coarse, m, count)),
        span=old.span.joined(new.span),
        originals={},
        expanded=[],
    )
    memory = {role: each for role, each in notes_of(problem).memory.items() if role != ROW}
    return with_batch(problem, batch, row_names=_row_names(problem, rows), memory=memory)


def _aligned(problem: Problem, given: dict[str, Any]) -> dict[str, Any]:
    """New rows and their bounds, with any labels in the order of the model's columns and batch."""
    alignment, is_single = Alignment(notes_of(problem)), len(arrays.shape_of(given["A"])) == 1
    roles = dict(A=("new row", COLUMN), row_lower=("new row",), row_upper=("new row",))
    own = {name: alignment.in_roles(name, value, *roles[name]) for name, value in given.items()}
    return own | dict(A=arrays.as_array("A", own["A"])[None]) if is_single else own


def _joined(top: Batched, bottom: Batched) -> Batched:
    own = [arrays.without_repeats(each.array, len(each.batch_shape)) for each in (top, bottom)]
    return Batched(joined_rows(own[0], own[1], top.rank), top.rank)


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
