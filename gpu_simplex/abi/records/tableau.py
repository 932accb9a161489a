"""What the tableau kernel adds to a thread's memory."""

from functools import lru_cache

from gpu_simplex.abi.job import Doubles, Longs
from gpu_simplex.abi.records.memory import LANES, SINGLE_LANES, Layout, of_part, padded
from gpu_simplex.abi.records.work import Work, work_layout

#: The most pivots that can wait to be applied to the tableau.
MAX_PENDING = 32
#: A tableau with more entries than this outgrows the first-level cache, and takes its pivots
#: `GROUP` at a time.
CACHED_ENTRIES = 4096
GROUP = 4
#: Installing a basis needs no norms, so its pivots are applied this many at a time.
INSTALL_PENDING = 12
#: A product of matrices is summed in this many vectors at once, which still fit AVX2's registers.
#: The last tile may reach past the matrix, into spare rows.
TILE_ROWS = 6
#: A basis is guessed only with this many rows and columns, and at most this many times more of one.
_LEAST_SIDE, _MOST_ASPECT = 20, 4


class ByRows:
    """The non-zeros of a matrix that is shared and sparse, by rows. For any other, all are null."""

    starts: Longs
    columns: Longs
    values: Doubles


class Guess:
    """The first-order method that guesses a basis. Its vectors are by variable."""

    units: Doubles  # one of its own units, in scaled ones
    low: Doubles
    high: Doubles
    trial: Doubles  # where it would put each variable if that had no bounds
    row_weight: float  # what a row's distance from its bounds counts for, beside a column's
    estimate: Doubles
    descent: Doubles  # the costs, or the move within the rows that they ask for in each step
    work: Doubles
    # These hold single-precision numbers. The first is null if the matrix's shape does not suit.
    by_rows: Doubles
    by_columns: Doubles
    inverse: Doubles
    pivot_rows: Doubles  # the two sides of the rank-1 terms that are pending while it is made
    multiples: Doubles


class TableauWork(Work):
    """The tableau is `source`, with each row and column times `live`, plus the pending terms."""

    nonzeros: ByRows
    guess: Guess

    source: Doubles  # `tableau`, or one that may only be read: the caller's matrix or an anchor's
    source_stride: int
    anchored: int  # whether the source is an anchor's
    source_columns: Doubles  # that anchor's tableau, transposed
    live: Doubles  # by position: 0 where a pending pivot has replaced a line, or else its scaling
    tableau: Doubles
    stride: int

    # Each pending pivot is a rank-1 term.
    pending: int
    max_pending: int  # they are applied when there are this many
    own_max_pending: int  # that limit, once the source is `tableau`
    pending_columns: Doubles  # `column` and `row` are the first free slots of these two
    pending_rows: Doubles
    pivots: Longs  # the row and the column of each
    terms: Longs  # those that add to the line being fetched
    term_factors: Doubles


def _single_lengths(m: int, n: int) -> dict[str, int]:
    """The words that the guess's single-precision arrays take."""
    down, across = (-(-count // SINGLE_LANES) * SINGLE_LANES for count in (m, n))
    side, matrix = min(down, across), down * across // 2 + LANES
    terms = dict.fromkeys(("pivot_rows", "multiples"), SINGLE_LANES * side // 2 + LANES)
    inverse = (side + TILE_ROWS) * side // 2
    return of_part("guess", by_rows=matrix, by_columns=matrix, inverse=inverse, **terms)


def tableau_sizes(
    m: int, n: int, has_own_matrix: bool, may_guess: bool
) -> tuple[dict[str, int], dict[str, int]]:
    """The numbers and the arrays' lengths of the fields that a `TableauWork` adds."""
    width, height = padded(n), padded(m)
    # A stride that is a multiple of 512 bytes would map a column onto few cache sets.
    stride = width + LANES * (width % 64 == 0)
    numbers = dict(stride=stride, own_max_pending=1 if m * stride <= CACHED_ENTRIES else GROUP)
    numbers |= of_part("lp", matrix_size=m * n) | of_part("nonzeros", starts=0, columns=0, values=0)
    singles = _single_lengths(m, n)
    numbers |= {} if may_guess else dict.fromkeys(singles, 0)
    lengths = dict(
        tableau=(height + 1) * stride,
        pending_columns=MAX_PENDING * (height + LANES),
        pending_rows=MAX_PENDING * width,
        pivots=2 * MAX_PENDING,
        terms=MAX_PENDING,
        term_factors=MAX_PENDING,
    )
    lengths |= of_part("lp", own_matrix=m * n * has_own_matrix)
    return numbers, lengths | singles


@lru_cache(maxsize=64)
def tableau_layout(m: int, n: int, has_own_matrix: bool) -> Layout:
    may_guess = min(m, n) >= _LEAST_SIDE and max(m, n) <= _MOST_ASPECT * min(m, n)
    return work_layout(TableauWork, (m, n), *tableau_sizes(m, n, has_own_matrix, may_guess))
