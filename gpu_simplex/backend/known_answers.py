"""A few LPs with known answers, for the self-checks of the compiled kernels."""

import numpy as np

from gpu_simplex.abi.codes import AT_LOWER, AT_UPPER, BASIC, INFEASIBLE, OPTIMAL, UNBOUNDED
from gpu_simplex.backend.chunk import Chunk
from gpu_simplex.backend.contract import QUADRATIC, Options, Task
from gpu_simplex.backend.reduction import Reduction
from gpu_simplex.backend.route import Anchors, Route
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.sparse import SparseMatrix

inf, nan = np.inf, np.nan
_A = np.array([[3.0, 1], [1, 2]])
#: Costs, the rows' lower and upper bounds, and the answer: primal, dual, and both kinds of ray.
_CASES = [
    ([-4, -3], [-inf, -inf], [9, 8], OPTIMAL, -17),
    ([-4, -3], [-inf, -inf], [10, 9], OPTIMAL, -19),
    ([5, 2], [8, 12], [inf, inf], OPTIMAL, 15.2),
    ([1, 1], [9, -inf], [inf, 2], INFEASIBLE, nan),
    ([-1, 1], [8, 12], [inf, inf], UNBOUNDED, nan),
]
_COSTS, _LOWER, _UPPER, _STATUS, _OBJECTIVE = (
    np.array(column, float) for column in zip(*_CASES * 2, strict=True)
)
#: The optima with a curvature of 1 on the last column. The ray does not move that one.
_CURVED_OBJECTIVE = np.resize([-241 / 18, -265 / 18, 30.88, nan, nan], len(_STATUS))
ALL, OPTIMAL_ONES, AT_FIRST_OPTIMUM = slice(0, len(_STATUS)), slice(0, 3), slice(0, 2)


def _at_both_ends(pairs: Array, length: int, between: float) -> Array:
    spread = np.full((len(pairs), length), between, float)
    spread[:, [0, -1]] = pairs
    return spread


def cases(m: int, n: int) -> Chunk:
    """The cases as the corners of larger LPs, so that they reach the first and last threads."""
    A = _at_both_ends(_at_both_ends(_A.T, m, 0).T, n, 0)
    rows = _at_both_ends(_LOWER, m, -inf), _at_both_ends(_UPPER, m, inf)
    columns, zero = (np.zeros((1, n)), np.full((1, n), inf)), np.zeros(1)
    c = _at_both_ends(_COSTS, n, 0)
    return Chunk(len(c), c, A[None], *rows, *columns, zero, zero, basis=None, varied=None)


def quadratic_cases(m: int, n: int) -> Chunk:
    Q = np.zeros((1, n, n))
    Q[0, -1, -1] = 1
    return cases(m, n)._replace(Q=Q)


def first_optimum(chunk: Chunk) -> Anchors:
    _, m, n = chunk.A.shape
    columns = _at_both_ends(np.array([[BASIC, BASIC]]), n, AT_LOWER)
    rows = _at_both_ends(np.array([[AT_UPPER, AT_UPPER]]), m, BASIC)
    return Anchors(np.hstack([columns, rows]).astype(np.int8), chunk.cut(slice(0, 1)))


def halving(matrix: SparseMatrix) -> Reduction:
    """A reduction that only halves the rows."""
    (m, n), nothing = matrix.pattern.shape, np.zeros(0, np.int64)

    def diagonal(lines: int, ones: int) -> SparseMatrix:
        places = np.arange(ones)
        return SparseMatrix.from_entries((lines, n + m), places, places, np.ones(ones))

    starts, slopes = np.arange(n + m + 1), np.repeat([1.0, 2.0], [n, m])
    halved, none = matrix._replace(values=matrix.values / 2), diagonal(0, 0)
    shifts, costs = diagonal(n + m, 0), diagonal(n, n)
    kept = starts[:-1], starts, slopes, shifts, costs, nothing, none, nothing, none
    return Reduction(halved, *kept, scale=np.ones(n + m))


def task_for(chunk: Chunk, route: Route) -> Task:
    matrix = chunk.A[0]
    task = Task(matrix.shape, chunk.size, Options(max_iter=100), (), 1, matrix=matrix, route=route)
    return task if chunk.Q is None else task._replace(problem_class=QUADRATIC)


def are_right(
    out: dict[str, Array], which: slice | Array = ALL, is_quadratic: bool = False
) -> bool:
    objective = _CURVED_OBJECTIVE if is_quadratic else _OBJECTIVE
    is_close = np.allclose(out["objective"], objective[which], rtol=1e-12, equal_nan=True)
    return is_close and bool((out["status"] == _STATUS[which]).all())
