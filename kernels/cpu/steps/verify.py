"""Checking a verdict's certificate against the caller's data."""

from math import inf

from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.records.work import Work
from gpu_simplex.abi.tolerances import (
    BLURRED,
    CANCELLED_SHARE,
    HIDDEN_TERM,
    RAY_FLOOR,
    RAY_MARGIN,
    RAY_ROUNDING,
    RAY_SAFETY,
    Attempt,
)
from kernels.cpu.steps.form import multiply, multiply_transposed, resolves_doubt, smallest_entry
from kernels.cpu.steps.leeway import hides_term, leeways_on_ray, most_misses
from kernels.cpu.steps.optimality import (
    Errors,
    most_spill,
    no_errors,
    no_sums,
    quick_residual,
    tidied,
    valid_dual,
    with_activity,
    with_column,
    with_dual,
    with_excess,
    with_row,
    worse,
)
from kernels.cpu.steps.precise import hides_nothing
from kernels.cpu.toolkit.compiling import implements, inline, step
from kernels.cpu.toolkit.simd import (
    LANES,
    Vector,
    bits_of,
    exponent,
    larger,
    load,
    lowest_bit,
    max_of,
    moved_indices,
    power_of_two,
    smaller,
    spread,
    store,
    sum_of,
    where,
)

implements(resolves_doubt, Work)(hides_nothing)


@step
def read_basis(w: Work) -> None:
    """Put the point and the reduced costs in the order and units of the variables, tidied."""
    for v in range(0, w.total, LANES):
        store(w.answer.basic, v, 0.0)
        store(w.answer.duals, v, 0.0)
    for p in range(w.width):
        v = w.variable_at[p]
        w.answer.vertex[v], w.answer.duals[v] = w.value[p], w.reduced_cost[p]
    for first in range(w.width, w.total, LANES):
        if w.search.steps < w.m >> 4 and not bits_of(moved_indices(w.variable_at, first)):
            store(w.answer.vertex, first, load(w.value, first))
            store(w.answer.basic, first, 1.0)
            continue
        for p in range(first, first + LANES):
            v = w.variable_at[p]
            w.answer.vertex[v], w.answer.basic[v] = w.value[p], 1.0
    for v in range(0, w.total, LANES):
        value, reduced_cost = load(w.answer.vertex, v), load(w.answer.duals, v)
        lower, upper = load(w.lp.lower, v), load(w.lp.upper, v)
        scale = load(w.scale, v)
        noise = where(load(w.answer.basic, v) > 0.0, w.search.primal_tol * scale, 0.0)
        value = tidied(value * scale, noise, lower, upper)
        reduced_cost = valid_dual(
            reduced_cost,
            value,
            lower,
            upper,
            where(abs(reduced_cost) > w.search.dual_tol, 1.0, 0.0),
        )
        store(w.answer.vertex, v, value)
        store(w.answer.point, v, value)
        store(w.answer.duals, v, reduced_cost * load(w.inv_scale, v))


@step
def allowed_spill(w: Work, of_rows: bool) -> float:
    """`most_spill` for the last product with the matrix, or with its transpose."""
    sizes, factors = (
        (w.answer.point_size, w.inv_scale) if of_rows else (w.answer.dual_size, w.scale)
    )
    largest, least = spread(0.0), w.magnitudes.least_bound if of_rows else w.magnitudes.least_cost
    for v in range(w.width if of_rows else 0, w.total if of_rows else w.width, LANES):
        largest = larger(load(sizes, v) * load(factors, v), largest)
    if not w.magnitudes.least_entry:
        w.magnitudes.least_entry = smallest_entry(w)
    return max_of(
        most_spill(spread(max_of(largest)), spread(w.magnitudes.least_entry), spread(least))
    )


@inline
def _fails_quick_check(w: Work, errors: Errors, excess: Vector, of_rows: bool) -> bool:
    """Whether an error is more than rounding and spill, or rounding hides a small bound or cost.

    Spill that takes a good many of a line's digits is in as much doubt as a hidden bound is.
    """
    if bits_of(excess > 0.0) != 0 and max_of(excess) > allowed_spill(w, of_rows):
        return True
    is_in_doubt = bits_of((errors[1] > 0.0) | (errors[0] > BLURRED)) != 0
    return is_in_doubt and not resolves_doubt(w, not of_rows)


@inline
def _with_miss(
    w: Work, worst: Vector, v: int, miss: Vector, size: Vector, attempt: Attempt
) -> Vector:
    """Raise a careful attempt's residual for eight lines. Too large a miss makes it infinite."""
    leeway = load(w.answer.leeway, v)
    most = most_misses(leeway, size, attempt)
    return worse(worst, where(miss > most, inf, miss), larger(leeway / attempt.margin, size))


@step
def primal_residual(w: Work, attempt: Attempt) -> float:
    """How far a row is outside its bounds, or off the bound that the basis holds it to."""
    multiply(w)
    errors, excess, worst = no_errors(), spread(0.0), spread(0.0)
    for v in range(w.width, w.total, LANES):
        activity, least = load(w.answer.point, v), w.magnitudes.least_bound * load(w.scale, v)
        nearest = smaller(load(w.lp.upper, v), larger(load(w.lp.lower, v), activity))
        bound = where(load(w.answer.basic, v) > 0.0, nearest, load(w.answer.vertex, v))
        size = load(w.answer.point_size, v)
        if w.search.is_careful:
            worst = _with_miss(w, worst, v, abs(activity - bound), size + abs(bound), attempt)
            continue
        errors = with_activity(errors, activity, size, bound, least)
        inv_scale = load(w.inv_scale, v)
        excess = with_excess(
            excess, activity - bound, size + abs(bound), w.search.rounding, inv_scale
        )
    if w.search.is_careful:
        return max_of(worst)
    return inf if _fails_quick_check(w, errors, excess, True) else max_of(errors[0])


@step
def dual_residual(w: Work, attempt: Attempt) -> float:
    """How far a reduced cost has the wrong sign, and the duality gap. Also sets `objective`."""
    multiply_transposed(w, 1.0)
    errors, sums, excess, worst = no_errors(), no_sums(), spread(0.0), spread(0.0)
    for j in range(0, w.width, LANES):
        reduced_cost, x, cost = load(w.answer.duals, j), load(w.answer.point, j), load(w.lp.cost, j)
        kept = valid_dual(
            reduced_cost, x, load(w.lp.lower, j), load(w.lp.upper, j), 1.0 - load(w.answer.basic, j)
        )
        wrong = reduced_cost - kept
        store(w.answer.duals, j, kept)
        sums = with_column(sums, x, cost, kept, wrong)
        if w.search.is_careful:
            worst = _with_miss(w, worst, j, abs(wrong), load(w.answer.dual_size, j), attempt)
            continue
        least = w.magnitudes.least_cost * load(w.inv_scale, j)
        errors = with_dual(errors, reduced_cost, wrong, load(w.answer.dual_size, j), cost, least)
        excess = with_excess(
            excess, wrong, load(w.answer.dual_size, j), w.search.rounding, load(w.scale, j)
        )
    for v in range(w.width, w.total, LANES):
        activity, size = load(w.answer.point, v), load(w.answer.point_size, v)
        sums = with_row(sums, load(w.answer.duals, v), activity, size, load(w.answer.vertex, v))
    w.answer.objective = sum_of(sums[0])
    cost_terms, gap = spread(sum_of(sums[1])), spread(sum_of(sums[2]))
    terms, rounding = spread(sum_of(sums[3])), spread(sum_of(sums[4]))
    if not w.search.is_careful:
        if _fails_quick_check(w, errors, excess, False):
            return inf
        errors = errors[0], spread(0.0)
        return max_of(quick_residual(errors, (sums[0], cost_terms, gap, terms, rounding)))
    if w.careful.spent_on_rows + w.careful.spent_on_columns > 0.0:  # That opens a gap.
        return max_of(worse(worst, 0.0 * gap, cost_terms))
    return max_of(worse(worst, abs(gap), terms + CANCELLED_SHARE * (rounding + cost_terms)))


@step
def read_ray(w: Work, ray: Doubles, factors: Doubles, cut: float) -> None:
    """Put a ray in `ray`, by variable, without its entries below `cut` times the largest."""
    most = spread(0.0)
    for p in range(0, w.total, LANES):
        most = larger(abs(load(ray, p)), most)
    least = cut * max_of(most)
    for p in range(w.total):
        v = w.variable_at[p]
        w.answer.ray[v] = ray[p] * factors[v] if abs(ray[p]) > least else 0.0


@step
def _normalise(w: Work, vector: Doubles, length: int) -> None:
    most = spread(0.0)
    for j in range(0, length, LANES):
        most = larger(abs(load(vector, j)), most)
    factor = power_of_two(-exponent(max_of(most)))
    for j in range(0, length, LANES):
        store(vector, j, load(vector, j) * factor)


@inline
def _leftover(error: Vector, size: Vector) -> Vector:
    """What an error in a ray takes from its gain."""
    return where(error > RAY_ROUNDING * size, RAY_SAFETY * error, 0.0)


@inline
def _if_significant(w: Work, error: float, gain: float, terms: float, tolerated: float) -> float:
    """An error that rounding explains is among what is `tolerated`."""
    doubt = terms * max(RAY_MARGIN, RAY_SAFETY * error) if error > w.search.rounding else 0.0
    return error if gain > doubt + tolerated else inf


@step
def _may_hide_terms(w: Work, error: float, of_rows: bool) -> bool:
    """Whether a line that has to cancel along a ray, with this relative error, may hide a term."""
    rates = w.answer.point if of_rows else w.answer.duals
    sizes = w.answer.point_size if of_rows else w.answer.dual_size
    share = 2.0 * max(error, w.search.rounding)
    for first in range(w.width if of_rows else 0, w.total if of_rows else w.width, LANES):
        rate, blur = abs(load(rates, first)), share * load(sizes, first)
        if of_rows:
            is_bounded = smaller(-load(w.lp.lower, first), load(w.lp.upper, first)) < inf
            blur = where(is_bounded, blur, 0.0)
        doubt = where(rate <= blur, 2.0 * rate + blur, 0.0)
        bits = bits_of(doubt > HIDDEN_TERM)
        if bits:
            store(w.scratch, 0, doubt)
        while bits:
            lane, bits = lowest_bit(bits), bits & (bits - 1)
            if hides_term(w, first + lane, w.scratch[lane]):
                return True
    return False


@step
def ray_residual(w: Work, cut: float, attempt: Attempt) -> float:
    """Check `direction` as an improving direction that no bound stops. It ends up in `ray`."""
    read_ray(w, w.search.direction, w.scale, cut)
    _normalise(w, w.answer.ray, w.width)
    worst = gain = terms = tolerated = spread(0.0)
    for j in range(0, w.width, LANES):
        ray, cost = load(w.answer.ray, j), load(w.lp.cost, j)
        ray = where(abs(where(ray > 0.0, load(w.lp.upper, j), load(w.lp.lower, j))) < inf, 0.0, ray)
        store(w.answer.ray, j, ray)
        store(w.answer.point, j, ray)
        gain, terms = gain - cost * ray, terms + abs(cost * ray)
        tolerated += abs(ray) * leeways_on_ray(w, j, cost, attempt)
    multiply(w)
    for v in range(w.width, w.total, LANES):
        rate, lower, upper = load(w.answer.point, v), load(w.lp.lower, v), load(w.lp.upper, v)
        stopped = abs(where(rate > 0.0, upper, lower)) < inf
        error, size = where(stopped, abs(rate), 0.0), load(w.answer.point_size, v)
        worst, gain = worse(worst, error, size), gain - _leftover(error, size)
    if _may_hide_terms(w, max_of(worst), True):
        return inf
    return _if_significant(w, max_of(worst), sum_of(gain), sum_of(terms), sum_of(tolerated))


@step
def farkas_residual(w: Work, cut: float, attempt: Attempt) -> float:
    """Check `working_dual` as a proof of infeasibility. Minus the rows of `ray` is `farkas`."""
    read_ray(w, w.working_dual, w.inv_scale, cut)
    _normalise(w, w.answer.ray + w.width, w.height)
    worst = gain = terms = tolerated = spread(0.0)
    for v in range(w.width, w.total, LANES):
        y = load(w.answer.ray, v)
        bound = where(y > 0.0, load(w.lp.lower, v), load(w.lp.upper, v))
        y, bound = where(abs(bound) < inf, y, 0.0), where(abs(bound) < inf, bound, 0.0)
        store(w.answer.ray, v, y)
        store(w.answer.duals, v, y)
        gain, terms = gain + y * bound, terms + abs(y * bound)
        tolerated += abs(y) * leeways_on_ray(w, v, bound, attempt)
    multiply_transposed(w, 0.0)
    for j in range(0, w.width, LANES):
        slope, size = load(w.answer.duals, j), load(w.answer.dual_size, j)
        bound = where(slope > 0.0, load(w.lp.lower, j), load(w.lp.upper, j))
        least = where(slope * bound >= 0.0, w.search.rounding, attempt.accept_ray) * size
        ignored = (abs(slope) <= least) | (abs(bound) == inf)
        error = where(ignored, abs(slope), 0.0)
        worst = worse(worst, error, size)
        gain += where(ignored, 0.0, slope * bound) - _leftover(error, size)
        terms += where(ignored, 0.0, (abs(slope) + RAY_FLOOR * size) * abs(bound))
    if _may_hide_terms(w, max_of(worst), False):
        return inf
    return _if_significant(w, max_of(worst), sum_of(gain), sum_of(terms), sum_of(tolerated))
