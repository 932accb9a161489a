"""Reading a highspy model."""

from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from gpu_simplex.abi.branching import INTEGER, SEMI_INTEGER
from gpu_simplex.interfaces.readers import common
from gpu_simplex.interfaces.readers.common import ToolLines
from gpu_simplex.model.problem import Problem

MODELS = highspy.Highs, highspy.HighsModel, highspy.HighsLp


def _finder(model: Any, kind: type, look_up: str, count: int) -> Callable[[Any], Any]:
    """highspy's objects hold only an index, which a deletion moves. `look_up` reads a line."""
    if not isinstance(model, highspy.Highs):
        return lambda key: None

    def numbers(index: int) -> tuple[Any, ...]:
        return tuple(getattr(model, f"get{look_up}")(index)[1:])

    known = [numbers(index) for index in range(count)]

    def find(key: Any) -> Any:
        if isinstance(key, np.ndarray):
            return np.asarray(key)
        own: Any = key
        if not (isinstance(key, kind) and own.highs == model and 0 <= own.index < count):
            return None
        has_shrunk = getattr(model, f"getNum{look_up}")() < count
        if has_shrunk or (
            (now := numbers(own.index)) != known[own.index] and now in known[own.index :]
        ):
            raise ValueError(
                "part of the Highs model has been deleted since it was read, which renumbers the "
                "rest; use a name or an index as the key, or call from_model again"
            )
        return int(own.index)

    return find


def _hessian(given: Any, n: int) -> Any:
    """HiGHS keeps one triangle or both, by columns, and perhaps only for the first columns."""
    starts = np.array(given.start_[: given.dim_ + 1], int)
    columns = np.repeat(np.arange(given.dim_), np.diff(starts))
    rows, values = (
        np.array(given.index_[: len(columns)], int),
        np.array(given.value_[: len(columns)]),
    )
    if given.format_ == highspy.HessianFormat.kTriangular:
        values = np.where(rows == columns, values, 2 * values)
    return sparse.csr_array((values, (rows, columns)), (n, n))


def _parts(model: Any) -> tuple[Any, Any]:
    """The linear part, and any Q."""
    if isinstance(model, highspy.Highs):
        if not hasattr(model, "getNumLinearObjectives"):
            raise ValueError("highspy before 1.12 hides a model's further objectives; upgrade it")
        if model.getNumLinearObjectives():
            remedy = "set the columns' costs to the first, and give the others as then="
            raise common.refuse("objectives from addLinearObjective", remedy=remedy)
        model = model.getModel()
    if isinstance(model, highspy.HighsLp):
        return model, None
    return model.lp_, _hessian(model.hessian_, model.lp_.num_col_) if model.hessian_.dim_ else None


def read(model: Any) -> Problem:
    lp, Q = _parts(model)
    m, n, matrix = lp.num_row_, lp.num_col_, lp.a_matrix_
    row_names, col_names = [*lp.row_names_, *[""] * m][:m], [*lp.col_names_, *[""] * n][:n]
    # HiGHS has our codes, and one more for a column that it knows to be whole.
    codes = [int(kind) if int(kind) <= SEMI_INTEGER else INTEGER for kind in lp.integrality_]
    starts = np.array(matrix.start_, int)
    lines = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    others, values = matrix.index_[: len(lines)], matrix.value_[: len(lines)]
    by_columns = matrix.format_ == highspy.MatrixFormat.kColwise
    find_row = _finder(model, highspy.highs.highs_cons, "Row", m)
    find_column = _finder(model, highspy.highs.highs_var, "Col", n)
    problem = common.problem_from(
        "highspy",
        lp.col_cost_,
        (others, lines, values) if by_columns else (lines, others, values),
        ToolLines(row_names, lp.row_lower_, lp.row_upper_, find_row),
        ToolLines(col_names, lp.col_lower_, lp.col_upper_, find_column, codes or None),
        offset=lp.offset_,
        maximize=lp.sense_ == highspy.ObjSense.kMaximize,
        Q=Q,
    )
    is_relaxed = isinstance(model, highspy.Highs) and model.getOptionValue("solve_relaxation")[1]
    return problem.relaxed() if is_relaxed else problem
