"""The quick attempt's check of an optimum, for eight LPs at once."""

from math import inf

from gpu_simplex.backend.job import Job
from gpu_simplex.backend.numba.lanes.block import Block
from gpu_simplex.backend.numba.steps.optimality import (
    Flaws,
    Sums,
    basis_code,
    kept_price,
    no_flaws,
    no_sums,
    quick_residual,
    tidied,
    tie,
    with_activity,
    with_column,
    with_price,
    with_row,
)
from gpu_simplex.backend.numba.toolkit.compiling import inline, step
from gpu_simplex.backend.numba.toolkit.memory import present
from gpu_simplex.backend.numba.toolkit.simd import (
    LANES,
    Vector,
    larger,
    load,
    smaller,
    spread,
    store,
    where,
)
from gpu_simplex.core.codes import BASIC, OPTIMAL, UNFINISHED


@inline
def least_with(least: Vector, number: Vector, factor: Vector) -> Vector:
    return where(number != 0.0, smaller(abs(number) * factor, least), least)


@inline
def _nonbasic(b: Block, at: int) -> Vector:
    return smaller(load(b.side, at), 1.0)


@inline
def _tidy(b: Block) -> tuple[Vector, Vector]:
    """Also finds the smallest bound and the smallest cost that are not zero, scaled."""
    least_lower = least_upper = least_cost = spread(inf)
    bound_slack, cost_slack = load(b.each_bound_slack, 0), load(b.each_cost_slack, 0)
    for v in range(0, b.total, LANES):
        value, scale = load(b.held, v), load(b.scale, v)
        lower, upper = load(b.lower, v), load(b.upper, v)
        value = tidied(
            value, where(load(b.side, v) == BASIC, bound_slack * scale, 0.0), lower, upper
        )
        store(b.held, v, value)
        least_lower = least_with(least_lower, lower, load(b.inverse, v))
        least_upper = least_with(least_upper, upper, load(b.inverse, v))
        if v < b.width:
            least_cost = least_with(least_cost, load(b.cost, v), scale)
            store(b.point, v, value)
            store(b.reduced, v, load(b.cost, v))
            store(b.size, v, abs(load(b.cost, v)))
        else:
            price = load(b.reduced, v)
            counts = where(abs(price) * scale > cost_slack, 1.0, 0.0)
            store(b.reduced, v, kept_price(price, value, lower, upper, counts))
    return smaller(least_lower, least_upper), least_cost


@inline
def multiply_both(b: Block, job: Job) -> None:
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
def cost_level(b: Block) -> Vector:
    """The largest cost, scaled."""
    level = spread(0.0)
    for j in range(0, b.width, LANES):
        level = larger(abs(load(b.cost, j)) * load(b.scale, j), level)
    return level


@inline
def describe_basis(b: Block) -> None:
    """Turn `side` into basis codes, and say whether the prices prove the optimum unique."""
    level, ties = cost_level(b), spread(0.0)
    for v in range(0, b.total, LANES):
        price, nonbasic = load(b.reduced, v), _nonbasic(b, v)
        lower, upper = load(b.lower, v), load(b.upper, v)
        ties = larger(tie(price * load(b.scale, v), level, lower, upper, nonbasic), ties)
        store(b.side, v, basis_code(price, load(b.held, v), lower, upper, nonbasic))
    store(b.each_unique, 0, where(ties > 0.0, 0.0, 1.0))


@inline
def conclude(b: Block, flaws: Flaws, sums: Sums, accept: float) -> None:
    """Make `UNFINISHED` each `OPTIMAL` status that has failed."""
    residual, status = quick_residual(flaws, sums), load(b.each_status, 0)
    store(b.each_status, 0, where((status == OPTIMAL) & ~(residual <= accept), UNFINISHED, status))
    store(b.each_objective, 0, sums[0])
    store(b.each_residual, 0, residual)


@step
def certify_block(b: Block, job: Job, accept: float) -> None:
    """Check `held` and `reduced` on the data."""
    least_bound, least_cost = _tidy(b)
    multiply_both(b, job)
    flaws, sums = no_flaws(), no_sums()
    for j in range(0, b.width, LANES):
        price, x, cost = load(b.reduced, j), load(b.point, j), load(b.cost, j)
        kept = kept_price(price, x, load(b.lower, j), load(b.upper, j), _nonbasic(b, j))
        wrong = price - kept
        store(b.reduced, j, kept)
        least = least_cost * load(b.inverse, j)
        flaws = with_price(flaws, price, wrong, load(b.size, j), cost, least)
        sums = with_column(sums, x, cost, kept, wrong)
    for v in range(b.width, b.total, LANES):
        activity, size = load(b.point, v), load(b.size, v)
        nearest = smaller(load(b.upper, v), larger(load(b.lower, v), activity))
        bound = where(load(b.side, v) == BASIC, nearest, load(b.held, v))
        flaws = with_activity(flaws, activity, size, bound, least_bound * load(b.scale, v))
        sums = with_row(sums, load(b.reduced, v), activity, size, bound)
    conclude(b, flaws, sums, accept)
    describe_basis(b)
