"""Loading eight LPs of a job into a `Block`, and writing their results."""

from math import nan

from gpu_simplex.abi.codes import OPTIMAL, UNFINISHED, target_starts
from gpu_simplex.abi.job import Doubles, Job
from gpu_simplex.abi.records.block import Block
from gpu_simplex.abi.records.memory import LANES
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import present
from kernels.cpu.toolkit.simd import (
    Mask,
    lanes_below,
    load,
    load_strided,
    prefetch,
    store,
    transpose,
    where,
)

_target_starts = inline(target_starts)


@step
def interleave(source: Doubles, stride: int, count: int, length: int, target: Doubles) -> None:
    """Load `length` numbers of each of `count` LPs. Spare lanes repeat the first LP."""
    if stride and count == LANES and length >= LANES:
        for k in range(0, length, LANES):
            at = min(k, length - LANES)
            transpose(source + at, stride, target + at * LANES, LANES)
            for ahead in range(k, k + LANES):
                prefetch(source, (stride + ahead) * LANES)  # the next eight LPs
    elif stride:
        for k in range(length):
            store(target, k * LANES, load_strided(source + k, stride, count))
            prefetch(source, (stride + k) * LANES)
    else:
        for k in range(length):
            store(target, k * LANES, source[k])


@inline
def is_uncrossed(b: Block, at: int) -> Mask:
    """The lanes in which a variable's bounds are in order. Two equal infinities give NaN."""
    return load(b.upper, at) - load(b.lower, at) >= 0.0


@step
def load_block(b: Block, job: Job, k: int, count: int) -> Mask:
    """Load the costs and bounds of the LPs from `k`. Gives the lanes with no crossed bounds."""
    m, n = b.m, b.n
    for lane in range(LANES):
        b.each_lp[lane] = k + lane
    interleave(job.maximize + k * job.maximize_step, job.maximize_step, count, 1, b.each_sense)
    interleave(job.c + k * job.c_step, job.c_step, count, n, b.cost)
    interleave(job.lower + k * job.lower_step, job.lower_step, count, n, b.lower)
    interleave(job.upper + k * job.upper_step, job.upper_step, count, n, b.upper)
    stride = job.row_lower_step
    interleave(job.row_lower + k * stride, stride, count, m, b.lower + b.width)
    stride = job.row_upper_step
    interleave(job.row_upper + k * stride, stride, count, m, b.upper + b.width)
    lower, upper, matrix = _target_starts(m, n)
    for t in range(job.target_count):
        v = job.targets[t]
        if v < lower:
            target = b.cost + v * LANES
        elif v < upper:
            target = b.lower + (v - lower) * LANES
        elif v < matrix:
            target = b.upper + (v - upper) * LANES
        else:
            target = b.matrix + (v - matrix) * LANES
        interleave(job.varied + (k * job.varied_step + t), job.varied_step, count, 1, target)
    sense = where(load(b.each_sense, 0) != 0.0, -1.0, 1.0)
    uncrossed = where(lanes_below(count), 1.0, 0.0)
    store(b.each_sense, 0, sense)
    for j in range(0, b.width, LANES):
        store(b.cost, j, load(b.cost, j) * sense)
    for v in range(0, b.total, LANES):
        uncrossed = where(is_uncrossed(b, v), uncrossed, 0.0)
    return uncrossed != 0.0


@inline
def write_lane(field: Doubles, k: int, length: int, values: Doubles, factor: float) -> None:
    """`values` starts at the LP's lane."""
    if not present(field):
        return
    target, whole = field + k * length, length - length % LANES
    for j in range(0, whole, LANES):
        prefetch(target, LANES * length + j)
        store(target, j, load_strided(values + j * LANES, LANES, LANES) * factor + 0.0)
    for j in range(whole, length):
        target[j] = values[j * LANES] * factor + 0.0


@step
def unload_block(b: Block, job: Job, count: int) -> int:
    """Write the results of `each_lp`, and count the LPs left unfinished."""
    m, n, left = b.m, b.n, 0
    for lane in range(count):
        k, status, sense = b.each_lp[lane], b.each_status[lane], b.each_sense[lane]
        job.status[k], job.iterations[k] = status, b.each_steps[lane]
        if status == UNFINISHED:
            left += 1
            continue
        known = 1.0 if status == OPTIMAL else nan
        objective = sense * b.each_objective[lane] + job.offset[k * job.offset_step]
        job.objective[k], job.residual[k] = known * objective, known * b.each_residual[lane]
        job.unique[k] = known * b.each_unique[lane] > 0.0
        write_lane(job.x, k, n, b.point + lane, known)
        write_lane(job.row_activity, k, m, b.point + (b.width + lane), known)
        write_lane(job.duals, k, m, b.duals + (b.width + lane), known * sense)
        write_lane(job.reduced_costs, k, n, b.duals + lane, known * sense)
        for v in range(n + m if present(job.basis) else 0):
            job.basis[k * (n + m) + v] = b.side[v * LANES + lane]
    return left
