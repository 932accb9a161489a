"""The whole solve of small LPs, eight at a time."""

from math import inf

from gpu_simplex.backend.job import Job
from gpu_simplex.backend.numba.lanes.block import Block, interleave, load_block, unload_block
from gpu_simplex.backend.numba.lanes.simplex import search
from gpu_simplex.backend.numba.lanes.verify import certify_block
from gpu_simplex.backend.numba.steps.load import resting_place
from gpu_simplex.backend.numba.steps.vectors import normaliser
from gpu_simplex.backend.numba.toolkit.compiling import Kernel, inline
from gpu_simplex.backend.numba.toolkit.memory import record_at
from gpu_simplex.backend.numba.toolkit.simd import LANES, larger, load, spread, store, where
from gpu_simplex.core.codes import AT_ZERO, BASIC, OPTIMAL, UNFINISHED
from gpu_simplex.core.tolerances import Attempt

_job_at, _block_at, _attempt_at = map(record_at, (Job, Block, Attempt))


@inline
def _start_from_rows(b: Block, noise: float) -> None:
    """Scale the rows, and shift the costs in `guide` to give them the signs of an optimum."""
    largest_value = largest_price = spread(0.0)
    for j in range(0, b.width, LANES):
        lower, upper, cost = load(b.lower, j), load(b.upper, j), load(b.cost, j)
        value = resting_place(lower, upper, spread(AT_ZERO))
        store(b.low, j, lower)
        store(b.high, j, upper)
        store(b.value, j, value)
        store(b.price, j, cost)
        store(b.guide, j, where(value == lower, abs(cost), where(value == upper, -abs(cost), 0.0)))
        store(b.scale, j, 1.0)
        store(b.inverse, j, 1.0)
        store(b.label, j, j)
        largest_value, largest_price = (
            larger(abs(value), largest_value),
            larger(abs(cost), largest_price),
        )
    for p in range(b.width, b.total, LANES):
        start, square, activity = (p - b.width) * b.n, spread(0.0), spread(0.0)
        for j in range(0, b.width, LANES):
            entry = load(b.matrix, start + j)
            square, activity = square + entry * entry, activity + entry * load(b.value, j)
        factor = normaliser(square)
        for j in range(0, b.width, LANES):
            store(b.tableau, start + j, load(b.matrix, start + j) * factor)
        low, high = load(b.lower, p) * factor, load(b.upper, p) * factor
        store(b.low, p, low)
        store(b.high, p, high)
        store(b.value, p, activity * factor)
        store(b.norms, p, 1.0 + square * factor * factor)
        store(b.scale, p, 1.0 / factor)
        store(b.inverse, p, factor)
        store(b.label, p, p)
        nearer = where(abs(low) < abs(high), abs(low), abs(high))
        largest_value = larger(where(nearer < inf, nearer, 0.0), largest_value)
    store(b.each_bound_slack, 0, noise * largest_value)
    store(b.each_cost_slack, 0, noise * largest_price)


@inline
def _read_basis(b: Block) -> None:
    """Put the values and prices in the order and units of the variables."""
    for v in range(0, b.total, LANES):
        store(b.side, v, BASIC)
        store(b.reduced, v, 0.0)
    for p in range(b.total):
        at = int(b.label[p]) + p % LANES
        b.held[at] = b.value[p]
        if p < b.width:
            b.side[at], b.reduced[at] = AT_ZERO, b.price[p]
    for v in range(b.width, b.total, LANES):
        store(b.held, v, load(b.held, v) * load(b.scale, v))
        store(b.reduced, v, load(b.reduced, v) * load(b.inverse, v))


@Kernel
def solve_small_chunk(job_address: int, block_address: int) -> int:
    job, b = _job_at(job_address), _block_at(block_address)
    quick, left = _attempt_at(job.attempts), 0
    for k in range(0, job.size, LANES):
        count = LANES if k + LANES <= job.size else job.size - k
        interleave(job.A + k * job.A_step, job.A_step, count, b.m * b.n, b.matrix)
        store(b.each_status, 0, where(load_block(b, job, k, count), OPTIMAL, UNFINISHED))
        store(b.each_steps, 0, 0.0)
        _start_from_rows(b, quick.noise)
        search(b, quick.pivot, job.max_iter)
        _read_basis(b)
        certify_block(b, job, quick.accept)
        left += unload_block(b, job, count)
    return left
