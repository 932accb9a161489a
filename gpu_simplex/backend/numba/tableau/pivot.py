"""The exchange of a basic and a non-basic variable."""

from gpu_simplex.backend.numba.steps import form
from gpu_simplex.backend.numba.steps.form import fetch_column, fetch_row
from gpu_simplex.backend.numba.steps.workspace import Work
from gpu_simplex.backend.numba.toolkit.compiling import abstract, implements, step
from gpu_simplex.backend.numba.toolkit.memory import raised
from gpu_simplex.backend.numba.toolkit.simd import (
    LANES,
    consider,
    load,
    no_candidates,
    only_lane,
    store,
    where,
    winner,
)
from gpu_simplex.core.codes import BASIC
from gpu_simplex.core.tolerances import DROP_SHARE


@abstract
def apply_pivot(w: Work, r: int, q: int) -> None:
    """Bring the tableau, or the inverse, up to date."""


@implements(form.exchange, Work)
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


@implements(form.install, Work)
@step
def install(w: Work) -> None:
    """Pivot from the basis of all rows toward the `wanted` one, with partial pivoting.

    A wanted column that depends on the earlier ones stays out, which repairs a singular basis.
    """
    may_leave = w.direction
    for i in range(0, w.height, LANES):
        store(may_leave, i, where(load(w.wanted, w.width + i) == BASIC, 0.0, 1.0))
    w.by_rows = 1
    for q in range(w.n):
        if w.wanted[q] != BASIC or raised(w.stop):
            continue
        fetch_column(w, q)
        best = no_candidates()
        for i in range(0, w.height, LANES):
            size = abs(load(w.column, i)) * load(may_leave, i)
            best = consider(best, size > 0.01 * w.min_pivot, size, i)
        r = winner(best)
        if r >= 0:
            fetch_row(w, r)
            exchange(w, r, q)
            may_leave[r] = 0.0
    w.age = 0
