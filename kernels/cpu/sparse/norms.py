"""The steepest-edge weights: a row's of M's inverse, and a column's of the tableau, squared."""

from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.records.sparse import Marked, SparseWork
from gpu_simplex.abi.tolerances import DROP_SHARE
from kernels.cpu.sparse.cache import (
    add_cached_products,
    is_near_anchor,
    needs_products,
    solve_inverse_row,
)
from kernels.cpu.sparse.etas import LOOP_EFFORT, apply_etas
from kernels.cpu.sparse.lines import sum_rows
from kernels.cpu.sparse.marked import add_block, clear, clear_blocks, list_blocks
from kernels.cpu.sparse.solves import add_variable, ftran
from kernels.cpu.steps import form
from kernels.cpu.toolkit.compiling import implements, inline, step
from kernels.cpu.toolkit.memory import raised
from kernels.cpu.toolkit.simd import (
    LANES,
    gather,
    larger,
    load,
    spread,
    store,
    sum_of,
)

#: Rounding, or a start from guessed weights, can take an updated weight to zero or below.
_LEAST_NORM = 1e-4
#: Devex estimates only grow, so along a chain they start again at one when they reach this.
_MOST_ESTIMATE = 1e6
#: The columns' norms are still worth keeping after this many dual pivots, which do not update them.
_MOST_NORM_AGE = 16


@step
def update_row_norms(w: SparseWork, r: int) -> None:
    """Update the rows' norms for a pivot in the fetched row and column."""
    w.edges.column_age += 1
    if needs_products(w):
        _recur_row_norms(w, r)
        return
    norms, reciprocal = w.norms + w.width, 1.0 / w.column[r]
    own = norms[r] * reciprocal * reciprocal
    for k in range(w.fetched.column_block_count):
        i = w.fetched.column_blocks[k]
        store(norms, i, larger(load(norms, i), load(w.column, i) * load(w.column, i) * own))
    norms[r] = max(own, _LEAST_NORM)
    for i in range(0, w.height if own > _MOST_ESTIMATE and w.start.chain > 2 else 0, LANES):
        store(norms, i, 1.0)


@inline
def _recur_row_norms(w: SparseWork, r: int) -> None:
    """Forrest and Goldfarb's recurrence."""
    norms, products, drop = w.norms + w.width, w.sums.columns, DROP_SHARE * w.search.min_pivot
    for t in range(w.fetched.part_count):
        blocks = add_cached_products(w, w.fetched.parts[t], w.fetched.shares[t], products)
        w.etas.effort += (blocks + LOOP_EFFORT) * (t > 0)
    apply_etas(w, products, drop)
    reciprocal, own = 1.0 / w.column[r], max(products.values[r], _LEAST_NORM)
    for k in range(w.fetched.column_block_count):
        i = w.fetched.column_blocks[k]
        ratio = load(w.column, i) * reciprocal
        norm = load(norms, i) + ratio * (ratio * own - 2.0 * load(products.values, i))
        store(norms, i, larger(norm, _LEAST_NORM))
    norms[r] = max(own * reciprocal * reciprocal, _LEAST_NORM)
    clear(products, w.height)


@step
def update_column_norms(w: SparseWork, r: int, q: int) -> None:
    """Goldfarb and Reid's recurrence for the columns' norms, in the primal method.

    It takes a BTRAN of the whole column, so a search `is_near_anchor` does without.
    """
    is_exact = w.edges.is_projected != 0 or not is_near_anchor(w)
    square, overlaps = spread(0.0), w.sums.moved_row
    for k in range(w.fetched.column_block_count):
        i = w.fetched.column_blocks[k]
        counted = load(w.column, i)
        if w.edges.is_projected:
            counted *= gather(w.edges.reference, w.variable_at, w.width + i)
        if is_exact:
            add_block(w.sums.shares, i, counted)
        square += counted * counted
    own = sum_of(square) + (w.edges.reference[w.variable_at[q]] if w.edges.is_projected else 1.0)
    reciprocal, least = 1.0 / w.column[r], _LEAST_NORM if w.edges.is_projected else 1.0
    count = sum_rows(w) if is_exact else 0
    for k in range(w.fetched.row_block_count):
        j = w.fetched.row_blocks[k]
        ratio, norm = load(w.row, j) * reciprocal, load(w.norms, j)
        if is_exact:
            norm += ratio * (ratio * own - 2.0 * load(overlaps, j))
            store(w.norms, j, larger(norm, least * (1.0 + ratio * ratio)))
        else:
            store(w.norms, j, larger(norm, ratio * ratio * own))
    w.norms[q] = max(own * reciprocal * reciprocal, least)
    clear_blocks(overlaps, w.sums.moved_blocks, count)


@inline
def _take_square(w: SparseWork, x: Marked, factors: Doubles, is_scaled: bool) -> float:
    square = spread(0.0)
    for k in range(list_blocks(x, w.height, w.sums.blocks)):
        i = w.sums.blocks[k]
        entry = load(x.values, i) * load(factors, i) if is_scaled else load(x.values, i)
        square += entry * entry
    clear(x, w.height)
    return sum_of(square)


@step
def measure_row_norms(w: SparseWork, first: int, stride: int) -> None:
    """Work out the exact norms of some rows, with a BTRAN for each."""
    reciprocal = w.factors.reciprocal
    for r in range(first, w.m, stride):
        if not raised(w.stop):
            solve_inverse_row(w, r)
            w.norms[w.width + r] = max(
                _take_square(w, w.sums.solved, reciprocal, True), _LEAST_NORM
            )


@step
def measure_column_norms(w: SparseWork, first: int, stride: int) -> None:
    for q in range(first, w.n, stride):
        if w.low[q] < w.high[q] and not raised(w.stop):
            add_variable(w, w.sums.solved, w.variable_at[q], 1.0)
            ftran(w, w.sums.solved, DROP_SHARE * w.search.min_pivot)
            w.norms[q] = 1.0 + _take_square(w, w.sums.solved, w.norms, False)


@implements(form.switch_norms, SparseWork)
@step
def switch_norms(w: SparseWork) -> None:
    """Start the columns' norms again at one if they are too old. Old row norms are kept.

    Ones are exact in the reference framework of the variables that are now non-basic, which is
    Forrest and Goldfarb's projected steepest edge.
    """
    if not w.by_rows and w.edges.column_age > _MOST_NORM_AGE:
        for p in range(w.total):
            w.edges.reference[w.variable_at[p]] = p < w.width
        for j in range(0, w.width, LANES):
            store(w.norms, j, 1.0)
        w.edges.is_projected, w.edges.column_age = 1, 0


@implements(form.expect_long_search, SparseWork)
@inline
def expect_long_search(w: SparseWork) -> None:
    """Every search is treated alike."""
