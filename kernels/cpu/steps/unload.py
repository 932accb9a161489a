"""Writing one LP's results."""

from math import nan

from gpu_simplex.abi.codes import INFEASIBLE, OPTIMAL, UNBOUNDED
from gpu_simplex.abi.job import Bytes, Doubles, Job
from gpu_simplex.abi.records.work import Work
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
def _write_sides(w: Work, basis: Bytes, first: int, length: int) -> None:
    for j in range(0, length, LANES):
        at = max(min(j, length - LANES), 0)
        v = first + at
        lower = load(w.lp.lower, v)
        upper = load(w.lp.upper, v)
        nonbasic = 1.0 - load(w.answer.basic, v)
        codes = basis_code(
            load(w.answer.duals, v), load(w.answer.vertex, v), lower, upper, nonbasic
        )
        store_bytes_upto(basis, at, length, codes)


@inline
def write_basis(w: Work, basis: Bytes) -> None:
    _write_sides(w, basis, 0, w.n)
    _write_sides(w, basis + w.n, w.width, w.m)


@inline
def _is_unique(w: Work) -> bool:
    """Whether every non-basic variable that could move would make the objective worse."""
    for v in range(0, w.total, LANES):
        reduced_cost = load(w.answer.duals, v) * load(w.scale, v)
        nonbasic = 1.0 - load(w.answer.basic, v)
        level = spread(w.magnitudes.largest_cost)
        if bits_of(
            tie(reduced_cost, level, load(w.lp.lower, v), load(w.lp.upper, v), nonbasic) > 0.0
        ):
            return False
    return True


@step
def unload(w: Work, job: Job, k: int, status: int) -> None:
    m, n, optimal = w.m, w.n, status == OPTIMAL
    job.status[k], job.iterations[k], job.residual[k] = status, w.search.steps, w.answer.residual
    offset = job.offset[k * job.offset_step]
    job.objective[k] = w.lp.sense * w.answer.objective + offset if optimal else nan
    job.unique[k] = optimal and _is_unique(w)
    has_point = 1.0 if optimal or status == UNBOUNDED else nan
    has_duals = w.lp.sense if optimal else nan
    _write(job.x, k, n, w.answer.point, has_point)
    _write(job.row_activity, k, m, w.answer.point + w.width, has_point)
    _write(job.duals, k, m, w.answer.duals + w.width, has_duals)
    _write(job.reduced_costs, k, n, w.answer.duals, has_duals)
    if status == UNBOUNDED:
        _write(job.ray, k, n, w.answer.ray, 1.0)
    if status == INFEASIBLE:
        _write(job.farkas, k, m, w.answer.ray + w.width, -1.0)
    if present(job.basis):
        write_basis(w, job.basis + k * (n + m))
