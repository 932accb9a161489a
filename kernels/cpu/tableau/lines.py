"""The compact tableau, which gives the basic variables in terms of the non-basic ones.

A pivot is not applied at once. It zeroes its row and column through `live`, and joins a short
list of rank-1 terms. An LP that needs few pivots then never copies or rewrites its matrix, and a
large one takes several pivots in each pass over memory.
"""

from typing import Any

from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.records.anchors import Anchor
from gpu_simplex.abi.records.tableau import GROUP, MAX_PENDING, TableauWork
from gpu_simplex.abi.tolerances import DROP_SHARE
from kernels.cpu.steps import form
from kernels.cpu.steps.vectors import list_nonzeros
from kernels.cpu.toolkit.compiling import implements, inline, step
from kernels.cpu.toolkit.simd import (
    LANES,
    Vector,
    lanes_below,
    load,
    load_strided,
    load_upto,
    prefetch,
    spread,
    store,
    sum_of,
    where,
)

_TALL, _FOUR = 16, 4 * LANES
#: The most pivots that wait for a cold LP, whose first norms are soon out of date.
_COLD_PENDING = 16


@inline
def is_tall(w: TableauWork) -> bool:
    """Whether there are far more rows than columns, so that a pass over the tableau is slow."""
    return w.m >= _TALL * w.n


@inline
def usual_max_pending(w: TableauWork) -> int:
    """The search from a guess is too short for exact norms to pay."""
    return 2 * GROUP if w.start.is_guessed else w.own_max_pending


@inline
def borrow(w: TableauWork, source: Doubles, stride: int) -> None:
    """Start from a tableau that may only be read."""
    w.source, w.source_stride = source, stride
    w.pending = w.age = w.anchored = 0
    w.max_pending = (
        _COLD_PENDING
        if is_tall(w)
        else max(w.own_max_pending, min(_COLD_PENDING, w.m // 2, w.n // 2))
    )
    w.column, w.row = w.pending_columns, w.pending_rows


@implements(form.begin, TableauWork)
@inline
def begin(w: TableauWork) -> None:
    """With every row basic, the tableau is the caller's matrix, scaled through `live`."""
    for p in range(0, w.total, LANES):
        store(w.live, p, load(w.scale if p < w.width else w.inv_scale, p))
    borrow(w, w.lp.matrix, w.n)


@step
def _add_lines(
    w: TableauWork, lines: Doubles, length: int, first: int, end: int, sums: Doubles
) -> None:
    """Add the lines of a matrix to `sums`, each times its entry of ``change[first:end]``."""
    count = list_nonzeros(w, w.change + first, end - first)
    changes, whole = w.change + first, count & -4
    for k in range(0, whole, 4):
        a, b, c, d = w.listed[k], w.listed[k + 1], w.listed[k + 2], w.listed[k + 3]
        ca, cb, cc, cd = changes[a], changes[b], changes[c], changes[d]
        for j in range(0, length, LANES):
            total = load(sums, j) + ca * load(lines, a * length + j)
            total += cb * load(lines, b * length + j)
            total += cc * load(lines, c * length + j)
            store(sums, j, total + cd * load(lines, d * length + j))
    for k in range(whole, count):
        line, change = lines + w.listed[k] * length, changes[w.listed[k]]
        for j in range(0, length, LANES):
            store(sums, j, load(sums, j) + change * load(line, j))


@implements(form.borrow_anchor, TableauWork)
@inline
def borrow_anchor(w: TableauWork, anchor: Anchor) -> None:
    for p in range(0, w.total, LANES):
        store(w.live, p, 1.0)
    _add_lines(w, anchor.columns, w.height, 0, w.width, w.value + w.width)
    _add_lines(w, anchor.rows, w.width, w.width, w.total, w.reduced_cost)
    borrow(w, anchor.rows, w.width)
    w.source_columns, w.anchored = anchor.columns, 1
    w.max_pending = max(w.max_pending, min(MAX_PENDING, w.m, w.n))


@inline
def _list_terms(w: TableauWork, factors: Doubles, stride: int) -> int:
    """Find the pending terms that add to a line. In a sparse model, most have a factor of zero."""
    count = 0
    for k in range(w.pending):
        w.terms[count], w.term_factors[count] = k, factors[k * stride]
        count += factors[k * stride] != 0.0
    return count


@inline
def _with_terms(w: TableauWork, lines: Doubles, pitch: int, count: int, entry: Vector) -> Vector:
    """Add the listed terms to one vector. Term k's numbers for it are at ``lines[k * pitch]``."""
    for t in range(count):
        entry += w.term_factors[t] * load(lines, w.terms[t] * pitch)
    return entry


@inline
def _four_with_terms(w: TableauWork, lines: Doubles, pitch: int, count: int, sums: Any) -> Any:
    """Do as `_with_terms` for four vectors, which need not wait for each other."""
    a, b, c, d = sums
    for t in range(count):
        line, factor = lines + w.terms[t] * pitch, w.term_factors[t]
        a, b = a + factor * load(line, 0), b + factor * load(line, LANES)
        c, d = c + factor * load(line, 2 * LANES), d + factor * load(line, 3 * LANES)
    return a, b, c, d


@inline
def _source_row(w: TableauWork, r: int, j: int) -> Vector:
    entry = load_upto(w.source + r * w.source_stride, j, w.n)
    return entry * load(w.live, j) * w.live[w.width + r]


@implements(form.fetch_row, TableauWork)
@step
def fetch_row(w: TableauWork, r: int) -> None:
    count, whole = _list_terms(w, w.pending_columns + r, w.height + LANES), w.width & -_FOUR
    for j in range(0, whole, _FOUR):
        a, b = _source_row(w, r, j), _source_row(w, r, j + LANES)
        c, d = _source_row(w, r, j + 2 * LANES), _source_row(w, r, j + 3 * LANES)
        a, b, c, d = _four_with_terms(w, w.pending_rows + j, w.width, count, (a, b, c, d))
        store(w.row, j, a)
        store(w.row, j + LANES, b)
        store(w.row, j + 2 * LANES, c)
        store(w.row, j + 3 * LANES, d)
    for j in range(whole, w.width, LANES):
        store(w.row, j, _with_terms(w, w.pending_rows + j, w.width, count, _source_row(w, r, j)))


@inline
def _source_column(w: TableauWork, q: int, i: int) -> Vector:
    if w.anchored:
        entry = load(w.source_columns + q * w.height, i)
    else:
        entry = load_strided(w.source + (i * w.source_stride + q), w.source_stride, w.m - i)
        if is_tall(w) and w.pending < w.n:  # Much of the time would go on waiting for the next LP.
            prefetch(w.lp.matrix, w.lp.matrix_size + LANES * w.pending + i * w.n)
    return entry * load(w.live, w.width + i) * w.live[q]


@inline
def _put_in_column(w: TableauWork, i: int, entry: Vector) -> None:
    is_kept = lanes_below(w.m - i) & (abs(entry) > DROP_SHARE * w.search.min_pivot)
    store(w.column, i, where(is_kept, entry, 0.0))


@implements(form.fetch_column, TableauWork)
@step
def fetch_column(w: TableauWork, q: int) -> None:
    count, pitch = _list_terms(w, w.pending_rows + q, w.width), w.height + LANES
    whole = w.height & -_FOUR
    for i in range(0, whole, _FOUR):
        a, b = _source_column(w, q, i), _source_column(w, q, i + LANES)
        c, d = _source_column(w, q, i + 2 * LANES), _source_column(w, q, i + 3 * LANES)
        a, b, c, d = _four_with_terms(w, w.pending_columns + i, pitch, count, (a, b, c, d))
        _put_in_column(w, i, a)
        _put_in_column(w, i + LANES, b)
        _put_in_column(w, i + 2 * LANES, c)
        _put_in_column(w, i + 3 * LANES, d)
    for i in range(whole, w.height, LANES):
        entry = _with_terms(w, w.pending_columns + i, pitch, count, _source_column(w, q, i))
        _put_in_column(w, i, entry)


@implements(form.add_columns, TableauWork)
@step
def add_columns(w: TableauWork, shares: Doubles, basics: Doubles) -> None:
    """``basics += tableau @ shares``, with no pivot pending."""
    for i in range(w.m):
        total = spread(0.0)
        for j in range(0, w.width, LANES):
            total += load(w.tableau + i * w.stride, j) * load(shares, j)
        basics[i] += sum_of(total)


@implements(form.add_rows, TableauWork)
@step
def add_rows(w: TableauWork, shares: Doubles, nonbasics: Doubles) -> None:
    """``nonbasics += shares @ tableau``, with no pivot pending."""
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
