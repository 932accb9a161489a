"""The quick attempt's check of an optimum, for eight LPs at once."""

from math import inf

from gpu_simplex.abi.codes import BASIC, OPTIMAL, UNFINISHED
from gpu_simplex.abi.job import Job
from gpu_simplex.abi.records.block import Block
from gpu_simplex.abi.tolerances import BALANCED, Attempt
from kernels.cpu.steps.optimality import (
    Errors,
    Sums,
    basis_code,
    most_spill,
    no_errors,
    no_sums,
    quick_residual,
    tidied,
    tie,
    valid_dual,
    with_activity,
    with_column,
    with_dual,
    with_excess,
    with_row,
)
from kernels.cpu.steps.vectors import least_with
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import present
from kernels.cpu.toolkit.simd import (
    LANES,
    Vector,
    bits_of,
    larger,
    load,
    smaller,
    spread,
    store,
    where,
)


@inline
def _nonbasic(b: Block, at: int) -> Vector:
    return smaller(load(b.side, at), 1.0)


@inline
def _tidy(b: Block) -> tuple[Vector, Vector]:
    """Drop the candidate's noise. Gives the smallest bound and cost that are not zero, scaled."""
    least_lower = least_upper = least_cost = spread(inf)
    primal_tol, dual_tol = load(b.each_primal_tol, 0), load(b.each_dual_tol, 0)
    for v in range(0, b.total, LANES):
        value, scale = load(b.vertex, v), load(b.scale, v)
        lower, upper = load(b.lower, v), load(b.upper, v)
        value = tidied(
            value, where(load(b.side, v) == BASIC, primal_tol * scale, 0.0), lower, upper
        )
        store(b.vertex, v, value)
        least_lower = least_with(least_lower, lower, load(b.inv_scale, v))
        least_upper = least_with(least_upper, upper, load(b.inv_scale, v))
        if v < b.width:
            least_cost = least_with(least_cost, load(b.cost, v), scale)
            store(b.point, v, value)
            store(b.duals, v, load(b.cost, v))
            store(b.size, v, abs(load(b.cost, v)))
        else:
            reduced_cost = load(b.duals, v)
            counts = where(abs(reduced_cost) * scale > dual_tol, 1.0, 0.0)
            store(b.duals, v, valid_dual(reduced_cost, value, lower, upper, counts))
    return smaller(least_lower, least_upper), least_cost


@inline
def _row_entries(b: Block, job: Job, i: int) -> tuple[int, int]:
    if present(job.sparse_starts):
        return job.sparse_starts[i], job.sparse_starts[i + 1]
    return i * b.n, (i + 1) * b.n


@inline
def _entry(b: Block, job: Job, first: int, e: int) -> tuple[int, Vector]:
    """The column's offset and the value, for entry `e` of a row that starts at `first`."""
    if present(job.sparse_starts):
        return job.sparse_indices[e] * LANES, spread(job.sparse_values[e])
    return (e - first) * LANES, load(b.matrix, e * LANES)


@inline
def _smallest_entry(b: Block, job: Job) -> Vector:
    least = spread(inf)
    for i in range(b.m):
        inv_scale, (first, end) = load(b.inv_scale, b.width + i * LANES), _row_entries(b, job, i)
        for e in range(first, end):
            j, entry = _entry(b, job, first, e)
            least = least_with(least, entry, load(b.scale, j) * inv_scale)
    return least


@step
def _allowed_spill(b: Block, job: Job, of_rows: bool, least_datum: Vector) -> Vector:
    first, end, factors = (b.width, b.total, b.inv_scale) if of_rows else (0, b.width, b.scale)
    largest = spread(0.0)
    for v in range(first, end, LANES):
        largest = larger(load(b.size, v) * load(factors, v), largest)
    if not b.each_least_entry[0]:
        store(b.each_least_entry, 0, _smallest_entry(b, job))
    least_entry = load(b.each_least_entry, 0)
    spill = most_spill(largest, least_entry, least_datum)
    return spill if b.region_count else where(least_entry >= BALANCED, spill, 0.0)


@inline
def with_spill(
    errors: Errors, b: Block, job: Job, of_rows: bool, excess: Vector, least_datum: Vector
) -> Errors:
    """Fail the lanes where the `excess` of the rows, or of the columns, is more than spill."""
    if not bits_of(excess > 0.0):
        return errors
    return errors[0], larger(excess - _allowed_spill(b, job, of_rows, least_datum), errors[1])


@inline
def multiply_both(b: Block, job: Job) -> None:
    """One pass over the caller's matrix gives ``A @ x`` and ``c - y @ A``, with their sizes."""
    for i in range(b.m):
        v = b.width + i * LANES
        y, activity, size = load(b.duals, v), spread(0.0), spread(0.0)
        first, end = _row_entries(b, job, i)
        for e in range(first, end):
            j, entry = _entry(b, job, first, e)
            term, other = entry * load(b.point, j), entry * y
            activity, size = activity + term, size + abs(term)
            store(b.duals, j, load(b.duals, j) - other)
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
    """Turn `side` into basis codes, and say whether the reduced costs prove the optimum unique."""
    level, ties = cost_level(b), spread(0.0)
    for v in range(0, b.total, LANES):
        reduced_cost, nonbasic = load(b.duals, v), _nonbasic(b, v)
        lower, upper = load(b.lower, v), load(b.upper, v)
        ties = larger(tie(reduced_cost * load(b.scale, v), level, lower, upper, nonbasic), ties)
        store(b.side, v, basis_code(reduced_cost, load(b.vertex, v), lower, upper, nonbasic))
    store(b.each_unique, 0, where(ties > 0.0, 0.0, 1.0))


@inline
def conclude(b: Block, errors: Errors, sums: Sums, accept: float) -> None:
    """Make `UNFINISHED` each `OPTIMAL` status that has failed."""
    residual, status = quick_residual(errors, sums), load(b.each_status, 0)
    store(b.each_status, 0, where((status == OPTIMAL) & ~(residual <= accept), UNFINISHED, status))
    store(b.each_objective, 0, sums[0])
    store(b.each_residual, 0, residual)


@step
def certify_block(b: Block, job: Job, quick: Attempt) -> None:
    """Check `vertex` and `duals` on the data."""
    least_bound, least_cost = _tidy(b)
    multiply_both(b, job)
    errors, sums, excess = no_errors(), no_sums(), spread(0.0)
    for j in range(0, b.width, LANES):
        reduced_cost, x, cost = load(b.duals, j), load(b.point, j), load(b.cost, j)
        kept = valid_dual(reduced_cost, x, load(b.lower, j), load(b.upper, j), _nonbasic(b, j))
        wrong = reduced_cost - kept
        store(b.duals, j, kept)
        least = least_cost * load(b.inv_scale, j)
        errors = with_dual(errors, reduced_cost, wrong, load(b.size, j), cost, least)
        sums = with_column(sums, x, cost, kept, wrong)
        excess = with_excess(excess, wrong, load(b.size, j), quick.rounding, load(b.scale, j))
    is_open = load(b.each_status, 0) == OPTIMAL
    errors = with_spill(errors, b, job, False, where(is_open, excess, 0.0), least_cost)
    excess = spread(0.0)
    for v in range(b.width, b.total, LANES):
        activity, size = load(b.point, v), load(b.size, v)
        nearest = smaller(load(b.upper, v), larger(load(b.lower, v), activity))
        bound = where(load(b.side, v) == BASIC, nearest, load(b.vertex, v))
        errors = with_activity(errors, activity, size, bound, least_bound * load(b.scale, v))
        sums = with_row(sums, load(b.duals, v), activity, size, bound)
        inv_scale = load(b.inv_scale, v)
        excess = with_excess(excess, activity - bound, size + abs(bound), quick.rounding, inv_scale)
    errors = with_spill(errors, b, job, True, where(is_open, excess, 0.0), least_bound)
    conclude(b, errors, sums, quick.accept)
    describe_basis(b)
