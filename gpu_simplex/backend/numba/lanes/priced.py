"""Checking LPs that share their costs against bases that fit similar ones.

A basis then has one set of prices, so that half of its certificate is checked once. The LPs that
fit it are gathered, and the other half is checked for eight at a time.
"""

from math import inf

from gpu_simplex.backend.job import Job
from gpu_simplex.backend.numba.lanes.block import Block, unload_block
from gpu_simplex.backend.numba.lanes.fitting import (
    count_violations,
    propagate,
    reprice,
    take_scaling,
)
from gpu_simplex.backend.numba.lanes.regions import Region
from gpu_simplex.backend.numba.lanes.varying import judge_bounds, load_shared, load_varying
from gpu_simplex.backend.numba.lanes.verify import (
    conclude,
    describe_basis,
    least_with,
    multiply_both,
)
from gpu_simplex.backend.numba.steps.optimality import (
    no_flaws,
    no_sums,
    tidied,
    with_activity,
    with_column,
    with_price,
    with_row,
)
from gpu_simplex.backend.numba.toolkit.compiling import Kernel, inline, step
from gpu_simplex.backend.numba.toolkit.memory import present, record_at
from gpu_simplex.backend.numba.toolkit.simd import (
    LANES,
    Vector,
    bits_of,
    larger,
    load,
    max_of,
    smaller,
    spread,
    store,
)
from gpu_simplex.core.codes import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, UNFINISHED
from gpu_simplex.core.tolerances import UNIQUE_SHARE, Attempt

_job_at, _block_at, _region_at, _attempt_at = map(record_at, (Job, Block, Region, Attempt))


@inline
def _choose_sides(b: Block, region: Region) -> Vector:
    """Put each non-basic variable where its price wants it. Gives the smallest cost, scaled."""
    least_cost = spread(inf)
    reprice(b, region)
    for v in range(b.n + b.m):
        at, side = v * LANES, region.side[v]
        price = b.price[at] if side != BASIC else 0.0
        price = price if abs(price) * region.scale[v] > region.slacks[1] else 0.0
        b.resting_side[v] = AT_LOWER if price > 0.0 else AT_UPPER if price < 0.0 else side
        b.kept_price[v] = price
        store(b.side, at, side)
        store(b.reduced, at, load(b.cost, at) if v < b.n else spread(price))
        store(b.size, at, abs(load(b.cost, at)))
        least_cost = least_with(least_cost, load(b.cost, at), load(b.scale, at))
    return least_cost


@step
def _check_prices(b: Block, job: Job, region: Region) -> None:
    """The half of the certificate that the LPs share."""
    least_cost, flaws = _choose_sides(b, region), no_flaws()
    multiply_both(b, job)
    for j in range(b.n):
        at, side = j * LANES, b.resting_side[j]
        price = b.reduced[at]
        kept = price if side == (AT_LOWER if price > 0.0 else AT_UPPER) else 0.0
        b.kept_price[j], b.wrong_price[j] = kept, price - kept
        store(b.reduced, at, kept)
        size, cost, least = load(b.size, at), load(b.cost, at), least_cost * load(b.inverse, at)
        flaws = with_price(flaws, spread(price), spread(price - kept), size, cost, least)
    b.price_error = inf if max_of(flaws[1]) > 0.0 else max_of(flaws[0])


@inline
def _resting_value(b: Block, v: int) -> Vector:
    """A free variable rests at zero, or as near as it may."""
    side, lower, upper = b.resting_side[v], load(b.lower, v * LANES), load(b.upper, v * LANES)
    if side == AT_ZERO:
        return smaller(upper, larger(lower, 0.0))
    return lower if side == AT_LOWER else upper


@step
def _list_moving(b: Block, region: Region) -> None:
    count, level = b.n + b.m, 0.0
    for j in range(b.n):
        level = max(level, abs(b.cost[j * LANES]) * region.scale[j])
    b.moving_count = b.has_ties = 0
    for k in range(b.n):
        v = region.order[k]
        store(b.held, v * LANES, _resting_value(b, v))
        varies = b.varies[v] + b.varies[count + v] != 0.0
        b.moving[b.moving_count] = k
        b.moving_count += varies or b.held[v * LANES] != region.value[v]
        b.has_ties |= varies and abs(b.kept_price[v]) * region.scale[v] <= UNIQUE_SHARE * level
    describe_basis(b)


@step
def _place(b: Block, job: Job, region: Region) -> Vector:
    """Set `held` for `each_lp` at this basis, and count its violations."""
    load_varying(b, job)
    for k in range(b.n, b.n + b.m):
        store(b.held, region.order[k] * LANES, region.value[region.order[k]])
    for t in range(b.moving_count):
        v = region.order[b.moving[t]]
        value = _resting_value(b, v)
        store(b.held, v * LANES, value)
        propagate(region, b.moving[t], value - region.value[v], b.held)
    return count_violations(b, region, b.held)


@step
def _finish(b: Block, job: Job, region: Region, count: int) -> None:
    """Check `held` on the data, and write the results of those that pass."""
    status, least_bound = judge_bounds(b)
    flaws, sums, sense = (spread(b.price_error), spread(0.0)), no_sums(), b.each_sense[0]
    for j in range(b.n):
        at, noise = j * LANES, region.slacks[0] * region.scale[j] * (region.side[j] == BASIC)
        x = tidied(load(b.held, at), spread(noise), load(b.lower, at), load(b.upper, at))
        store(b.point, at, x)
        prices = spread(b.kept_price[j]), spread(b.wrong_price[j])
        sums = with_column(sums, x, spread(sense * job.c[j]), prices[0], prices[1])
    for i in range(b.m):
        activity = size = spread(0.0)
        for e in range(job.sparse_starts[i], job.sparse_starts[i + 1]):
            term = job.sparse_values[e] * load(b.point, job.sparse_indices[e] * LANES)
            activity, size = activity + term, size + abs(term)
        v, at = b.n + i, b.width + i * LANES
        store(b.point, at, activity)
        if region.side[v] == BASIC:
            bound = smaller(load(b.upper, at), larger(load(b.lower, at), activity))
        else:
            bound = load(b.held, at)
            sums = with_row(sums, spread(b.kept_price[v]), activity, size, bound)
        flaws = with_activity(flaws, activity, size, bound, least_bound * region.scale[v])
    store(b.each_status, 0, status)
    conclude(b, flaws, sums, _attempt_at(job.attempts).accept)
    if b.has_ties or present(job.basis):
        describe_basis(b)
    unload_block(b, job, count)


@inline
def _finish_queue(b: Block, job: Job, region: Region, end: int, count: int) -> None:
    """The last `count` before `end`."""
    for lane in range(LANES):
        b.each_lp[lane] = b.queue[end - 1 - (lane if lane < count else 0)]
    _place(b, job, region)
    _finish(b, job, region, count)


@inline
def _screen(b: Block, job: Job, which: int) -> None:
    """Finish the waiting LPs that fit one region.

    For the others, `iterations` names the nearest region, and `residual` has its violations.
    """
    region, k, queued = _region_at(b.regions[which]), 0, 0
    while k < job.size:
        count = 0
        while k < job.size and count < LANES:
            b.each_lp[count] = k
            count, k = count + (job.status[k] == UNFINISHED), k + 1
        for lane in range(count, LANES):
            b.each_lp[lane] = b.each_lp[0]
        store(b.each_distance, 0, _place(b, job, region))
        if not bits_of(load(b.each_distance, 0) != 0.0):
            _finish(b, job, region, count)
            continue
        for lane in range(count):
            lp, violations = b.each_lp[lane], b.each_distance[lane]
            b.queue[queued] = lp
            queued += violations == 0.0
            if violations < job.residual[lp]:
                job.iterations[lp], job.residual[lp] = which, violations
        if queued >= LANES:
            _finish_queue(b, job, region, queued, LANES)
            queued -= LANES
    if queued:
        _finish_queue(b, job, region, queued, queued)


@Kernel
def screen_priced_chunk(job_address: int, block_address: int) -> int:
    job, b = _job_at(job_address), _block_at(block_address)
    take_scaling(b, _region_at(b.regions[0]))
    store(b.each_steps, 0, 0.0)
    for k in range(job.size):
        job.status[k], job.iterations[k], job.residual[k] = UNFINISHED, 0, inf
    left = job.size
    for which in range(b.region_count if load_shared(b, job) else 0):
        _check_prices(b, job, _region_at(b.regions[which]))
        _list_moving(b, _region_at(b.regions[which]))
        _screen(b, job, which)
        left = 0
        for k in range(job.size):
            left += job.status[k] == UNFINISHED
        if not left:
            break
    return left
