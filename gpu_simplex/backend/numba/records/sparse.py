"""What this kernel adds to a thread's memory."""

from functools import lru_cache

from gpu_simplex.backend.job import Bytes, Doubles, Ints, Longs
from gpu_simplex.backend.numba.records.memory import LANES, WORD, Layout, lay_out, padded
from gpu_simplex.backend.numba.records.work import Work, work_layout

#: The most pivots between factorisations. A power of two would map `eta_index` onto few cache sets.
MAX_ETAS = 248
#: The etas' numbers are kept to about this many, so that they stay in the cache.
_ETA_ENTRIES = 1 << 16
#: A `column_norm_age` that stands for no norms at all.
UNKNOWN = 1 << 30
#: The kinds of line in `Factors`.
L_COLUMNS, U_COLUMNS, L_ROWS, U_ROWS = range(4)


class Factors:
    """``M = D L U``, with rows and columns in the order of the pivots and ones on L and U.

    The basic variables' positions are in that order too. Outside the *nucleus*, M is upper
    triangular as it stands, and L is the identity.
    """

    serial: int  # tells one anchor's factors from another's
    has_norms: int  # whether that anchor's norms are exact
    place_of_row: Longs
    reciprocal: Doubles  # 1 / D
    row_factor: Doubles  # that, times the row's scaling
    slack_end: int  # the rows' own variables come first
    nucleus_start: int
    nucleus_end: int
    effort: int  # what factorising took, in multiples of one vector operation

    # Line ``kind * height + k`` has minus the entries of column or row k, without the diagonal.
    starts: Longs
    near: Longs  # bit b is set if the line has an entry at place b of its own `WORD`
    places: Ints
    values: Doubles
    # Those of U's columns that are dense above the nucleus have that part here instead.
    panel_count: int
    panel_columns: Longs
    panel: Doubles

    # N by rows, over D. Its columns are numbered by *home*: a variable's position at this basis.
    home: Longs
    nonbasic_starts: Longs
    nonbasic_homes: Ints
    nonbasic_values: Doubles


class Cache:
    """The lines of the tableau at a factorised basis that have been needed so far.

    Line p is the column or row at that position, and line ``total + r`` holds the products of
    row r of M's inverse with the other rows. Each is stored as its blocks.
    """

    serial: int  # of the factors
    capacity: int  # in blocks
    used: int
    firsts: Longs  # 0 for a line that is absent
    ends: Longs
    places: Ints
    values: Doubles


class SparseWork(Work):
    # Where the entries of `matrix` are, by rows. Null if it is dense.
    given_starts: Longs
    given_columns: Ints
    # Its non-zeros, in the caller's units. The line of variable v is its column or its row.
    has_matrix: int
    starts: Longs
    others: Ints  # each entry's row or column, as a variable
    owners: Ints  # and the variable in whose line it is
    entries: Doubles
    run_entries: int  # the sum of the next
    runs: Longs  # how many of a line's first entries are adjacent, in whole vectors
    twin: Longs  # links a row's variable, in a ring, with the columns that have only that row
    singletons: int  # the number of such columns
    start_norms: Doubles  # for the basis of all rows

    # The last vectors of `multiply` and of its transpose: the inputs, then the sums and the sizes.
    last_product: Doubles
    last_transposed: Doubles

    factors: Longs  # the address of the `Factors` in use: our own or an anchor's
    own_factors: Longs
    cache: Longs  # and of their `Cache`: one of the next two
    own_cache: Longs
    anchor_cache: Longs
    measures: int  # whether a new anchor is to get exact norms
    is_tabulated: Bytes  # by variable: whether its column of the tableau is to go into the next
    table: Doubles
    column_norm_age: int  # dual pivots since the columns' norms were right
    is_crashed: int  # whether the `wanted` basis is a cold start's
    is_projected: int  # whether those count only the variables that are 1 in the next
    reference: Doubles

    # An eta is stored as those of its vectors, *blocks*, that are not all zero.
    eta_rows: Longs  # the pivot's
    last_eta: Longs  # by row: 1 + the last eta with that row, or 0
    eta_starts: Longs
    eta_places: Ints  # where each block belongs
    eta_values: Doubles  # block 0 is all zeros
    eta_index: Longs  # by place // LANES and then by eta: the offset of that block, or 0
    # Entry k of line j is eta k's number in eta j's row, back to the last eta with that row.
    eta_links: Doubles
    eta_before: Longs  # that last eta, or -1
    eta_capacity: int
    eta_effort: int  # what the etas have added to the steps
    # The non-basic positions that pivots have changed, and the homes of the variables now there.
    changed_count: int
    changed: Longs
    changed_homes: Longs
    changed_slot: Longs  # by position: 1 + its place in those, or 0

    # These are zero between steps.
    solved: Doubles  # by place: the vector in a solve
    products: Doubles  # and in a second one
    summed: Doubles  # a sum of columns
    flipped: Doubles  # the flips so far: a sum of columns at an anchor, or else a right-hand side
    priced: Doubles  # a row in the making
    summed_rows: Doubles  # a sum of rows by home. A basic variable has minus its row's share.
    marks: Doubles  # for each block of that, whether it has been added to
    has_flips: int
    # The fetched row is a sum of the rows at the factorised basis.
    part_count: int
    parts: Longs
    shares: Doubles
    link_sums: Doubles
    row_blocks: Longs
    row_block_count: int
    column_blocks: Longs
    column_block_count: int

    # The candidates of a long step.
    candidates: Longs
    candidate_rates: Doubles
    candidate_rooms: Doubles
    candidate_ratios: Doubles

    # For factorising. The active submatrix has a line for each variable, as the matrix has.
    capacity: int
    is_full: int  # whether the kernel has stopped because the factors need more than that
    active_start: Longs
    active_count: Longs
    active_room: Longs
    active_others: Ints
    active_values: Doubles
    active_end: int
    place: Longs  # by variable: that of a column's or row's pivot
    ordered: Longs  # the basic variable at each place
    first_with_count: Longs  # lists of the columns, and from `total` the rows, with each count
    next_line: Longs
    previous_line: Longs
    largest: Doubles  # in a column, or negative if unknown
    multipliers: Doubles
    seen: Longs
    pivots: Doubles  # by place
    found_rows: Ints  # the factors' entries, in no order
    found_columns: Ints
    found_values: Doubles
    found_count: int
    effort: int
    most_effort: int  # `Route.max_fill`


def in_words(count: int) -> int:
    return -(-count // WORD) * WORD


@lru_cache(maxsize=64)
def factors_layout(m: int, n: int, size: int, capacity: int) -> Layout:
    lines = 4 * padded(m) + 2
    lengths = dict(starts=lines, near=lines, places=capacity, values=2 * capacity, panel=capacity)
    lengths |= dict(home=padded(m) + padded(n), nonbasic_values=size + m + 1)
    lengths |= dict(nonbasic_homes=(size + m) // 2 + 1)
    unset = "places", "values", "panel", "nonbasic_homes", "nonbasic_values"
    return lay_out(Factors, {}, lengths, in_words(m) + 1, unset)


@lru_cache(maxsize=64)
def cache_layout(m: int, n: int, entries: int) -> Layout:
    """With room for about `entries` numbers, but for a good many lines, and no more than all."""
    height, width = padded(m), padded(n)
    entries = min(max(entries, 64 * (height + width)), (2 * width + height + 8) * (height + 8))
    capacity = entries // LANES + 1
    lengths = dict(places=capacity // 2 + 1, values=LANES * capacity)
    return lay_out(Cache, dict(capacity=capacity), lengths, width + 2 * height, lengths)


@lru_cache(maxsize=64)
def sparse_layout(m: int, n: int, size: int, has_own_matrix: bool, capacity: int) -> Layout:
    """For a matrix of `size` stored entries. Memory that is never touched costs nothing."""
    height, total = padded(m), padded(m) + padded(n)
    eta_capacity = min(MAX_ETAS * height, max(_ETA_ENTRIES, 32 * height)) + LANES
    numbers = dict(matrix_size=size, capacity=capacity, eta_capacity=eta_capacity)
    numbers |= dict(given_starts=0, given_columns=0, factors=0, own_factors=0)
    numbers |= dict(cache=0, own_cache=0, anchor_cache=0, is_tabulated=0, table=0)
    lengths = dict(
        eta_rows=MAX_ETAS,
        eta_starts=MAX_ETAS + 1,
        eta_places=eta_capacity // LANES,
        eta_index=height // LANES * MAX_ETAS,
        eta_before=MAX_ETAS + 1,
        link_sums=in_words(MAX_ETAS),
        changed=MAX_ETAS + LANES,
        changed_homes=MAX_ETAS + LANES,
        marks=in_words(total // LANES + 1),
        last_product=3 * total,
        last_transposed=3 * total,
        priced=in_words(total),
        first_with_count=2 * total + 2,
    )
    lengths |= dict.fromkeys(("solved", "products", "summed", "flipped"), in_words(m))
    unset = dict.fromkeys(("active_others", "found_rows", "found_columns"), capacity // 2 + 1)
    unset |= dict.fromkeys(("active_values", "found_values"), capacity)
    unset |= dict(
        own_matrix=size * has_own_matrix + LANES,
        others=size + LANES,
        owners=size + LANES,
        entries=2 * size + LANES,
    )
    unset |= dict(eta_values=eta_capacity, eta_links=(MAX_ETAS + 1) * MAX_ETAS)
    return work_layout(SparseWork, (m, n), numbers, lengths | unset, unset)
