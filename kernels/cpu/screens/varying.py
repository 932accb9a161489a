"""Loading only the bounds that differ within a job, also where they arrive as full arrays."""

from math import inf

from gpu_simplex.abi.codes import OPTIMAL, UNFINISHED
from gpu_simplex.abi.job import Doubles, Job
from gpu_simplex.abi.records.block import BoundsBlock
from kernels.cpu.lanes.block import is_uncrossed, load_block
from kernels.cpu.steps.vectors import least_with
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import (
    LANES,
    Vector,
    bits_of,
    gather,
    load,
    load_upto,
    min_of,
    prefetch,
    spread,
    store,
    where,
)

#: The data of the LP this many places on is fetched early.
_AHEAD = 2 * LANES


@step
def _list_varying(
    b: BoundsBlock, job: Job, source: Doubles, stride: int, first: int, part: int
) -> None:
    """List what varies in one of the job's four arrays of bounds, from `first` in `varies`."""
    length, count, marks = b.m if part & 1 else b.n, b.varying_ends[part], b.varies + first
    for j in range(0, length, LANES):
        store(marks, j, 0.0)
    for start in range(0, job.size if stride else 0, _AHEAD):
        for j in range(0, length, LANES):
            usual, marked = load_upto(source, j, length), load(marks, j)
            for k in range(start, min(start + _AHEAD, job.size)):
                prefetch(source, (k + _AHEAD) * stride + j)
                marked = where(load_upto(source + k * stride, j, length) == usual, marked, 1.0)
            store(marks, j, marked)
    for j in range(length):
        b.varying[count] = j
        count += marks[j] != 0.0
    b.varying_ends[part + 1] = count


@inline
def _least_bound(b: BoundsBlock, least: Vector, at: int) -> Vector:
    least = least_with(least, load(b.lower, at), load(b.inv_scale, at))
    return least_with(least, load(b.upper, at), load(b.inv_scale, at))


@inline
def load_shared(b: BoundsBlock, job: Job) -> bool:
    """Give every lane the first LP, and find what varies. False if shared bounds are crossed."""
    n, count = b.n, b.n + b.m
    load_block(b, job, 0, 1)
    b.varying_ends[0] = b.changing_count = 0
    _list_varying(b, job, job.lower, job.lower_step, 0, 0)
    _list_varying(b, job, job.row_lower, job.row_lower_step, n, 1)
    _list_varying(b, job, job.upper, job.upper_step, count, 2)
    _list_varying(b, job, job.row_upper, job.row_upper_step, count + n, 3)
    for t in range(job.target_count):
        b.varies[job.targets[t] - n] = 1.0
    least, crossed = spread(inf), 0
    for v in range(count):
        if b.varies[v] + b.varies[count + v]:
            b.changing[b.changing_count] = v * LANES
            b.changing_count += 1
        else:
            least = _least_bound(b, least, v * LANES)
            crossed |= bits_of(~is_uncrossed(b, v * LANES))
    b.least_bound = min_of(least)
    return crossed == 0


@inline
def _aim(b: BoundsBlock, stride: int) -> None:
    for lane in range(LANES):
        b.each_offset[lane] = b.each_lp[lane] * stride


@inline
def _load_part(b: BoundsBlock, source: Doubles, stride: int, part: int, target: Doubles) -> None:
    if b.varying_ends[part] < b.varying_ends[part + 1]:
        _aim(b, stride)
        first, last = b.varying[b.varying_ends[part]], b.varying[b.varying_ends[part + 1] - 1]
        for lane in range(LANES):
            for j in range(first, last + LANES, LANES):
                prefetch(source, b.each_offset[lane] + _AHEAD * stride + j)
        for t in range(b.varying_ends[part], b.varying_ends[part + 1]):
            store(target, b.varying[t] * LANES, gather(source + b.varying[t], b.each_offset, 0))


@step
def load_varying(b: BoundsBlock, job: Job) -> None:
    """Load the varying bounds of the LPs in `each_lp`."""
    _load_part(b, job.lower, job.lower_step, 0, b.lower)
    _load_part(b, job.row_lower, job.row_lower_step, 1, b.lower + b.width)
    _load_part(b, job.upper, job.upper_step, 2, b.upper)
    _load_part(b, job.row_upper, job.row_upper_step, 3, b.upper + b.width)
    _aim(b, job.varied_step)
    for t in range(job.target_count):
        at = (job.targets[t] - b.n) * LANES
        target = b.lower + at if at < b.total else b.upper + (at - b.total)
        store(target, 0, gather(job.varied + t, b.each_offset, 0))


@inline
def judge_bounds(b: BoundsBlock) -> tuple[Vector, Vector]:
    """The status to start the check with, and the smallest bound that is not zero, scaled."""
    status, least = spread(OPTIMAL), spread(b.least_bound)
    for t in range(b.changing_count):
        status = where(is_uncrossed(b, b.changing[t]), status, UNFINISHED)
        least = _least_bound(b, least, b.changing[t])
    return status, least
