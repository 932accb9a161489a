"""The compact tableau, which gives the basic variables in terms of the non-basic ones.

A pivot is not applied at once. It zeroes its row and column through `live`, and joins a short
list of rank-1 terms. An LP that needs few pivots then never copies or rewrites its matrix, and a
large one takes several pivots in each pass over memory.
"""

from gpu_simplex.backend.job import Doubles
from gpu_simplex.backend.numba.steps import form
from gpu_simplex.backend.numba.steps.anchors import Anchor
from gpu_simplex.backend.numba.steps.vectors import list_nonzeros
from gpu_simplex.backend.numba.tableau.workspace import MAX_PENDING, TableauWork
from gpu_simplex.backend.numba.toolkit.compiling import implements, inline, step
from gpu_simplex.backend.numba.toolkit.simd import (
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
from gpu_simplex.core.tolerances import DROP_SHARE

_TALL = 16


@inline
def is_tall(w: TableauWork) -> bool:
    """Such an LP takes few pivots, and its short rows make a pass over the tableau slow."""
    return w.m >= _TALL * w.n


@inline
def borrow(w: TableauWork, source: Doubles, stride: int) -> None:
    """Start from a tableau that may only be read."""
    w.source, w.source_stride = source, stride
    w.pending = w.age = w.anchored = 0
    w.patience = MAX_PENDING if is_tall(w) else max(w.depth, min(MAX_PENDING, w.m // 2, w.n // 2))
    w.column, w.row = w.pending_columns, w.pending_rows


@implements(form.begin, TableauWork)
@inline
def begin(w: TableauWork) -> None:
    """With every row basic, the tableau is the caller's matrix, scaled through `live`."""
    for p in range(0, w.total, LANES):
        store(w.live, p, load(w.scale if p < w.width else w.inverse, p))
    borrow(w, w.matrix, w.n)


@step
def _add_lines(
    w: TableauWork, lines: Doubles, length: int, first: int, end: int, sums: Doubles
) -> None:
    """Add the lines of a matrix to `sums`, each times its entry of ``held[first:end]``."""
    count = list_nonzeros(w, w.held + first, end - first)
    for k in range(count):
        line, change = lines + w.listed[k] * length, w.held[first + w.listed[k]]
        for j in range(0, length, LANES):
            store(sums, j, load(sums, j) + change * load(line, j))


@implements(form.borrow_anchor, TableauWork)
@inline
def borrow_anchor(w: TableauWork, anchor: Anchor) -> None:
    for p in range(0, w.total, LANES):
        store(w.live, p, 1.0)
    _add_lines(w, anchor.columns, w.height, 0, w.width, w.value + w.width)
    _add_lines(w, anchor.rows, w.width, w.width, w.total, w.price)
    borrow(w, anchor.rows, w.width)
    w.source_columns, w.anchored = anchor.columns, 1


@implements(form.fetch_row, TableauWork)
@step
def fetch_row(w: TableauWork, r: int) -> None:
    source, factor, pitch = w.source + r * w.source_stride, w.live[w.width + r], w.height + LANES
    for j in range(0, w.width, LANES):
        entry = load_upto(source, j, w.n) * load(w.live, j) * factor
        for k in range(w.pending):
            entry += w.pending_columns[k * pitch + r] * load(w.pending_rows + k * w.width, j)
        store(w.row, j, entry)


@implements(form.fetch_column, TableauWork)
@step
def fetch_column(w: TableauWork, q: int) -> None:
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


@implements(form.add_columns, TableauWork)
@step
def add_columns(w: TableauWork, shares: Doubles, basics: Doubles) -> None:
    """``basics += tableau @ shares``, for a settled tableau."""
    for i in range(w.m):
        total = spread(0.0)
        for j in range(0, w.width, LANES):
            total += load(w.tableau + i * w.stride, j) * load(shares, j)
        basics[i] += sum_of(total)


@implements(form.add_rows, TableauWork)
@step
def add_rows(w: TableauWork, shares: Doubles, nonbasics: Doubles) -> None:
    """``nonbasics += shares @ tableau``, for a settled tableau."""
    count = list_nonzeros(w, shares, w.m)
    for j in range(0, w.width, LANES):
        total = spread(0.0)
        for k in range(count):
            i = w.listed[k]
            total += shares[i] * load(w.tableau + i * w.stride, j)
        store(nonbasics, j, load(nonbasics, j) + total)


@implements(form.count_blocks, TableauWork)
@inline
def count_blocks(w: TableauWork, in_row: bool) -> int:
    return (w.width if in_row else w.height) >> 3


@implements(form.block_at, TableauWork)
@inline
def block_at(w: TableauWork, in_row: bool, k: int) -> int:
    return LANES * k if in_row else w.width + LANES * k
