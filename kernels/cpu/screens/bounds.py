"""Checking LPs that share their costs against bases that fit similar ones.

A basis then has one set of reduced costs, so that half of its certificate is checked once. The LPs
that fit it are gathered, and the other half is checked for eight at a time.
"""

from math import inf

from gpu_simplex.abi.codes import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, UNFINISHED
from gpu_simplex.abi.job import Job
from gpu_simplex.abi.records.block import GROUP, BoundsBlock
from gpu_simplex.abi.records.regions import Region
from gpu_simplex.abi.tolerances import Attempt
from kernels.cpu.lanes.block import unload_block
from kernels.cpu.lanes.verify import (
    conclude,
    cost_level,
    describe_basis,
    multiply_both,
    with_spill,
)
from kernels.cpu.screens.regions import take_scaling, violation
from kernels.cpu.screens.varying import judge_bounds, load_shared, load_varying
from kernels.cpu.steps.optimality import (
    is_tie,
    no_errors,
    no_sums,
    tidied,
    with_activity,
    with_column,
    with_dual,
    with_excess,
    with_row,
)
from kernels.cpu.steps.vectors import least_with
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import present, record_at
from kernels.cpu.toolkit.simd import (
    LANES,
    Vector,
    bits_of,
    larger,
    load,
    max_of,
    smaller,
    spread,
    store,
    where,
)

_job_at, _block_at, _region_at, _attempt_at = map(record_at, (Job, BoundsBlock, Region, Attempt))
#: If fewer than this many of eight LPs fit a region, they wait in a queue for others that do.
_WORTH_CHECKING = 6


@inline
def _slope(b: BoundsBlock, region: Region, i: int, k: int) -> float:
    """An entry of the region's tableau, in the caller's units. Rows past the last are zero.

    So is a column that the region lacks. An LP that needed it then fails its check.
    """
    if i >= b.m:
        return 0.0
    entry = region.columns[region.column_starts[k] + i]
    return entry * region.scale[region.order[b.n + i]] * b.inv_scale[region.order[k] * LANES]


@inline
def _reprice(b: BoundsBlock, region: Region) -> None:
    """Work out the reduced costs for the job's costs, which need not be the region's."""
    for v in range(b.n + b.m):
        b.valid_dual[v] = b.cost[v * LANES] - region.cost[v] + region.reduced_cost[v]
    for i in range(b.m):
        v = region.order[b.n + i]
        change = b.cost[v * LANES] - region.cost[v]
        for k in range(b.n if change else 0):
            b.valid_dual[region.order[k]] += change * _slope(b, region, i, k)


@inline
def _choose_sides(b: BoundsBlock, region: Region) -> Vector:
    """Put each non-basic variable on the bound that makes it dual feasible.

    Gives the smallest cost, scaled.
    """
    least_cost = spread(inf)
    _reprice(b, region)
    for v in range(b.n + b.m):
        at, side = v * LANES, region.side[v]
        reduced_cost = b.valid_dual[v] if side != BASIC else 0.0
        reduced_cost = reduced_cost if abs(reduced_cost) * region.scale[v] > region.tols[1] else 0.0
        b.chosen_side[v] = (
            AT_LOWER if reduced_cost > 0.0 else AT_UPPER if reduced_cost < 0.0 else side
        )
        b.valid_dual[v] = reduced_cost
        store(b.side, at, side)
        store(b.duals, at, load(b.cost, at) if v < b.n else spread(reduced_cost))
        store(b.size, at, abs(load(b.cost, at)))
        least_cost = least_with(least_cost, load(b.cost, at), load(b.scale, at))
    return least_cost


@step
def _check_duals(b: BoundsBlock, job: Job, region: Region) -> None:
    """The half of the certificate that the LPs share."""
    least_cost, errors = _choose_sides(b, region), no_errors()
    excess, rounding = spread(0.0), _attempt_at(job.attempts).rounding
    multiply_both(b, job)
    for j in range(b.n):
        at, side = j * LANES, b.chosen_side[j]
        reduced_cost = b.duals[at]
        kept = reduced_cost if side == (AT_LOWER if reduced_cost > 0.0 else AT_UPPER) else 0.0
        b.valid_dual[j], b.dual_error[j] = kept, reduced_cost - kept
        store(b.duals, at, kept)
        size, cost, least = load(b.size, at), load(b.cost, at), least_cost * load(b.inv_scale, at)
        errors = with_dual(
            errors, spread(reduced_cost), spread(reduced_cost - kept), size, cost, least
        )
        excess = with_excess(excess, spread(reduced_cost - kept), size, rounding, load(b.scale, at))
    errors = with_spill(errors, b, job, False, excess, least_cost)
    b.worst_dual_error = inf if max_of(errors[1]) > 0.0 else max_of(errors[0])


@inline
def _nonbasic_value(b: BoundsBlock, v: int) -> Vector:
    """A free variable rests at zero, or as near as it may."""
    side, lower, upper = b.chosen_side[v], load(b.lower, v * LANES), load(b.upper, v * LANES)
    if side == AT_ZERO:
        return smaller(upper, larger(lower, 0.0))
    return lower if side == AT_LOWER else upper


@inline
def _varies(b: BoundsBlock, v: int) -> bool:
    return b.varies[v] + b.varies[b.n + b.m + v] != 0.0


@inline
def _place_nonbasics(b: BoundsBlock, region: Region) -> None:
    """Put the non-basic variables in place, and list those that move and those that are tied."""
    level = cost_level(b)
    b.moving_count = b.tied_count = 0
    for k in range(b.n):
        v = region.order[k]
        store(b.vertex, v * LANES, _nonbasic_value(b, v))
        b.moving[b.moving_count], b.tied[b.tied_count] = k, v * LANES
        b.moving_count += _varies(b, v) or b.vertex[v * LANES] != region.value[v]
        b.tied_count += bits_of(is_tie(spread(b.valid_dual[v] * region.scale[v]), level)) != 0


@step
def _list_terms(b: BoundsBlock, region: Region) -> None:
    count = b.term_starts[0] = 0
    for i in range(0, b.m, GROUP):
        for t in range(b.moving_count):
            b.term_places[count], is_used = t * LANES, False
            for row in range(GROUP):
                slope = _slope(b, region, i + row, b.moving[t])
                b.term_slopes[count * GROUP + row] = slope
                is_used |= slope != 0.0
            count += is_used
        b.term_starts[i // GROUP + 1] = count


@inline
def _list_active(b: BoundsBlock, region: Region) -> None:
    b.active_count = 0
    for j in range(b.n):
        store(b.point, j * LANES, 0.0)
        b.active[b.active_count] = j
        b.active_count += region.side[j] == BASIC or _varies(b, j) or b.vertex[j * LANES] != 0.0


@inline
def _set_basic_value(b: BoundsBlock, region: Region, i: int, change: Vector) -> Vector:
    """Set the variable in a row of the tableau, if there is such a row. Gives its violation."""
    if i >= b.m:
        return spread(0.0)
    v = region.order[b.n + i]
    store(b.vertex, v * LANES, region.value[v] + change)
    return violation(b, region, v, region.value[v] + change)


@step
def _place(b: BoundsBlock, job: Job, region: Region) -> None:
    """Set `vertex` for `each_lp` at this basis, and count its violations."""
    load_varying(b, job)
    violations = spread(0.0)
    for t in range(b.moving_count):
        v = region.order[b.moving[t]]
        store(b.vertex, v * LANES, _nonbasic_value(b, v))
        store(b.moves, t * LANES, load(b.vertex, v * LANES) - region.value[v])
    for i in range(0, b.m, GROUP):
        first = second = third = fourth = spread(0.0)
        for e in range(b.term_starts[i // GROUP], b.term_starts[i // GROUP + 1]):
            move, slopes = load(b.moves, b.term_places[e]), b.term_slopes + e * GROUP
            first, second = first + slopes[0] * move, second + slopes[1] * move
            third, fourth = third + slopes[2] * move, fourth + slopes[3] * move
        violations += _set_basic_value(b, region, i, first) + _set_basic_value(
            b, region, i + 1, second
        )
        violations += _set_basic_value(b, region, i + 2, third) + _set_basic_value(
            b, region, i + 3, fourth
        )
    store(b.each_violations, 0, violations)


@inline
def _judge_uniqueness(b: BoundsBlock) -> None:
    unique = spread(1.0)
    for t in range(b.tied_count):
        unique = where(load(b.lower, b.tied[t]) < load(b.upper, b.tied[t]), 0.0, unique)
    store(b.each_unique, 0, unique)


@inline
def _row_bound(b: BoundsBlock, region: Region, v: int, activity: Vector) -> Vector:
    """The bound that holds a row, or else the nearest point within its bounds."""
    if region.side[v] != BASIC:
        return load(b.vertex, v * LANES)
    return smaller(load(b.upper, v * LANES), larger(load(b.lower, v * LANES), activity))


@step
def _row_excess(b: BoundsBlock, region: Region, rounding: float) -> Vector:
    """The largest scaled error in a row that its own rounding does not explain."""
    excess = spread(0.0)
    for v in range(b.n, b.n + b.m):
        activity, inv_scale = load(b.point, v * LANES), load(b.inv_scale, v * LANES)
        bound = _row_bound(b, region, v, activity)
        size = load(b.size, v * LANES) + abs(bound)
        excess = with_excess(excess, activity - bound, size, rounding, inv_scale)
    return excess


@step
def _finish(b: BoundsBlock, job: Job, region: Region, count: int) -> None:
    """Check `vertex` on the data, and write the results of those that pass."""
    status, least_bound = judge_bounds(b)
    quick = _attempt_at(job.attempts)
    errors, sums, sense = no_errors(), no_sums(), b.each_sense[0]
    for t in range(b.active_count):
        j = b.active[t]
        at, noise = j * LANES, region.tols[0] * region.scale[j] * (region.side[j] == BASIC)
        x = tidied(load(b.vertex, at), spread(noise), load(b.lower, at), load(b.upper, at))
        store(b.point, at, x)
        reduced_costs = spread(b.valid_dual[j]), spread(b.dual_error[j])
        sums = with_column(sums, x, spread(sense * job.c[j]), reduced_costs[0], reduced_costs[1])
    for i in range(b.m):
        activity = size = spread(0.0)
        for e in range(job.sparse_starts[i], job.sparse_starts[i + 1]):
            term = job.sparse_values[e] * load(b.point, job.sparse_indices[e] * LANES)
            activity, size = activity + term, size + abs(term)
        v, at = b.n + i, b.width + i * LANES
        store(b.point, at, activity)
        store(b.size, at, size)
        bound = _row_bound(b, region, v, activity)
        if region.side[v] != BASIC:
            sums = with_row(sums, spread(b.valid_dual[v]), activity, size, bound)
        errors = with_activity(errors, activity, size, bound, least_bound * region.scale[v])
    fits = load(b.each_violations, 0) == 0.0
    if bits_of(where(fits, errors[0], 0.0) > quick.rounding):
        errors = with_spill(
            errors, b, job, True, _row_excess(b, region, quick.rounding), least_bound
        )
    store(b.each_status, 0, where(fits, status, UNFINISHED))
    conclude(b, (larger(errors[0], b.worst_dual_error), errors[1]), sums, quick.accept)
    if present(job.basis):
        describe_basis(b)
    else:
        _judge_uniqueness(b)
    unload_block(b, job, count)


@inline
def _finish_queue(b: BoundsBlock, job: Job, region: Region, end: int, count: int) -> None:
    """Check the `count` LPs of the queue that come just before `end`."""
    for lane in range(LANES):
        b.each_lp[lane] = b.queue[end - 1 - (lane if lane < count else 0)]
    _place(b, job, region)
    _finish(b, job, region, count)


@inline
def _screen(b: BoundsBlock, job: Job, which: int) -> None:
    """Finish the waiting LPs that fit one region, and note for which others it is the nearest."""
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
            if violations < b.fewest_violations[lp]:
                b.nearest[lp], b.fewest_violations[lp] = which, violations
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


@step
def kernel(job_address: int, block_address: int) -> int:
    job, b = _job_at(job_address), _block_at(block_address)
    take_scaling(b, _region_at(b.regions[0]))
    for k in range(job.size):
        job.status[k], b.nearest[k], b.fewest_violations[k] = UNFINISHED, 0, inf
    left = job.size
    for which in range(b.region_count if load_shared(b, job) else 0):
        region = _region_at(b.regions[which])
        _check_duals(b, job, region)
        _place_nonbasics(b, region)
        _list_terms(b, region)
        _list_active(b, region)
        _screen(b, job, which)
        left = 0
        for k in range(job.size):
            left += job.status[k] == UNFINISHED
        if not left:
            break
    return left
