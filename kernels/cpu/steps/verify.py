"""Checking a verdict's certificate against the caller's data."""

from math import inf

from gpu_simplex.backend.job import Doubles
from gpu_simplex.backend.numba.records.work import Work
from gpu_simplex.core.tolerances import (
    CANCELLED_SHARE,
    RAY_FLOOR,
    RAY_MARGIN,
    RAY_ROUNDING,
    RAY_SAFETY,
    Attempt,
)
from kernels.cpu.steps.form import multiply, multiply_transposed, smallest_entry
from kernels.cpu.steps.optimality import (
    kept_price,
    most_spill,
    no_flaws,
    no_sums,
    quick_residual,
    tidied,
    with_activity,
    with_column,
    with_excess,
    with_price,
    with_row,
    worse,
)
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import (
    LANES,
    Vector,
    bits_of,
    exponent,
    larger,
    load,
    max_of,
    moved_indices,
    power_of_two,
    smaller,
    spread,
    store,
    sum_of,
    where,
)


@step
def read_basis(w: Work) -> None:
    """Put the point and the prices in the order and units of the variables, tidied."""
    for v in range(0, w.total, LANES):
        store(w.basic, v, 0.0)
        store(w.reduced, v, 0.0)
    for p in range(w.width):
        v = w.label[p]
        w.held[v], w.reduced[v] = w.value[p], w.price[p]
    for first in range(w.width, w.total, LANES):
        if w.steps < w.m >> 4 and not bits_of(moved_indices(w.label, first)):
            store(w.held, first, load(w.value, first))
            store(w.basic, first, 1.0)
            continue
        for p in range(first, first + LANES):
            v = w.label[p]
            w.held[v], w.basic[v] = w.value[p], 1.0
    for v in range(0, w.total, LANES):
        value, price = load(w.held, v), load(w.reduced, v)
        lower, upper = load(w.lower, v), load(w.upper, v)
        scale = load(w.scale, v)
        noise = where(load(w.basic, v) > 0.0, w.bound_slack * scale, 0.0)
        value = tidied(value * scale, noise, lower, upper)
        price = kept_price(price, value, lower, upper, where(abs(price) > w.cost_slack, 1.0, 0.0))
        store(w.held, v, value)
        store(w.point, v, value)
        store(w.reduced, v, price * load(w.inverse, v))


@step
def allowed_spill(w: Work, of_rows: bool) -> float:
    """`most_spill` for the last product with the matrix, or with its transpose."""
    sizes, factors = (w.point_size, w.inverse) if of_rows else (w.reduced_size, w.scale)
    largest, least = spread(0.0), w.least_bound if of_rows else w.least_cost
    for v in range(w.width if of_rows else 0, w.total if of_rows else w.width, LANES):
        largest = larger(load(sizes, v) * load(factors, v), largest)
    if not w.least_entry:
        w.least_entry = smallest_entry(w)
    return max_of(most_spill(spread(max_of(largest)), spread(w.least_entry), spread(least)))


@inline
def _is_unexplained(w: Work, excess: Vector, of_rows: bool) -> bool:
    return bits_of(excess > 0.0) != 0 and max_of(excess) > allowed_spill(w, of_rows)


@step
def point_residual(w: Work) -> float:
    """How far a row is outside its bounds, or off the bound that the basis holds it to."""
    multiply(w)
    flaws, excess = no_flaws(), spread(0.0)
    for v in range(w.width, w.total, LANES):
        activity, least = load(w.point, v), w.least_bound * load(w.scale, v)
        nearest = smaller(load(w.upper, v), larger(load(w.lower, v), activity))
        bound = where(load(w.basic, v) > 0.0, nearest, load(w.held, v))
        size = load(w.point_size, v)
        flaws = with_activity(flaws, activity, size, bound, least)
        inverse = load(w.inverse, v)
        excess = with_excess(excess, activity - bound, size + abs(bound), w.rounding, inverse)
    if w.careful:
        return max_of(flaws[0])
    fails = max_of(flaws[1]) > 0.0 or _is_unexplained(w, excess, True)
    return inf if fails else max_of(flaws[0])


@step
def price_residual(w: Work) -> float:
    """How far a reduced cost has the wrong sign, and the duality gap. Also sets `objective`."""
    multiply_transposed(w, 1.0)
    flaws, sums, excess = no_flaws(), no_sums(), spread(0.0)
    for j in range(0, w.width, LANES):
        price, x, cost = load(w.reduced, j), load(w.point, j), load(w.cost, j)
        kept = kept_price(price, x, load(w.lower, j), load(w.upper, j), 1.0 - load(w.basic, j))
        wrong = price - kept
        store(w.reduced, j, kept)
        least = w.least_cost * load(w.inverse, j)
        flaws = with_price(flaws, price, wrong, load(w.reduced_size, j), cost, least)
        sums = with_column(sums, x, cost, kept, wrong)
        excess = with_excess(excess, wrong, load(w.reduced_size, j), w.rounding, load(w.scale, j))
    for v in range(w.width, w.total, LANES):
        activity, size = load(w.point, v), load(w.point_size, v)
        sums = with_row(sums, load(w.reduced, v), activity, size, load(w.held, v))
    w.objective = sum_of(sums[0])
    paid, gap = spread(sum_of(sums[1])), spread(sum_of(sums[2]))
    terms, rounding = spread(sum_of(sums[3])), spread(sum_of(sums[4]))
    if not w.careful:
        if _is_unexplained(w, excess, False):
            return inf
        return max_of(quick_residual(flaws, (sums[0], paid, gap, terms, rounding)))
    spent = w.spent_on_rows + w.spent_on_columns > 0.0
    size = terms + (1.0 if spent else CANCELLED_SHARE) * (rounding + paid)
    return max_of(worse(flaws[0], abs(gap), size))


@step
def read_ray(w: Work, ray: Doubles, factors: Doubles, cut: float) -> None:
    """Put a ray in `ray`, by variable, without its entries below `cut` times the largest."""
    most = spread(0.0)
    for p in range(0, w.total, LANES):
        most = larger(abs(load(ray, p)), most)
    least = cut * max_of(most)
    for p in range(w.total):
        v = w.label[p]
        w.ray[v] = ray[p] * factors[v] if abs(ray[p]) > least else 0.0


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
def _if_significant(error: float, gain: float, terms: float, tolerated: float) -> float:
    return error if gain > terms * max(RAY_MARGIN, RAY_SAFETY * error) + tolerated else inf


@step
def ray_residual(w: Work, cut: float, attempt: Attempt) -> float:
    """Check `direction` as an improving direction that no bound stops. It ends up in `ray`."""
    read_ray(w, w.direction, w.scale, cut)
    _normalise(w, w.ray, w.width)
    worst = gain = terms = sizes = spread(0.0)
    for j in range(0, w.width, LANES):
        ray = load(w.ray, j)
        ray = where(abs(where(ray > 0.0, load(w.upper, j), load(w.lower, j))) < inf, 0.0, ray)
        store(w.ray, j, ray)
        store(w.point, j, ray)
        gain -= load(w.cost, j) * ray
        terms += abs(load(w.cost, j) * ray)
        sizes += abs(ray) * (load(w.reach, j) + abs(load(w.cost, j)))
    multiply(w)
    for v in range(w.width, w.total, LANES):
        rate = load(w.point, v)
        stopped = abs(where(rate > 0.0, load(w.upper, v), load(w.lower, v))) < inf
        error, size = where(stopped, abs(rate), 0.0), load(w.point_size, v)
        worst, gain = worse(worst, error, size), gain - _leftover(error, size)
    tolerated = attempt.margin * sum_of(sizes)
    return _if_significant(max_of(worst), sum_of(gain), sum_of(terms), tolerated)


@step
def farkas_residual(w: Work, cut: float, attempt: Attempt) -> float:
    """Check `guide` as a proof of infeasibility. Minus the rows of `ray` is then `farkas`."""
    read_ray(w, w.guide, w.inverse, cut)
    _normalise(w, w.ray + w.width, w.height)
    worst = gain = terms = sizes = spread(0.0)
    for v in range(w.width, w.total, LANES):
        y = load(w.ray, v)
        bound = where(y > 0.0, load(w.lower, v), load(w.upper, v))
        term = where(abs(bound) < inf, y * bound, 0.0)
        store(w.ray, v, where(abs(bound) < inf, y, 0.0))
        store(w.reduced, v, load(w.ray, v))
        gain += term
        terms += abs(term)
        sizes += abs(term) + abs(load(w.ray, v)) * load(w.reach, v)
    multiply_transposed(w, 0.0)
    for j in range(0, w.width, LANES):
        slope, size = load(w.reduced, j), load(w.reduced_size, j)
        bound = where(slope > 0.0, load(w.lower, j), load(w.upper, j))
        ignored = (abs(slope) <= attempt.accept_ray * size) | (abs(bound) == inf)
        error = where(ignored, abs(slope), 0.0)
        worst = worse(worst, error, size)
        gain += where(ignored, 0.0, slope * bound) - _leftover(error, size)
        terms += where(ignored, 0.0, (abs(slope) + RAY_FLOOR * size) * abs(bound))
    tolerated = attempt.margin * sum_of(sizes)
    return _if_significant(max_of(worst), sum_of(gain), sum_of(terms), tolerated)
