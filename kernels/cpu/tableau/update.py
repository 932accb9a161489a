"""Applying pending pivots to the tableau, with the steepest-edge norms fused into the pass."""

# mypy: disable-error-code="empty-body"

from collections.abc import Callable
from typing import Any

from gpu_simplex.abi.job import Longs
from gpu_simplex.abi.records.tableau import TableauWork
from kernels.cpu.steps import form
from kernels.cpu.tableau.lines import is_tall, usual_max_pending
from kernels.cpu.toolkit.compiling import abstract, implements, inline, step
from kernels.cpu.toolkit.simd import (
    LANES,
    bits_of,
    lanes_below,
    load,
    load_upto,
    lowest_bit,
    spread,
    store,
    sum_of,
)


@abstract
def measures_rows(w: TableauWork) -> bool:
    """Whether the norms that an update keeps exact are the rows', and not the columns'."""


@implements(measures_rows, TableauWork)
@inline
def _follows_the_method(w: TableauWork) -> bool:
    return w.by_rows != 0


@inline
def _add_term(w: TableauWork, term: int, j: int, rows: Any, sums: Any) -> Any:
    """Add a pending term to one vector of each of four rows."""
    u, v = w.pending_columns + term * (w.height + LANES), load(w.pending_rows + term * w.width, j)
    a, b, c, d = rows
    return sums[0] + u[a] * v, sums[1] + u[b] * v, sums[2] + u[c] * v, sums[3] + u[d] * v


def _updater(is_single: bool) -> Callable[[TableauWork, int], None]:
    def add_terms(w: TableauWork, count: int) -> None:
        """Add the pending terms to the `count` listed rows, four rows at a time."""
        width, norms = w.width, w.norms
        for k in range(0, count, 4):
            a, b, c, d = w.listed[k], w.listed[k + 1], w.listed[k + 2], w.listed[k + 3]
            pa, pb = w.tableau + a * w.stride, w.tableau + b * w.stride
            pc, pd = w.tableau + c * w.stride, w.tableau + d * w.stride
            sa = sb = sc = sd = spread(0.0)
            for j in range(0, width, LANES):
                sums = load(pa, j), load(pb, j), load(pc, j), load(pd, j)
                for term in range(1 if is_single else w.pending):
                    sums = _add_term(w, term, j, (a, b, c, d), sums)
                ta, tb, tc, td = sums
                store(pa, j, ta)
                store(pb, j, tb)
                store(pc, j, tc)
                store(pd, j, td)
                if measures_rows(w):
                    sa, sb, sc, sd = sa + ta * ta, sb + tb * tb, sc + tc * tc, sd + td * td
                else:
                    store(norms, j, load(norms, j) + ta * ta + tb * tb + tc * tc + td * td)
            if measures_rows(w):
                norms[width + a], norms[width + b] = 1.0 + sum_of(sa), 1.0 + sum_of(sb)
                norms[width + c], norms[width + d] = 1.0 + sum_of(sc), 1.0 + sum_of(sd)

    add_terms.__qualname__ += str(is_single)
    return step(add_terms)


_add_one_term, _add_terms = _updater(True), _updater(False)


@step
def _measure(w: TableauWork, rows: Longs, count: int) -> None:
    """Start the norms afresh from some rows that no pivot is about to change."""
    if measures_rows(w):
        for k in range(count):
            row, square = w.tableau + rows[k] * w.stride, spread(0.0)
            for j in range(0, w.width, LANES):
                square += load(row, j) * load(row, j)
            w.norms[w.width + rows[k]] = 1.0 + sum_of(square)
        return
    for j in range(0, w.width, LANES):
        square = spread(1.0)
        for k in range(count):
            entry = load(w.tableau + rows[k] * w.stride, j)
            square += entry * entry
        store(w.norms, j, square)


@step
def _take_over(w: TableauWork) -> None:
    """Make `tableau` the live part of the source, so that the source can be forgotten."""
    if w.source == w.tableau:
        for k in range(w.pending):
            row, column = w.tableau + w.pivots[2 * k] * w.stride, w.tableau + w.pivots[2 * k + 1]
            for j in range(0, w.width, LANES):
                store(row, j, 0.0)
            for i in range(w.m):
                column[i * w.stride] = 0.0
    else:
        for i in range(w.m):
            row, factor = w.source + i * w.source_stride, w.live[w.width + i]
            for j in range(0, w.width, LANES):
                entry = load_upto(row, j, w.n) * load(w.live, j) * factor
                store(w.tableau + i * w.stride, j, entry)
        w.source, w.source_stride, w.anchored = w.tableau, w.stride, 0
    for j in range(0, w.total, LANES):
        store(w.live, j, 1.0)


@implements(form.apply_pending, TableauWork)
@step
def apply_pending(w: TableauWork, remeasure: int) -> None:
    """Apply the pending pivots, so that `tableau` is the whole tableau and the norms are exact.

    Rows with zeros in all the pivot columns are skipped. Their row norms still hold, unless the
    caller asks to `remeasure`.
    """
    if not (w.pending or remeasure) and w.source == w.tableau and not measures_rows(w):
        return
    _take_over(w)
    pending, pitch = w.pending, w.height + LANES
    # Changed rows are listed from the front and the others from the back.
    count, end = 0, w.m + 4
    for i in range(0, w.height, LANES):
        magnitude = spread(0.0)
        for k in range(pending):
            magnitude += abs(load(w.pending_columns + k * pitch, i))
        changed = bits_of(magnitude != 0.0)
        kept = bits_of((magnitude == 0.0) & lanes_below(w.m - i))
        while changed:
            w.listed[count] = i + lowest_bit(changed)
            count, changed = count + 1, changed & (changed - 1)
        while kept:
            w.listed[end - 1] = i + lowest_bit(kept)
            end, kept = end - 1, kept & (kept - 1)
    for k in range(3):
        w.listed[count + k] = w.height  # a spare row of zeros fills the last group
    if remeasure or not measures_rows(w):
        _measure(w, w.listed + end, w.m - count)
    if pending == 1:
        _add_one_term(w, count)
    elif pending:
        _add_terms(w, count)
    w.pending, w.max_pending = 0, usual_max_pending(w)
    w.column, w.row = w.pending_columns, w.pending_rows


@implements(form.switch_norms, TableauWork)
@inline
def switch_norms(w: TableauWork) -> None:
    """A borrowed tableau brings both kinds of norm. Our own has kept up only one."""
    if w.source == w.tableau:
        apply_pending(w, 1)


@implements(form.expect_long_search, TableauWork)
@inline
def expect_long_search(w: TableauWork) -> None:
    """Apply pivots sooner, since exact norms will pay."""
    if not (w.anchored or is_tall(w)):
        w.max_pending = usual_max_pending(w)
