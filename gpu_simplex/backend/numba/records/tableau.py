"""What this kernel adds to a thread's memory."""

from functools import lru_cache

from gpu_simplex.backend.job import Doubles, Longs
from gpu_simplex.backend.numba.records.memory import LANES, Layout, padded
from gpu_simplex.backend.numba.records.work import Work, work_layout

#: The most pivots that can wait to be applied to the tableau.
MAX_PENDING = 32
#: A tableau with more entries than this outgrows the first-level cache, and takes its pivots
#: `GROUP` at a time.
CACHED_ENTRIES = 4096
GROUP = 4
#: Installing a basis needs no norms, so its pivots are applied this many at a time.
INSTALL_DEPTH = 12
#: A basis is guessed only with this many rows and columns, and at most this many times more of one.
_LEAST_SIDE, _MOST_ASPECT = 20, 4


class TableauWork(Work):
    sparse_rows: Longs  # where each row starts in the next two, if the matrix is shared and sparse
    sparse_columns: Longs
    sparse_values: Doubles

    # The tableau: diag(live rows) @ source @ diag(live columns) + the pending rank-1 terms.
    source: Doubles  # `tableau`, or borrowed: the caller's matrix or an anchor's tableau
    source_stride: int
    anchored: int  # whether the source is an anchor's, with its transpose in the next
    source_columns: Doubles
    live: Doubles
    tableau: Doubles
    stride: int
    pending: int
    patience: int  # pending pivots are applied when there are this many
    depth: int  # the patience once the tableau is our own
    pending_columns: Doubles  # `column` and `row` are the first free slots of these two
    pending_rows: Doubles
    pivots: Longs  # the row and column of each pending pivot
    terms: Longs  # those that add to the line being fetched
    term_factors: Doubles

    # For guessing a basis, by variable.
    estimate: Doubles  # of the columns' values and of the rows' duals
    trial: Doubles  # where a step would put each variable if it had no bounds
    primal_steps: Doubles
    dual_step: float
    # These three hold single-precision numbers.
    singles: Doubles  # the scaled matrix, or null if its shape does not suit
    ahead: Doubles  # the columns' values one step on, and the rows' duals
    slope: Doubles  # the duals times the matrix


@lru_cache(maxsize=64)
def tableau_layout(m: int, n: int, has_own_matrix: bool) -> Layout:
    width, height = padded(n), padded(m)
    # A stride that is a multiple of 512 bytes would map a column onto few cache sets.
    stride = width + LANES * (width % 64 == 0)
    numbers = dict(matrix_size=m * n, stride=stride)
    numbers |= dict(sparse_rows=0, sparse_columns=0, sparse_values=0)
    if min(m, n) < _LEAST_SIDE or max(m, n) > _MOST_ASPECT * min(m, n):
        numbers["singles"] = 0
    numbers["depth"] = 1 if m * stride <= CACHED_ENTRIES else GROUP
    lengths = dict(
        own_matrix=m * n * has_own_matrix,
        tableau=(height + 1) * stride,
        pending_columns=MAX_PENDING * (height + LANES),
        pending_rows=MAX_PENDING * width,
        singles=height * width // 2,
        pivots=2 * MAX_PENDING,
        terms=MAX_PENDING,
        term_factors=MAX_PENDING,
    )
    return work_layout(TableauWork, (m, n), numbers, lengths)
