"""Writing one LP's results."""

from math import nan

from gpu_simplex.backend.job import Doubles, Job
from gpu_simplex.backend.numba.records.work import Work
from gpu_simplex.core.codes import (
    INFEASIBLE,
    OPTIMAL,
    UNBOUNDED,
)
from kernels.cpu.steps.optimality import basis_code, tie
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import present
from kernels.cpu.toolkit.simd import (
    LANES,
    bits_of,
    load,
    spread,
    store,
    store_bytes_upto,
)


@step
def _write(field: Doubles, k: int, length: int, values: Doubles, factor: float) -> None:
    """The last vector overlaps the one before, since a masked store is slow."""
    if not present(field):
        return
    for j in range(0, length if length >= LANES else 0, LANES):
        at = min(j, length - LANES)
        store(field + k * length, at, load(values, at) * factor + 0.0)
    for j in range(length if length < LANES else 0):
        field[k * length + j] = values[j] * factor + 0.0


@inline
def _write_sides(w: Work, job: Job, start: int, first: int, length: int) -> None:
    for j in range(0, length, LANES):
        at = max(min(j, length - LANES), 0)
        v = first + at
        lower, upper, nonbasic = load(w.lower, v), load(w.upper, v), 1.0 - load(w.basic, v)
        codes = basis_code(load(w.reduced, v), load(w.held, v), lower, upper, nonbasic)
        store_bytes_upto(job.basis + start, at, length, codes)


@inline
def _is_unique(w: Work) -> bool:
    """Whether every non-basic variable that could move would make the objective worse."""
    for v in range(0, w.total, LANES):
        price, nonbasic = load(w.reduced, v) * load(w.scale, v), 1.0 - load(w.basic, v)
        level = spread(w.largest_cost)
        if bits_of(tie(price, level, load(w.lower, v), load(w.upper, v), nonbasic) > 0.0):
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
