"""What makes a point and its reduced costs an optimum, for eight columns or rows at a time.

Those may be of one LP, or be the same one of eight LPs. Each violation is measured relative to the
terms that were summed for it, so a residual means the same however the LP is scaled.

Arithmetic stands in for combining masks, which is slow under AVX2.
"""

from math import inf
from typing import TypeAlias

from gpu_simplex.abi.codes import AT_LOWER, AT_UPPER, AT_ZERO
from gpu_simplex.abi.tolerances import (
    CANCELLED_SHARE,
    FINE_SPILL,
    GAP_FLOOR,
    LEAST_SIZE,
    PLAIN_SPILL,
    RESOLUTION,
    ROUNDING,
    SPILL,
    UNIQUE_SHARE,
)
from kernels.cpu.toolkit.compiling import inline
from kernels.cpu.toolkit.simd import (
    Mask,
    Vector,
    bits_of,
    larger,
    smaller,
    spread,
    where,
)

#: The worst relative error, and a number that is positive if an error, with its rounding, could
#: hide the LP's smallest cost or bound.
Errors: TypeAlias = tuple[Vector, Vector]
#: The objective and the size of its terms, the duality gap, the size of the dual objective's terms,
#: and that of the terms in the rows that have a dual.
Sums: TypeAlias = tuple[Vector, Vector, Vector, Vector, Vector]


@inline
def worse(worst: Vector, error: Vector, size: Vector) -> Vector:
    """Raise `worst` to ``error / size``. An overflow or NaN counts as infinitely wrong."""
    if not bits_of(error + 0.0 * size != 0.0):  # the usual case, which needs no division
        return worst
    return larger(where(size + abs(error) < inf, error / (size + LEAST_SIZE), inf), worst)


@inline
def no_errors() -> Errors:
    return spread(0.0), spread(0.0)


@inline
def no_sums() -> Sums:
    return spread(0.0), spread(0.0), spread(0.0), spread(0.0), spread(0.0)


@inline
def _with_error(errors: Errors, error: Vector, size: Vector, terms: Vector, seen: Vector) -> Errors:
    drowning = error + ROUNDING * terms - RESOLUTION * seen
    return worse(errors[0], error, size), larger(drowning, errors[1])


@inline
def with_excess(
    excess: Vector, error: Vector, size: Vector, rounding: float, factor: Vector
) -> Vector:
    """Raise `excess` to an error that the rounding of its own terms does not explain.

    `factor` scales the error. One that is too large to have been spilt counts as infinite.
    """
    scaled = where(abs(error) > PLAIN_SPILL, inf, abs(error) * factor)
    return larger(where(abs(error) > rounding * (size + LEAST_SIZE), scaled, 0.0), excess)


@inline
def most_spill(largest_size: Vector, least_entry: Vector, least_datum: Vector) -> Vector:
    """The error that larger rows or columns may leave in a small one. All is scaled."""
    return smaller(SPILL * largest_size, FINE_SPILL * least_entry * least_datum)


@inline
def tidied(value: Vector, noise: Vector, lower: Vector, upper: Vector) -> Vector:
    """Tidying comes before the check, and can only make a wrong candidate fail."""
    return smaller(upper, larger(lower, where(abs(value) <= noise, 0.0, value)))


@inline
def valid_dual(
    reduced_cost: Vector, x: Vector, lower: Vector, upper: Vector, may_hold: Vector
) -> Vector:
    """A reduced cost if its bound holds it and `may_hold` is 1, and else zero."""
    return where(where(reduced_cost > 0.0, lower, upper) == x, reduced_cost, 0.0) * may_hold


@inline
def basis_code(
    reduced_cost: Vector, x: Vector, lower: Vector, upper: Vector, nonbasic: Vector
) -> Vector:
    """A fixed variable is on the side that its reduced cost pushes against."""
    if_not_lower = where(x == upper, AT_UPPER, AT_ZERO)
    if_lower = where(reduced_cost < 0.0, AT_LOWER + AT_ZERO - if_not_lower, AT_LOWER)
    return where(x == lower, if_lower, if_not_lower) * nonbasic


@inline
def is_tie(reduced_cost: Vector, level: Vector) -> Mask:
    """Whether a scaled reduced cost is too small, beside the largest cost, to hold its variable."""
    return abs(reduced_cost) <= UNIQUE_SHARE * level


@inline
def tie(
    reduced_cost: Vector, level: Vector, lower: Vector, upper: Vector, nonbasic: Vector
) -> Vector:
    """Positive where a variable with such a reduced cost could move."""
    return where(is_tie(reduced_cost, level), smaller(upper - lower, nonbasic), 0.0)


@inline
def with_dual(
    errors: Errors,
    reduced_cost: Vector,
    wrong: Vector,
    size: Vector,
    cost: Vector,
    least_cost: Vector,
) -> Errors:
    """`wrong` is a reduced cost that no bound holds, or else zero."""
    return _with_error(errors, abs(wrong), size, size, abs(cost) + abs(reduced_cost) + least_cost)


@inline
def with_activity(
    errors: Errors, activity: Vector, size: Vector, bound: Vector, least_bound: Vector
) -> Errors:
    """`bound` is the one that holds a row, or else the nearest point within its bounds."""
    error = abs(activity - bound)
    return _with_error(errors, error, size + abs(bound), size, abs(bound) + least_bound)


@inline
def with_column(sums: Sums, x: Vector, cost: Vector, kept: Vector, wrong: Vector) -> Sums:
    objective, cost_terms, gap, terms, rounding = sums
    term = cost * x
    return (
        objective + term,
        cost_terms + abs(term),
        gap + wrong * x,
        terms + abs(kept * x),
        rounding,
    )


@inline
def with_row(sums: Sums, y: Vector, activity: Vector, size: Vector, bound: Vector) -> Sums:
    objective, cost_terms, gap, terms, rounding = sums
    gap, terms = gap + y * (activity - bound), terms + abs(y * bound)
    return objective, cost_terms, gap, terms, rounding + abs(y) * size


@inline
def quick_residual(errors: Errors, sums: Sums) -> Vector:
    """The quick attempt's residual: the worst error, or the relative duality gap if larger.

    Dual terms that cancel count for little in the size that the gap is measured against.
    """
    _, cost_terms, gap, terms, rounding = sums
    size = smaller(terms, cost_terms + CANCELLED_SHARE * (rounding + cost_terms)) + GAP_FLOOR * (
        rounding + cost_terms
    )
    return where(errors[1] > 0.0, inf, worse(errors[0], abs(gap), size))
