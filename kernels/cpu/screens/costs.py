"""Checking eight LPs at a time, each with its own costs, against bases that fit similar ones."""

from math import inf

from gpu_simplex.abi.codes import AT_LOWER, AT_UPPER, OPTIMAL, UNFINISHED
from gpu_simplex.abi.job import Doubles, Job
from gpu_simplex.abi.records.block import Block
from gpu_simplex.abi.records.regions import Region
from gpu_simplex.abi.tolerances import Attempt
from kernels.cpu.lanes.block import load_block, unload_block
from kernels.cpu.lanes.verify import certify_block
from kernels.cpu.screens.regions import take_scaling, violation
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import record_at
from kernels.cpu.toolkit.simd import (
    LANES,
    Mask,
    Vector,
    bits_of,
    load,
    spread,
    store,
    where,
)

_job_at, _block_at, _region_at, _attempt_at = map(record_at, (Job, Block, Region, Attempt))


@inline
def _propagate(region: Region, k: int, change: Vector, targets: Doubles) -> None:
    """Pass a change at position `k` through its column or row of the tableau."""
    if bits_of(change != 0.0):
        for e in range(region.starts[k], region.starts[k + 1]):
            other = region.others[e]
            store(targets, other, load(targets, other) + change * region.slopes[e])


@inline
def _reprice(b: Block, region: Region) -> None:
    """Set `reduced_cost`, for the non-basic variables."""
    for v in range(b.n + b.m):
        store(
            b.reduced_cost,
            v * LANES,
            load(b.cost, v * LANES) - region.cost[v] + region.reduced_cost[v],
        )
    for k in range(b.n, b.n + b.m):
        v = region.order[k]
        _propagate(region, k, load(b.cost, v * LANES) - region.cost[v], b.reduced_cost)


@inline
def _count_infeasibilities(b: Block, region: Region) -> Vector:
    """Work out `value` and `reduced_cost` at this basis."""
    n, count, infeasibilities = b.n, b.n + b.m, spread(0.0)
    _reprice(b, region)
    for k in range(n, count):
        store(b.value, region.order[k] * LANES, region.value[region.order[k]])
    for k in range(n):
        v = region.order[k]
        at, side, tol = v * LANES, region.side[v], region.tols[1] / region.scale[v]
        lower, upper = load(b.lower, at), load(b.upper, at)
        value = lower if side == AT_LOWER else upper if side == AT_UPPER else spread(0.0)
        store(b.value, at, value)
        _propagate(region, k, value - region.value[v], b.value)
        reduced_cost = load(b.reduced_cost, at)
        wrong = ((reduced_cost < -tol) & (value < upper)) | ((reduced_cost > tol) & (value > lower))
        infeasibilities = where(wrong, infeasibilities + 1.0, infeasibilities)
    for k in range(n, count):
        infeasibilities += violation(
            b, region, region.order[k], load(b.value, region.order[k] * LANES)
        )
    return infeasibilities


@inline
def _screen(b: Block, waiting: Mask) -> None:
    """Give each lane the first basis that fits. If none does, `each_nearest` names the nearest."""
    status, nearest, fewest = spread(UNFINISHED), spread(0.0), spread(inf)
    for k in range(b.region_count):
        region = _region_at(b.regions[k])
        infeasibilities = _count_infeasibilities(b, region)
        nearest = where(infeasibilities < fewest, k, nearest)
        fewest = where(infeasibilities < fewest, infeasibilities, fewest)
        hit = waiting & (infeasibilities == 0.0)
        if not bits_of(hit):
            continue
        for v in range(b.n + b.m):
            at = v * LANES
            store(b.vertex, at, where(hit, load(b.value, at), load(b.vertex, at)))
            reduced_cost = load(b.reduced_cost, at)
            store(b.duals, at, where(hit, reduced_cost, load(b.duals, at)))
            store(b.side, at, where(hit, region.side[v], load(b.side, at)))
        status, waiting = where(hit, OPTIMAL, status), waiting & ~hit
        if not bits_of(waiting):
            break
    store(b.each_status, 0, status)
    store(b.each_nearest, 0, nearest)


@step
def kernel(job_address: int, block_address: int) -> int:
    job, b = _job_at(job_address), _block_at(block_address)
    left = 0
    take_scaling(b, _region_at(b.regions[0]))
    for k in range(0, job.size, LANES):
        count = LANES if k + LANES <= job.size else job.size - k
        _screen(b, load_block(b, job, k, count))
        certify_block(b, job, _attempt_at(job.attempts))
        for lane in range(count):
            b.nearest[k + lane] = b.each_nearest[lane]
        left += unload_block(b, job, count)
    return left
