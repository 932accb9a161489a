"""Taking eight LPs at a time to their reduced form, or their optima back and through the check.

`gpu_simplex.backend.reduction` has the terms, and `maps.py` in the host's presolve does the same
for every verdict. Of the block's arrays for the search, four hold the reduced LPs' numbers.
"""

from math import inf

from gpu_simplex.abi.codes import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, OPTIMAL, UNFINISHED
from gpu_simplex.abi.job import Doubles, Job
from gpu_simplex.abi.records.reduced import Lines, MappingBlock
from gpu_simplex.abi.tolerances import CANCELLATION, RESTORED_NOISE, ROUNDING, Attempt
from kernels.cpu.lanes.block import interleave, load_block, unload_block, write_lane
from kernels.cpu.screens.restored import certify_restored
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import record_at
from kernels.cpu.toolkit.simd import (
    LANES,
    Mask,
    Vector,
    larger,
    load,
    smaller,
    spread,
    store,
    transpose,
    where,
)

_job_at, _block_at, _attempt_at = map(record_at, (Job, MappingBlock, Attempt))


@inline
def _sum(lines: Lines, k: int, numbers: Doubles, noise: float) -> Vector:
    """Line `k` times some numbers. A sum that is under `noise` of its terms becomes zero."""
    total = terms = spread(0.0)
    for e in range(lines.starts[k], lines.starts[k + 1]):
        term = lines.values[e] * load(numbers, lines.columns[e] * LANES)
        total, terms = total + term, terms + abs(term)
    return where(abs(total) > noise * terms, total, 0.0)


@inline
def _place_fixed(b: MappingBlock) -> None:
    for k in range(b.fixed_count):
        value = load(b.lower, b.fixed[k] * LANES)
        store(b.vertex, b.fixed[k] * LANES, where(abs(value) < inf, value, 0.0))


@inline
def _range_of(b: MappingBlock, t: int) -> tuple[Vector, Vector]:
    """The bounds that member `t` puts on its reduced variable."""
    at, factor, shift = (
        b.members[t] * LANES,
        1.0 / b.slopes[t],
        _sum(b.shifts, t, b.vertex, CANCELLATION),
    )
    low, high = (load(b.lower, at) - shift) * factor, (load(b.upper, at) - shift) * factor
    return (low, high) if factor > 0.0 else (high, low)


@step
def _write(field: Doubles, stride: int, k: int, count: int, length: int, values: Doubles) -> None:
    """Write some numbers of the reduced LPs from `k`, or only once if they all have the same."""
    if stride and count == LANES and length >= LANES:
        for j in range(0, length, LANES):
            at = min(j, length - LANES)
            transpose(values + at * LANES, LANES, field + (k * length + at), length)
        return
    for lane in range(count if stride else int(k == 0)):
        write_lane(field, k + lane, length, values + lane, 1.0)


@inline
def _reduce(b: MappingBlock, reduced: Job, k: int, count: int) -> None:
    m, n = reduced.m, reduced.n
    for j in range(n if reduced.c_step or k == 0 else 0):
        store(
            b.reduced_cost,
            j * LANES,
            _sum(b.costs, j, b.cost, CANCELLATION) * load(b.each_sense, 0),
        )
    for j in range(n + m if reduced.lower_step or reduced.row_lower_step or k == 0 else 0):
        low, high = spread(-inf), spread(inf)
        for t in range(b.starts[j], b.starts[j + 1]):
            own_low, own_high = _range_of(b, t)
            low, high = larger(own_low, low), smaller(own_high, high)
        is_rounded = low - high <= 4.0 * ROUNDING * smaller(abs(low), abs(high))
        store(b.low, j * LANES, low)
        store(b.high, j * LANES, where(is_rounded, larger(low, high), high))
    _write(reduced.c, reduced.c_step, k, count, n, b.reduced_cost)
    _write(reduced.lower, reduced.lower_step, k, count, n, b.low)
    _write(reduced.upper, reduced.upper_step, k, count, n, b.high)
    _write(reduced.row_lower, reduced.row_lower_step, k, count, m, b.low + n * LANES)
    _write(reduced.row_upper, reduced.row_upper_step, k, count, m, b.high + n * LANES)


@inline
def _load_answers(b: MappingBlock, reduced: Job, k: int, count: int, is_uncrossed: Mask) -> None:
    """The reduced LPs' basis codes go into `low`."""
    m, n = reduced.m, reduced.n
    interleave(reduced.x + k * n, n, count, n, b.value)
    interleave(reduced.reduced_costs + k * n, n, count, n, b.reduced_cost)
    interleave(reduced.duals + k * m, m, count, m, b.reduced_cost + n * LANES)
    for lane in range(LANES):
        lp = k + (lane if lane < count else 0)
        b.each_status[lane], b.each_steps[lane] = reduced.status[lp], reduced.iterations[lp]
        codes = reduced.basis + lp * (n + m)
        for j in range(n + m):
            b.low[j * LANES + lane] = codes[j]
    is_optimal = is_uncrossed & (load(b.each_status, 0) == OPTIMAL)
    store(b.each_status, 0, where(is_optimal, OPTIMAL, UNFINISHED))


@inline
def _tightest(b: MappingBlock, j: int, code: Vector) -> Vector:
    """The member of reduced variable `j` whose bound holds it on the side that `code` names."""
    best, chosen = spread(-inf), spread(b.starts[j])
    for t in range(b.starts[j], b.starts[j + 1] if b.starts[j + 1] - b.starts[j] > 1 else 0):
        low, high = _range_of(b, t)
        key = where(code == AT_LOWER, low, where(code == AT_UPPER, -high, -inf))
        best, chosen = larger(key, best), where(key > best, t, chosen)
    return where(code == BASIC, -1.0, chosen)


@inline
def _cost(b: MappingBlock, at: int) -> Vector:
    return load(b.cost, at) if at < b.width else spread(0.0)


@inline
def _restore(b: MappingBlock, reduced: Job) -> None:
    """Set `vertex`, `side` and `duals`. On the way, `point` gets the costs less the `duals`."""
    for j in range(reduced.n):
        store(b.vertex, b.members[b.starts[j]] * LANES, load(b.value, j * LANES))
    for k in range(b.derived_count):
        store(b.vertex, b.derived[k] * LANES, _sum(b.derivations, k, b.vertex, RESTORED_NOISE))
    for k in range(b.other_count):
        at = b.others[k] * LANES
        store(b.side, at, BASIC)
        store(b.duals, at, 0.0)
        store(b.point, at, _cost(b, at))
        if at >= b.width:
            store(b.vertex, at, 0.0)
    for j in range(reduced.n + reduced.m):
        code = load(b.low, j * LANES)
        chosen, dual = (
            _tightest(b, j, code),
            load(b.reduced_cost, j * LANES) * load(b.each_sense, 0),
        )
        for t in range(b.starts[j], b.starts[j + 1]):
            at, holds, slope = b.members[t] * LANES, chosen == t, b.slopes[t]
            is_low = code == (AT_LOWER if slope > 0.0 else AT_UPPER)
            bound = where(code == AT_ZERO, 0.0, where(is_low, load(b.lower, at), load(b.upper, at)))
            share = where(holds, dual * (1.0 / slope), 0.0)
            other = load(b.vertex, at) if at < b.width else spread(0.0)
            store(b.vertex, at, where(holds, bound, other))
            store(b.side, at, where(holds, 1.0, BASIC))
            store(b.duals, at, share)
            store(b.point, at, _cost(b, at) - share)
    for k in range(b.fixed_count):
        at = b.fixed[k] * LANES
        store(b.side, at, 1.0)
        store(b.point, at, _cost(b, at))
        store(b.duals, at, _sum(b.shares, k, b.point, RESTORED_NOISE))


@step
def kernel(job_address: int, block_address: int) -> int:
    job, b = _job_at(job_address), _block_at(block_address)
    reduced, left = _job_at(b.reduced_job), 0
    for k in range(0, job.size, LANES):
        count = min(LANES, job.size - k)
        is_uncrossed = load_block(b, job, k, count)
        _place_fixed(b)
        if not b.restores:
            _reduce(b, reduced, k, count)
            continue
        _load_answers(b, reduced, k, count, is_uncrossed)
        _restore(b, reduced)
        certify_restored(b, job, _attempt_at(job.attempts))
        left += unload_block(b, job, count)
    return left
