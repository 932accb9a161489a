"""Iterative refinement: errors are measured on the data and removed through the tableau.

Both steps need a settled tableau, and use the certificate's arrays as scratch space.
"""

from math import inf

from gpu_simplex.backend.job import Doubles
from gpu_simplex.backend.numba.records.work import Work
from gpu_simplex.core.tolerances import CORRECTIONS, FAINT_ERROR
from kernels.cpu.steps.form import (
    add_columns,
    add_rows,
    multiply,
    multiply_transposed,
)
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import (
    LANES,
    Vector,
    gather,
    larger,
    load,
    max_of,
    spread,
    store,
    where,
)


@inline
def _if_visible(error: Vector, size: Vector, rounding: float) -> Vector:
    return where(abs(error) <= rounding * size + FAINT_ERROR, 0.0, error)


@step
def refine_values(w: Work, values: Doubles, rounding: float) -> float:
    """Correct the basic entries of a point or a ray, keeping the non-basic ones.

    A row is left alone if its error is within `rounding` of its terms, so that the noise of large
    rows stays out of small ones. Gives the largest error that was corrected.
    """
    for p in range(w.total):
        w.point[w.label[p]] = values[p] * w.scale[w.label[p]]
    multiply(w)
    largest = spread(0.0)
    for p in range(0, w.total, LANES):
        inverse = gather(w.inverse, w.label, p)
        actual = gather(w.point, w.label, p) * inverse
        if p >= w.width:
            store(values, p, actual)
            continue
        error = load(values, p) - actual
        if rounding:
            error = _if_visible(error, gather(w.point_size, w.label, p) * inverse, rounding)
        store(w.held, p, error)
        largest = larger(abs(error), largest)
    add_columns(w, w.held, values + w.width)
    return max_of(largest)


@step
def refine_prices(w: Work, prices: Doubles, cost_share: float, rounding: float) -> float:
    """Correct the non-basic entries of some reduced costs, as `refine_values` does a point."""
    for p in range(w.total):
        w.reduced[w.label[p]] = prices[p] * w.inverse[w.label[p]]
    multiply_transposed(w, cost_share)
    largest = spread(0.0)
    for p in range(0, w.total, LANES):
        scale = gather(w.scale, w.label, p)
        actual = gather(w.reduced, w.label, p) * scale
        if p < w.width:
            store(prices, p, actual)
            continue
        error = actual - load(prices, p)
        if rounding:
            error = _if_visible(error, gather(w.reduced_size, w.label, p) * scale, rounding)
        store(w.held, p, error)
        largest = larger(abs(error), largest)
    add_rows(w, w.held + w.width, prices)
    return max_of(largest)


@step
def refine_ray(w: Work, is_farkas: bool, rounding: float) -> None:
    """Refine `guide` or `direction`: once or, with `rounding`, down to the smallest entries."""
    last = inf
    for _ in range(CORRECTIONS if rounding else 1):
        if is_farkas:
            error = refine_prices(w, w.guide, 0.0, rounding)
        else:
            error = refine_values(w, w.direction, rounding)
        if not 0.0 < error < last:
            return
        last = error
