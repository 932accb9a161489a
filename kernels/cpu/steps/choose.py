"""Pricing and the ratio tests: which variables enter and leave the basis."""

from math import inf

from gpu_simplex.abi.codes import BLAND
from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.records.work import Work
from gpu_simplex.abi.tolerances import (
    BLAND_PIVOT_SHARE,
    HOPELESS,
    MAGNIFICATION,
    OVERSHOOT,
    WIDE,
    WIDE_DOUBT,
)
from kernels.cpu.steps.form import block_at, count_blocks
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import (
    LANES,
    Keys,
    Vector,
    best_ranked,
    by_sign,
    consider,
    larger,
    load,
    min_of,
    no_candidates,
    ranked,
    rough_quotient,
    smaller,
    spread,
    store,
    sum_of,
    times_sign,
    where,
    winner,
)


@inline
def _distance_to_bound(w: Work, p: int, way: Vector) -> Vector:
    """How far some variables can move. Under AVX2 this is much faster than combining masks."""
    return times_sign(by_sign(way, load(w.high, p), load(w.low, p)) - load(w.value, p), way)


@inline
def _magnifier(tol: float) -> float:
    """A factor that keeps the squares of fading infeasibilities from underflowing."""
    return MAGNIFICATION if tol * MAGNIFICATION < 1e-10 else 1.0


@inline
def best_columns(w: Work, reduced_costs: Doubles, tol: float, first: int, end: int) -> Keys:
    best, factor = no_candidates(), _magnifier(tol)
    for j in range(first, end, LANES):
        reduced_cost = load(reduced_costs, j)
        helps = smaller(_distance_to_bound(w, j, -reduced_cost), abs(reduced_cost) - tol) > 0.0
        gain = reduced_cost * factor
        merit = where(w.search.rule == BLAND, 1.0, gain * gain)
        best = consider(best, helps, rough_quotient(merit, load(w.search.weight, j)), j)
    return best


@step
def price_columns(w: Work, reduced_costs: Doubles, tol: float) -> int:
    """CHUZC: the column that should enter in the primal method, or -1 if none would help."""
    return winner(best_columns(w, reduced_costs, tol, 0, w.width))


@inline
def best_rows(w: Work, first: int, end: int) -> Keys:
    best, factor = no_candidates(), _magnifier(w.search.primal_tol)
    for i in range(first, end, LANES):
        p = w.width + i
        value = load(w.value, p)
        error = larger(load(w.low, p) - value, value - load(w.high, p))
        merit = where(w.search.rule == BLAND, 1.0, (error * factor) * (error * factor))
        score = rough_quotient(merit, load(w.search.weight, p))
        best = consider(best, error > w.search.primal_tol, score, i)
    return best


@step
def price_rows(w: Work) -> int:
    """CHUZR: the row that should leave in the dual method, or -1 if all are feasible."""
    return winner(best_rows(w, 0, w.height))


@inline
def is_wide_and_unpriced(w: Work) -> bool:
    """Whether phase 1 is likely to be shorter than the dual method."""
    doubts = spread(0.0)
    for j in range(0, w.width if w.n >= WIDE * w.m else 0, LANES):
        reduced_cost, value = load(w.reduced_cost, j), load(w.value, j)
        rises = (reduced_cost <= w.search.dual_tol) & (value < load(w.high, j))
        falls = (reduced_cost >= -w.search.dual_tol) & (value > load(w.low, j))
        doubts += where(rises | falls, 1.0, 0.0)
    return WIDE_DOUBT * sum_of(doubts) > w.n


@inline
def relaxed_ratio(to_bound: Vector, rate: Vector, tol: float) -> Vector:
    """Without a rate it is infinite or NaN, which `smaller` ignores in its first argument."""
    return larger(to_bound + tol, 0.1 * tol) / rate


@inline
def _largest_pivot(w: Work, in_row: bool, limit: float) -> int:
    """Harris's second pass: the largest pivot whose own ratio is within the relaxed `limit`."""
    if not limit < inf:
        return -1
    limit *= 1.0 + 1e-15
    first, ranks = 0 if in_row else w.width, spread(0.0)
    for k in range(count_blocks(w, in_row)):
        p = block_at(w, in_row, k)
        rate = load(w.search.rate, p)
        rate = where(load(w.search.to_bound, p) <= limit * rate, rate, 0.0)
        ranks = larger(ranked(rate, 1.0, p - first), ranks)
    chosen = best_ranked(ranks)
    if w.search.rule != BLAND or chosen < 0:
        return chosen
    least, best = BLAND_PIVOT_SHARE * w.search.rate[first + chosen], no_candidates()
    for k in range(count_blocks(w, in_row)):
        p = block_at(w, in_row, k)
        rate = load(w.search.rate, p)
        tied = (rate > least) & (load(w.search.to_bound, p) <= limit * rate)
        best = consider(best, tied, 1.0 / load(w.search.weight, p), p - first)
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
        entry = load(w.column, p - w.width) * sign
        to_bound = _distance_to_bound(w, p, entry)
        if violation < inf:
            behind = _distance_to_bound(w, p, -entry)
            to_bound = where(
                behind < -violation, -behind, where(to_bound < -violation, inf, to_bound)
            )
        rate = where(abs(entry) > w.search.min_pivot, abs(entry), 0.0)
        store(w.search.to_bound, p, to_bound)
        store(w.search.rate, p, rate)
        limit = smaller(relaxed_ratio(to_bound, rate, w.search.primal_tol), limit)
    return _largest_pivot(w, False, min_of(limit))


@step
def dual_ratio_test(w: Work, sign: float) -> int:
    """Harris's ratio test for the dual method, as the fetched row moves by `sign`.

    Gives the column whose reduced cost first reaches zero, or -1.
    """
    limit = spread(inf)
    for k in range(count_blocks(w, True)):
        j = block_at(w, True, k)
        entry = load(w.row, j) * sign
        can_enter = smaller(_distance_to_bound(w, j, entry), abs(entry) - w.search.min_pivot) > 0.0
        to_bound = times_sign(load(w.working_dual, j), entry)
        rate = where(can_enter, abs(entry), 0.0)
        store(w.search.to_bound, j, to_bound)
        store(w.search.rate, j, rate)
        limit = smaller(relaxed_ratio(to_bound, rate, w.search.dual_tol), limit)
    return _largest_pivot(w, True, min_of(limit))


@step
def _most_repair(w: Work) -> float:
    """How far the candidates of the dual ratio test can move the fetched row together."""
    total = spread(0.0)
    for k in range(count_blocks(w, True)):
        j = block_at(w, True, k)
        rate = load(w.search.rate, j)
        total += where(rate > 0.0, rate * (load(w.high, j) - load(w.low, j)), 0.0)
    return sum_of(total)


@inline
def is_hopeless(w: Work, q: int, error: float) -> bool:
    """Whether the fetched row will stay outside its bounds, although column `q` could enter."""
    overshoots = error > OVERSHOOT * w.search.rate[q] * (w.high[q] - w.low[q])
    return overshoots and _most_repair(w) < HOPELESS * error
