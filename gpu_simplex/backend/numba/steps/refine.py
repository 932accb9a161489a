"""Iterative refinement: errors are measured on the data and removed through the tableau.

Both steps need a settled tableau, and use the certificate's arrays as scratch space.
"""

from gpu_simplex.backend.job import Doubles
from gpu_simplex.backend.numba.steps.form import (
    add_columns,
    add_rows,
    multiply,
    multiply_transposed,
)
from gpu_simplex.backend.numba.steps.workspace import Work
from gpu_simplex.backend.numba.toolkit.compiling import step
from gpu_simplex.backend.numba.toolkit.simd import LANES, gather, load, store


@step
def refine_values(w: Work, values: Doubles) -> None:
    """Correct the basic entries of a point or a ray, keeping the non-basic ones."""
    for p in range(w.total):
        w.point[w.label[p]] = values[p] * w.scale[w.label[p]]
    multiply(w)
    for p in range(0, w.total, LANES):
        actual = gather(w.point, w.label, p) * gather(w.inverse, w.label, p)
        if p < w.width:
            store(w.held, p, load(values, p) - actual)
        else:
            store(values, p, actual)
    add_columns(w, w.held, values + w.width)


@step
def refine_prices(w: Work, prices: Doubles, cost_share: float) -> None:
    """Correct the non-basic entries of some reduced costs, keeping the basic ones."""
    for p in range(w.total):
        w.reduced[w.label[p]] = prices[p] * w.inverse[w.label[p]]
    multiply_transposed(w, cost_share)
    for p in range(0, w.total, LANES):
        actual = gather(w.reduced, w.label, p) * gather(w.scale, w.label, p)
        if p < w.width:
            store(prices, p, actual)
        else:
            store(w.held, p, actual - load(prices, p))
    add_rows(w, w.held + w.width, prices)
