"""The current tableau's rows and columns, and sums of them."""

from gpu_simplex.backend.job import Doubles
from gpu_simplex.backend.numba.records.memory import WORD
from gpu_simplex.backend.numba.records.sparse import SparseWork
from gpu_simplex.core.tolerances import DROP_SHARE
from kernels.cpu.sparse.cache import add_cached_column, add_cached_row, take_block
from kernels.cpu.sparse.etas import LOOP_EFFORT, apply_etas, find_parts, undo_etas
from kernels.cpu.sparse.solves import add_variable, btran, ftran, price
from kernels.cpu.steps import form
from kernels.cpu.steps.vectors import list_nonzeros
from kernels.cpu.toolkit.compiling import implements, inline, step
from kernels.cpu.toolkit.memory import raised
from kernels.cpu.toolkit.simd import (
    LANES,
    bits_of,
    gather,
    lanes_below,
    load,
    lowest_bit,
    store,
    word_of_nonzeros,
)


@inline
def is_at_anchor(w: SparseWork) -> bool:
    return w.factors != w.own_factors


@inline
def _is_few(w: SparseWork, count: int, length: int) -> bool:
    """Whether adding up so many cached lines, however dense, beats one solve."""
    return is_at_anchor(w) and not w.search.is_careful and count * length < 4 * w.factors.effort


@step
def _add_and_clear(w: SparseWork, source: Doubles, length: int, target: Doubles) -> None:
    """Add `source` to `target`, and clear it."""
    for i in range(0, length, LANES):
        store(target, i, load(target, i) + load(source, i))
        store(source, i, 0.0)


@implements(form.fetch_column, SparseWork)
@step
def fetch_column(w: SparseWork, q: int) -> None:
    drop, count = DROP_SHARE * w.search.min_pivot, 0
    add_cached_column(w, w.variable_at[q], 1.0, w.sums.columns)
    apply_etas(w, w.sums.columns, drop)
    for i in range(0, w.height, LANES):
        w.fetched.column_blocks[count] = i
        count += take_block(w.sums.columns + i, w.column + i, drop)
    w.fetched.column_block_count = count


@step
def tabulate(w: SparseWork) -> None:
    """Write out the columns that a new anchor is to have."""
    target = w.new_anchor.table
    for q in range(w.n):
        if w.new_anchor.is_tabulated[w.variable_at[q]] and not raised(w.stop):
            fetch_column(w, q)
            for i in range(0, w.height, LANES):
                store(target, i, load(w.column, i))
            target = target + w.height


@step
def _to_current_positions(w: SparseWork) -> None:
    """Move the non-basic part of `sums.rows` from factor positions to the current ones."""
    row, moving, count = w.sums.rows, w.swaps.arriving, 0
    for t in range(0, w.swaps.count, LANES):
        arriving = gather(row, w.swaps.factor_positions, t)
        store(moving, t, arriving)
        bits = bits_of(
            (arriving != gather(row, w.swaps.positions, t)) & lanes_below(w.swaps.count - t)
        )
        while bits:
            w.swaps.differing[count] = t + lowest_bit(bits)
            count, bits = count + 1, bits & (bits - 1)
    for k in range(count):
        q = w.swaps.positions[w.swaps.differing[k]]
        row[q], w.sums.marks[q >> 3] = moving[w.swaps.differing[k]], 1.0


@implements(form.fetch_row, SparseWork)
@step
def fetch_row(w: SparseWork, r: int) -> None:
    drop, count, basics = DROP_SHARE * w.search.min_pivot, 0, w.sums.rows + w.width
    find_parts(w, r, drop)
    for t in range(w.fetched.part_count):
        w.etas.effort += (
            add_cached_row(w, w.fetched.parts[t], w.fetched.shares[t]) + LOOP_EFFORT
        ) * (t > 0)
        basics[w.fetched.parts[t]] = -w.fetched.shares[t]
    _to_current_positions(w)
    for t in range(w.fetched.part_count):
        basics[w.fetched.parts[t]] = 0.0
    w.etas.effort += w.swaps.count
    for k in range(w.fetched.row_block_count):
        store(w.row, w.fetched.row_blocks[k], 0.0)
    for base in range(0, w.width >> 3, WORD):
        bits = word_of_nonzeros(w.sums.marks, base)
        while bits:
            block, bits = base + lowest_bit(bits), bits & (bits - 1)
            j, w.sums.marks[block] = block * LANES, 0.0
            w.fetched.row_blocks[count] = j
            count += take_block(w.sums.rows + j, w.row + j, drop)
    w.fetched.row_block_count = count


@implements(form.count_blocks, SparseWork)
@inline
def count_blocks(w: SparseWork, in_row: bool) -> int:
    return w.fetched.row_block_count if in_row else w.fetched.column_block_count


@implements(form.block_at, SparseWork)
@inline
def block_at(w: SparseWork, in_row: bool, k: int) -> int:
    return w.fetched.row_blocks[k] if in_row else w.width + w.fetched.column_blocks[k]


@implements(form.add_columns, SparseWork)
@step
def add_columns(w: SparseWork, shares: Doubles, basics: Doubles) -> None:
    count = list_nonzeros(w, shares, w.n)
    if not count:
        return
    is_few = _is_few(w, count, w.height)
    for k in range(count):
        v, share = w.variable_at[w.listed[k]], shares[w.listed[k]]
        if is_few:
            add_cached_column(w, v, share, w.sums.columns)
        else:
            add_variable(w, w.sums.columns, v, share)
    if not is_few:
        ftran(w, w.sums.columns, 0.0)
    apply_etas(w, w.sums.columns, 0.0)
    _add_and_clear(w, w.sums.columns, w.height, basics)


@implements(form.add_rows, SparseWork)
@step
def add_rows(w: SparseWork, shares: Doubles, nonbasics: Doubles) -> None:
    y, any_share = w.sums.rows + w.width, 0
    for i in range(0, w.height, LANES):
        store(y, i, load(shares, i))
        any_share |= bits_of(load(shares, i) != 0.0)
    if not any_share:
        return
    undo_etas(w, y)
    count = list_nonzeros(w, y, w.m)
    if _is_few(w, count, w.width):
        for k in range(count):
            add_cached_row(w, w.listed[k], y[w.listed[k]])
    elif count:
        for i in range(0, w.height, LANES):
            store(w.sums.solved, i, load(y, i))
        btran(w, w.sums.solved, w.listed[0], 0.0)
        price(w, w.sums.solved, w.sums.rows, 0.0)
    for i in range(0, w.height, LANES):
        store(y, i, -load(y, i))
    _to_current_positions(w)
    for i in range(0, w.height, LANES):
        store(y, i, 0.0)
    _add_and_clear(w, w.sums.rows, w.width, nonbasics)
    for block in range(0, w.width >> 3, LANES):
        store(w.sums.marks, block, 0.0)


@implements(form.flip, SparseWork)
@step
def flip(w: SparseWork, q: int, target: float) -> None:
    if is_at_anchor(w):
        add_cached_column(w, w.variable_at[q], target - w.value[q], w.sums.flipped)
    else:
        add_variable(w, w.sums.flipped, w.variable_at[q], target - w.value[q])
    w.value[q], w.sums.has_flips = target, 1


@implements(form.finish_flips, SparseWork)
@step
def finish_flips(w: SparseWork) -> None:
    if w.sums.has_flips:
        if not is_at_anchor(w):
            ftran(w, w.sums.flipped, 0.0)
        apply_etas(w, w.sums.flipped, 0.0)
        _add_and_clear(w, w.sums.flipped, w.height, w.value + w.width)
        w.sums.has_flips = 0
