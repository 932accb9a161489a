"""Checking eight LPs at a time against bases that are known to be optimal for similar ones."""

from math import inf

from gpu_simplex.backend.job import Doubles, Job
from gpu_simplex.backend.numba.anchors import Region
from gpu_simplex.backend.numba.compiling import Kernel, inline
from gpu_simplex.backend.numba.lanes.block import Block, load_block, unload_block
from gpu_simplex.backend.numba.lanes.verify import certify_block
from gpu_simplex.backend.numba.memory import record_at
from gpu_simplex.backend.numba.simd import LANES, Mask, Vector, bits_of, load, spread, store, where
from gpu_simplex.codes import AT_LOWER, AT_ZERO, BASIC, OPTIMAL, UNFINISHED
from gpu_simplex.tolerances import Attempt

_ACCEPT = Attempt._fields.index("accept")
_job_at, _block_at, _region_at = record_at(Job), record_at(Block), record_at(Region)


@inline
def _propagate(region: Region, v: int, change: Vector, targets: Doubles) -> None:
    if bits_of(change != 0.0):
        for e in range(region.starts[v], region.starts[v + 1]):
            other = region.others[e] * LANES
            store(targets, other, load(targets, other) + change * region.slopes[e])


@inline
def _count_flaws(b: Block, region: Region) -> Vector:
    """Work out `value` and `price` at this basis. Only what differs from its own LP costs much."""
    count = b.n + b.m
    for v in range(count):
        store(b.value, v * LANES, region.value[v])
        store(b.price, v * LANES, region.price[v])
    for v in range(count):
        at, side = v * LANES, region.side[v]
        dearer = load(b.cost, at) - region.cost[v]
        if side == BASIC:
            _propagate(region, v, dearer, b.price)
            continue
        store(b.price, at, load(b.price, at) + dearer)
        if side != AT_ZERO:
            bound = load(b.lower if side == AT_LOWER else b.upper, at)
            store(b.value, at, bound)
            _propagate(region, v, bound - region.value[v], b.value)
    flaws = spread(0.0)
    for v in range(count):
        at = v * LANES
        value, lower, upper = load(b.value, at), load(b.lower, at), load(b.upper, at)
        if region.side[v] == BASIC:
            slack = region.slacks[0] * region.scale[v]
            fine = (value >= lower - slack) & (value <= upper + slack)
        else:
            price = load(b.price, at) * region.scale[v]
            rises, falls = price < -region.slacks[1], price > region.slacks[1]
            fine = ~((rises & (value < upper)) | (falls & (value > lower))) & (abs(value) < inf)
        flaws = where(fine, flaws, flaws + 1.0)
    return flaws


@inline
def _screen(b: Block, waiting: Mask) -> None:
    """Give each lane the first basis that fits. If none does, `each_steps` names the nearest."""
    status, nearest, fewest = spread(UNFINISHED), spread(0.0), spread(inf)
    for k in range(b.region_count):
        region = _region_at(b.regions[k])
        flaws = _count_flaws(b, region)
        nearest, fewest = where(flaws < fewest, k, nearest), where(flaws < fewest, flaws, fewest)
        hit = waiting & (flaws == 0.0)
        if not bits_of(hit):
            continue
        for v in range(b.n + b.m):
            at = v * LANES
            store(b.held, at, where(hit, load(b.value, at), load(b.held, at)))
            store(b.reduced, at, where(hit, load(b.price, at), load(b.reduced, at)))
            store(b.side, at, where(hit, region.side[v], load(b.side, at)))
        status, waiting = where(hit, OPTIMAL, status), waiting & ~hit
        if not bits_of(waiting):
            break
    store(b.each_status, 0, status)
    store(b.each_steps, 0, nearest)


@Kernel
def screen_chunk(job_address: int, block_address: int) -> int:
    job, b = _job_at(job_address), _block_at(block_address)
    region, left = _region_at(b.regions[0]), 0
    store(b.each_bound_slack, 0, region.slacks[0])
    store(b.each_cost_slack, 0, region.slacks[1])
    for v in range(b.n + b.m):
        store(b.scale, v * LANES, region.scale[v])
    for k in range(0, job.size, LANES):
        count = LANES if k + LANES <= job.size else job.size - k
        _screen(b, load_block(b, job, k, count))
        certify_block(b, job, job.attempts[_ACCEPT])
        store(b.each_steps, 0, where(load(b.each_status, 0) == OPTIMAL, 0.0, load(b.each_steps, 0)))
        left += unload_block(b, job, k, count)
    return left
