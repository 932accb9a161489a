"""The bound-flipping ratio test (Fourer; Koberstein), which gives the dual method long steps."""

from math import inf

from gpu_simplex.abi.codes import STEEPEST
from gpu_simplex.abi.records.work import Work
from gpu_simplex.abi.tolerances import FLIP_RANGE, LONG_STEP_PIVOT_SHARE
from kernels.cpu.steps.choose import relaxed_ratio
from kernels.cpu.steps.form import block_at, count_blocks, finish_flips, flip
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import (
    LANES,
    bits_of,
    consider,
    gather,
    lanes_below,
    load,
    lowest_bit,
    min_of,
    no_candidates,
    smaller,
    spread,
    store,
    where,
    winner,
)


@inline
def _can_pass(w: Work, q: int, error: float) -> bool:
    """Whether the row is still outside its bound when this variable has gone all the way."""
    span = w.high[q] - w.low[q]
    is_on_bound = w.value[q] == w.low[q] or w.value[q] == w.high[q]
    return (
        w.search.rate[q] * span < error - w.search.primal_tol
        and span <= FLIP_RANGE * w.magnitudes.bound_unit
        and is_on_bound
    )


@inline
def _list_candidates(w: Work, q: int) -> int:
    """List the ratio test's candidates apart from `q`, side by side. Gives their number."""
    count = 0
    for k in range(count_blocks(w, True)):
        j = block_at(w, True, k)
        bits = bits_of(load(w.search.rate, j) > 0.0)
        while bits:
            w.long_step.positions[count] = j + lowest_bit(bits)
            count, bits = count + (w.long_step.positions[count] != q), bits & (bits - 1)
    for k in range(count, count + LANES):
        w.long_step.positions[k] = q
    for k in range(0, count, LANES):
        rate = where(lanes_below(count - k), gather(w.search.rate, w.long_step.positions, k), 0.0)
        to_bound = gather(w.search.to_bound, w.long_step.positions, k)
        store(w.long_step.rates, k, rate)
        store(w.long_step.to_bound, k, to_bound)
        store(w.long_step.ratios, k, relaxed_ratio(to_bound, rate, w.search.dual_tol))
    return count


@inline
def _take_next(w: Work, count: int) -> int:
    """Harris's choice among the candidates that are left, or -1."""
    least, best = spread(inf), no_candidates()
    for k in range(0, count, LANES):
        least = smaller(load(w.long_step.ratios, k), least)
    limit = min_of(least) * (1.0 + 1e-15)
    for k in range(0, count, LANES):
        rate = load(w.long_step.rates, k)
        best = consider(
            best, (rate > 0.0) & (load(w.long_step.to_bound, k) <= limit * rate), rate, k
        )
    k = winner(best)
    if k < 0:
        return -1
    w.long_step.rates[k], w.long_step.ratios[k] = 0.0, inf
    return w.long_step.positions[k]


@step
def _pass_breakpoints(w: Work, q: int, error: float) -> int:
    count, passed = _list_candidates(w, q), 0
    last_good, largest = 0, w.search.rate[q]
    w.listed[0] = q
    while _can_pass(w, q, error):
        error -= w.search.rate[q] * (w.high[q] - w.low[q])
        q = _take_next(w, count)
        if q < 0:
            break
        passed += 1
        w.listed[passed], largest = q, max(largest, w.search.rate[q])
        if w.search.rate[q] >= LONG_STEP_PIVOT_SHARE * largest:
            last_good = passed
    for k in range(last_good):
        q = w.listed[k]
        flip(w, q, w.high[q] if w.value[q] == w.low[q] else w.low[q])
    finish_flips(w)
    return w.listed[last_good]


@inline
def flip_and_enter(w: Work, q: int, error: float) -> int:
    """`dual_long_step`, for the kernels that take long steps."""
    is_allowed = w.search.rule == STEEPEST and (
        not w.search.is_careful or w.precise.is_widened != 0
    )
    return _pass_breakpoints(w, q, error) if is_allowed and _can_pass(w, q, error) else q
