"""The dual and the primal method for eight small LPs in lockstep.

Pricing, the ratio test and the update are vector code with no reductions. Only picking out each
LP's own pivot row and column is done lane by lane. A lane that has finished stays exactly as it is.
"""

from math import inf

from gpu_simplex.backend.numba.lanes.block import Block
from gpu_simplex.backend.numba.toolkit.compiling import inline, step
from gpu_simplex.backend.numba.toolkit.simd import (
    LANES,
    Mask,
    bits_of,
    gather,
    larger,
    load,
    lowest_bit,
    spread,
    store,
    where,
)
from gpu_simplex.core.codes import ITERATION_LIMIT, OPTIMAL, UNFINISHED


@inline
def _price(b: Block, dual: bool) -> Mask:
    """Steepest edge: set `each_row` or `each_column`, and `each_sign`, where there is one."""
    slack = load(b.each_bound_slack if dual else b.each_cost_slack, 0)
    best, its_norm, chosen, sign = spread(0.0), spread(1.0), spread(-1.0), spread(0.0)
    for p in range(b.width if dual else 0, b.total if dual else b.width, LANES):
        value, low, high = load(b.value, p), load(b.low, p), load(b.high, p)
        if dual:
            up, down = low - value, value - high
        else:
            up = where(value < high, -load(b.price, p), 0.0)
            down = where(value > low, load(b.price, p), 0.0)
        merit, norm = larger(up, down), load(b.norms, p)
        merit = where(merit > slack, merit * merit, 0.0)
        better = merit * its_norm > best * norm
        best, its_norm = where(better, merit, best), where(better, norm, its_norm)
        chosen, sign = where(better, p, chosen), where(better, up - down, sign)
    store(b.each_row if dual else b.each_column, 0, chosen)
    store(b.each_sign, 0, where(sign > 0.0, 1.0, -1.0))
    return chosen >= 0.0


@inline
def _ratio_test(b: Block, dual: bool, min_pivot: float) -> None:
    """Take the least ratio with the slack added to each room, which favours large pivots."""
    slack, sign = load(b.each_cost_slack if dual else b.each_bound_slack, 0), load(b.each_sign, 0)
    least, its_rate, chosen = spread(1.0), spread(0.0), spread(-1.0)
    for p in range(0 if dual else b.width, b.width if dual else b.total, LANES):
        entry, value = load(b.line, p) * sign, load(b.value, p)
        room, rate = where(entry > 0.0, load(b.high, p) - value, value - load(b.low, p)), abs(entry)
        if dual:
            rate = where(room > 0.0, rate, 0.0)
            room = where(entry > 0.0, load(b.guide, p), -load(b.guide, p))
        room, rate = larger(room, 0.0) + slack, where(rate > min_pivot, rate, 0.0)
        better = room * its_rate < least * rate
        least, its_rate = where(better, room, least), where(better, rate, its_rate)
        chosen = where(better, p, chosen)
    store(b.each_column if dual else b.each_row, 0, chosen)


@inline
def _take_row(b: Block, lane: int) -> None:
    """Move a lane's pivot row from the tableau to `line`."""
    row = b.tableau + ((int(b.each_row[lane]) - b.width) * b.n + lane)
    for j in range(0, b.width, LANES):
        b.line[j + lane], row[j] = row[j], 0.0


@inline
def _copy_columns(b: Block) -> None:
    """Copy each lane's pivot column, or any if it has none, to `line`."""
    for lane in range(LANES):
        b.each_offset[lane] = max(int(b.each_column[lane]), 0) + lane
    for i in range(b.m):
        store(b.line, b.width + i * LANES, gather(b.tableau + i * b.width, b.each_offset, 0))


@inline
def _exchange(b: Block, lane: int, target: float) -> None:
    """Swap a lane's two variables, with the leaving one on `target`, and prepare its update."""
    p, q = int(b.each_row[lane]) + lane, int(b.each_column[lane]) + lane
    reciprocal = 1.0 / b.line[q]
    distance = (target - b.value[p]) * reciprocal
    b.each_distance[lane], b.each_factor[lane] = distance, -reciprocal
    b.each_price[lane], b.each_guide[lane] = b.price[q], b.guide[q]
    b.price[q] = b.guide[q] = 0.0
    b.line[q], b.line[p] = -1.0, 1.0
    b.value[p], b.value[q] = b.value[q], target
    b.label[p], b.label[q] = b.label[q], b.label[p]
    b.low[p], b.low[q] = b.low[q], b.low[p]
    b.high[p], b.high[q] = b.high[q], b.high[p]


@inline
def _primal_step(b: Block, lane: int) -> None:
    """Flip the entering variable to its other bound, or pivot, or give up if nothing blocks."""
    q, sign = int(b.each_column[lane]) + lane, b.each_sign[lane]
    far_side = b.high[q] if sign > 0.0 else b.low[q]
    span = abs(far_side - b.value[q])
    if b.each_row[lane] >= 0.0:
        p = int(b.each_row[lane]) + lane
        target = b.high[p] if b.line[p] * sign > 0.0 else b.low[p]
        if abs(target - b.value[p]) < span * abs(b.line[p]):
            _take_row(b, lane)
            _exchange(b, lane, target)
            return
    if span < inf:
        b.each_distance[lane], b.value[q] = sign * span, far_side
    else:
        b.each_status[lane] = UNFINISHED


@inline
def _update(b: Block, dual: bool) -> None:
    """The rank-1 update, with the norms that this method prices by."""
    factor, distance = load(b.each_factor, 0), load(b.each_distance, 0)
    pivots, moves = factor != 0.0, distance != 0.0
    pivot_column = where(pivots, load(b.each_column, 0), -1.0)
    for j in range(0, b.width, LANES):
        entry = where(pivots, load(b.line, j) * factor, 0.0)
        store(b.line, j, entry)
        store(b.size, j, where(pivot_column == j, 0.0, 1.0))
        store(b.price, j, load(b.price, j) + load(b.each_price, 0) * entry)
        store(b.guide, j, load(b.guide, j) + load(b.each_guide, 0) * entry)
        store(b.norms, j, 1.0)
    for p in range(b.width, b.total, LANES):
        row, u, square = b.tableau + (p - b.width) * b.n, load(b.line, p), spread(1.0)
        store(b.value, p, load(b.value, p) + where(moves, distance * u, 0.0))
        u = where(pivots, u, 0.0)
        for j in range(0, b.width, LANES):
            entry = load(row, j) * load(b.size, j) + u * load(b.line, j)
            store(row, j, entry)
            if dual:
                square += entry * entry
            else:
                store(b.norms, j, load(b.norms, j) + entry * entry)
        store(b.norms, p, square)


@inline
def _within_limits(b: Block, going: Mask, max_iter: int) -> Mask:
    """Count a step. An LP that takes unusually many may be cycling, and is left unfinished."""
    steps, status = load(b.each_steps, 0), load(b.each_status, 0)
    status = where(going & (steps > 4 * (b.m + b.n)), UNFINISHED, status)
    status = where(going & (steps >= max_iter), ITERATION_LIMIT, status)
    going &= status == OPTIMAL
    store(b.each_status, 0, status)
    store(b.each_steps, 0, where(going, steps + 1.0, steps))
    return going


@inline
def _iterate(b: Block, dual: bool, min_pivot: float, max_iter: int) -> None:
    while True:
        going = _price(b, dual) & (load(b.each_status, 0) == OPTIMAL)
        lanes = bits = bits_of(_within_limits(b, going, max_iter))
        if not lanes:
            return
        while dual and bits:
            _take_row(b, lowest_bit(bits))
            bits &= bits - 1
        if not dual:
            _copy_columns(b)
        _ratio_test(b, dual, min_pivot)
        if dual:
            _copy_columns(b)
        for each in (b.each_distance, b.each_factor, b.each_price, b.each_guide):
            store(each, 0, 0.0)
        while lanes:
            lane = lowest_bit(lanes)
            if not dual:
                _primal_step(b, lane)
            elif b.each_column[lane] < 0.0:
                b.each_status[lane] = UNFINISHED
            else:
                bounds = b.low if b.each_sign[lane] > 0.0 else b.high
                _exchange(b, lane, bounds[int(b.each_row[lane]) + lane])
            lanes &= lanes - 1
        _update(b, dual)


@inline
def _measure_columns(b: Block) -> None:
    for j in range(0, b.width, LANES):
        square = spread(1.0)
        for i in range(b.m):
            entry = load(b.tableau, i * b.width + j)
            square += entry * entry
        store(b.norms, j, square)


@step
def search(b: Block, min_pivot: float, max_iter: int) -> None:
    """Reach feasibility with `guide`, then optimality, in the lanes whose status is `OPTIMAL`."""
    _iterate(b, True, min_pivot, max_iter)
    _measure_columns(b)
    _iterate(b, False, min_pivot, max_iter)
