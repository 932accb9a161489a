"""The matrix's non-zeros by rows and by columns: finding them, and scaling them."""

from math import inf, nan

from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.records.memory import WORD
from gpu_simplex.abi.records.sparse import SparseWork
from gpu_simplex.abi.tolerances import SCALING_PASSES
from kernels.cpu.steps import form
from kernels.cpu.steps.vectors import normaliser
from kernels.cpu.toolkit.compiling import implements, inline, step
from kernels.cpu.toolkit.memory import present
from kernels.cpu.toolkit.simd import (
    LANES,
    bits_of,
    exponent,
    lanes_below,
    load,
    load_upto,
    lowest_bit,
    power_of_two,
    prefetch,
    spread,
    store,
    sum_of,
    where,
    word_of_nonzeros,
)

#: This is the first pass over a dense matrix, so it waits on memory unless it asks well ahead.
_AHEAD = 512
#: Unit norms are enough if those of the rows leave each column a squared norm above this.
_WEAK_COLUMN = 2.0**-12
#: Scaling ends early once no column's exponent moves by more than this.
_SETTLED = 0.5


@inline
def _append(w: SparseWork, end: int, j: int, value: float) -> int:
    w.A.others[end], w.A.entries[end] = j, value
    return end + 1


@inline
def _append_dense_row(w: SparseWork, row: Doubles, end: int) -> int:
    j = 0
    while j < w.n:
        if j + WORD <= w.n:
            bits, length = word_of_nonzeros(row, j), WORD
            for ahead in range(_AHEAD, _AHEAD + WORD, LANES):
                prefetch(row, j + ahead)
        else:
            bits, length = bits_of(load_upto(row, j, w.n) != 0.0), LANES
        while bits:
            column = j + lowest_bit(bits)
            end, bits = _append(w, end, column, row[column]), bits & (bits - 1)
        j += length
    return end


@step
def _read_matrix(w: SparseWork) -> None:
    """The rows' lines go into the upper half of `entries`, and the columns' just below them."""
    first = end = w.lp.matrix_size
    for i in range(w.height):
        w.A.starts[w.width + i] = end
        if i < w.m and present(w.A.given_starts):
            for e in range(w.A.given_starts[i], w.A.given_starts[i + 1]):
                if w.lp.matrix[e] != 0.0:
                    end = _append(w, end, w.A.given_columns[e], w.lp.matrix[e])
        elif i < w.m:
            end = _append_dense_row(w, w.lp.matrix + i * w.n, end)
    w.A.starts[w.total] = end
    for j in range(w.width):
        w.listed[j] = 0
    for e in range(first, end):
        w.listed[w.A.others[e]] += 1
    start = first - (end - first)
    for j in range(w.width):
        w.A.starts[j], w.listed[j], start = start, start, start + w.listed[j]
    for v in range(w.width, w.total):
        for e in range(w.A.starts[v], w.A.starts[v + 1]):
            j = w.A.others[e]
            w.A.owners[e], w.A.owners[w.listed[j]] = v, j
            w.listed[j] = _append(w, w.listed[j], v, w.A.entries[e])


@step
def _find_runs(w: SparseWork) -> None:
    w.A.run_entries = 0
    for v in range(w.total):
        first, run = w.A.starts[v], 0
        last = first + LANES - 1
        while (
            last + run < w.A.starts[v + 1]
            and w.A.others[last + run] == w.A.others[first] + run + LANES - 1
        ):
            run += LANES
        w.A.runs[v] = run
        w.A.run_entries += run


@step
def _find_twins(w: SparseWork) -> None:
    w.A.singletons = 0
    for v in range(w.total):
        w.A.twin[v] = v
    for j in range(w.n):
        if w.A.starts[j + 1] - w.A.starts[j] == 1:
            i = w.A.others[w.A.starts[j]]
            w.A.twin[j], w.A.twin[i] = w.A.twin[i], j
            w.A.singletons += 1


@step
def _balance_exponents(w: SparseWork) -> None:
    """Choose factors that bring the mean exponent in each row and column near zero."""
    shift, sums = w.inv_scale, w.scratch
    for v in range(w.total):
        total, end = spread(0.0), w.A.starts[v + 1]
        for e in range(w.A.starts[v], end, LANES):
            entry = load(w.A.entries, e)
            total += where(lanes_below(end - e), exponent(entry), 0.0)
        shift[v], sums[v] = 0.0, sum_of(total)
    for _ in range(SCALING_PASSES):
        moved = 0.0
        for k in range(w.total):
            v = k + w.width if k < w.height else k - w.height  # the rows first
            mean = sums[v]
            for e in range(w.A.starts[v], w.A.starts[v + 1]):
                mean += shift[w.A.others[e]]
            mean /= max(w.A.starts[v + 1] - w.A.starts[v], 1)
            moved = max(moved, abs(shift[v] + mean)) if v < w.width else 0.0
            shift[v] = -mean
        if moved <= _SETTLED:
            break
    for v in range(0, w.total, LANES):
        store(w.inv_scale, v, power_of_two(load(shift, v) + 0.5))


@step
def _normalise(w: SparseWork, first: int, end: int) -> float:
    """Correct some lines' factors, in `inv_scale`, for unit norms. Gives the least square found."""
    factors, least = w.inv_scale, inf
    for v in range(first, end):
        own, start, squares = factors[v], w.A.starts[v], spread(0.0)
        for k in range(0, w.A.runs[v], LANES):
            run = load(w.A.entries, start + k) * own * load(factors, w.A.others[start] + k)
            squares += run * run
        square = sum_of(squares)
        for e in range(start + w.A.runs[v], w.A.starts[v + 1]):
            entry = w.A.entries[e] * own * factors[w.A.others[e]]
            square += entry * entry
        w.A.start_norms[v] = square
        if w.A.starts[v + 1] > start:
            least = min(least, square if square < 1e30 else 0.0)
    for v in range(first, end, LANES):
        square = load(w.A.start_norms, v)
        correction = normaliser(square)
        store(factors, v, load(factors, v) * correction)
        store(w.A.start_norms, v, where(v < w.width, 1.0 + square * correction * correction, 1.0))
    return least


@step
def load_matrix(w: SparseWork) -> None:
    if w.A.is_loaded and not w.lp.varies_matrix:
        return
    _read_matrix(w)
    _find_runs(w)
    _find_twins(w)
    for v in range(0, w.total, LANES):
        store(w.inv_scale, v, 1.0)
    _normalise(w, w.width, w.total)
    if not _normalise(w, 0, w.width) > _WEAK_COLUMN:
        _balance_exponents(w)
        _normalise(w, w.width, w.total)
        _normalise(w, 0, w.width)
    for v in range(0, w.total, LANES):
        factor = load(w.inv_scale, v)
        store(w.scale, v, factor if v < w.width else 1.0 / factor)
        store(w.inv_scale, v, 1.0 / load(w.scale, v))
    w.A.is_loaded, w.A.last_product[0], w.A.last_transposed[0] = 1, nan, nan


@implements(form.scale_matrix, SparseWork)
@inline
def scale_matrix(w: SparseWork, thorough: int) -> None:
    """A matrix has one scaling here, which is thorough if it needs that."""
    load_matrix(w)
    w.thorough = 0
    for v in range(0, w.total, LANES):
        store(w.norms, v, load(w.A.start_norms, v))
