"""The revised method's stand-in for the tableau.

`tableau` holds minus the inverse of the basis of the scaled ``[A, -I]``. A tableau row or column is
worked out from it when needed, with the caller's matrix read in place.
"""

from gpu_simplex.backend.job import Doubles
from gpu_simplex.backend.numba.steps import form
from gpu_simplex.backend.numba.steps.vectors import list_nonzeros
from gpu_simplex.backend.numba.steps.workspace import InverseWork
from gpu_simplex.backend.numba.tableau import pivot
from gpu_simplex.backend.numba.toolkit.compiling import implements, inline, step
from gpu_simplex.backend.numba.toolkit.memory import present
from gpu_simplex.backend.numba.toolkit.simd import (
    LANES,
    gather,
    lanes_below,
    larger,
    load,
    load_strided,
    load_upto,
    only_lane,
    spread,
    store,
    sum_of,
    where,
)
from gpu_simplex.core.tolerances import DROP_SHARE


@implements(form.begin, InverseWork)
@step
def begin(w: InverseWork) -> None:
    for i in range(w.m):
        w.norms[w.width + i] = 2.0
        for k in range(0, w.height, LANES):
            store(w.tableau + i * w.stride, k, where(only_lane(i - k), 1.0, 0.0))
    w.source, w.age = w.tableau, 0


@implements(form.settle, InverseWork)
@inline
def settle(w: InverseWork, remeasure: int) -> None:
    """The inverse takes each pivot at once."""


@step
def _price_all(w: InverseWork, multipliers: Doubles, row: Doubles) -> None:
    """Add ``multipliers @ [A, -I]`` to `row`, by position, skipping zeros."""
    n, entries, y = w.n, w.entries, w.multipliers
    for k in range(0, w.height, LANES):
        store(entries, w.width + k, -load(multipliers, k))
        store(y, k, load(multipliers, k) * load(w.inverse, w.width + k))
    count = list_nonzeros(w, y, w.m)
    is_sparse = present(w.sparse_rows)
    for j in range(0, w.width, LANES):
        store(entries, j, 0.0)
    for k in range(count):
        i = w.listed[k]
        factor = y[i]
        if is_sparse:
            for e in range(w.sparse_rows[i], w.sparse_rows[i + 1]):
                entries[w.sparse_columns[e]] += factor * w.sparse_values[e]
        else:
            for j in range(0, n, LANES):
                store(entries, j, load(entries, j) + factor * load_upto(w.matrix + i * n, j, n))
    for j in range(0, w.width, LANES):
        store(entries, j, load(entries, j) * load(w.scale, j))
    for j in range(0, w.width, LANES):
        store(row, j, load(row, j) + gather(entries, w.label, j))


@step
def _add_product(w: InverseWork, basics: Doubles) -> None:
    """``basics += tableau @ multipliers``."""
    for i in range(w.m):
        total = spread(0.0)
        for k in range(0, w.height, LANES):
            total += load(w.tableau + i * w.stride, k) * load(w.multipliers, k)
        basics[i] += sum_of(total)


@implements(form.fetch_row, InverseWork)
@step
def fetch_row(w: InverseWork, r: int) -> None:
    for j in range(0, w.width, LANES):
        store(w.row, j, 0.0)
    _price_all(w, w.tableau + r * w.stride, w.row)


@implements(form.fetch_column, InverseWork)
@step
def fetch_column(w: InverseWork, q: int) -> None:
    v = w.label[q]
    for k in range(0, w.height, LANES):
        entry = where(only_lane(v - w.width - k), -1.0, 0.0)
        if v < w.width:
            entry = load_strided(w.matrix + (k * w.n + v), w.n, w.m - k) * w.scale[v]
            entry = where(lanes_below(w.m - k), entry * load(w.inverse, w.width + k), 0.0)
        store(w.multipliers, k, entry)
        store(w.column, k, 0.0)
    _add_product(w, w.column)
    for k in range(0, w.height, LANES):
        entry = load(w.column, k)
        store(w.column, k, where(abs(entry) > DROP_SHARE * w.min_pivot, entry, 0.0))


@implements(pivot.apply_pivot, InverseWork)
@step
def apply_pivot(w: InverseWork, r: int, q: int) -> None:
    """Update the inverse and its row norms. The column norms are Devex estimates."""
    reciprocal, norm, pivot_row = w.row[q], w.norms[q], w.tableau + r * w.stride
    w.norms[q] = 1.0
    for j in range(0, w.width, LANES):
        store(w.norms, j, larger(load(w.row, j) * load(w.row, j) * norm, load(w.norms, j)))
    for k in range(0, w.height, LANES):
        store(w.multipliers, k, load(pivot_row, k) * -reciprocal)
        store(pivot_row, k, 0.0)
    for i in range(w.m):
        if w.column[i] != 0.0:
            row, square = w.tableau + i * w.stride, spread(0.0)
            for k in range(0, w.height, LANES):
                entry = load(row, k) + w.column[i] * load(w.multipliers, k)
                store(row, k, entry)
                square += entry * entry
            w.norms[w.width + i] = 1.0 + sum_of(square)


@implements(form.add_columns, InverseWork)
@step
def add_columns(w: InverseWork, shares: Doubles, basics: Doubles) -> None:
    for k in range(0, w.height, LANES):
        store(w.multipliers, k, 0.0)
    for k in range(list_nonzeros(w, shares, w.n)):
        share, v = shares[w.listed[k]], w.label[w.listed[k]]
        if v >= w.width:
            w.multipliers[v - w.width] -= share
        else:
            for i in range(w.m):
                w.multipliers[i] += (
                    w.matrix[i * w.n + v] * w.scale[v] * w.inverse[w.width + i] * share
                )
    _add_product(w, basics)


@implements(form.add_rows, InverseWork)
@step
def add_rows(w: InverseWork, shares: Doubles, nonbasics: Doubles) -> None:
    combined = w.rate + w.width
    for k in range(0, w.height, LANES):
        total = spread(0.0)
        for i in range(w.m):
            total += shares[i] * load(w.tableau + i * w.stride, k)
        store(combined, k, total)
    _price_all(w, combined, nonbasics)
