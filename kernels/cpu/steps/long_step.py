"""The bound-flipping ratio test (Fourer; Koberstein), which gives the dual method long steps."""

from math import inf

from gpu_simplex.abi.codes import STEEPEST
from gpu_simplex.abi.records.work import Work
from gpu_simplex.abi.tolerances import FLIP_RANGE, LONG_STEP_PIVOT_SHARE
from kernels.cpu.steps.choose import is_wide_and_unpriced, relaxed_ratio
from kernels.cpu.steps.form import block_at, count_blocks, finish_flips, flip
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import (
    LANES,
    Vector,
    bits_of,
    consider,
    gather,
    lanes_below,
    larger,
    load,
    lowest_bit,
    min_of,
    no_candidates,
    smaller,
    spread,
    store,
    sum_of,
    where,
    winner,
)

#: Up to so many breakpoints are passed one by one, with a search of all the others for each.
_FEW, _MOST_SPLITS, _FARTHEST = 8, 40, 1e300
_SEVERAL, _MANY_FLIPS = 2.0, 16
#: In a row with more blocks than this, only the nearer candidates are listed: about enough for so
#: many times the error.
_MANY_BLOCKS, _SPARE = 12, 3.0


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
def _repairs_at(w: Work, j: int) -> Vector:
    """How far some flips would move the leaving row. It may be NaN for any but a candidate."""
    return load(w.search.rate, j) * (load(w.high, j) - load(w.low, j))


@inline
def _likely_reach(w: Work, error: float) -> float:
    """A step that is likely to be too long, if the breakpoints are spread evenly."""
    repair = moment = spread(0.0)
    for k in range(count_blocks(w, True)):
        j = block_at(w, True, k)
        repairs = where(_repairs_at(w, j) < error, _repairs_at(w, j), 0.0)
        spans = where(repairs > 0.0, load(w.high, j) - load(w.low, j), 0.0)
        repair, moment = repair + repairs, moment + spans * abs(load(w.search.to_bound, j))
    share = _SPARE * error / sum_of(repair)
    return share * 2.0 * sum_of(moment) / sum_of(repair) if share < 1.0 else _FARTHEST


@inline
def _list_within(w: Work, q: int, reach: float) -> tuple[int, float]:
    """List the candidates whose breakpoints are within `reach`, and add up their repairs."""
    count, repair = 0, spread(0.0)
    for k in range(count_blocks(w, True)):
        j = block_at(w, True, k)
        rate = load(w.search.rate, j)
        is_listed = where(load(w.search.to_bound, j) <= reach * rate, rate, 0.0) > 0.0
        repair, bits = repair + where(is_listed, _repairs_at(w, j), 0.0), bits_of(is_listed)
        while bits:
            w.long_step.positions[count] = j + lowest_bit(bits)
            count, bits = count + (w.long_step.positions[count] != q), bits & (bits - 1)
    return count, sum_of(repair)


@inline
def _list_candidates(w: Work, q: int, error: float) -> int:
    """List side by side the candidates that the step may reach, apart from `q`, and count them."""
    reach = _likely_reach(w, error) if count_blocks(w, True) > _MANY_BLOCKS else _FARTHEST
    count, repair = _list_within(w, q, reach)
    while repair < error and reach < _FARTHEST:
        is_close = reach > 0.0 and _SPARE * _SPARE * repair > error
        reach = reach * _SPARE * error / repair if is_close else _FARTHEST
        count, repair = _list_within(w, q, reach)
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


@inline
def _measure_breakpoints(w: Work, count: int) -> tuple[float, float]:
    """Set where each candidate's breakpoint is, and how much of the error passing it takes up.

    Gives the number and the sum of the breakpoints.
    """
    own, number, total = w.long_step, spread(0.0), spread(0.0)
    for k in range(0, count, LANES):
        low, high = gather(w.low, own.positions, k), gather(w.high, own.positions, k)
        value, rate = gather(w.value, own.positions, k), load(own.rates, k)
        may_flip = (high - low <= FLIP_RANGE * w.magnitudes.bound_unit) & (
            (value == low) | (value == high)
        )
        point = larger(load(own.to_bound, k), 0.0) / rate
        store(own.breakpoints, k, where(rate > 0.0, point, inf))
        store(own.repairs, k, where(may_flip, rate * (high - low), inf))
        number, total = number + where(rate > 0.0, 1.0, 0.0), total + where(rate > 0.0, point, 0.0)
    return sum_of(number), sum_of(total)


@inline
def _bracket(w: Work, count: int, error: float) -> tuple[float, float]:
    """The step is longer than the first and ends by the second, with few breakpoints between.

    Each turn splits those at their mean, which takes no sorting.
    """
    own, below, above = w.long_step, -1.0, _FARTHEST
    number, total = _measure_breakpoints(w, count)
    for _ in range(_MOST_SPLITS):
        middle = total / number
        if number <= _FEW or not below < middle < above:
            break
        repair = nearer = sums = spread(0.0)
        for k in range(0, count, LANES):
            point = load(own.breakpoints, k)
            is_nearer = (point > below) & (point <= middle)
            repair += where(is_nearer, load(own.repairs, k), 0.0)
            nearer, sums = nearer + where(is_nearer, 1.0, 0.0), sums + where(is_nearer, point, 0.0)
        if not 0.0 < sum_of(nearer) < number:
            break
        if sum_of(repair) < error:
            below, error = middle, error - sum_of(repair)
            number, total = number - sum_of(nearer), total - sum_of(sums)
        else:
            above, number, total = middle, sum_of(nearer), sum_of(sums)
    return below, above


@step
def _pass_many(w: Work, count: int, passed: int, error: float) -> tuple[int, int, float, float]:
    """List at once the candidates that the step surely passes, and drop those that it cannot reach.

    Gives the new `count`, `passed` and `error`, and the largest rate among the passed.
    """
    own, kept, largest = w.long_step, 0, 0.0
    below, above = _bracket(w, count, error - w.search.primal_tol)
    for first in range(0, count, LANES):
        bits = bits_of(load(own.breakpoints, first) <= above)
        while bits:
            k, bits = first + lowest_bit(bits), bits & (bits - 1)
            if own.breakpoints[k] <= below:
                passed += 1
                error -= own.repairs[k]
                largest = max(largest, own.rates[k])
                w.listed[passed] = own.positions[k]
            else:
                own.positions[kept], own.rates[kept] = own.positions[k], own.rates[k]
                own.to_bound[kept], own.ratios[kept] = own.to_bound[k], own.ratios[k]
                kept += 1
    for k in range(kept, kept + LANES):
        own.rates[k], own.ratios[k] = 0.0, inf
    return kept, passed, error, largest


@step
def _pass_breakpoints(w: Work, q: int, error: float) -> int:
    count, passed, singly = _list_candidates(w, q, error), 0, 0
    last_good, largest = 0, w.search.rate[q]
    w.listed[0] = q
    while _can_pass(w, q, error):
        repair = w.search.rate[q] * (w.high[q] - w.low[q])
        error, singly = error - repair, singly + 1
        if count > 2 * _FEW and (singly == _FEW or (singly == 1 and error > _FEW * repair)):
            count, passed, error, rate = _pass_many(w, count, passed, error)
            largest = max(largest, rate)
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
def has_many_breakpoints(w: Work, q: int, error: float) -> bool:
    """Whether the dual method's step could pass several like that of `q`."""
    return _SEVERAL * w.search.rate[q] * (w.high[q] - w.low[q]) < error


@step
def is_better_in_phase1(w: Work) -> bool:
    """Boxed columns favour the dual method even in a wide LP, since its steps are then long."""
    if not is_wide_and_unpriced(w):
        return False
    boxed = 0
    for j in range(w.n):
        boxed += w.lp.upper[j] - w.lp.lower[j] < inf
    return 2 * boxed < w.n


@step
def is_better_flipped(w: Work) -> bool:
    """The primal method takes a step for each column that is on the wrong bound, or more.

    The dual method flips them all at once. It is slow only where many costs are zero, and tie.
    """
    wrong = costs = spread(0.0)
    for j in range(0, w.width, LANES):
        reduced_cost, value = load(w.reduced_cost, j), load(w.value, j)
        to_bound = where(reduced_cost < 0.0, load(w.high, j) - value, value - load(w.low, j))
        to_bound = where(abs(reduced_cost) > w.search.dual_tol, to_bound, 0.0)
        if bits_of(to_bound > FLIP_RANGE * w.magnitudes.bound_unit):
            return False
        wrong += where(to_bound > 0.0, 1.0, 0.0)
        costs += where(load(w.lp.cost, j) != 0.0, 1.0, 0.0)
    return sum_of(wrong) >= _MANY_FLIPS and 2.0 * sum_of(costs) >= w.n and w.search.rule == STEEPEST


@inline
def flip_and_enter(w: Work, q: int, error: float) -> int:
    """`dual_long_step`, for the kernels that take long steps."""
    is_allowed = w.search.rule == STEEPEST and (
        not w.search.is_careful or w.precise.is_widened != 0
    )
    return _pass_breakpoints(w, q, error) if is_allowed and _can_pass(w, q, error) else q
