"""The dual's costs and bounds, and the caller's optimum from the dual's."""

from math import inf

from gpu_simplex.abi.codes import BASIC, OPTIMAL, UNFINISHED
from gpu_simplex.abi.job import Doubles, Job
from gpu_simplex.abi.records.duality import HAS_BASIS, DualityWork
from gpu_simplex.abi.tolerances import Attempt
from kernels.cpu.duality.matrix import equilibrate, multiply, read_matrix, take_matrix
from kernels.cpu.steps.load import load_data, measure_units
from kernels.cpu.steps.optimality import valid_dual
from kernels.cpu.steps.unload import unload, write_basis
from kernels.cpu.steps.verify import dual_residual, primal_residual
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import record_at
from kernels.cpu.toolkit.numbers import fill
from kernels.cpu.toolkit.simd import LANES, bits_of, larger, load, smaller, store, where

_job_at, _work_at, _attempt_at = map(record_at, (Job, DualityWork, Attempt))


@inline
def _place_on_bases(w: DualityWork) -> bool:
    """Put each variable's `vertex` on its base. True if a column's is not zero."""
    is_shifted = False
    for v in range(0, w.total, LANES):
        lower, upper = load(w.lp.lower, v), load(w.lp.upper, v)
        base = where(lower > -inf, lower, where(upper < inf, upper, 0.0))
        store(w.answer.vertex, v, base)
        store(w.answer.point, v, base if v < w.width else 0.0 * base)
        is_shifted |= v < w.width and bits_of(base != 0.0) != 0
    return is_shifted


@inline
def _extra(w: DualityWork, e: int) -> int:
    """The variable whose upper bound has this column of the dual."""
    v = w.split.extras[e - w.m]
    return v if v < w.n else v - w.n + w.width


@step
def _write_costs(w: DualityWork, costs: Doubles) -> None:
    """Each is minus a bound, less what the columns' bases take up."""
    if _place_on_bases(w):
        multiply(w)
    for i in range(w.m):
        costs[i] = w.answer.point[w.width + i] - w.answer.vertex[w.width + i]
    for e in range(w.m, w.stride):
        v = _extra(w, e)
        costs[e] = w.answer.point[v] - w.lp.upper[v] if w.lp.upper[v] < inf else 0.0


@step
def _write_bounds(w: DualityWork, lower: Doubles, upper: Doubles) -> None:
    """A row's dual has the sign of its base, and may not make a slack's reduced cost wrong."""
    for i in range(w.m):
        low, high = w.lp.lower[w.width + i], w.lp.upper[w.width + i]
        lower[i] = -inf if low == high or (low == -inf and high < inf) else 0.0
        upper[i] = inf if low > -inf else 0.0
    for e in range(w.m, w.stride):
        v = _extra(w, e)
        lower[e], upper[e] = -inf if w.lp.upper[v] < inf else 0.0, 0.0
    for s in range(w.split.slack_count):
        j, i, entry = w.split.slacks[s], w.split.slack_rows[s], w.slack_entries[s]
        may_rise, may_fall = w.lp.upper[j] > w.lp.lower[j] > -inf, w.lp.lower[j] == -inf
        may_rise, limit = may_rise or w.lp.upper[j] == inf, w.lp.cost[j] / entry
        if entry and (may_rise if entry > 0.0 else may_fall):
            upper[i] = min(upper[i], limit)
        if entry and (may_fall if entry > 0.0 else may_rise):
            lower[i] = max(lower[i], limit)


@step
def _write_rows(w: DualityWork, lower: Doubles, upper: Doubles) -> None:
    """A core column's reduced cost has the sign of its base."""
    for t in range(w.core_count):
        j = w.split.core[t]
        lower[t] = -inf if w.lp.lower[j] > -inf else w.lp.cost[j]
        upper[t] = inf if w.lp.lower[j] == -inf and w.lp.upper[j] < inf else w.lp.cost[j]


@inline
def _dualise(w: DualityWork, dual: Job, k: int) -> None:
    w.split.fits[k] = not w.split.writes_matrix or read_matrix(w)
    if w.split.writes_costs:
        _write_costs(w, dual.c + k * dual.n)
    if w.split.writes_bounds:
        _write_bounds(w, dual.lower + k * dual.n, dual.upper + k * dual.n)
        _write_rows(w, dual.row_lower + k * dual.m, dual.row_upper + k * dual.m)


@inline
def _restore_core(w: DualityWork, dual: Job, k: int) -> None:
    """A variable is basic where its partner in the dual is not."""
    codes, y = dual.basis + k * (dual.n + dual.m), dual.x + k * dual.n
    vertex, basic, duals = w.answer.vertex, w.answer.basic, w.answer.duals
    fill(basic, 0.0, w.width)
    fill(basic + w.width, 1.0, w.height)
    fill(duals, 0.0, w.total)
    for i in range(w.m):
        duals[w.width + i], basic[w.width + i] = y[i], codes[i] != BASIC
    for t in range(dual.m):
        vertex[w.split.core[t]] -= dual.duals[k * dual.m + t]
        basic[w.split.core[t]] = codes[dual.n + t] != BASIC
    for e in range(w.m, dual.n):
        if codes[e] == BASIC:
            v = _extra(w, e)
            vertex[v], basic[v], duals[v] = w.lp.upper[v], 0.0, duals[v] + y[e]


@inline
def _restore_slacks(w: DualityWork, dual: Job, k: int) -> None:
    """A row's excess is its dual's reduced cost. The slack that limits that dual takes it up."""
    excesses, basic = dual.reduced_costs + k * dual.n, w.answer.basic
    for s in range(w.split.slack_count):
        j, i, entry = w.split.slacks[s], w.split.slack_rows[s], w.slack_entries[s]
        if basic[w.width + i] and w.lp.cost[j] / entry == w.answer.duals[w.width + i]:
            x = w.answer.vertex[j] - excesses[i] / entry
            if w.lp.lower[j] <= x <= w.lp.upper[j]:
                w.answer.vertex[j], basic[j], basic[w.width + i] = x, 1.0, 0.0


@inline
def _is_restored(w: DualityWork, job: Job, dual: Job, k: int) -> bool:
    """Whether the caller's optimum passes the quick attempt's check."""
    if dual.status[k] != OPTIMAL or not w.split.fits[k]:
        return False
    _place_on_bases(w)
    _restore_core(w, dual, k)
    _restore_slacks(w, dual, k)
    for v in range(0, w.total, LANES):
        lower, upper, y = load(w.lp.lower, v), load(w.lp.upper, v), load(w.answer.duals, v)
        x = smaller(larger(load(w.answer.vertex, v), lower), upper)
        store(w.answer.vertex, v, x)
        store(w.answer.point, v, x)
        store(w.answer.duals, v, valid_dual(y, x, lower, upper, 1.0 - load(w.answer.basic, v)))
    if dual.A_step or not w.is_scaled:
        equilibrate(w)
    measure_units(w)
    attempt, w.is_scaled = _attempt_at(job.attempts), 1
    w.search.rounding, w.search.steps = attempt.rounding, dual.iterations[k]
    w.answer.residual = max(primal_residual(w, attempt), dual_residual(w, attempt))
    if w.answer.residual <= attempt.accept:
        return True
    write_basis(w, w.split.bases + k * (w.n + w.m))
    w.split.fits[k] = HAS_BASIS
    return False


@step
def kernel(job_address: int, work_address: int) -> int:
    """Gives the number of LPs that it has left `UNFINISHED`."""
    job, w, left = _job_at(job_address), _work_at(work_address), 0
    dual, w.is_scaled = _job_at(w.split.dual_job), 0
    for k in range(job.size):
        is_uncrossed = load_data(w, job, k, k == 0)
        take_matrix(w, dual, k)
        if not w.split.restores:
            _dualise(w, dual, k)
        elif is_uncrossed and _is_restored(w, job, dual, k):
            unload(w, job, k, OPTIMAL)
        else:
            job.status[k], left = UNFINISHED, left + 1
    return left
