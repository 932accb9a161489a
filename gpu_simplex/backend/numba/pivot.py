"""The exchange of a basic and a non-basic variable."""

from gpu_simplex.backend.numba.compiling import step
from gpu_simplex.backend.numba.form import apply_pivot
from gpu_simplex.backend.numba.simd import LANES, load, only_lane, store, where
from gpu_simplex.backend.numba.workspace import Work
from gpu_simplex.tolerances import DROP_SHARE


@step
def exchange(w: Work, r: int, q: int) -> None:
    """Swap the variables of row `r` and column `q`, both of which have been fetched."""
    p, drop = w.width + r, DROP_SHARE * w.min_pivot
    reciprocal, price, guide = 1.0 / w.column[r], w.price[q], w.guide[q]
    for j in range(0, w.width, LANES):
        here, entry = only_lane(q - j), load(w.row, j)
        entry = where(here, reciprocal, where(abs(entry) > drop, entry * -reciprocal, 0.0))
        store(w.row, j, entry)
        store(w.price, j, where(here, 0.0, load(w.price, j)) + price * entry)
        store(w.guide, j, where(here, 0.0, load(w.guide, j)) + guide * entry)
    w.column[r] = 1.0
    w.label[p], w.label[q] = w.label[q], w.label[p]
    w.low[p], w.low[q] = w.low[q], w.low[p]
    w.high[p], w.high[q] = w.high[q], w.high[p]
    w.value[p], w.value[q] = w.value[q], w.value[p]
    w.textbook[p], w.textbook[q] = w.textbook[q], w.textbook[p]
    w.age += 1
    apply_pivot(w, r, q)
