"""Reading a highspy model."""

from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from gpu_simplex.bridges.tools import common
from gpu_simplex.bridges.tools.common import Lines
from gpu_simplex.core.branching import INTEGER, SEMI_INTEGER
from gpu_simplex.core.warning import warn
from gpu_simplex.problem import Problem

MODELS = highspy.Highs, highspy.HighsModel, highspy.HighsLp


def _finder(model: Any, kind: type, count: int) -> Callable[[Any], Any]:
    def find(key: Any) -> Any:
        if isinstance(key, np.ndarray):
            return np.asarray(key)
        own: Any = key
        is_own = isinstance(key, kind) and own.highs == model and own.index < count
        return int(own.index) if is_own else None

    return find


def _linear_part(model: Any) -> Any:
    if isinstance(model, highspy.Highs):
        if not hasattr(model, "getNumLinearObjectives"):
            warn("highspy before 1.12 hides any objectives from addLinearObjective; upgrade it")
        elif model.getNumLinearObjectives():
            remedy = "set the columns' costs to the first, and give the others as then="
            raise common.refuse("objectives from addLinearObjective", remedy=remedy)
        model = model.getModel()
    if isinstance(model, highspy.HighsLp):
        return model
    if any(model.hessian_.value_):
        raise common.refuse("a quadratic objective")
    return model.lp_


def read(model: Any) -> Problem:
    lp = _linear_part(model)
    m, n, matrix = lp.num_row_, lp.num_col_, lp.a_matrix_
    row_names, col_names = [*lp.row_names_, *[""] * m][:m], [*lp.col_names_, *[""] * n][:n]
    # HiGHS has our codes, and one more for a column that it knows to be whole.
    codes = [int(kind) if int(kind) <= SEMI_INTEGER else INTEGER for kind in lp.integrality_]
    starts = np.array(matrix.start_, int)
    lines = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    others, values = matrix.index_[: len(lines)], matrix.value_[: len(lines)]
    by_columns = matrix.format_ == highspy.MatrixFormat.kColwise
    row_lower, row_upper, lower, upper = map(
        common.with_infinities, (lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_)
    )
    return common.problem_from(
        "highspy",
        lp.col_cost_,
        (others, lines, values) if by_columns else (lines, others, values),
        Lines(row_names, row_lower, row_upper, _finder(model, highspy.highs.highs_cons, m)),
        Lines(
            col_names, lower, upper, _finder(model, highspy.highs.highs_var, n), {}, codes or None
        ),
        offset=lp.offset_,
        maximize=lp.sense_ == highspy.ObjSense.kMaximize,
    )
