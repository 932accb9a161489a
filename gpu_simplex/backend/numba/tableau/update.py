"""Applying pending pivots to the tableau, with the steepest-edge norms fused into the pass."""

from collections.abc import Callable
from typing import Any

from gpu_simplex.backend.job import Doubles, Longs
from gpu_simplex.backend.numba.steps import form
from gpu_simplex.backend.numba.tableau.lines import is_tall
from gpu_simplex.backend.numba.tableau.workspace import GROUP, TableauWork
from gpu_simplex.backend.numba.toolkit.compiling import implements, inline, step
from gpu_simplex.backend.numba.toolkit.simd import (
    LANES,
    Vector,
    bits_of,
    lanes_below,
    load,
    load_upto,
    lowest_bit,
    spread,
    store,
    sum_of,
)


@inline
def _one_scalar(p: Doubles, i: int, stride: int) -> float:
    return p[i]


@inline
def _one_vector(p: Doubles, j: int, stride: int) -> Vector:
    return load(p, j)


@inline
def _add_one(entry: Vector, u: float, v: Vector) -> Vector:
    return entry + u * v


@inline
def _four_scalars(p: Doubles, i: int, stride: int) -> Any:
    return p[i], p[i + stride], p[i + 2 * stride], p[i + 3 * stride]


@inline
def _four_vectors(p: Doubles, j: int, stride: int) -> Any:
    return load(p, j), load(p, j + stride), load(p, j + 2 * stride), load(p, j + 3 * stride)


@inline
def _add_four(entry: Vector, u: Any, v: Any) -> Vector:
    return entry + u[0] * v[0] + u[1] * v[1] + u[2] * v[2] + u[3] * v[3]


def _updater(scalars: Any, vectors: Any, add: Any) -> Callable[[TableauWork, int, int], None]:
    def add_terms(w: TableauWork, first: int, count: int) -> None:
        """Add pending terms from `first` on to the `count` listed rows, four rows at a time."""
        width, norms, pitch = w.width, w.norms, w.height + LANES
        columns, rows = w.pending_columns + first * pitch, w.pending_rows + first * width
        for k in range(0, count, 4):
            a, b, c, d = w.listed[k], w.listed[k + 1], w.listed[k + 2], w.listed[k + 3]
            ua, ub = scalars(columns, a, pitch), scalars(columns, b, pitch)
            uc, ud = scalars(columns, c, pitch), scalars(columns, d, pitch)
            pa, pb = w.tableau + a * w.stride, w.tableau + b * w.stride
            pc, pd = w.tableau + c * w.stride, w.tableau + d * w.stride
            sa = sb = sc = sd = spread(0.0)
            for j in range(0, width, LANES):
                v = vectors(rows, j, width)
                ta, tb = add(load(pa, j), ua, v), add(load(pb, j), ub, v)
                tc, td = add(load(pc, j), uc, v), add(load(pd, j), ud, v)
                store(pa, j, ta)
                store(pb, j, tb)
                store(pc, j, tc)
                store(pd, j, td)
                if w.by_rows:
                    sa, sb, sc, sd = sa + ta * ta, sb + tb * tb, sc + tc * tc, sd + td * td
                else:
                    store(norms, j, load(norms, j) + ta * ta + tb * tb + tc * tc + td * td)
            if w.by_rows:
                norms[width + a], norms[width + b] = 1.0 + sum_of(sa), 1.0 + sum_of(sb)
                norms[width + c], norms[width + d] = 1.0 + sum_of(sc), 1.0 + sum_of(sd)

    add_terms.__qualname__ += add.__name__
    return step(add_terms)


_add_one_term = _updater(_one_scalar, _one_vector, _add_one)
_add_four_terms = _updater(_four_scalars, _four_vectors, _add_four)


@step
def _measure(w: TableauWork, rows: Longs, count: int) -> None:
    """Start the norms afresh from some rows that no pivot is about to change."""
    if w.by_rows:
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


@implements(form.settle, TableauWork)
@step
def settle(w: TableauWork, remeasure: int) -> None:
    """Apply the pending pivots, so that `tableau` is the whole tableau and the norms are exact.

    Rows with zeros in all the pivot columns are skipped. Their row norms still hold, unless the
    caller asks to `remeasure`.
    """
    if not (w.pending or remeasure) and w.source == w.tableau and w.by_rows == 0:
        return
    _take_over(w)
    pending, pitch = w.pending, w.height + LANES
    # Changed rows are listed from the front and the others from the back.
    count, end = 0, w.m + 4
    for i in range(0, w.height, LANES):
        magnitude = spread(0.0)
        for k in range(pending):
            magnitude += abs(load(w.pending_columns + k * pitch, i))
        changed, kept = (
            bits_of(magnitude != 0.0),
            bits_of((magnitude == 0.0) & lanes_below(w.m - i)),
        )
        while changed:
            w.listed[count] = i + lowest_bit(changed)
            count, changed = count + 1, changed & (changed - 1)
        while kept:
            w.listed[end - 1] = i + lowest_bit(kept)
            end, kept = end - 1, kept & (kept - 1)
    for k in range(3):
        w.listed[count + k] = w.height  # a spare row of zeros fills the last group
    first = 0
    while True:
        left = pending - first
        if left <= GROUP and (remeasure or not w.by_rows):
            _measure(w, w.listed + end, w.m - count)
        if left == 1:
            _add_one_term(w, first, count)
        elif left > 1:
            for k in range(pending, first + GROUP):
                for i in range(0, w.height, LANES):
                    store(w.pending_columns + k * pitch, i, 0.0)
                for j in range(0, w.width, LANES):
                    store(w.pending_rows + k * w.width, j, 0.0)
            _add_four_terms(w, first, count)
        if left <= GROUP:
            break
        first += GROUP
    w.pending, w.patience = 0, w.depth
    w.column, w.row = w.pending_columns, w.pending_rows


@implements(form.switch_norms, TableauWork)
@inline
def switch_norms(w: TableauWork) -> None:
    """A borrowed tableau brings both kinds of norm. Our own has kept up only one."""
    if w.source == w.tableau:
        settle(w, 1)


@implements(form.expect_long_search, TableauWork)
@inline
def expect_long_search(w: TableauWork) -> None:
    """Exact norms will pay."""
    if not (w.anchored or is_tall(w)):
        w.patience = w.depth
