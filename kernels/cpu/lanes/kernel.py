"""The whole solve of small LPs, eight at a time."""

from math import inf

from gpu_simplex.abi.codes import AT_ZERO, BASIC, OPTIMAL, UNFINISHED
from gpu_simplex.abi.job import Job
from gpu_simplex.abi.records.block import Block
from gpu_simplex.abi.tolerances import Attempt
from kernels.cpu.lanes.active_set import search_active_set
from kernels.cpu.lanes.block import interleave, load_block, unload_block
from kernels.cpu.lanes.tableau import search
from kernels.cpu.lanes.verify import certify_block
from kernels.cpu.steps.load import nonbasic_value
from kernels.cpu.steps.vectors import normaliser
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import record_at
from kernels.cpu.toolkit.simd import (
    LANES,
    Vector,
    larger,
    load,
    rough_quotient,
    smaller,
    spread,
    store,
    where,
)

_job_at, _block_at, _attempt_at = map(record_at, (Job, Block, Attempt))


@inline
def _place_columns(b: Block, noise: float) -> Vector:
    """Put the columns on their bounds, with dual feasible costs. Gives the largest value."""
    largest_value = largest_dual = spread(0.0)
    for j in range(0, b.width, LANES):
        lower, upper, cost = load(b.lower, j), load(b.upper, j), load(b.cost, j)
        value = nonbasic_value(lower, upper, spread(AT_ZERO))
        store(b.low, j, lower)
        store(b.high, j, upper)
        store(b.value, j, value)
        store(b.reduced_cost, j, cost)
        store(
            b.working_dual,
            j,
            where(value == lower, abs(cost), where(value == upper, -abs(cost), 0.0)),
        )
        store(b.scale, j, 1.0)
        store(b.inv_scale, j, 1.0)
        store(b.variable_at, j, j)
        largest_value = larger(abs(value), largest_value)
        largest_dual = larger(abs(cost), largest_dual)
    store(b.each_dual_tol, 0, noise * largest_dual)
    return largest_value


@inline
def _scale_rows(b: Block, noise: float, largest_value: Vector) -> None:
    for v in range(b.width, b.total, LANES):
        row, square = b.matrix + (v - b.width) * b.n, spread(0.0)
        for j in range(0, b.width, LANES):
            square += load(row, j) * load(row, j)
        factor = normaliser(square)
        store(b.scale, v, rough_quotient(1.0, factor))  # That is exact for a power of two.
        store(b.inv_scale, v, factor)
        nearer = smaller(abs(load(b.lower, v)), abs(load(b.upper, v))) * factor
        largest_value = larger(where(nearer < inf, nearer, 0.0), largest_value)
    store(b.each_primal_tol, 0, noise * largest_value)


@inline
def _read_basis(b: Block) -> None:
    """Put the values and reduced costs in the order and units of the variables."""
    for v in range(0, b.total, LANES):
        store(b.side, v, BASIC)
        store(b.duals, v, 0.0)
    for p in range(b.width):
        at = int(b.variable_at[p]) + p % LANES
        b.vertex[at], b.side[at] = b.value[p] * b.scale[at], AT_ZERO
        b.duals[at] = b.reduced_cost[p] * b.inv_scale[at]
    for p in range(b.width, b.width if b.is_active_set else b.total):
        b.vertex[int(b.variable_at[p]) + p % LANES] = b.value[p]  # Only those of columns are used.


@step
def kernel(job_address: int, block_address: int) -> int:
    job, b = _job_at(job_address), _block_at(block_address)
    quick, left = _attempt_at(job.attempts), 0
    for k in range(0, job.size, LANES):
        count = LANES if k + LANES <= job.size else job.size - k
        interleave(job.A + k * job.A_step, job.A_step, count, b.m * b.n, b.matrix)
        store(b.each_status, 0, where(load_block(b, job, k, count), OPTIMAL, UNFINISHED))
        store(b.each_steps, 0, 0.0)
        _scale_rows(b, quick.noise, _place_columns(b, quick.noise))
        if b.is_active_set:
            search_active_set(b, quick.pivot, job.max_iter)
        else:
            search(b, quick.pivot, job.max_iter)
        _read_basis(b)
        if not k or job.A_step or job.target_count:
            store(b.each_least_entry, 0, 0.0)
        certify_block(b, job, quick)
        left += unload_block(b, job, count)
    return left
