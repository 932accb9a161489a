"""Cost and right-hand-side ranging."""

from typing import NamedTuple

import numpy as np

from gpu_simplex.analysis.pieces import pieces
from gpu_simplex.backend.numpy.choose import dual_ratios, primal_ratios, ratios
from gpu_simplex.backend.numpy.driver import start
from gpu_simplex.backend.numpy.state import ChunkData, Rules, State
from gpu_simplex.base.arrays import Array, to_host
from gpu_simplex.model.problem import Problem, batch_of, check_is_continuous, check_is_linear
from gpu_simplex.model.result import Result, fields_of

#: Smaller tableau entries, after scaling, are taken as rounding noise.
_NOISE = 1e-11


class Ranges(NamedTuple):
    """Intervals, with the lower and the upper end along the last axis.

    `cost` is ``(..., n, 2)``, and `rhs` is ``(..., m, 2)``.
    """

    cost: Array
    rhs: Array


def ranging(problem: Problem, result: Result) -> Ranges:
    """The interval of each cost and right-hand side over which the basis stays optimal.

    It gives `Ranges`, from a `problem` and a `result` of it that has its `basis`. Each number moves
    alone. A row's right-hand side is the bound that holds it, both bounds of an equality, or else
    its nearer bound. LPs that are not optimal get NaN. At a degenerate vertex, the point
    may stay optimal beyond the range of its basis.

    Examples
    --------
    >>> from gpu_simplex import solve
    >>> problem = Problem([3, 4], [[1, 2], [1, 1]], row_upper=[6, 4], maximize=True)
    >>> ranging(problem, solve(problem)).cost.round(9).tolist()
    [[2.0, 4.0], [3.0, 6.0]]
    """
    check_is_continuous("ranging", problem)
    check_is_linear("ranging", problem)
    (m, n), size = problem.shape, problem.size
    if result.basis.shape != (*problem.batch_shape, n + m):
        raise ValueError(
            f"result.basis has shape {result.basis.shape}, but this problem's would have "
            f"{(*problem.batch_shape, n + m)}; pass the result of solving it"
        )
    bases = to_host(result.basis).reshape(size, n + m)
    objectives = to_host(fields_of(result)["objective"]).ravel()
    # Tolerance that was spent is not in the basis, and shifts the objective.
    coarsest = max((each.share for each in batch_of(problem).coarse), default=0.0)
    leeway = 1e-5 + 1e2 * coarsest + 1e4 * to_host(fields_of(result)["residual"]).ravel()
    offset = to_host(batch_of(problem).full("offset"))
    offsets = np.broadcast_to(offset, problem.batch_shape).ravel()
    cost, rhs = np.full((size, n, 2), np.nan), np.full((size, m, 2), np.nan)
    for part, data, sense in pieces(problem, "ranging"):
        k = np.flatnonzero(~np.isnan(objectives[part]))
        if not len(k):
            continue
        with np.errstate(all="ignore"):
            s = start(data, k, Rules(min_pivot=_NOISE), bases[part][k], thorough=True)
            terms = data.cost[k] * sense[k, None] * s.by_variable(s.value) * s.scale
            stated, offset = objectives[part][k], offsets[part][k]
            size_of = abs(terms).sum(axis=1) + abs(offset) + 1e-3
            if (abs(terms.sum(axis=1) + offset - stated) > leeway[part][k] * size_of).any():
                raise ValueError("the result belongs to another problem; solve this one first")
            costs = _cost_ranges(s, data[k]) * sense[k, None, None]
            cost[part][k], rhs[part][k] = np.sort(costs) + 0.0, _rhs_ranges(s) + 0.0
    return Ranges(cost.reshape(*problem.batch_shape, n, 2), rhs.reshape(*problem.batch_shape, m, 2))


def _reach(room: Array, rate: Array) -> Array:
    return ratios(np.maximum(room, 0), rate).min(axis=2, initial=np.inf).T


def _cost_ranges(s: State, data: ChunkData) -> Array:
    """A cost may move until some reduced cost changes sign: a dual ratio test on its row."""
    n, rows, ends = s.n, np.moveaxis(s.table, 1, 0), []
    s.working_dual[:] = s.reduced_cost
    for way in (-1, 1):
        could_enter = (s.value < s.high) if way < 0 else (s.value > s.low)
        own = np.where(could_enter, np.maximum(-way * s.reduced_cost, 0), np.inf)[:, :n]
        reach = np.concatenate([own, _reach(*dual_ratios(s, -way * rows))], axis=1)
        ends.append((data.cost + way * s.by_variable(reach) / s.scale)[:, :n])
    return np.stack(ends, axis=-1)


def _rhs_ranges(s: State) -> Array:
    """A bound that holds may move until a basic variable reaches one: a primal ratio test."""
    n, columns, ends = s.n, np.moveaxis(s.table, 2, 0), []
    fixed, value = s.low == s.high, np.clip(s.value, s.low, s.high)
    above, below = value - s.low, s.high - value
    for way, ahead in ((-1, above), (1, below)):
        own = np.where(fixed | (ahead == 0), np.inf, ahead)
        held = np.minimum(_reach(*primal_ratios(s, way * columns, False)), own[:, :n])
        # A bound that does not hold may come as far as the activity, and go without limit.
        nearer_ahead = (below <= above * (1 + 1e-9)) == (way > 0)
        loose = np.where(nearer_ahead & ~fixed, np.inf, 0)
        reach = np.concatenate([held, loose[:, n:]], axis=1)
        reach[np.isinf(above) & np.isinf(below)] = np.inf
        ends.append((s.by_variable(value + way * reach) * s.scale)[:, n:])
    return np.stack(ends, axis=-1)
