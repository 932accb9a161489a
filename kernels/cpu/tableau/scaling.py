"""Scaling the rows and columns by powers of two, which changes no digit of the data."""

from gpu_simplex.abi.records.tableau import TableauWork
from gpu_simplex.abi.tolerances import SCALING_PASSES, WEAK_COLUMN
from kernels.cpu.steps import form
from kernels.cpu.steps.vectors import normaliser
from kernels.cpu.tableau.lines import is_tall
from kernels.cpu.toolkit.compiling import implements, inline, step
from kernels.cpu.toolkit.simd import (
    LANES,
    Vector,
    bits_of,
    exponent,
    lanes_below,
    larger,
    load,
    load_strided,
    load_upto,
    power_of_two,
    prefetch,
    spread,
    store,
    sum_of,
    where,
)

#: This is the first pass over the matrix, so it waits on memory unless it asks well ahead.
_AHEAD = 1024
_SHORT_ROW = 12


@inline
def _scaled_column(w: TableauWork, i: int, j: int) -> Vector:
    entries = load_strided(w.lp.matrix + (i * w.n + j), w.n, w.m - i) * w.scale[j]
    return where(lanes_below(w.m - i), entries * load(w.inv_scale, w.width + i), 0.0)


@step
def _normalise_short_rows(w: TableauWork) -> None:
    """Do what `_normalise_rows` does, with a row in each lane."""
    entries, squares = w.pending_rows, w.pending_columns
    for j in range(w.n):
        store(squares, j * LANES, 0.0)
    for i in range(0, w.height, LANES):
        square = spread(0.0)
        for j in range(w.n):
            entry = _scaled_column(w, i, j)
            store(entries, j * LANES, entry * entry)
            square += entry * entry
            prefetch(w.lp.matrix, i * w.n + j * LANES + _AHEAD)
        correction = normaliser(square)
        store(w.norms, w.width + i, square * correction * correction)
        store(w.inv_scale, w.width + i, load(w.inv_scale, w.width + i) * correction)
        for j in range(0, w.n * LANES, LANES):
            store(squares, j, load(squares, j) + load(entries, j) * correction * correction)
    for j in range(w.width):
        w.norms[j] = sum_of(load(squares, j * LANES)) if j < w.n else 0.0


@step
def _normalise_rows(w: TableauWork) -> None:
    """Correct the row factors to give unit norms, and measure the columns on the way."""
    if is_tall(w) and w.n <= _SHORT_ROW:
        _normalise_short_rows(w)
        return
    n, factors, norms = w.n, w.inv_scale + w.width, w.norms
    for j in range(0, w.total, LANES):
        store(norms, j, 0.0)
    for first in range(0, w.m, LANES):
        last = min(first + LANES, w.m)
        for i in range(first, last):
            row, square = w.lp.matrix + i * n, spread(0.0)
            for j in range(0, n, LANES):
                entry = load_upto(row, j, n) * load(w.scale, j) * factors[i]
                square += entry * entry
                prefetch(row, j + _AHEAD)
            norms[w.width + i] = sum_of(square)
        square = load(norms, w.width + first)
        correction = normaliser(square)
        store(norms, w.width + first, square * correction * correction)
        store(factors, first, load(factors, first) * correction)
        for j in range(0, n, LANES):
            square, scale = load(norms, j), load(w.scale, j)
            for i in range(first, last):
                entry = load_upto(w.lp.matrix + i * n, j, n) * scale * factors[i]
                square += entry * entry
            store(norms, j, square)


@step
def _balance_exponents(w: TableauWork) -> None:
    """Choose factors that bring the mean exponent in each row and column near zero."""
    n, shift, sums, counts = w.n, w.scale, w.scratch, w.more_scratch
    for j in range(0, w.total, LANES):
        store(shift, j, 0.0)
    for _ in range(SCALING_PASSES):
        for j in range(0, n, LANES):
            store(sums, j, 0.0)
            store(counts, j, 0.0)
        for i in range(w.m):
            row, total, count = w.lp.matrix + i * n, spread(0.0), spread(0.0)
            for j in range(0, n, LANES):
                entry = load_upto(row, j, n)
                total += where(entry != 0.0, exponent(entry) + load(shift, j), 0.0)
                count += where(entry != 0.0, 1.0, 0.0)
            mean = sum_of(total) / max(sum_of(count), 1.0)
            shift[w.width + i] = -mean
            for j in range(0, n, LANES):
                entry = load_upto(row, j, n)
                store(sums, j, load(sums, j) + where(entry != 0.0, exponent(entry) - mean, 0.0))
                store(counts, j, load(counts, j) + where(entry != 0.0, 1.0, 0.0))
        for j in range(0, n, LANES):
            store(shift, j, -load(sums, j) / larger(load(counts, j), 1.0))
    for j in range(0, w.total, LANES):
        factor = power_of_two(load(shift, j) + 0.5)
        store(w.scale, j, factor)
        store(w.inv_scale, j, factor)


@implements(form.scale_matrix, TableauWork)
@step
def scale_matrix(w: TableauWork, thorough: int) -> None:
    """Set `scale`, `inv_scale` and the norms. Columns are left alone unless they need it."""
    if not thorough:
        for j in range(0, w.total, LANES):
            store(w.scale, j, 1.0)
            store(w.inv_scale, j, 1.0)
        _normalise_rows(w)
        for j in range(0, w.n, LANES):
            square = load(w.norms, j) * w.n
            fine = (square >= WEAK_COLUMN) & (square < 1e30)
            thorough |= bits_of(~fine & lanes_below(w.n - j))
    if thorough:
        _balance_exponents(w)
        _normalise_rows(w)
        for j in range(0, w.width, LANES):
            store(w.scale, j, load(w.scale, j) * normaliser(load(w.norms, j)))
        _normalise_rows(w)
    w.thorough = thorough
    for j in range(0, w.total, LANES):
        known, other = (w.scale, w.inv_scale) if j < w.width else (w.inv_scale, w.scale)
        store(other, j, 1.0 / load(known, j))
        store(w.norms, j, load(w.norms, j) + 1.0)
