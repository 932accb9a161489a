"""Solving with M and its transpose, at the basis that was factorised.

A vector's marks tell which of its `WORD`s to search for non-zeros. That costs less than a
depth-first search or a list, and gives the places in order.
"""

from gpu_simplex.abi.records.memory import WORD
from gpu_simplex.abi.records.sparse import (
    L_COLUMNS,
    L_ROWS,
    U_COLUMNS,
    U_ROWS,
    Factors,
    Marked,
    SparseWork,
)
from kernels.cpu.sparse.factor import panel_length
from kernels.cpu.sparse.marked import (
    SPAN,
    add_block,
    add_entry,
    list_blocks,
    next_word,
    previous_word,
    take_marks,
)
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import (
    LANES,
    count_bits,
    highest_bit,
    kept_above,
    load,
    lowest_bit,
    spread,
    sum_of,
    word_of_nonzeros,
)

#: Finding a line and starting on it takes about as long as this many of its entries.
_LINE_EFFORT = 8


@inline
def _substitute_all(f: Factors, x: Marked, first: int, end: int, drop: float, upward: bool) -> None:
    """Go through a range of the factors' entries in one loop, which has no branch to mispredict."""
    owners, places, values = f.owners, f.places, f.values
    for t in range(first, end):
        e = t if upward else first + end - 1 - t
        value = x.values[owners[e]]
        add_entry(x, places[e], kept_above(value, drop) * values[e])


@inline
def _sweep(
    w: SparseWork, x: Marked, kind: int, first: int, end: int, drop: float, upward: bool
) -> None:
    """Substitute with the lines of one kind at some places. Entries up to `drop` count as zero."""
    f = w.factors
    starts = f.starts + kind * w.height
    near = f.near + kind * w.height
    places = f.places
    values = f.values
    base = next_word(x, first, end) if upward else previous_word(x, first, end)
    found = 0
    while base < end and base + WORD > first:
        allowed = (-1 << max(first - base, 0)) & ~(-2 << (min(end - base, WORD) - 1))
        bits = word_of_nonzeros(x.values, base) & allowed
        low, high = starts[max(base, first)], starts[min(base + WORD, end)]
        if _LINE_EFFORT * max(found, count_bits(bits)) > high - low:
            _substitute_all(f, x, low, high, drop, upward)
            bits = 0
        while bits:
            bit = lowest_bit(bits) if upward else highest_bit(bits)
            k, bits = base + bit, bits ^ (1 << bit)
            value = x.values[k]
            if abs(value) > drop:
                bits |= near[k] & allowed
                e, last = starts[k], starts[k + 1]
                while e < last:
                    add_entry(x, places[e], value * values[e])
                    e += 1
        found = count_bits(word_of_nonzeros(x.values, base) & allowed)
        base = next_word(x, base + WORD, end) if upward else previous_word(x, first, base)


@step
def _sweep_up(w: SparseWork, x: Marked, kind: int, first: int, end: int, drop: float) -> None:
    _sweep(w, x, kind, first, end, drop, True)


@step
def _sweep_down(w: SparseWork, x: Marked, kind: int, first: int, end: int, drop: float) -> None:
    _sweep(w, x, kind, first, end, drop, False)


@step
def ftran(w: SparseWork, x: Marked, drop: float) -> None:
    """FTRAN: ``x = inverse(M) @ D @ x``. The caller has divided the right-hand side by D."""
    f = w.factors
    _sweep_down(w, x, U_COLUMNS, f.nucleus_end, w.m, drop)
    if f.nucleus_start < f.nucleus_end:
        _sweep_up(w, x, L_COLUMNS, f.nucleus_start, f.nucleus_end, drop)
        _sweep_down(w, x, U_COLUMNS, f.nucleus_start, f.nucleus_end, drop)
    length = panel_length(f)
    for k in range(f.panel_count):
        column, value = f.panel + k * length, x.values[f.panel_columns[k]]
        for i in range(0, length if abs(value) > drop else 0, LANES):
            add_block(x, i, value * load(column, i))
    _sweep_down(w, x, U_COLUMNS, f.slack_end, f.nucleus_start, drop)


@step
def btran(w: SparseWork, y: Marked, first: int, drop: float) -> None:
    """BTRAN: ``y = y @ inverse(M) @ D``, with `y` zero before `first`. The caller divides by D."""
    f = w.factors
    _sweep_up(w, y, U_ROWS, first, f.nucleus_start, drop)
    length, blocks = panel_length(f), w.sums.blocks
    count = list_blocks(y, length, blocks) if f.panel_count else 0
    while count and blocks[count - 1] >= length:
        count -= 1
    for k in range(f.panel_count if count else 0):
        column, total = f.panel + k * length, spread(0.0)
        for t in range(count):
            total += load(y.values, blocks[t]) * load(column, blocks[t])
        add_entry(y, f.panel_columns[k], sum_of(total))
    if max(first, f.nucleus_start) < f.nucleus_end:
        _sweep_up(w, y, U_ROWS, max(first, f.nucleus_start), f.nucleus_end, drop)
        _sweep_down(w, y, L_ROWS, f.nucleus_start, f.nucleus_end, drop)
    _sweep_up(w, y, U_ROWS, max(first, f.nucleus_end), w.m, drop)


@step
def add_variable(w: SparseWork, x: Marked, v: int, share: float) -> None:
    """Add some of a variable's column to a right-hand side for `ftran`."""
    f = w.factors
    if v >= w.width:
        k = f.place_of_row[v - w.width]
        add_entry(x, k, -share * f.reciprocal[k])
        return
    share *= w.scale[v]
    for e in range(w.A.starts[v], w.A.starts[v + 1]):
        k = f.place_of_row[w.A.others[e] - w.width]
        add_entry(x, k, w.A.entries[e] * f.row_factor[k] * share)


@step
def price(w: SparseWork, y: Marked, row: Marked, drop: float) -> None:
    """Add what `btran` left in `y`, times N, to `row` by factor position. This clears `y`."""
    f = w.factors
    starts, positions, values = f.nonbasic_starts, f.nonbasic_positions, f.nonbasic_values
    for span in range(0, w.m, SPAN):
        marks = take_marks(y, span)
        while marks:
            first_block = lowest_bit(marks) & -LANES
            base, marks = span + first_block * LANES, marks & ~(255 << first_block)
            bits = word_of_nonzeros(y.values, base)
            while bits:
                k, bits = base + lowest_bit(bits), bits & (bits - 1)
                value, y.values[k] = y.values[k], 0.0
                if abs(value) > drop:
                    e, end = starts[k], starts[k + 1]
                    while e < end:
                        add_entry(row, positions[e], value * values[e])
                        e += 1
