"""Taking one LP out of a job, and starting it from the basis of all rows or from a given one."""

from math import inf

from gpu_simplex.abi.codes import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, target_starts
from gpu_simplex.abi.job import Doubles, Job
from gpu_simplex.abi.records.work import Work
from gpu_simplex.abi.tolerances import FAR_BOUND, UNIT_FLOOR
from kernels.cpu.steps.form import apply_pending, multiply
from kernels.cpu.steps.refine import refine_duals, refine_values
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import (
    LANES,
    Vector,
    bits_of,
    gather,
    larger,
    load,
    load_upto,
    max_of,
    min_of,
    smaller,
    spread,
    store,
    store_indices,
    where,
)

_target_starts = inline(target_starts)


@inline
def _copy(source: Doubles, count: int, target: Doubles) -> None:
    for j in range(0, count, LANES):
        store(target, j, load_upto(source, j, count))


@step
def _write_varied(w: Work, job: Job, k: int, is_first: bool) -> None:
    lower, upper, matrix = _target_starts(w.m, w.n)
    for t in range(job.target_count):
        target, value = job.targets[t], job.varied[k * job.varied_step + t]
        if target < lower:
            w.lp.cost[target] = w.lp.sense * value
        elif target < matrix:
            bounds, v = (
                (w.lp.lower, target - lower) if target < upper else (w.lp.upper, target - upper)
            )
            bounds[v if v < w.n else v - w.n + w.width] = value
        else:
            if w.lp.matrix != w.lp.own_matrix:
                if is_first or job.A_step:
                    _copy(w.lp.matrix, w.lp.matrix_size, w.lp.own_matrix)
                w.lp.matrix = w.lp.own_matrix
            w.lp.matrix[target - matrix] = value


@step
def load_data(w: Work, job: Job, k: int, is_first: bool) -> bool:
    """Copy the costs and bounds of LP `k`. False if some bounds are crossed."""
    m, n = w.m, w.n
    w.lp.matrix, w.lp.digits = job.A + k * job.A_step, job.digits
    w.lp.sense = -1.0 if job.maximize[k * job.maximize_step] else 1.0
    for j in range(0, n, LANES):
        store(w.lp.cost, j, load_upto(job.c + k * job.c_step, j, n) * w.lp.sense)
        store(w.lp.lower, j, load_upto(job.lower + k * job.lower_step, j, n))
        store(w.lp.upper, j, load_upto(job.upper + k * job.upper_step, j, n))
    _copy(job.row_lower + k * job.row_lower_step, m, w.lp.lower + w.width)
    _copy(job.row_upper + k * job.row_upper_step, m, w.lp.upper + w.width)
    if job.target_count:
        _write_varied(w, job, k, is_first)
    crossed = 0
    for v in range(0, w.total, LANES):
        crossed |= bits_of(~(load(w.lp.upper, v) - load(w.lp.lower, v) >= 0.0))  # also inf to inf
    return crossed == 0


@inline
def _least_and_unit(least: float, most: float) -> tuple[float, float]:
    return (least, max(least, UNIT_FLOOR * min(most, 1.0))) if most > 0.0 else (1.0, 1.0)


@step
def measure_units(w: Work) -> None:
    least, most = spread(inf), spread(0.0)
    for v in range(0, w.total, LANES):
        lower, upper = abs(load(w.lp.lower, v)), abs(load(w.lp.upper, v))
        lower, upper = lower * load(w.inv_scale, v), upper * load(w.inv_scale, v)
        least = smaller(
            least, smaller(where(lower > 0.0, lower, inf), where(upper > 0.0, upper, inf))
        )
        most = larger(most, larger(where(lower < inf, lower, 0.0), where(upper < inf, upper, 0.0)))
    w.magnitudes.largest_bound = max_of(most)
    w.magnitudes.least_bound, w.magnitudes.bound_unit = _least_and_unit(
        min_of(least), w.magnitudes.largest_bound
    )
    least, most = spread(inf), spread(0.0)
    for j in range(0, w.width, LANES):
        cost = abs(load(w.lp.cost, j)) * load(w.scale, j)
        least, most = smaller(least, where(cost > 0.0, cost, inf)), larger(most, cost)
    w.magnitudes.largest_cost = max_of(most)
    w.magnitudes.least_cost, w.magnitudes.cost_unit = _least_and_unit(
        min_of(least), w.magnitudes.largest_cost
    )


@inline
def nonbasic_value(lower: Vector, upper: Vector, wanted: Vector) -> Vector:
    """Where a non-basic variable sits: on the wanted bound, or else as near to zero as it can."""
    nearer = where(abs(lower) <= abs(upper), lower, upper)
    nearer = where(smaller(-lower, upper) >= FAR_BOUND, 0.0, nearer)
    nearer = where((wanted == AT_LOWER) & (lower > -inf), lower, nearer)
    return where((wanted == AT_UPPER) & (upper < inf), upper, nearer)


@step
def start_from_rows(w: Work) -> bool:
    """Give each variable its position with every row basic. True if a column is free."""
    free = 0
    for v in range(0, w.total, LANES):
        store_indices(w.variable_at, v)
        lower, upper, inv_scale = load(w.lp.lower, v), load(w.lp.upper, v), load(w.inv_scale, v)
        store(w.low, v, lower * inv_scale)
        store(w.high, v, upper * inv_scale)
        store(w.reduced_cost, v, load(w.lp.cost, v) * load(w.scale, v))
        store(w.working_dual, v, 0.0)
        if v < w.width:
            store(w.answer.point, v, nonbasic_value(lower, upper, spread(AT_ZERO)))
            free |= bits_of((lower == -inf) & (upper == inf))
    multiply(w)
    for v in range(0, w.total, LANES):
        store(w.value, v, load(w.answer.point, v) * load(w.inv_scale, v))
    w.search.needs_refresh = 0
    return free != 0


@step
def want_free_columns(w: Work) -> None:
    """Ask for the free columns to be basic, in place of any rows that have a bound."""
    for v in range(0, w.total, LANES):
        free = (load(w.lp.lower, v) == -inf) & (load(w.lp.upper, v) == inf)
        store(w.start.wanted, v, where(free, BASIC, AT_ZERO))


@step
def want_current_basis(w: Work) -> None:
    for p in range(w.total):
        side = (
            AT_LOWER if w.value[p] == w.low[p] else AT_UPPER if w.value[p] == w.high[p] else AT_ZERO
        )
        w.start.wanted[w.variable_at[p]] = side if p < w.width else BASIC


@step
def place_nonbasics(w: Work) -> None:
    """Put each non-basic variable on the side that is `wanted` for it."""
    for j in range(0, w.width, LANES):
        lower, upper = gather(w.lp.lower, w.variable_at, j), gather(w.lp.upper, w.variable_at, j)
        place = nonbasic_value(lower, upper, gather(w.start.wanted, w.variable_at, j))
        store(w.value, j, place * gather(w.inv_scale, w.variable_at, j))


@step
def refresh(w: Work) -> None:
    """Recompute the basic values and reduced costs from the data, which ends any perturbation."""
    apply_pending(w, 1)
    for p in range(0, w.total, LANES):
        store(w.reduced_cost, p, 0.0)
        if p >= w.width:
            store(w.value, p, 0.0)
    for _ in range(2 + (w.thorough != 0)):
        refine_values(w, w.value, 0.0)
        refine_duals(w, w.reduced_cost, 1.0, 0.0)
    w.search.needs_refresh = 0
