"""Checking LPs that share their costs against bases that fit similar ones.

A basis then has one set of prices, so that half of its certificate is checked once. The LPs that
fit it are gathered, and the other half is checked for eight at a time.
"""

from math import inf

from gpu_simplex.backend.job import Job
from gpu_simplex.backend.numba.lanes.block import Block, unload_block
from gpu_simplex.backend.numba.lanes.fitting import (
    reprice,
    take_scaling,
    violation,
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
    larger,
    load,
    max_of,
    smaller,
    spread,
    store,
    where,
)
from gpu_simplex.core.codes import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, UNFINISHED
from gpu_simplex.core.tolerances import UNIQUE_SHARE, Attempt

_job_at, _block_at, _region_at, _attempt_at = map(record_at, (Job, Block, Region, Attempt))
#: With fewer of eight LPs fitting a region, they wait for others.
_WORTH_CHECKING = 6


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


@inline
def _varies(b: Block, v: int) -> bool:
    return b.varies[v] + b.varies[b.n + b.m + v] != 0.0


@step
def _rest(b: Block, region: Region) -> None:
    """Put the non-basic variables in place, and list those that move, with their terms."""
    level, is_moving = 0.0, b.guide
    for j in range(b.n):
        level = max(level, abs(b.cost[j * LANES]) * region.scale[j])
    b.moving_count = b.has_ties = 0
    for k in range(b.n):
        v = region.order[k]
        store(b.held, v * LANES, _resting_value(b, v))
        is_moving[v * LANES] = _varies(b, v) or b.held[v * LANES] != region.value[v]
        b.moving[b.moving_count] = v
        b.moving_count += is_moving[v * LANES] != 0.0
        b.has_ties |= (
            _varies(b, v) and abs(b.kept_price[v]) * region.scale[v] <= UNIQUE_SHARE * level
        )
    describe_basis(b)
    count = b.term_starts[0] = 0
    for i in range(b.m):
        for e in range(region.starts[b.n + i], region.starts[b.n + i + 1]):
            b.term_places[count], b.term_slopes[count] = region.others[e], region.slopes[e]
            count += is_moving[region.others[e]] != 0.0
        b.term_starts[i + 1] = count


@inline
def _list_active(b: Block, region: Region) -> None:
    b.active_count = 0
    for j in range(b.n):
        store(b.point, j * LANES, 0.0)
        b.active[b.active_count] = j
        b.active_count += region.side[j] == BASIC or _varies(b, j) or b.held[j * LANES] != 0.0


@step
def _place(b: Block, job: Job, region: Region) -> None:
    """Set `held` for `each_lp` at this basis, and count its violations."""
    load_varying(b, job)
    changes, violations = b.value, spread(0.0)
    for t in range(b.moving_count):
        v = b.moving[t]
        store(b.held, v * LANES, _resting_value(b, v))
        store(changes, v * LANES, load(b.held, v * LANES) - region.value[v])
    for i in range(b.m):
        v = region.order[b.n + i]
        value = spread(region.value[v])
        for e in range(b.term_starts[i], b.term_starts[i + 1]):
            value += b.term_slopes[e] * load(changes, b.term_places[e])
        store(b.held, v * LANES, value)
        violations += violation(b, region, v, value)
    store(b.each_violations, 0, violations)


@step
def _finish(b: Block, job: Job, region: Region, count: int) -> None:
    """Check `held` on the data, and write the results of those that pass."""
    status, least_bound = judge_bounds(b)
    flaws, sums, sense = (spread(b.price_error), spread(0.0)), no_sums(), b.each_sense[0]
    for t in range(b.active_count):
        j = b.active[t]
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
    store(b.each_status, 0, where(load(b.each_violations, 0) == 0.0, status, UNFINISHED))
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
    store(b.each_steps, 0, 0.0)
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
        _place(b, job, region)
        fitting = 0
        for lane in range(count):
            lp, violations = b.each_lp[lane], b.each_violations[lane]
            if violations < job.residual[lp]:
                job.iterations[lp], job.residual[lp] = which, violations
            b.each_steps[lane] = job.iterations[lp] if violations else 0
            b.queue[queued + fitting] = lp
            fitting += violations == 0.0
        if fitting >= _WORTH_CHECKING:
            _finish(b, job, region, count)
        else:
            queued += fitting
        if queued >= LANES:
            _finish_queue(b, job, region, queued, LANES)
            queued -= LANES
    if queued:
        _finish_queue(b, job, region, queued, queued)


@Kernel
def screen_priced_chunk(job_address: int, block_address: int) -> int:
    job, b = _job_at(job_address), _block_at(block_address)
    take_scaling(b, _region_at(b.regions[0]))
    for k in range(job.size):
        job.status[k], job.iterations[k], job.residual[k] = UNFINISHED, 0, inf
    left = job.size
    for which in range(b.region_count if load_shared(b, job) else 0):
        region = _region_at(b.regions[which])
        _check_prices(b, job, region)
        _rest(b, region)
        _list_active(b, region)
        _screen(b, job, which)
        left = 0
        for k in range(job.size):
            left += job.status[k] == UNFINISHED
        if not left:
            break
    return left
