"""Writing one LP's results."""

from math import nan

from gpu_simplex.backend.job import Doubles, Job
from gpu_simplex.backend.numba.steps.workspace import Work
from gpu_simplex.backend.numba.toolkit.compiling import inline, step
from gpu_simplex.backend.numba.toolkit.memory import present
from gpu_simplex.backend.numba.toolkit.simd import (
    LANES,
    bits_of,
    load,
    store_bytes_upto,
    store_upto,
    where,
)
from gpu_simplex.core.codes import (
    AT_LOWER,
    AT_UPPER,
    AT_ZERO,
    BASIC,
    INFEASIBLE,
    OPTIMAL,
    UNBOUNDED,
)
from gpu_simplex.core.tolerances import UNIQUE_SHARE


@step
def _write(field: Doubles, k: int, length: int, values: Doubles, factor: float) -> None:
    if present(field):
        for j in range(0, length, LANES):
            store_upto(field + k * length, j, length, load(values, j) * factor + 0.0)


@inline
def _write_sides(w: Work, job: Job, start: int, first: int, length: int) -> None:
    for j in range(0, length, LANES):
        v = first + j
        value, at_upper = load(w.held, v), load(w.held, v) == load(w.upper, v)
        at_lower = (value == load(w.lower, v)) & ~(at_upper & (load(w.reduced, v) < 0.0))
        side = where(at_lower, AT_LOWER, where(at_upper, AT_UPPER, AT_ZERO))
        store_bytes_upto(job.basis + start, j, length, where(load(w.basic, v) > 0.0, BASIC, side))


@inline
def _is_unique(w: Work) -> bool:
    """Whether every non-basic variable that could move would make the objective worse."""
    level = UNIQUE_SHARE * w.largest_cost
    for v in range(0, w.total, LANES):
        movable = (load(w.basic, v) == 0.0) & (load(w.lower, v) < load(w.upper, v))
        if bits_of(movable & (abs(load(w.reduced, v)) * load(w.scale, v) <= level)):
            return False
    return True


@step
def unload(w: Work, job: Job, k: int, status: int) -> None:
    m, n, optimal = w.m, w.n, status == OPTIMAL
    job.status[k], job.iterations[k], job.residual[k] = status, w.steps, w.residual
    offset = job.offset[k * job.offset_step]
    job.objective[k] = w.sense * w.objective + offset if optimal else nan
    job.unique[k] = optimal and _is_unique(w)
    has_point, has_prices = (
        1.0 if optimal or status == UNBOUNDED else nan,
        w.sense if optimal else nan,
    )
    _write(job.x, k, n, w.point, has_point)
    _write(job.row_activity, k, m, w.point + w.width, has_point)
    _write(job.duals, k, m, w.reduced + w.width, has_prices)
    _write(job.reduced_costs, k, n, w.reduced, has_prices)
    if status == UNBOUNDED:
        _write(job.ray, k, n, w.ray, 1.0)
    if status == INFEASIBLE:
        _write(job.farkas, k, m, w.ray + w.width, -1.0)
    if present(job.basis):
        _write_sides(w, job, k * (n + m), 0, n)
        _write_sides(w, job, k * (n + m) + n, w.width, m)
