"""Writing one QP's answer into the result's arrays, in the caller's order and units."""

from math import inf, nan

from gpu_simplex.abi.codes import AT_LOWER, AT_UPPER, BASIC, INFEASIBLE, OPTIMAL, UNBOUNDED
from gpu_simplex.abi.job import Doubles, Job
from gpu_simplex.abi.records.quadratic import QuadraticWork
from gpu_simplex.abi.tolerances import UNIQUE_SHARE
from kernels.cpu.quadratic.pairs import in_given_order
from kernels.cpu.quadratic.sums import largest_of
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import present
from kernels.cpu.toolkit.simd import (
    LANES,
    exponent,
    larger,
    load,
    max_of,
    min_of,
    power_of_two,
    smaller,
    spread,
    store,
    sum_of,
    where,
)


@step
def _write(source: Doubles, field: Doubles, k: int, count: int) -> None:
    if present(field):
        target, whole = field + k * count, count - count % LANES
        for j in range(0, whole, LANES):
            store(target, j, load(source, j))
        for j in range(whole, count):
            target[j] = source[j]


@step
def _unscale(w: QuadraticWork, vector: Doubles, scale: Doubles, factor: float) -> Doubles:
    for k in range(0, w.length, LANES):
        store(w.change, k, load(vector, k) * load(scale, k) * factor + 0.0)
    if not w.system.is_permuted:
        return w.change
    for k in range(0, w.length, LANES):
        store(w.spare, k, in_given_order(w, w.change, k))
    return w.spare


@step
def save_ray(w: QuadraticWork, of_rows: bool) -> None:
    """Keep the ray that is in `point`, with its largest entry between 1 and 2."""
    scale = w.system.inverse_scale if of_rows else w.system.scale
    ray = _unscale(w, w.point, scale, -1.0 if of_rows else 1.0)
    factor = power_of_two(-exponent(spread(largest_of(ray, w.length))))
    for k in range(0, w.length, LANES):
        store(w.saved_ray, k, load(ray, k) * factor)


@inline
def _objective_and_uniqueness(w: QuadraticWork) -> tuple[float, bool]:
    """The point times its product is x'Qx less twice y'Ax, so the rows' part is taken back out."""
    pairs, total, largest, least = w.pairs, spread(0.0), spread(0.0), spread(inf)
    for k in range(0, w.length, LANES):
        is_row, half = load(w.system.is_row, k) != 0.0, 0.5 * load(w.product, k)
        total += load(w.point, k) * where(is_row, -half, half + load(pairs.cost, k))
        largest = larger(where(is_row, 0.0, load(w.sizes, k) + abs(load(pairs.cost, k))), largest)
        hold = where(load(pairs.side, k) == BASIC, inf, abs(load(w.multipliers, k)))
        least = smaller(where(load(pairs.lower, k) == load(pairs.upper, k), inf, hold), least)
    return sum_of(total) / w.system.weight, min_of(least) > UNIQUE_SHARE * max_of(largest)


@step
def _write_basis(w: QuadraticWork, job: Job, k: int, is_optimal: bool) -> None:
    pairs, total = w.pairs, w.m + w.n
    for j in range(0, w.length, LANES):
        side = load(pairs.side, j)
        if is_optimal:
            is_fixed = (side != BASIC) & (load(pairs.lower, j) == load(pairs.upper, j))
            side = where(is_fixed, where(load(w.multipliers, j) < 0.0, AT_UPPER, AT_LOWER), side)
        store(w.values, j, side)
    sides = _unscale(w, w.values, w.ones, 1.0)
    for j in range(total):
        job.basis[k * total + j] = sides[j]


@step
def unload(w: QuadraticWork, job: Job, k: int, status: int) -> None:
    m, n, system, sense, is_optimal = w.m, w.n, w.system, w.given.sense, status == OPTIMAL
    has_point = is_optimal or status == UNBOUNDED
    objective, is_unique = _objective_and_uniqueness(w) if is_optimal else (nan, False)
    job.status[k], job.iterations[k], job.unique[k] = status, w.steps, is_unique
    job.objective[k] = sense * objective + job.offset[k * job.offset_step]
    job.residual[k] = w.residual if has_point or status == INFEASIBLE else nan
    values = _unscale(w, w.values, system.scale, 1.0 if has_point else nan)
    _write(values, job.x, k, n)
    _write(values + n, job.row_activity, k, m)
    if present(job.duals) or present(job.reduced_costs):
        factor = sense / system.weight if is_optimal else nan
        multipliers = _unscale(w, w.multipliers, system.inverse_scale, factor)
        _write(multipliers, job.reduced_costs, k, n)
        _write(multipliers + n, job.duals, k, m)
    if present(job.basis):
        _write_basis(w, job, k, is_optimal)
    if status == UNBOUNDED:
        _write(w.saved_ray, job.ray, k, n)
    if status == INFEASIBLE:
        _write(w.saved_ray + n, job.farkas, k, m)
