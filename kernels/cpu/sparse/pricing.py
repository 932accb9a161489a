"""Pricing that looks again only where the last step has changed something.

The best candidate of each `WORD` of positions is kept.
"""

from gpu_simplex.abi.codes import STEEPEST
from gpu_simplex.abi.job import Doubles, Longs
from gpu_simplex.abi.records.memory import WORD
from gpu_simplex.abi.records.sparse import SparseWork
from kernels.cpu.steps import form
from kernels.cpu.steps.choose import best_columns, best_rows, price_columns, price_rows
from kernels.cpu.toolkit.compiling import implements, inline, step
from kernels.cpu.toolkit.simd import (
    LANES,
    best_key,
    clear_marks,
    lowest_bit,
    no_candidates,
    winner,
    with_keys,
    word_of_marks,
)

#: With no more candidates than this, a full pass is faster.
_SHORT = 320
#: With more than this, the model outgrows the cache. The best candidate near the last one is then
#: taken if its merit is within 2**12 of the best of all. A key has its merit's exponent at bit 52.
_LONG, _NEAR_ENOUGH = 4096, 12 << 52


@inline
def reprice(w: SparseWork, blocks: Longs, count: int) -> None:
    """Note that some blocks have changed, of the rows or of the columns, whichever are priced."""
    for k in range(count if w.search.keeps_merits else 0):
        w.merits.is_stale[blocks[k] >> 6] = 1


@inline
def _best(w: SparseWork, by_rows: bool, reduced_costs: Doubles, tol: float) -> int:
    length = w.height if by_rows else w.width
    words, keys = (length + WORD - 1) >> 6, w.merits.keys
    if not w.search.keeps_merits:
        for word in range(words + LANES):
            w.merits.is_stale[word], keys[word] = word < words, -1
        w.search.keeps_merits, w.merits.last_word = 1, 0
    for base in range(0, words, WORD):
        bits = word_of_marks(w.merits.is_stale, base)
        clear_marks(w.merits.is_stale, base)
        while bits:
            word, bits = base + lowest_bit(bits), bits & (bits - 1)
            first, end = word * WORD, min(word * WORD + WORD, length)
            if by_rows:
                keys[word] = best_key(best_rows(w, first, end))
            else:
                keys[word] = best_key(best_columns(w, reduced_costs, tol, first, end))
    best = no_candidates()
    for word in range(0, words, LANES):
        best = with_keys(best, keys, word)
    if length > _LONG and w.search.rule == STEEPEST:
        near = with_keys(no_candidates(), keys, w.merits.last_word & -LANES)
        if best_key(near) > max(best_key(best) - _NEAR_ENOUGH, -1):
            best = near
    chosen = winner(best)
    w.merits.last_word = max(chosen, 0) >> 6
    w.merits.is_stale[w.merits.last_word] = 1
    return chosen


@implements(form.leaving_row, SparseWork)
@step
def leaving_row(w: SparseWork) -> int:
    if w.height <= _SHORT:
        return price_rows(w)
    reprice(w, w.fetched.column_blocks, w.fetched.column_block_count)
    return _best(w, True, w.reduced_cost, 0.0)


@implements(form.entering_column, SparseWork)
@step
def entering_column(w: SparseWork, reduced_costs: Doubles, tol: float) -> int:
    if w.width <= _SHORT:
        return price_columns(w, reduced_costs, tol)
    reprice(w, w.fetched.row_blocks, w.fetched.row_block_count)
    return _best(w, False, reduced_costs, tol)
