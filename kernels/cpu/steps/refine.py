"""Iterative refinement: errors are measured on the data and removed through the tableau.

No pivot may be pending, and `Work.answer` serves as scratch space.
"""

from math import inf

from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.records.work import Work
from gpu_simplex.abi.tolerances import CORRECTIONS, FAINT_ERROR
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
        w.answer.point[w.variable_at[p]] = values[p] * w.scale[w.variable_at[p]]
    multiply(w)
    largest = spread(0.0)
    for p in range(0, w.total, LANES):
        inv_scale = gather(w.inv_scale, w.variable_at, p)
        actual = gather(w.answer.point, w.variable_at, p) * inv_scale
        if p >= w.width:
            store(values, p, actual)
            continue
        error = load(values, p) - actual
        if rounding:
            error = _if_visible(
                error, gather(w.answer.point_size, w.variable_at, p) * inv_scale, rounding
            )
        store(w.change, p, error)
        largest = larger(abs(error), largest)
    add_columns(w, w.change, values + w.width)
    return max_of(largest)


@step
def refine_duals(w: Work, reduced_costs: Doubles, cost_share: float, rounding: float) -> float:
    """Correct the non-basic entries of some reduced costs, as `refine_values` does a point."""
    for p in range(w.total):
        w.answer.duals[w.variable_at[p]] = reduced_costs[p] * w.inv_scale[w.variable_at[p]]
    multiply_transposed(w, cost_share)
    largest = spread(0.0)
    for p in range(0, w.total, LANES):
        scale = gather(w.scale, w.variable_at, p)
        actual = gather(w.answer.duals, w.variable_at, p) * scale
        if p < w.width:
            store(reduced_costs, p, actual)
            continue
        error = actual - load(reduced_costs, p)
        if rounding:
            error = _if_visible(
                error, gather(w.answer.dual_size, w.variable_at, p) * scale, rounding
            )
        store(w.change, p, error)
        largest = larger(abs(error), largest)
    add_rows(w, w.change + w.width, reduced_costs)
    return max_of(largest)


@step
def refine_ray(w: Work, is_farkas: bool, rounding: float) -> None:
    """Refine the dual or the primal ray: once or, with `rounding`, down to its smallest entries."""
    last = inf
    for _ in range(CORRECTIONS if rounding else 1):
        if is_farkas:
            error = refine_duals(w, w.working_dual, 0.0, rounding)
        else:
            error = refine_values(w, w.search.direction, rounding)
        if not 0.0 < error < last:
            return
        last = error
