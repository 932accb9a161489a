"""Solving with M and its transpose, at the basis that was factorised.

The vectors are dense. They are searched for non-zeros a `WORD` at a time, which costs less than
keeping lists, and gives the places in order.
"""

from gpu_simplex.backend.job import Doubles
from gpu_simplex.backend.numba.records.memory import WORD
from gpu_simplex.backend.numba.records.sparse import (
    L_COLUMNS,
    L_ROWS,
    U_COLUMNS,
    U_ROWS,
    SparseWork,
)
from kernels.cpu.sparse.factor import panel_length
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import (
    LANES,
    highest_bit,
    load,
    lowest_bit,
    spread,
    store,
    sum_of,
    word_of_nonzeros,
)


@inline
def _sweep(
    w: SparseWork, x: Doubles, kind: int, first: int, end: int, drop: float, upward: bool
) -> None:
    """Substitute with the lines of one kind at some places. Entries up to `drop` count as zero."""
    f, words = w.factors, ((end - 1) >> 6) - (first >> 6) + 1
    starts = f.starts + kind * w.height
    near = f.near + kind * w.height
    places = f.places
    values = f.values
    for turn in range(words if first < end else 0):
        base = WORD * ((first >> 6) + (turn if upward else words - 1 - turn))
        allowed = (-1 << max(first - base, 0)) & ~(-2 << (min(end - base, WORD) - 1))
        bits = word_of_nonzeros(x, base) & allowed
        while bits:
            bit = lowest_bit(bits) if upward else highest_bit(bits)
            k, bits = base + bit, bits ^ (1 << bit)
            value = x[k]
            if abs(value) > drop:
                bits |= near[k] & allowed
                e, last = starts[k], starts[k + 1]
                while e < last:
                    x[places[e]] += value * values[e]
                    e += 1


@step
def _sweep_up(w: SparseWork, x: Doubles, kind: int, first: int, end: int, drop: float) -> None:
    _sweep(w, x, kind, first, end, drop, True)


@step
def _sweep_down(w: SparseWork, x: Doubles, kind: int, first: int, end: int, drop: float) -> None:
    _sweep(w, x, kind, first, end, drop, False)


@step
def ftran(w: SparseWork, x: Doubles, drop: float) -> None:
    """FTRAN: ``x = inverse(M) @ D @ x``. The caller has divided the right-hand side by D."""
    f = w.factors
    _sweep_down(w, x, U_COLUMNS, f.nucleus_end, w.m, drop)
    _sweep_up(w, x, L_COLUMNS, f.nucleus_start, f.nucleus_end, drop)
    _sweep_down(w, x, U_COLUMNS, f.nucleus_start, f.nucleus_end, drop)
    length = panel_length(f)
    for k in range(f.panel_count):
        column, value = f.panel + k * length, x[f.panel_columns[k]]
        for i in range(0, length if abs(value) > drop else 0, LANES):
            store(x, i, load(x, i) + value * load(column, i))
    _sweep_down(w, x, U_COLUMNS, f.slack_end, f.nucleus_start, drop)


@step
def btran(w: SparseWork, y: Doubles, first: int, drop: float) -> None:
    """BTRAN: ``y = y @ inverse(M) @ D``, with `y` zero before `first`. The caller divides by D."""
    f = w.factors
    _sweep_up(w, y, U_ROWS, first, f.nucleus_start, drop)
    length = panel_length(f)
    for k in range(f.panel_count):
        column, total = f.panel + k * length, spread(0.0)
        for i in range(first & -LANES, length, LANES):
            total += load(y, i) * load(column, i)
        y[f.panel_columns[k]] += sum_of(total)
    if first < f.nucleus_end:
        _sweep_up(w, y, U_ROWS, max(first, f.nucleus_start), f.nucleus_end, drop)
        _sweep_down(w, y, L_ROWS, f.nucleus_start, f.nucleus_end, drop)
    _sweep_up(w, y, U_ROWS, max(first, f.nucleus_end), w.m, drop)


@step
def add_variable(w: SparseWork, x: Doubles, v: int, share: float) -> None:
    """Add some of a variable's column to a right-hand side for `ftran`."""
    f = w.factors
    if v >= w.width:
        k = f.place_of_row[v - w.width]
        x[k] -= share * f.reciprocal[k]
        return
    share *= w.scale[v]
    for e in range(w.A.starts[v], w.A.starts[v + 1]):
        k = f.place_of_row[w.A.others[e] - w.width]
        x[k] += w.A.entries[e] * f.row_factor[k] * share


@step
def price(w: SparseWork, y: Doubles, row: Doubles, drop: float) -> None:
    """Add what `btran` left in `y`, times N, to `row` by factor position. This clears `y`."""
    f = w.factors
    starts, positions, values = f.nonbasic_starts, f.nonbasic_positions, f.nonbasic_values
    for base in range(0, w.m, WORD):
        bits = word_of_nonzeros(y, base)
        while bits:
            k, bits = base + lowest_bit(bits), bits & (bits - 1)
            value, y[k] = y[k], 0.0
            if abs(value) > drop:
                e, end = starts[k], starts[k + 1]
                while e < end:
                    row[positions[e]] += value * values[e]
                    e += 1
