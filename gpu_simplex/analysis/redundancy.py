"""Finding rows that the others imply."""

from typing import Any

import numpy as np

from gpu_simplex.abi.codes import INFEASIBLE, OPTIMAL, UNBOUNDED
from gpu_simplex.analysis.pieces import pieces
from gpu_simplex.backend.numpy.state import ChunkData
from gpu_simplex.base import deadline
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.digits import Coarse
from gpu_simplex.base.warning import warn
from gpu_simplex.model.problem import (
    Problem,
    batch_of,
    check_is_continuous,
    with_coarse,
    with_one_linear_objective,
)
from gpu_simplex.solver.api import solve
from gpu_simplex.solver.options import checked_time_limit

#: A row is implied if the others let it pass its bound by at most this share of its terms.
_TOUCHING = 1e-10


def redundant_rows(problem: Problem, **solve_options: Any) -> Array:
    """A boolean (..., m) of rows that can all be dropped without changing the feasible set.

    No row that remains could be dropped as well. Of identical rows, the first stays. For an
    infeasible LP, the rows that remain are an irreducible infeasible set. `problem` may be a batch,
    and `solve_options` are those of `solve`.

    Examples
    --------
    >>> redundant_rows(Problem([0, 0], [[1, 1], [1, 0], [2, 2]], row_upper=[4, 5, 8])).tolist()
    [False, True, True]
    """
    check_is_continuous("redundant_rows", problem)
    m, _ = problem.shape
    solve_options.setdefault("progress", False)
    coarse = [each for each in batch_of(problem).coarse if each.argument not in ("c", "Q")]
    redundant = np.zeros((problem.size, m), bool)
    with deadline.after(checked_time_limit(solve_options.get("time_limit"))):
        for part, data, _ in pieces(with_one_linear_objective(problem), "redundant_rows"):
            dropped = redundant[part]
            dropped[:] = _implied_by_bounds(data)
            for i in reversed(range(m)):
                k = np.flatnonzero(~dropped[:, i])
                dropped[k, i] = _implied_by_others(data[k], dropped[k], i, coarse, solve_options)
    return redundant.reshape(*problem.batch_shape, m)


def _implied_by_bounds(data: ChunkData) -> Array:
    """The sign test: each variable goes to the bound that its coefficient favours."""
    n = data.A.shape[2]
    lower, upper = data.lower[:, None, :n], data.upper[:, None, :n]
    with np.errstate(all="ignore"):
        least, most = (
            np.where(data.A == 0, 0, data.A * np.where(way * data.A > 0, upper, lower)).sum(axis=2)
            for way in (-1, 1)
        )
    return (least >= data.lower[:, n:]) & (most <= data.upper[:, n:])


def _implied_by_others(
    data: ChunkData, dropped: Array, i: int, coarse: list[Coarse], options: dict[str, Any]
) -> Array:
    """Push row `i` toward each of its bounds, subject to the other rows that are left."""
    n = data.A.shape[2]
    dropped[:, i] = True
    row_lower = np.where(dropped, -np.inf, data.lower[:, n:])
    row_upper = np.where(dropped, np.inf, data.upper[:, n:])
    implied = np.ones(len(dropped), bool)
    for way, bounds in ((1, data.upper[:, n + i]), (-1, data.lower[:, n + i])):
        k = np.flatnonzero(implied & (way * bounds < np.inf))
        if not len(k):
            continue
        lps = data[k]
        push, limit = way * lps.A[:, i], way * bounds[k]
        columns = lps.lower[:, :n], lps.upper[:, :n]
        others = Problem(push, lps.A, row_lower[k], row_upper[k], *columns, maximize=True)
        result = solve(with_coarse(others, coarse), **options, outputs=("x",))
        within = result.objective <= limit + _TOUCHING * abs(push * result.x).sum(axis=1)
        implied[k] = within | (result.status == INFEASIBLE)
        if not np.isin(result.status, (OPTIMAL, INFEASIBLE, UNBOUNDED)).all():
            warn(f"row {i} could not be decided in some LPs, and is kept")
    return implied
