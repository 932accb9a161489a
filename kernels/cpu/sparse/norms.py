"""The steepest-edge weights: a row's of M's inverse, and a column's of the tableau, squared."""

from gpu_simplex.backend.job import Doubles
from gpu_simplex.backend.numba.records.sparse import SparseWork
from gpu_simplex.core.tolerances import DROP_SHARE
from kernels.cpu.sparse.cache import add_cached_products, solve_inverse_row
from kernels.cpu.sparse.etas import LOOP_EFFORT, apply_etas
from kernels.cpu.sparse.factor import factors_at
from kernels.cpu.sparse.lines import add_rows
from kernels.cpu.sparse.solves import add_variable, solve
from kernels.cpu.steps import form
from kernels.cpu.toolkit.compiling import implements, inline, step
from kernels.cpu.toolkit.memory import present, raised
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
#: A search from an anchor estimates the columns' norms for this many steps.
_DEVEX_STEPS = 32
#: Those norms are still worth keeping after this many dual pivots, which do not update them.
_MOST_NORM_AGE = 16


@step
def update_row_norms(w: SparseWork, r: int) -> None:
    """Forrest and Goldfarb's recurrence, for a pivot in the fetched row and column."""
    norms, products, drop = w.norms + w.width, w.summed, DROP_SHARE * w.min_pivot
    for t in range(w.part_count):
        blocks = add_cached_products(w, w.parts[t], w.shares[t], products)
        w.eta_effort += (blocks + LOOP_EFFORT) * (t > 0)
    w.column_norm_age += 1
    apply_etas(w, products, drop)
    reciprocal, own = 1.0 / w.column[r], max(products[r], _LEAST_NORM)
    for k in range(w.column_block_count):
        i = w.column_blocks[k]
        ratio = load(w.column, i) * reciprocal
        norm = load(norms, i) + ratio * (ratio * own - 2.0 * load(products, i))
        store(norms, i, larger(norm, _LEAST_NORM))
    norms[r] = max(own * reciprocal * reciprocal, _LEAST_NORM)
    for i in range(0, w.height, LANES):
        store(products, i, 0.0)


@step
def update_column_norms(w: SparseWork, r: int, q: int) -> None:
    """Goldfarb and Reid's. It takes a dense solve, so a short search from an anchor does without.

    Its weights start exact, and Harris's Devex estimate keeps them near enough for a while.
    """
    counted, overlaps, square = w.column, w.candidate_rates, spread(0.0)
    if w.is_projected:
        counted = w.candidate_ratios
        for i in range(0, w.height, LANES):
            store(counted, i, 0.0)
    for k in range(w.column_block_count):
        i = w.column_blocks[k]
        if w.is_projected:
            store(counted, i, load(w.column, i) * gather(w.reference, w.label, w.width + i))
        square += load(counted, i) * load(counted, i)
    own = sum_of(square) + (w.reference[w.label[q]] if w.is_projected else 1.0)
    reciprocal, least = 1.0 / w.column[r], _LEAST_NORM if w.is_projected else 1.0
    is_exact = w.is_projected != 0 or w.steps >= _DEVEX_STEPS or not present(w.anchors)
    if is_exact:
        for j in range(0, w.width, LANES):
            store(overlaps, j, 0.0)
        add_rows(w, counted, overlaps)
    for k in range(w.row_block_count):
        j = w.row_blocks[k]
        ratio, norm = load(w.row, j) * reciprocal, load(w.norms, j)
        if is_exact:
            norm += ratio * (ratio * own - 2.0 * load(overlaps, j))
            store(w.norms, j, larger(norm, least * (1.0 + ratio * ratio)))
        else:
            store(w.norms, j, larger(norm, ratio * ratio * own))
    w.norms[q] = max(own * reciprocal * reciprocal, least)


@inline
def _take_square(w: SparseWork, vector: Doubles, factors: Doubles, is_scaled: bool) -> float:
    square = spread(0.0)
    for i in range(0, w.height, LANES):
        entry = load(vector, i) * load(factors, i) if is_scaled else load(vector, i)
        square += entry * entry
        store(vector, i, 0.0)
    return sum_of(square)


@step
def measure_row_norms(w: SparseWork) -> None:
    """This takes a solve for each."""
    reciprocal = factors_at(w.factors).reciprocal
    for r in range(w.m):
        if not raised(w.stop):
            solve_inverse_row(w, r)
            w.norms[w.width + r] = max(_take_square(w, w.solved, reciprocal, True), _LEAST_NORM)


@step
def measure_column_norms(w: SparseWork) -> None:
    for q in range(w.n):
        if w.low[q] < w.high[q] and not raised(w.stop):
            add_variable(w, w.solved, w.label[q], 1.0)
            solve(w, w.solved, DROP_SHARE * w.min_pivot)
            w.norms[q] = 1.0 + _take_square(w, w.solved, w.solved, False)


@implements(form.switch_norms, SparseWork)
@step
def switch_norms(w: SparseWork) -> None:
    """Old row norms are a better guess than ones. Column norms are soon too old to keep.

    They then start again at one, which is exact if only the variables now non-basic count.
    """
    if not w.by_rows and w.column_norm_age > _MOST_NORM_AGE:
        for p in range(w.total):
            w.reference[w.label[p]] = p < w.width
        for j in range(0, w.width, LANES):
            store(w.norms, j, 1.0)
        w.is_projected, w.column_norm_age = 1, 0


@implements(form.expect_long_search, SparseWork)
@inline
def expect_long_search(w: SparseWork) -> None:
    """Every search is treated alike."""
