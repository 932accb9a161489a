"""The current tableau's rows and columns, and sums of them."""

from gpu_simplex.backend.job import Doubles
from gpu_simplex.backend.numba.records.memory import WORD
from gpu_simplex.backend.numba.records.sparse import SparseWork
from gpu_simplex.core.tolerances import DROP_SHARE
from kernels.cpu.sparse.cache import add_cached_column, add_cached_row, take_block
from kernels.cpu.sparse.etas import LOOP_EFFORT, apply_etas, find_parts, undo_etas
from kernels.cpu.sparse.factor import factors_at
from kernels.cpu.sparse.solves import add_variable, price, solve, solve_transposed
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
    return is_at_anchor(w) and not w.careful and count * length < 4 * factors_at(w.factors).effort


@step
def _pour(w: SparseWork, source: Doubles, length: int, target: Doubles) -> None:
    """Add `source` to `target`, and clear it."""
    for i in range(0, length, LANES):
        store(target, i, load(target, i) + load(source, i))
        store(source, i, 0.0)


@implements(form.fetch_column, SparseWork)
@step
def fetch_column(w: SparseWork, q: int) -> None:
    drop, count = DROP_SHARE * w.min_pivot, 0
    add_cached_column(w, w.label[q], 1.0, w.summed)
    apply_etas(w, w.summed, drop)
    for i in range(0, w.height, LANES):
        w.column_blocks[count] = i
        count += take_block(w.summed + i, w.column + i, drop)
    w.column_block_count = count


@step
def tabulate(w: SparseWork) -> None:
    """Write out the columns that a new anchor is to have."""
    target = w.table
    for q in range(w.n):
        if w.is_tabulated[w.label[q]] and not raised(w.stop):
            fetch_column(w, q)
            for i in range(0, w.height, LANES):
                store(target, i, load(w.column, i))
            target = target + w.height


@step
def _leave_home(w: SparseWork) -> None:
    """Take the non-basic part of `summed_rows` from the variables' homes to their positions."""
    row, moving, count = w.summed_rows, w.candidate_rooms, 0
    for t in range(0, w.changed_count, LANES):
        arriving = gather(row, w.changed_homes, t)
        store(moving, t, arriving)
        bits = bits_of((arriving != gather(row, w.changed, t)) & lanes_below(w.changed_count - t))
        while bits:
            w.candidates[count] = t + lowest_bit(bits)
            count, bits = count + 1, bits & (bits - 1)
    for k in range(count):
        q = w.changed[w.candidates[k]]
        row[q], w.marks[q >> 3] = moving[w.candidates[k]], 1.0


@implements(form.fetch_row, SparseWork)
@step
def fetch_row(w: SparseWork, r: int) -> None:
    drop, count, basics = DROP_SHARE * w.min_pivot, 0, w.summed_rows + w.width
    find_parts(w, r, drop)
    for t in range(w.part_count):
        w.eta_effort += (add_cached_row(w, w.parts[t], w.shares[t]) + LOOP_EFFORT) * (t > 0)
        basics[w.parts[t]] = -w.shares[t]
    _leave_home(w)
    for t in range(w.part_count):
        basics[w.parts[t]] = 0.0
    w.eta_effort += w.changed_count
    for k in range(w.row_block_count):
        store(w.row, w.row_blocks[k], 0.0)
    for base in range(0, w.width >> 3, WORD):
        bits = word_of_nonzeros(w.marks, base)
        while bits:
            block, bits = base + lowest_bit(bits), bits & (bits - 1)
            j, w.marks[block] = block * LANES, 0.0
            w.row_blocks[count] = j
            count += take_block(w.summed_rows + j, w.row + j, drop)
    w.row_block_count = count


@implements(form.count_blocks, SparseWork)
@inline
def count_blocks(w: SparseWork, in_row: bool) -> int:
    return w.row_block_count if in_row else w.column_block_count


@implements(form.block_at, SparseWork)
@inline
def block_at(w: SparseWork, in_row: bool, k: int) -> int:
    return w.row_blocks[k] if in_row else w.width + w.column_blocks[k]


@implements(form.add_columns, SparseWork)
@step
def add_columns(w: SparseWork, shares: Doubles, basics: Doubles) -> None:
    count = list_nonzeros(w, shares, w.n)
    if not count:
        return
    is_few = _is_few(w, count, w.height)
    for k in range(count):
        v, share = w.label[w.listed[k]], shares[w.listed[k]]
        if is_few:
            add_cached_column(w, v, share, w.summed)
        else:
            add_variable(w, w.summed, v, share)
    if not is_few:
        solve(w, w.summed, 0.0)
    apply_etas(w, w.summed, 0.0)
    _pour(w, w.summed, w.height, basics)


@implements(form.add_rows, SparseWork)
@step
def add_rows(w: SparseWork, shares: Doubles, nonbasics: Doubles) -> None:
    y, any_share = w.summed_rows + w.width, 0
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
            store(w.solved, i, load(y, i))
        solve_transposed(w, w.solved, w.listed[0], 0.0)
        price(w, w.solved, w.summed_rows, 0.0)
    for i in range(0, w.height, LANES):
        store(y, i, -load(y, i))
    _leave_home(w)
    for i in range(0, w.height, LANES):
        store(y, i, 0.0)
    _pour(w, w.summed_rows, w.width, nonbasics)
    for block in range(0, w.width >> 3, LANES):
        store(w.marks, block, 0.0)


@implements(form.flip, SparseWork)
@step
def flip(w: SparseWork, q: int, target: float) -> None:
    if is_at_anchor(w):
        add_cached_column(w, w.label[q], target - w.value[q], w.flipped)
    else:
        add_variable(w, w.flipped, w.label[q], target - w.value[q])
    w.value[q], w.has_flips = target, 1


@implements(form.finish_flips, SparseWork)
@step
def finish_flips(w: SparseWork) -> None:
    if w.has_flips:
        if not is_at_anchor(w):
            solve(w, w.flipped, 0.0)
        apply_etas(w, w.flipped, 0.0)
        _pour(w, w.flipped, w.height, w.value + w.width)
        w.has_flips = 0
