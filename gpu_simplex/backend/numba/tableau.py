"""The compact tableau, which gives the basic variables in terms of the non-basic ones.

A pivot is not applied at once. It zeroes its row and column through `live`, and joins a short
list of rank-1 terms. An LP that needs few pivots then never copies or rewrites its matrix, and a
large one takes several pivots in each pass over memory.
"""

from gpu_simplex.backend.job import Doubles
from gpu_simplex.backend.numba.compiling import inline, step
from gpu_simplex.backend.numba.products import list_nonzeros
from gpu_simplex.backend.numba.simd import (
    LANES,
    lanes_below,
    load,
    load_strided,
    load_upto,
    spread,
    store,
    sum_of,
    where,
)
from gpu_simplex.backend.numba.update import settle
from gpu_simplex.backend.numba.workspace import MAX_PENDING, Work
from gpu_simplex.tolerances import DROP_SHARE


@inline
def borrow(w: Work, source: Doubles, stride: int) -> None:
    """Start from a tableau that may only be read."""
    w.source, w.source_stride = source, stride
    w.pending = w.age = w.anchored = 0
    w.patience = max(w.depth, min(MAX_PENDING, w.m // 2, w.n // 2))
    w.column, w.row = w.pending_columns, w.pending_rows


@inline
def begin(w: Work) -> None:
    """With every row basic, the tableau is the caller's matrix, scaled through `live`."""
    borrow(w, w.matrix, w.n)


@step
def fetch_row(w: Work, r: int) -> None:
    source, factor, pitch = w.source + r * w.source_stride, w.live[w.width + r], w.height + LANES
    for j in range(0, w.width, LANES):
        entry = load_upto(source, j, w.n) * load(w.live, j) * factor
        for k in range(w.pending):
            entry += w.pending_columns[k * pitch + r] * load(w.pending_rows + k * w.width, j)
        store(w.row, j, entry)


@step
def fetch_column(w: Work, q: int) -> None:
    stride, factor, pitch = w.source_stride, w.live[q], w.height + LANES
    drop = DROP_SHARE * w.min_pivot
    for i in range(0, w.height, LANES):
        if w.anchored:
            entry = load(w.source_columns + q * w.height, i)
        else:
            entry = load_strided(w.source + (i * stride + q), stride, w.m - i)
        entry = entry * load(w.live, w.width + i) * factor
        for k in range(w.pending):
            entry += load(w.pending_columns + k * pitch, i) * w.pending_rows[k * w.width + q]
        store(w.column, i, where(lanes_below(w.m - i) & (abs(entry) > drop), entry, 0.0))


@inline
def apply_pivot(w: Work, r: int, q: int) -> None:
    """Add the pivot in `column` and `row` to the pending ones."""
    p, pitch, reciprocal = w.width + r, w.height + LANES, w.row[q]
    for k in range(w.pending):
        w.pending_columns[k * pitch + r] = w.pending_rows[k * w.width + q] = 0.0
    w.live[p] = w.live[q] = 0.0
    w.norms[p] *= reciprocal * reciprocal
    w.norms[q] *= reciprocal * reciprocal
    w.pivots[2 * w.pending], w.pivots[2 * w.pending + 1] = r, q
    w.column, w.row = w.column + pitch, w.row + w.width
    w.pending += 1
    if w.pending >= w.patience:
        settle(w, 0)


@step
def add_columns(w: Work, shares: Doubles, basics: Doubles) -> None:
    """``basics += tableau @ shares``, for a settled tableau."""
    for i in range(w.m):
        total = spread(0.0)
        for j in range(0, w.width, LANES):
            total += load(w.tableau + i * w.stride, j) * load(shares, j)
        basics[i] += sum_of(total)


@step
def add_rows(w: Work, shares: Doubles, nonbasics: Doubles) -> None:
    """``nonbasics += shares @ tableau``, for a settled tableau."""
    count = list_nonzeros(w, shares, w.m)
    for j in range(0, w.width, LANES):
        total = spread(0.0)
        for k in range(count):
            i = w.listed[k]
            total += shares[i] * load(w.tableau + i * w.stride, j)
        store(nonbasics, j, load(nonbasics, j) + total)
