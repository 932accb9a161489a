"""Checking each verdict's certificate on the caller's numbers, which scaling has left exact."""

from math import inf

from gpu_simplex.abi.codes import BASIC
from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.quadratic import (
    CLEAR_GAIN,
    DROWNED_SHARE,
    FLAT_RAY,
    HIDDEN_GAIN,
    QUADRATIC_SPILL,
    TIDIED_SHARE,
    QuadraticAttempt,
)
from gpu_simplex.abi.records.quadratic import QuadraticWork
from gpu_simplex.abi.tolerances import LEAST_SIZE, PLAIN_SPILL, RAY_MARGIN, TERM_CAP
from kernels.cpu.quadratic.matrices import multiply
from kernels.cpu.quadratic.sums import largest_of
from kernels.cpu.steps.vectors import least_with
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import (
    LANES,
    bits_of,
    larger,
    load,
    max_of,
    min_of,
    smaller,
    spread,
    store,
    sum_of,
    where,
)


@inline
def _read_point(w: QuadraticWork) -> None:
    """Take x within its bounds, and y with the signs that the rows' sides allow."""
    pairs, share = w.pairs, TIDIED_SHARE * w.pairs.tolerance
    for k in range(0, w.length, LANES):
        side, lower, upper = load(pairs.side, k), load(pairs.lower, k), load(pairs.upper, k)
        found, unit = (
            load(pairs.outputs, k),
            where(side == BASIC, pairs.primal_unit, pairs.dual_unit),
        )
        found = where(abs(found) <= share * unit, 0.0, found)
        x = where(side == BASIC, smaller(larger(-found, lower), upper), load(pairs.inputs, k))
        y = where(x == where(found > 0.0, lower, upper), where(side == BASIC, 0.0, found), 0.0)
        store(w.point, k, where(load(w.system.is_row, k) != 0.0, y, x))


@inline
def _largest_terms(w: QuadraticWork) -> tuple[float, float, float, float]:
    """Of the values, of the multipliers, of the inputs, and of the objective."""
    primal = dual = reach = term = spread(0.0)
    for k in range(0, w.length, LANES):
        is_row, own, size = load(w.system.is_row, k) != 0.0, abs(load(w.point, k)), load(w.sizes, k)
        primal = larger(where(is_row, size, own), primal)
        dual = larger(where(is_row, own, size), dual)
        reach = larger(abs(load(w.pairs.inputs, k)), reach)
        term = larger(own * size, term)
    return max_of(primal), max_of(dual), max_of(reach), max_of(term)


@inline
def _least_numbers(w: QuadraticWork) -> tuple[float, float]:
    """The smallest cost and the smallest bound that are not zero."""
    pairs, cost, bound = w.pairs, spread(inf), spread(inf)
    for k in range(0, w.length, LANES):
        cost = least_with(cost, load(pairs.cost, k), 1.0)
        bound = least_with(least_with(bound, load(pairs.lower, k), 1.0), load(pairs.upper, k), 1.0)
    return min_of(cost), min_of(bound)


@inline
def _measure_misses(w: QuadraticWork, misses: Doubles, owns: Doubles) -> None:
    """How far each row is from where it should be, and each reduced cost; and its bound or cost."""
    pairs = w.pairs
    for k in range(0, w.length, LANES):
        lower, upper, cost = load(pairs.lower, k), load(pairs.upper, k), load(pairs.cost, k)
        is_row, is_loose = load(w.system.is_row, k) != 0.0, load(pairs.side, k) == BASIC
        own, product = load(w.point, k), load(w.product, k)
        target = where(is_loose, smaller(larger(-product, lower), upper), load(pairs.inputs, k))
        reduced = cost + product
        held = where(own == where(reduced > 0.0, lower, upper), where(is_loose, 0.0, reduced), 0.0)
        store(misses, k, abs(where(is_row, target + product, reduced - held)))
        store(owns, k, abs(where(is_row, target, cost)))
        store(w.values, k, where(is_row, -product, own))
        store(w.multipliers, k, where(is_row, own, held))


@step
def is_optimal(w: QuadraticWork, attempt: QuadraticAttempt) -> bool:
    """Check the point and its duals, and leave them in `values` and `multipliers`."""
    system, misses, owns = w.system, w.change, w.spare
    _read_point(w)
    multiply(w)
    primal, dual, reach, largest_term = _largest_terms(w)
    if not attempt.rounding * max(primal, dual) <= DROWNED_SHARE * reach:
        return False
    _measure_misses(w, misses, owns)
    beyond, worst, over_tol = spread(0.0), spread(0.0), 2.0 / attempt.tol
    both = attempt.accept + attempt.accept_sign + attempt.spent_on_costs
    least_cost, least_bound = _least_numbers(w)
    of_rows = min(QUADRATIC_SPILL * primal, attempt.tol * least_bound)
    of_columns = min(QUADRATIC_SPILL * dual, attempt.tol * least_cost)
    for k in range(0, w.length, LANES):
        is_row, terms, miss = load(system.is_row, k) != 0.0, load(w.sizes, k), load(misses, k)
        span = load(w.pairs.upper, k) - load(w.pairs.lower, k)
        span = where(load(system.curvatures, k) > 0.0, 0.0, span)
        unit = where(is_row, load(system.inverse_scale, k), system.weight * load(system.scale, k))
        spill = where(is_row, of_rows, smaller(HIDDEN_GAIN * largest_term / span, of_columns))
        spill = smaller(spill, where(is_row, attempt.negligible, PLAIN_SPILL) * unit) + LEAST_SIZE
        is_loose = load(w.pairs.side, k) == BASIC
        of_row = where(is_loose, attempt.accept_sign, attempt.accept)
        accept = where(is_row, of_row, both - of_row)
        share = accept * (smaller(terms, TERM_CAP * reach) + load(owns, k))
        size = terms + load(owns, k)
        allowed = smaller(share, attempt.most_miss * unit) + attempt.rounding * size + spill
        beyond += larger(0.0, miss - allowed)  # This keeps a NaN.
        worst = larger(miss / (size + over_tol * spill), worst)
    w.residual = max_of(worst)
    return sum_of(beyond) == 0.0 and w.residual <= attempt.tol


@step
def _read_ray(w: QuadraticWork, column: Doubles, of_rows: bool, cut: float) -> None:
    """Set `point` to how x or y moves with the stuck pair, but for entries that may not."""
    pairs, way = w.pairs, w.stuck_way
    for k in range(0, w.length, LANES):
        is_row, is_loose = load(w.system.is_row, k) != 0.0, load(pairs.side, k) == BASIC
        moves = is_row & ~is_loose if of_rows else is_loose & ~is_row
        store(w.point, k, where(moves, (way if of_rows else -way) * load(column, k), 0.0))
    if (w.system.is_row[w.stuck] != 0.0) == of_rows:
        w.point[w.stuck] = way
    least = cut * largest_of(w.point, w.length)
    for k in range(0, w.length, LANES):
        rate, lower, upper = load(w.point, k), load(pairs.lower, k), load(pairs.upper, k)
        if of_rows:
            may_move = abs(where(rate > 0.0, lower, upper)) < inf
        else:
            may_move = abs(where(rate > 0.0, upper, lower)) == inf
        store(w.point, k, where(may_move & (abs(rate) > least), rate, 0.0))
    multiply(w)


@step
def proves_infeasible(
    w: QuadraticWork, column: Doubles, cut: float, attempt: QuadraticAttempt
) -> bool:
    """Check the stuck pair's column as a Farkas vector, and leave that in `point`."""
    pairs, system = w.pairs, w.system
    _read_ray(w, column, True, cut)
    gain, terms, leeway, worst = spread(0.0), spread(0.0), spread(0.0), spread(0.0)
    for k in range(0, w.length, LANES):
        is_row = load(system.is_row, k) != 0.0
        slope = where(is_row, load(w.point, k), load(w.product, k))
        size = where(is_row, abs(slope), load(w.sizes, k))
        bound = where(slope > 0.0, load(pairs.lower, k), load(pairs.upper, k))
        is_ignored = (abs(bound) == inf) | (abs(slope) <= attempt.rounding * size)
        bound = where(is_ignored, 0.0, bound)
        worst = larger(where(is_ignored, abs(slope), 0.0) / (size + LEAST_SIZE), worst)
        gain, terms = gain + slope * bound, terms + size * abs(bound)
        leeway += where(is_row, size * load(system.inverse_scale, k), 0.0)
    w.residual = max_of(worst)
    doubt = (CLEAR_GAIN + attempt.row_digits) * sum_of(terms) + attempt.most_miss * sum_of(leeway)
    return w.residual <= min(RAY_MARGIN, attempt.tol) and sum_of(gain) > doubt


@step
def proves_unbounded(
    w: QuadraticWork, column: Doubles, cut: float, attempt: QuadraticAttempt
) -> bool:
    """Check the stuck pair's column as a flat, improving ray, and leave that in `point`."""
    pairs, system = w.pairs, w.system
    _read_ray(w, column, False, cut)
    gain, terms, failed = spread(0.0), spread(0.0), 0
    flat = FLAT_RAY + attempt.hessian_digits
    for k in range(0, w.length, LANES):
        is_row, rate = load(system.is_row, k) != 0.0, -load(w.product, k)
        is_stopped = abs(where(rate > 0.0, load(pairs.upper, k), load(pairs.lower, k))) < inf
        share = where(is_row, where(is_stopped, min(RAY_MARGIN, attempt.tol), 2.0), flat)
        failed |= bits_of(~(abs(rate) <= share * load(w.sizes, k)))
        term = load(pairs.cost, k) * load(w.point, k)
        gain, terms = gain - term, terms + abs(term)
    return failed == 0 and sum_of(gain) > (attempt.tol + attempt.column_digits) * sum_of(terms)
