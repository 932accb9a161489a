"""The current tableau's rows and columns, and sums of them."""

from gpu_simplex.abi.job import Doubles, Longs
from gpu_simplex.abi.records.sparse import SparseWork
from gpu_simplex.abi.tolerances import DROP_SHARE
from kernels.cpu.sparse.cache import add_cached_column, add_cached_row
from kernels.cpu.sparse.etas import LOOP_EFFORT, apply_etas, find_parts, undo_etas
from kernels.cpu.sparse.marked import (
    SPAN,
    add_block,
    clear,
    clear_blocks,
    empty_into,
    list_blocks,
    put_block,
    take_block,
    take_marks,
)
from kernels.cpu.sparse.pricing import reprice
from kernels.cpu.sparse.solves import add_variable, btran, ftran, price
from kernels.cpu.steps import form
from kernels.cpu.steps.vectors import list_nonzeros
from kernels.cpu.toolkit.compiling import implements, inline, step
from kernels.cpu.toolkit.memory import raised
from kernels.cpu.toolkit.simd import (
    LANES,
    bits_of,
    load,
    lowest_bit,
    only_lane,
    store,
    where,
)


@inline
def is_at_anchor(w: SparseWork) -> bool:
    return w.factors != w.own_factors


@inline
def _is_few(w: SparseWork, count: int, length: int) -> bool:
    """Whether adding up so many cached lines, however dense, beats one solve."""
    return is_at_anchor(w) and not w.search.is_careful and 2 * count * length < w.factors.effort


@implements(form.fetch_column, SparseWork)
@step
def fetch_column(w: SparseWork, q: int) -> None:
    drop, count, x = DROP_SHARE * w.search.min_pivot, 0, w.sums.columns
    clear_blocks(w.column, w.fetched.column_blocks, w.fetched.column_block_count)
    add_cached_column(w, w.variable_at[q], 1.0, x)
    apply_etas(w, x, drop)
    for base in range(0, w.height, SPAN):
        bits = take_marks(x, base)
        while bits:
            i, bits = base + LANES * lowest_bit(bits), bits & (bits - 1)
            w.fetched.column_blocks[count] = i
            count += put_block(take_block(x, i), w.column + i, drop)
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


@inline
def _send(w: SparseWork, factor_position: int, entry: float) -> None:
    """Note a variable's entry in a row, if it is now non-basic at another position."""
    now_at = w.swaps.now_at[factor_position]
    w.swaps.positions[w.swaps.count], w.swaps.entries[w.swaps.count] = int(now_at) - 1, entry
    w.swaps.count += now_at > 0.0


@step
def _take_row(w: SparseWork, row: Doubles, blocks: Longs, drop: float) -> int:
    """Move `sums.rows`, and the entries that have been sent, to their current positions in `row`.

    That has to be zero beforehand. Lists its blocks, and gives their number.
    """
    count, x = 0, w.sums.rows
    for base in range(0, w.width, SPAN):
        marks = take_marks(x, base)
        while marks:
            j, marks = base + LANES * lowest_bit(marks), marks & (marks - 1)
            now_at = load(w.swaps.now_at, j)
            bits = bits_of(where(now_at > 0.0, load(x.values, j), 0.0) != 0.0)
            while bits:
                p, bits = j + lowest_bit(bits), bits & (bits - 1)
                _send(w, p, x.values[p])
            blocks[count] = j
            count += put_block(where(now_at == 0.0, take_block(x, j), 0.0), row + j, drop)
    for k in range(w.swaps.count):
        q, entry = w.swaps.positions[k], w.swaps.entries[k]
        j, is_kept = q & -LANES, abs(entry) > drop
        blocks[count], block = j, load(row, j)
        count += is_kept & (bits_of(block != 0.0) == 0)
        store(row, j, where(only_lane(q - j), entry * is_kept, block))
    w.swaps.count = 0
    return count


@implements(form.fetch_row, SparseWork)
@step
def fetch_row(w: SparseWork, r: int) -> None:
    drop = DROP_SHARE * w.search.min_pivot
    clear_blocks(w.row, w.fetched.row_blocks, w.fetched.row_block_count)
    find_parts(w, r, drop)
    for t in range(w.fetched.part_count):
        part, share = w.fetched.parts[t], w.fetched.shares[t]
        w.etas.effort += (add_cached_row(w, part, share) + LOOP_EFFORT) * (t > 0)
        _send(w, w.width + part, -share)
    w.fetched.row_block_count = _take_row(w, w.row, w.fetched.row_blocks, drop)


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
    empty_into(w.sums.columns, w.height, basics)


@step
def sum_rows(w: SparseWork) -> int:
    """Put ``sums.shares @ tableau`` in `sums.moved_row`, and give the number of its blocks.

    This clears the shares. The caller has to clear the sum.
    """
    y, blocks, count = w.sums.shares, w.sums.moved_blocks, 0
    undo_etas(w, y)
    for k in range(list_blocks(y, w.height, blocks)):
        bits = bits_of(load(y.values, blocks[k]) != 0.0)
        while bits:
            r, bits = blocks[k] + lowest_bit(bits), bits & (bits - 1)
            w.listed[count], count = r, count + 1
            _send(w, w.width + r, -y.values[r])
    if count and not _is_few(w, count, w.width):
        btran(w, y, w.listed[0], 0.0)
        price(w, y, w.sums.rows, 0.0)
    else:
        for k in range(count):
            add_cached_row(w, w.listed[k], y.values[w.listed[k]])
        clear(y, w.height)
    return _take_row(w, w.sums.moved_row, blocks, 0.0)


@step
def add_shared_rows(w: SparseWork, nonbasics: Doubles) -> None:
    """``nonbasics += sums.shares @ tableau``. This clears the shares."""
    count, row = sum_rows(w), w.sums.moved_row
    for k in range(count):
        j = w.sums.moved_blocks[k]
        store(nonbasics, j, load(nonbasics, j) + load(row, j))
        store(row, j, 0.0)
    if not w.by_rows:
        reprice(w, w.sums.moved_blocks, count)


@implements(form.add_rows, SparseWork)
@step
def add_rows(w: SparseWork, shares: Doubles, nonbasics: Doubles) -> None:
    y, any_share = w.sums.shares, 0
    for i in range(0, w.height, LANES):
        bits = bits_of(load(shares, i) != 0.0)
        store(y.values, i, load(shares, i))
        y.marks[i >> 3], any_share = bits != 0, any_share | bits
    if any_share:
        add_shared_rows(w, nonbasics)


@implements(form.flip, SparseWork)
@step
def flip(w: SparseWork, q: int, target: float) -> None:
    w.sums.flip_count += 1
    if _is_few(w, w.sums.flip_count, w.height):
        add_cached_column(w, w.variable_at[q], target - w.value[q], w.sums.columns)
    else:
        add_variable(w, w.sums.flipped, w.variable_at[q], target - w.value[q])
    w.value[q] = target


@implements(form.finish_flips, SparseWork)
@step
def finish_flips(w: SparseWork) -> None:
    moves, blocks = w.sums.columns, w.sums.blocks
    if not w.sums.flip_count:
        return
    if not _is_few(w, w.sums.flip_count, w.height):
        ftran(w, w.sums.flipped, 0.0)
        for k in range(list_blocks(w.sums.flipped, w.height, blocks)):
            add_block(moves, blocks[k], load(w.sums.flipped.values, blocks[k]))
        clear(w.sums.flipped, w.height)
    apply_etas(w, moves, 0.0)
    if w.search.keeps_merits:
        reprice(w, blocks, list_blocks(moves, w.height, blocks))
    empty_into(moves, w.height, w.value + w.width)
    w.sums.flip_count = 0
