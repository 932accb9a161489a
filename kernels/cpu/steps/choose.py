"""Pricing and the ratio tests: which variables enter and leave the basis."""

from math import inf

from gpu_simplex.backend.job import Doubles
from gpu_simplex.backend.numba.records.work import Work
from gpu_simplex.core.codes import BLAND
from gpu_simplex.core.tolerances import (
    BLAND_PIVOT_SHARE,
    HOPELESS,
    OVERSHOOT,
    WIDE,
    WIDE_DOUBT,
)
from kernels.cpu.steps.form import block_at, count_blocks
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import (
    LANES,
    Mask,
    Vector,
    consider,
    larger,
    load,
    min_of,
    no_candidates,
    rough_quotient,
    smaller,
    spread,
    store,
    sum_of,
    where,
    winner,
)


@inline
def _room_to(w: Work, p: int, rise: Mask) -> Vector:
    """How far some variables can move. Under AVX2 this is much faster than combining masks."""
    return where(rise, load(w.high, p) - load(w.value, p), load(w.value, p) - load(w.low, p))


@step
def price_columns(w: Work, prices: Doubles, slack: float) -> int:
    """The column that should enter in the primal method, or -1 if none would help."""
    best = no_candidates()
    for j in range(0, w.width, LANES):
        price = load(prices, j)
        helps = smaller(_room_to(w, j, price < 0.0), abs(price) - slack) > 0.0
        merit = where(w.rule == BLAND, 1.0, price * price)
        best = consider(best, helps, rough_quotient(merit, load(w.weight, j)), j)
    return winner(best)


@step
def price_rows(w: Work) -> int:
    """The row that should leave in the dual method, or -1 if all are within their bounds."""
    best = no_candidates()
    for p in range(w.width, w.total, LANES):
        value = load(w.value, p)
        error = larger(load(w.low, p) - value, value - load(w.high, p))
        merit = where(w.rule == BLAND, 1.0, error * error)
        best = consider(
            best, error > w.bound_slack, rough_quotient(merit, load(w.weight, p)), p - w.width
        )
    return winner(best)


@inline
def is_wide_and_unpriced(w: Work) -> bool:
    """Whether phase 1 is likely to be shorter than the dual method."""
    doubts = spread(0.0)
    for j in range(0, w.width if w.n >= WIDE * w.m else 0, LANES):
        price, value = load(w.price, j), load(w.value, j)
        rises = (price <= w.cost_slack) & (value < load(w.high, j))
        falls = (price >= -w.cost_slack) & (value > load(w.low, j))
        doubts += where(rises | falls, 1.0, 0.0)
    return WIDE_DOUBT * sum_of(doubts) > w.n


@inline
def relaxed_ratio(room: Vector, rate: Vector, slack: float) -> Vector:
    return where(rate > 0.0, larger(room + slack, 0.1 * slack) / rate, inf)


@inline
def _largest_pivot(w: Work, in_row: bool, limit: float) -> int:
    """Harris's second pass: the largest pivot whose own ratio is within the relaxed `limit`."""
    if not limit < inf:
        return -1
    limit *= 1.0 + 1e-15
    first, best = 0 if in_row else w.width, no_candidates()
    for k in range(count_blocks(w, in_row)):
        p = block_at(w, in_row, k)
        rate = load(w.rate, p)
        rate = where(load(w.room, p) <= limit * rate, rate, 0.0)
        best = consider(best, rate > 0.0, rate, p - first)
    chosen = winner(best)
    if w.rule != BLAND or chosen < 0:
        return chosen
    least, best = BLAND_PIVOT_SHARE * w.rate[first + chosen], no_candidates()
    for k in range(count_blocks(w, in_row)):
        p = block_at(w, in_row, k)
        rate = load(w.rate, p)
        tied = (rate > least) & (load(w.room, p) <= limit * rate)
        best = consider(best, tied, 1.0 / load(w.weight, p), p - first)
    return winner(best)


@step
def primal_ratio_test(w: Work, sign: float, violation: float) -> int:
    """The row that first reaches a bound as the fetched column moves by `sign`, or -1.

    A variable more than `violation` outside a bound may move further out, and stops on reaching
    that bound. This is for phase 1.
    """
    limit = spread(inf)
    for k in range(count_blocks(w, False)):
        p = block_at(w, False, k)
        entry, value = load(w.column, p - w.width) * sign, load(w.value, p)
        above, below = value - load(w.low, p), load(w.high, p) - value
        room = where(entry > 0.0, below, above)
        if violation < inf:
            behind = where(entry > 0.0, above, below)
            room = where(behind < -violation, -behind, where(room < -violation, inf, room))
        rate = where(abs(entry) > w.min_pivot, abs(entry), 0.0)
        store(w.room, p, room)
        store(w.rate, p, rate)
        limit = smaller(relaxed_ratio(room, rate, w.bound_slack), limit)
    return _largest_pivot(w, False, min_of(limit))


@step
def dual_ratio_test(w: Work, sign: float) -> int:
    """The column whose price first reaches zero as the fetched row moves by `sign`, or -1."""
    limit = spread(inf)
    for k in range(count_blocks(w, True)):
        j = block_at(w, True, k)
        entry, guide = load(w.row, j) * sign, load(w.guide, j)
        can_enter = smaller(_room_to(w, j, entry > 0.0), abs(entry) - w.min_pivot) > 0.0
        room, rate = where(entry > 0.0, guide, -guide), where(can_enter, abs(entry), 0.0)
        store(w.room, j, room)
        store(w.rate, j, rate)
        limit = smaller(relaxed_ratio(room, rate, w.cost_slack), limit)
    return _largest_pivot(w, True, min_of(limit))


@step
def _most_repair(w: Work) -> float:
    """How far the candidates of the dual ratio test can move the fetched row together."""
    total = spread(0.0)
    for k in range(count_blocks(w, True)):
        j = block_at(w, True, k)
        rate = load(w.rate, j)
        total += where(rate > 0.0, rate * (load(w.high, j) - load(w.low, j)), 0.0)
    return sum_of(total)


@inline
def is_hopeless(w: Work, q: int, error: float) -> bool:
    """Whether the fetched row will stay outside its bounds, although column `q` could enter."""
    overshoots = error > OVERSHOOT * w.rate[q] * (w.high[q] - w.low[q])
    return overshoots and _most_repair(w) < HOPELESS * error
