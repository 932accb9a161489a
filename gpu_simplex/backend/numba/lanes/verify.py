"""The check of an optimum, as in the general kernel's first attempt, for eight LPs at once."""

from gpu_simplex.backend.job import Job
from gpu_simplex.backend.numba.compiling import inline, step
from gpu_simplex.backend.numba.lanes.block import Block
from gpu_simplex.backend.numba.memory import present
from gpu_simplex.backend.numba.simd import LANES, larger, load, smaller, spread, store, where
from gpu_simplex.backend.numba.verify import worse
from gpu_simplex.codes import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, OPTIMAL, UNFINISHED
from gpu_simplex.tolerances import GAP_FLOOR, UNIQUE_SHARE


@inline
def _tidy(b: Block) -> None:
    bound_slack, cost_slack = load(b.each_bound_slack, 0), load(b.each_cost_slack, 0)
    for v in range(0, b.total, LANES):
        value, scale = load(b.held, v), load(b.scale, v)
        lower, upper = load(b.lower, v), load(b.upper, v)
        noise = (load(b.side, v) == BASIC) & (abs(value) <= bound_slack * scale)
        value = smaller(upper, larger(lower, where(noise, 0.0, value)))
        store(b.held, v, value)
        if v < b.width:
            store(b.point, v, value)
            store(b.reduced, v, load(b.cost, v))
            store(b.size, v, abs(load(b.cost, v)))
        else:
            price = load(b.reduced, v)
            holds = (abs(price) * scale > cost_slack) & (value == where(price > 0.0, lower, upper))
            store(b.reduced, v, where(holds, price, 0.0))


@inline
def _multiply(b: Block, job: Job) -> None:
    """One pass over the caller's matrix gives ``A @ x`` and ``c - y @ A``, with their sizes."""
    is_sparse = present(job.sparse_starts)
    for i in range(b.m):
        v = b.width + i * LANES
        y, activity, size = load(b.reduced, v), spread(0.0), spread(0.0)
        first, end = i * b.n, (i + 1) * b.n
        if is_sparse:
            first, end = job.sparse_starts[i], job.sparse_starts[i + 1]
        for e in range(first, end):
            if is_sparse:
                j, entry = job.sparse_indices[e] * LANES, spread(job.sparse_values[e])
            else:
                j, entry = (e - first) * LANES, load(b.matrix, e * LANES)
            term, other = entry * load(b.point, j), entry * y
            activity, size = activity + term, size + abs(term)
            store(b.reduced, j, load(b.reduced, j) - other)
            store(b.size, j, load(b.size, j) + abs(other))
        store(b.point, v, activity)
        store(b.size, v, size)


@inline
def _describe_basis(b: Block) -> None:
    """Turn `side` into basis codes, and say whether the prices prove the optimum unique."""
    level, unique = spread(0.0), spread(1.0)
    for j in range(0, b.width, LANES):
        level = larger(abs(load(b.cost, j)) * load(b.scale, j), level)
    for v in range(0, b.total, LANES):
        value, price, basic = load(b.held, v), load(b.reduced, v), load(b.side, v) == BASIC
        at_lower, at_upper = value == load(b.lower, v), value == load(b.upper, v)
        priced = abs(price) * load(b.scale, v) > UNIQUE_SHARE * level
        unique = where(basic | priced | (at_lower & at_upper), unique, 0.0)
        side = where(at_upper, AT_UPPER, AT_ZERO)
        side = where(at_lower & ~(at_upper & (price < 0.0)), AT_LOWER, side)
        store(b.side, v, where(basic, BASIC, side))
    store(b.each_unique, 0, unique)


@step
def certify_block(b: Block, job: Job, accept: float) -> None:
    """Make `UNFINISHED` each `OPTIMAL` status whose `held` and `reduced` fail on the data."""
    _tidy(b)
    _multiply(b, job)
    worst = objective = gap = terms = spread(0.0)
    for j in range(0, b.width, LANES):
        price, x = load(b.reduced, j), load(b.point, j)
        holds = where(price > 0.0, load(b.lower, j), load(b.upper, j)) == x
        holds &= load(b.side, j) != BASIC
        worst = worse(worst, where(holds, 0.0, abs(price)), load(b.size, j))
        store(b.reduced, j, where(holds, price, 0.0))
        cost = load(b.cost, j) * x
        objective += cost
        gap += where(holds, 0.0, price * x)
        terms += where(holds, abs(price * x), 0.0) + GAP_FLOOR * abs(cost)
    for v in range(b.width, b.total, LANES):
        activity, bound, y = load(b.point, v), load(b.held, v), load(b.reduced, v)
        outside = larger(larger(load(b.lower, v) - activity, activity - load(b.upper, v)), 0.0)
        error = where(load(b.side, v) == BASIC, outside, abs(activity - bound))
        worst = worse(worst, error, load(b.size, v))
        gap += y * (activity - bound)
        terms += abs(y * bound) + GAP_FLOOR * abs(y) * load(b.size, v)
    worst, status = worse(worst, abs(gap), terms), load(b.each_status, 0)
    store(b.each_status, 0, where((status == OPTIMAL) & ~(worst <= accept), UNFINISHED, status))
    store(b.each_objective, 0, objective)
    store(b.each_residual, 0, worst)
    _describe_basis(b)
