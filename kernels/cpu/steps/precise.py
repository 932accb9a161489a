"""Iterative refinement with residuals in twice the precision (Wilkinson).

It gives a basis's values and reduced costs to their last digit, though the basis be ill-conditioned
or large terms cancel. Where an LP's numbers span fewer digits than that precision has, it does
the work of a careful attempt's layers, for a fraction of their cost.
"""

from math import inf

from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.records.work import Work
from gpu_simplex.abi.tolerances import (
    CORRECTIONS,
    FAINT_ERROR,
    FINE_SPILL,
    GOLDEN,
    NEARLY_EXACT,
    NOISE_SAFETY,
    PRECISE_SHARE,
    ROUNDING,
    SETTLED,
    UNSEEN,
)
from kernels.cpu.steps.form import (
    add_columns,
    add_exact_products,
    add_rows,
    apply_pending,
    multiply,
    multiply_transposed,
    smallest_entry,
)
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.exact import two_sum
from kernels.cpu.toolkit.simd import (
    LANES,
    bits_of,
    gather,
    larger,
    load,
    max_of,
    spread,
    store,
    where,
)


@inline
def _equations(w: Work, of_duals: bool) -> tuple[int, int]:
    """The variables whose numbers the data defines: columns' reduced costs, or rows' values.

    These are also the positions whose numbers follow from the basis.
    """
    return (0, w.width) if of_duals else (w.width, w.total)


@step
def _measure_errors(w: Work, of_duals: bool, numbers: Doubles) -> None:
    """Set `precise.errors` for some reduced costs or values, by variable in the caller's units."""
    (first, end), sums, tails = _equations(w, of_duals), w.precise.errors, w.precise.tails
    for v in range(0, w.total, LANES):
        store(sums, v, 0.0)
    for v in range(first, end, LANES):
        own = load(numbers, v)
        total, tail = two_sum(own if of_duals else -own, -load(w.lp.cost, v))
        store(sums, v, total)
        store(tails, v, tail)
    add_exact_products(w, of_duals, numbers, sums, tails)
    for v in range(first, end, LANES):
        factor = -load(w.scale, v) if of_duals else load(w.inv_scale, v)
        store(sums, v, (load(sums, v) + load(tails, v)) * factor)


@step
def _solve_for_errors(w: Work, of_duals: bool, result: Doubles) -> None:
    """What `precise.errors` make the reduced costs, or the basic values, change by."""
    for p in range(0, w.total, LANES):
        error = gather(w.precise.errors, w.variable_at, p)
        store(result, p, error)
        store(w.change, p, error if of_duals else -error)
    if of_duals:
        add_rows(w, w.change + w.width, result)
    else:
        add_columns(w, w.change, result + w.width)


@inline
def unseen_error(w: Work, of_duals: bool) -> float:
    """An error, scaled, that is too small for any bound or cost to show it."""
    if not w.magnitudes.least_entry:
        w.magnitudes.least_entry = smallest_entry(w)
    least = w.magnitudes.least_cost if of_duals else w.magnitudes.least_bound
    return min(UNSEEN, FINE_SPILL * w.magnitudes.least_entry) * least


@step
def _is_precise_enough(w: Work, of_duals: bool) -> bool:
    """Whether twice the precision is enough for the sizes in the last product with the matrix."""
    (first, end), largest = _equations(w, of_duals), spread(0.0)
    sizes, factors = (
        (w.answer.dual_size, w.scale) if of_duals else (w.answer.point_size, w.inv_scale)
    )
    for v in range(first, end, LANES):
        largest = larger(load(sizes, v) * load(factors, v), largest)
    return PRECISE_SHARE * max_of(largest) <= unseen_error(w, of_duals)


@step
def hides_nothing(w: Work, of_duals: bool) -> bool:
    """Whether the answer's point, or its duals, are the basis's own, and those are feasible.

    The quick check asks this where the rounding of large terms could hide a small bound or cost.
    """
    if not _is_precise_enough(w, of_duals):
        return False
    apply_pending(w, 0)
    numbers = w.answer.duals if of_duals else w.answer.vertex
    _measure_errors(w, of_duals, numbers)
    _solve_for_errors(w, of_duals, w.precise.corrections)
    (first, end), unseen, wrong = _equations(w, of_duals), unseen_error(w, of_duals), 0
    for p in range(first, end, LANES):
        factor = gather(w.scale if of_duals else w.inv_scale, w.variable_at, p)
        number, change = gather(numbers, w.variable_at, p) * factor, load(w.precise.corrections, p)
        low, high, value = load(w.low, p), load(w.high, p), load(w.value, p)
        if of_duals:
            low, high = where(value < high, 0.0, -inf), where(value > low, 0.0, inf)
        is_inside = ((number - low) + change >= -unseen) & ((high - number) - change >= -unseen)
        # The answer has the others' numbers from a product with these, which has its own check.
        is_other = gather(w.precise.errors, w.variable_at, p) != 0.0
        is_right = is_other | (abs(change) <= NEARLY_EXACT * (abs(number) + unseen / UNSEEN))
        wrong |= bits_of(~(is_inside & is_right & (UNSEEN * abs(change) <= unseen)))
    return not wrong


@step
def _estimate_noise(w: Work, of_duals: bool) -> None:
    """Set `precise.noise` to how far off the numbers may be after the last correction.

    That is solved for again: otherwise rounded, and with errors like the residuals' own.
    """
    sizes, factors = (
        (w.answer.dual_size, w.scale) if of_duals else (w.answer.point_size, w.inv_scale)
    )
    first, end = _equations(w, of_duals)
    for v in range(first, end):
        spin = v * v * GOLDEN
        rounding = PRECISE_SHARE * (spin - int(spin) - 0.5) * sizes[v] * factors[v]
        w.precise.errors[v] = GOLDEN * w.precise.errors[v] + rounding
    _solve_for_errors(w, of_duals, w.precise.noise)
    for p in range(first, end, LANES):
        difference = load(w.precise.noise, p) - GOLDEN * load(w.precise.corrections, p)
        store(w.precise.noise, p, NOISE_SAFETY * abs(difference) + 2.0 * FAINT_ERROR)


@step
def _correct_once(w: Work, of_duals: bool, numbers: Doubles) -> None:
    """Also leaves the numbers as they were in the `answer`, for a product with the matrix."""
    own, factors = (w.answer.duals, w.inv_scale) if of_duals else (w.answer.point, w.scale)
    for p in range(w.total):
        v = w.variable_at[p]
        own[v] = numbers[p] * factors[v]
    _measure_errors(w, of_duals, own)
    for p in range(w.width if of_duals else 0, w.total if of_duals else w.width):
        v = w.variable_at[p]
        if (v < w.width) == of_duals:
            w.precise.errors[v] += w.careful.moved[v] if of_duals else -w.careful.moved[v]
    _solve_for_errors(w, of_duals, w.precise.corrections)
    first, end = _equations(w, of_duals)
    for p in range(first, end, LANES):
        number = load(numbers, p) + load(w.precise.corrections, p)
        store(numbers, p, where(abs(number) < FAINT_ERROR, 0.0, number))


@inline
def _remove_noise(w: Work, of_duals: bool, numbers: Doubles) -> None:
    """Put each number that is within its noise of zero, or of its bound, exactly there."""
    first, end = _equations(w, of_duals)
    for p in range(first, end, LANES):
        number, change = load(numbers, p), abs(load(w.precise.corrections, p))
        noise = load(w.precise.noise, p)
        noise += where(change > SETTLED * abs(number) + noise, NOISE_SAFETY * change, 0.0)
        number = where(abs(number) <= noise, 0.0, number)
        if not of_duals:
            low, high = load(w.low, p), load(w.high, p)
            nearest = where(number - low <= high - number, low, high)
            is_there = abs(number - nearest) <= noise + 2.0 * ROUNDING * abs(number)
            number = where(is_there, nearest, number)
        store(numbers, p, number)


@step
def sharpen(w: Work, of_duals: bool) -> bool:
    """Work out the reduced costs, or the basic values, anew. False if they do not settle."""
    (first, end), numbers, last = (
        _equations(w, of_duals),
        w.reduced_cost if of_duals else w.value,
        inf,
    )
    for p in range(0 if of_duals else w.width, w.total, LANES):
        store(numbers, p, 0.0)
    _correct_once(w, of_duals, numbers)
    for _ in range(CORRECTIONS):
        _correct_once(w, of_duals, numbers)
        if of_duals:
            multiply_transposed(w, 1.0)
        else:
            multiply(w)
        _estimate_noise(w, of_duals)
        unsettled = spread(0.0)
        for p in range(first, end, LANES):
            change = abs(load(w.precise.corrections, p))
            noise = load(w.precise.noise, p)
            is_settled = change <= SETTLED * abs(load(numbers, p)) + noise
            unsettled = larger(where(is_settled, 0.0, where(change < inf, change, inf)), unsettled)
        before, last = last, max_of(unsettled)
        if not 0.0 < last < 0.5 * before:
            break
    _remove_noise(w, of_duals, numbers)
    return NOISE_SAFETY * last <= unseen_error(w, of_duals) and _is_precise_enough(w, of_duals)
