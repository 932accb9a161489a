"""Checking a verdict's certificate against the caller's data.

Each violation is measured relative to the terms that were summed for it, so a residual means the
same however the rows and columns are scaled. Tidying a candidate (dropping noise, clipping to
bounds) comes before the check, and can only make a wrong one fail.
"""

from math import inf

from gpu_simplex.backend.job import Doubles
from gpu_simplex.backend.numba.compiling import inline, step
from gpu_simplex.backend.numba.products import multiply, multiply_transposed
from gpu_simplex.backend.numba.simd import (
    LANES,
    Vector,
    bits_of,
    exponent,
    larger,
    load,
    max_of,
    power_of_two,
    smaller,
    spread,
    store,
    sum_of,
    where,
)
from gpu_simplex.backend.numba.workspace import Work
from gpu_simplex.tolerances import FAR_BOUND, GAP_FLOOR, RAY_FLOOR, RAY_MARGIN, RAY_SAFETY

_TINY = 1e-300


@inline
def worse(worst: Vector, error: Vector, size: Vector) -> Vector:
    """Raise `worst` to ``error / size``. An overflow or NaN counts as infinitely wrong."""
    if not bits_of((error != 0.0) | ~(size < inf)):  # the usual case, which needs no division
        return worst
    return larger(where(size + abs(error) < inf, error / (size + _TINY), inf), worst)


@step
def read_basis(w: Work) -> None:
    """Put the point and the prices in the order and units of the variables, tidied."""
    for p in range(w.total):
        v = w.label[p]
        w.held[v], w.reduced[v], w.basic[v] = w.value[p], w.price[p], p >= w.width
    for v in range(0, w.total, LANES):
        value, price = load(w.held, v), load(w.reduced, v)
        lower, upper = load(w.lower, v), load(w.upper, v)
        value = where((load(w.basic, v) > 0.0) & (abs(value) <= w.bound_slack), 0.0, value)
        value = smaller(upper, larger(lower, value * load(w.scale, v)))
        holds = ((price > w.cost_slack) & (value == lower)) | (
            (price < -w.cost_slack) & (value == upper)
        )
        store(w.held, v, value)
        store(w.point, v, value)
        store(w.reduced, v, where(holds, price * load(w.inverse, v), 0.0))


@step
def point_residual(w: Work, floor: float) -> float:
    """How far a row is outside its bounds, or off the bound that the basis holds it to."""
    multiply(w)
    worst = spread(0.0)
    for v in range(w.width, w.total, LANES):
        activity = load(w.point, v)
        outside = larger(larger(load(w.lower, v) - activity, activity - load(w.upper, v)), 0.0)
        error = where(load(w.basic, v) > 0.0, outside, abs(activity - load(w.held, v)))
        size = load(w.point_size, v) + floor * w.bound_slack * load(w.scale, v)
        worst = worse(worst, error, size)
    return max_of(worst)


@step
def price_residual(w: Work, floor: float) -> float:
    """How far a reduced cost has the wrong sign, and the duality gap. Also sets `objective`."""
    multiply_transposed(w, 1.0)
    worst = objective = gap = terms = spread(0.0)
    for j in range(0, w.width, LANES):
        price, x = load(w.reduced, j), load(w.point, j)
        holds = where(price > 0.0, load(w.lower, j), load(w.upper, j)) == x
        holds &= load(w.basic, j) == 0.0
        size = load(w.reduced_size, j) + floor * w.cost_slack * load(w.inverse, j)
        worst = worse(worst, where(holds, 0.0, abs(price)), size)
        store(w.reduced, j, where(holds, price, 0.0))
        cost = load(w.cost, j) * x
        objective += cost
        gap += where(holds, 0.0, price * x)
        terms += where(holds, abs(price * x), 0.0) + GAP_FLOOR * abs(cost)
    for v in range(w.width, w.total, LANES):
        y, bound = load(w.reduced, v), load(w.held, v)
        gap += y * (load(w.point, v) - bound)
        terms += abs(y * bound) + GAP_FLOOR * abs(y) * load(w.point_size, v)
    w.objective = sum_of(objective)
    size = sum_of(terms) + floor * w.bound_slack * floor * w.cost_slack
    return max_of(worse(worst, spread(abs(sum_of(gap))), spread(size)))


@step
def _read_ray(w: Work, ray: Doubles, factors: Doubles, cut: float) -> None:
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
def _if_significant(error: float, gain: float, terms: float) -> float:
    return error if gain > terms * max(RAY_MARGIN, RAY_SAFETY * error) else inf


@step
def ray_residual(w: Work, cut: float) -> float:
    """Check `direction` as an improving direction that no bound stops. It ends up in `ray`."""
    _read_ray(w, w.direction, w.scale, cut)
    _normalise(w, w.ray, w.width)
    worst = gain = terms = spread(0.0)
    for j in range(0, w.width, LANES):
        ray = load(w.ray, j)
        ray = where(abs(where(ray > 0.0, load(w.upper, j), load(w.lower, j))) < inf, 0.0, ray)
        store(w.ray, j, ray)
        store(w.point, j, ray)
        gain -= load(w.cost, j) * ray
        terms += abs(load(w.cost, j) * ray)
    multiply(w)
    for v in range(w.width, w.total, LANES):
        rate = load(w.point, v)
        stopped = abs(where(rate > 0.0, load(w.upper, v), load(w.lower, v))) < inf
        worst = worse(worst, where(stopped, abs(rate), 0.0), load(w.point_size, v))
    return _if_significant(max_of(worst), sum_of(gain), sum_of(terms))


@step
def farkas_residual(w: Work, cut: float, accept: float) -> float:
    """Check `guide` as a proof of infeasibility. Minus the rows of `ray` is then `farkas`."""
    _read_ray(w, w.guide, w.inverse, cut)
    _normalise(w, w.ray + w.width, w.height)
    worst = gain = terms = spread(0.0)
    for v in range(w.width, w.total, LANES):
        y = load(w.ray, v)
        bound = where(y > 0.0, load(w.lower, v), load(w.upper, v))
        term = where(abs(bound) < inf, y * bound, 0.0)
        store(w.ray, v, where(abs(bound) < inf, y, 0.0))
        store(w.reduced, v, load(w.ray, v))
        gain += term
        terms += abs(term)
    multiply_transposed(w, 0.0)
    for j in range(0, w.width, LANES):
        slope, size = load(w.reduced, j), load(w.reduced_size, j)
        bound = where(slope > 0.0, load(w.lower, j), load(w.upper, j))
        noise = (abs(bound) >= FAR_BOUND) & (abs(slope) <= accept * size) & ~(slope * bound > 0.0)
        ignored = noise | (abs(bound) == inf)
        worst = worse(worst, where(ignored, abs(slope), 0.0), size)
        gain += where(ignored, 0.0, slope * bound)
        terms += where(ignored, 0.0, (abs(slope) + RAY_FLOOR * size) * abs(bound))
    return _if_significant(max_of(worst), sum_of(gain), sum_of(terms))
