"""The nearest point at which the rows' values are ``A @ x``, in single precision.

That takes the inverse of ``I + B.T @ B``, where B is the matrix or its transpose, whichever has
fewer columns. Points are by variable, with the columns in the units of `Guess.units`.
"""

from math import sqrt

from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.records.memory import SINGLE_LANES
from gpu_simplex.abi.records.tableau import TILE_ROWS, TableauWork
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import raised
from kernels.cpu.toolkit.simd import LANES, lanes_below, load, load_strided, load_upto, store, where
from kernels.cpu.toolkit.singles import (
    add_multiple,
    load_singles,
    load_widened,
    no_singles,
    set_single,
    single_at,
    store_narrowed,
    store_singles,
)

#: The length that a row of the matrix is given, beside the 1 of the row's own variable.
_ROW_LENGTH = 4.0


@inline
def _stride(count: int) -> int:
    return (count + SINGLE_LANES - 1) & -SINGLE_LANES


@inline
def column_length(w: TableauWork) -> float:
    return _ROW_LENGTH * sqrt(w.m / w.n)


@step
def copy_matrix(w: TableauWork) -> None:
    """Copy the matrix by rows and by columns, with all its columns of one length."""
    length, across, down = column_length(w), _stride(w.n), _stride(w.m)
    for j in range(w.width):
        square = w.norms[j] - 1.0
        w.guess.units[j] = length / sqrt(square) if j < w.n and square > 0.0 else 1.0
    for i in range(w.m):
        for j in range(0, w.width, LANES):
            factor = load(w.scale, j) * load(w.guess.units, j) * w.inv_scale[w.width + i]
            entries = load_upto(w.lp.matrix + i * w.n, j, w.n) * factor
            store_narrowed(w.guess.by_rows, i * across + j, entries)
    for i in range(0, w.height, LANES):
        store(w.guess.units, w.width + i, 1.0)
        factors = where(lanes_below(w.m - i), load(w.inv_scale, w.width + i), 0.0)
        for j in range(w.n):
            entries = load_strided(w.lp.matrix + (i * w.n + j), w.n, w.m - i) * factors
            store_narrowed(
                w.guess.by_columns, j * down + i, entries * (w.scale[j] * w.guess.units[j])
            )


@step
def _add_products(w: TableauWork, left: Doubles, right: Doubles, count: int, factor: float) -> None:
    """Add ``factor * left.T @ right`` to `inverse`, in the tiles on and above its diagonal.

    The two have `count` rows, as long as those of `inverse`.
    """
    side, target = min(w.m, w.n), w.guess.inverse
    stride = _stride(side)
    for j in range(0, stride, SINGLE_LANES):
        for i in range(0, min(j + SINGLE_LANES, side), TILE_ROWS):
            a = b = c = d = e = f = no_singles()
            for row in range(0, count * stride, stride):
                entries, at = load_singles(right, row + j), row + i
                a = add_multiple(a, single_at(left, at), entries)
                b = add_multiple(b, single_at(left, at + 1), entries)
                c = add_multiple(c, single_at(left, at + 2), entries)
                d = add_multiple(d, single_at(left, at + 3), entries)
                e = add_multiple(e, single_at(left, at + 4), entries)
                f = add_multiple(f, single_at(left, at + 5), entries)
            at = i * stride + j
            for total in (a, b, c, d, e, f):
                store_singles(target, at, add_multiple(load_singles(target, at), factor, total))
                at += stride


@inline
def _take_pivot(w: TableauWork, first: int, t: int, stride: int) -> None:
    """Make pivot ``first + t`` a rank-1 term, after those from `first`, which are still pending."""
    k, at, rows, multiples = first + t, t * stride, w.guess.pivot_rows, w.guess.multiples
    for j in range(0, stride, SINGLE_LANES):
        row = load_singles(rows, at + j)
        for before in range(0, at, stride):
            row = add_multiple(
                row, single_at(rows, before + k), load_singles(multiples, before + j)
            )
        store_singles(multiples, at + j, row)
    pivot = single_at(multiples, at + k)
    for j in range(0, stride, SINGLE_LANES):
        row = load_singles(multiples, at + j)
        store_singles(rows, at + j, row)
        store_singles(multiples, at + j, add_multiple(no_singles(), -1.0 / pivot, row))
    set_single(rows, at + k, pivot - 1.0)
    set_single(multiples, at + k, 1.0 / pivot - 1.0)


@step
def _invert(w: TableauWork) -> None:
    """Turn the upper tiles of a positive definite matrix into all of ``2 I`` less its inverse.

    This is Beaton's sweep operator, with sixteen pivots in each pass. Taking 1 from the pivot in
    its own row makes the rank-1 term right for that row and column too, but for the 2.
    """
    side, matrix = min(w.m, w.n), w.guess.inverse
    stride = _stride(side)
    for first in range(0, side, SINGLE_LANES):
        count = min(SINGLE_LANES, side - first)
        _mirror(w, first, count)
        for at in range(0, count * stride, SINGLE_LANES):
            store_singles(w.guess.pivot_rows, at, load_singles(matrix, first * stride + at))
        for t in range(0 if raised(w.stop) else count):
            _take_pivot(w, first, t, stride)
        _add_products(w, w.guess.pivot_rows, w.guess.multiples, count, 1.0)
    for first in range(0, side, SINGLE_LANES):
        _mirror(w, first, min(SINGLE_LANES, side - first))


@step
def _mirror(w: TableauWork, first: int, count: int) -> None:
    """Fill in some rows of `inverse` to the left of their diagonal tile."""
    stride, matrix = _stride(min(w.m, w.n)), w.guess.inverse
    for i in range(first, first + count):
        for j in range(first):
            set_single(matrix, i * stride + j, single_at(matrix, j * stride + i))


@inline
def _usual_diagonal(w: TableauWork) -> float:
    return 1.0 + _ROW_LENGTH**2 * max(w.m / w.n, 1.0)


@step
def prepare_projection(w: TableauWork) -> None:
    """The matrix that is inverted is scaled to a diagonal of about 1."""
    side, factor = min(w.m, w.n), 1.0 / _usual_diagonal(w)
    stride, tall = _stride(side), w.guess.by_rows if w.m >= w.n else w.guess.by_columns
    for at in range(0, stride * stride, SINGLE_LANES):
        store_singles(w.guess.inverse, at, no_singles())
    for k in range(side):
        set_single(w.guess.inverse, k * stride + k, factor)
    _add_products(w, tall, tall, max(w.m, w.n), factor)
    _invert(w)
    for k in range(side):
        set_single(
            w.guess.inverse, k * stride + k, single_at(w.guess.inverse, k * stride + k) - 2.0
        )


@step
def add_rows_of(
    w: TableauWork,
    shares: Doubles,
    matrix: Doubles,
    shape: tuple[int, int],
    factor: float,
    sums: Doubles,
) -> None:
    """``sums += factor * shares @ matrix``. Only the matrix is in single precision."""
    (count, length), narrowed, products = shape, w.guess.pivot_rows, w.guess.multiples
    stride = _stride(length)
    for i in range(0, count, LANES):
        store_narrowed(narrowed, i, load(shares, i) * factor)
    for j in range(0, stride, SINGLE_LANES):
        a = b = c = d = no_singles()
        for i in range(0, count, 4):
            at = i * stride + j
            a = add_multiple(a, single_at(narrowed, i), load_singles(matrix, at))
            b = add_multiple(b, single_at(narrowed, i + 1), load_singles(matrix, at + stride))
            c = add_multiple(c, single_at(narrowed, i + 2), load_singles(matrix, at + 2 * stride))
            d = add_multiple(d, single_at(narrowed, i + 3), load_singles(matrix, at + 3 * stride))
        store_singles(
            products, j, add_multiple(add_multiple(a, 1.0, b), 1.0, add_multiple(c, 1.0, d))
        )
    for j in range(0, length, LANES):
        store(sums, j, load(sums, j) + load_widened(products, j))


@inline
def _clear(vector: Doubles, length: int) -> None:
    for j in range(0, length, LANES):
        store(vector, j, 0.0)


@step
def project(w: TableauWork, point: Doubles) -> None:
    """Move a point to the nearest one that satisfies the rows."""
    m, n, x, rows, work = w.m, w.n, point, point + w.width, w.guess.work
    factor = -1.0 / _usual_diagonal(w)
    if m >= n:
        for j in range(0, n, LANES):
            store(work, j, load(x, j))
        add_rows_of(w, rows, w.guess.by_rows, (m, n), 1.0, work)
        _clear(point, w.total)
        add_rows_of(w, work, w.guess.inverse, (n, n), factor, x)
        add_rows_of(w, x, w.guess.by_columns, (n, m), 1.0, rows)
        return
    errors = work + w.width
    for i in range(0, m, LANES):
        store(errors, i, load(rows, i))
    add_rows_of(w, x, w.guess.by_columns, (n, m), -1.0, errors)
    _clear(work, m)
    add_rows_of(w, errors, w.guess.inverse, (m, m), factor, work)
    add_rows_of(w, work, w.guess.by_rows, (m, n), 1.0, x)
    for i in range(0, m, LANES):
        store(rows, i, load(rows, i) - load(work, i))
