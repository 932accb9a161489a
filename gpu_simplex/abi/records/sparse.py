"""What the sparse kernel adds to a thread's memory. `kernels.cpu.sparse` says what M and N are.

A *block* here is one vector's worth of a column or row, and blocks of zeros are not stored. A
variable's *factor position* is its position at the basis that was last factorised.
"""

from functools import lru_cache
from typing import Annotated

from gpu_simplex.abi.job import Bytes, Doubles, Ints, Longs
from gpu_simplex.abi.records.memory import ELSEWHERE, LANES, WORD, Layout, lay_out, of_part, padded
from gpu_simplex.abi.records.work import Work, work_layout

#: The most pivots between factorisations is this or, in a long model, its number of rows.
_MOST_ETAS = 256
#: The etas' numbers are kept to about this many, so that they stay in the cache.
_ETA_ENTRIES = 1 << 16
#: An `Edges.column_age` that stands for no norms at all.
UNKNOWN = 1 << 30
#: The kinds of line in `Factors`.
L_COLUMNS, U_COLUMNS, L_ROWS, U_ROWS = range(4)


class Nonzeros:
    """The matrix's non-zeros, in the caller's units. Variable v's line is its column or its row."""

    given_starts: Longs  # where the entries of `Data.matrix` are, by rows; null if it is dense
    given_columns: Ints
    is_loaded: int
    starts: Longs
    others: Ints  # each entry's row or column, as a variable
    owners: Ints  # the variable in whose line each entry is
    entries: Doubles
    runs: Longs  # how many of a line's first entries are adjacent, in whole vectors
    run_entries: int  # the sum of the runs
    twin: Longs  # links a row's variable, in a ring, with the columns that have only that row
    singletons: int  # the number of such columns
    start_norms: Doubles  # the norms at the basis of all rows
    # The last vectors of `multiply` and of its transpose: the inputs, then the sums and the sizes.
    last_product: Doubles
    last_transposed: Doubles


class Factors:
    """``M = D L U``, with rows and columns in the order of the pivots and ones on L and U.

    A pivot's number in that order is its *place*, and the basic variables' positions follow it.
    Outside the nucleus, M is upper triangular as it stands, and L is the identity.
    """

    serial: int  # tells one anchor's factors from another's
    has_norms: int  # whether that anchor's columns' norms are exact
    place_of_row: Longs
    reciprocal: Doubles  # 1 / D
    row_factor: Doubles  # 1 / D, times the row's scaling
    slack_end: int  # the rows' own variables come first
    nucleus_start: int
    nucleus_end: int
    effort: int  # what factorising took, in multiples of one vector operation

    # Line ``kind * height + k`` has minus the entries of column or row k, without the diagonal.
    starts: Longs
    near: Longs  # bit b is set if the line has an entry at place b of its own `WORD`
    places: Ints
    owners: Ints  # each entry's k
    values: Doubles

    # Those of U's columns that are dense above the nucleus have that part here instead.
    panel_count: int
    panel_columns: Longs
    panel: Doubles

    # N by rows, over D, with its columns numbered by factor position.
    factor_position: Longs
    nonbasic_starts: Longs
    nonbasic_positions: Ints
    nonbasic_values: Doubles


class Cache:
    """The lines of the tableau at a factorised basis that have been needed so far.

    Line p is the column or row at that position, and line ``total + r`` holds the products of
    row r of M's inverse with the other rows. Each is stored as its blocks.
    """

    serial: int  # that of the factors
    capacity: int  # in blocks
    used: int
    firsts: Longs  # 0 for a line that is absent
    ends: Longs
    places: Ints
    values: Doubles


class Etas:
    """The product form: an elementary matrix for each pivot since the last factorisation."""

    most: int
    capacity: int  # the most blocks that they may have, and their links too
    rows: Longs  # each one's pivot row
    pivots: Doubles  # its number there
    starts: Longs  # where each one's blocks start
    places: Ints  # where each block belongs in its column
    values: Doubles  # block 0 is all zeros
    last: Longs  # by row: 1 + the last eta with that pivot row, or 0
    before: Longs  # for each eta, the last one before it with the same pivot row, or -1
    last_in_block: Longs  # these two do the same for a pivot row in the same block
    before_in_block: Longs
    due: Longs  # a bit for each eta that a solve has yet to look at
    effort: int  # what the etas have added to the steps


class Tiles:
    """The etas by rows. A tile finds the blocks that eight consecutive etas have at one place."""

    count: int  # Tile 0 stands for none.
    last: Longs  # by place // LANES: the latest tile there
    before: Longs  # for each tile, the one before it at its place
    firsts: Longs  # its first eta
    members: Longs  # a bit for each of its etas that has a block
    offsets: Longs  # eight for each tile: where those blocks are in `Etas.values`, or 0


class Links:
    """Entry k of line j is eta k's number in eta j's pivot row, back to `Etas.before`."""

    starts: Longs  # where each line's blocks start
    places: Ints
    values: Doubles
    bits: Longs  # each block's non-zeros, as in their word of `Etas.due`
    near: Longs  # each line's non-zeros in the word of its own eta
    sums: Doubles  # a sum of lines, which is zero between steps


class Swaps:
    """The variables that pivots have moved since the last factorisation."""

    # By factor position: 1 + the variable's position if it is non-basic elsewhere, -1 if it has
    # entered the basis, and else 0.
    now_at: Doubles
    moved: Longs  # for each eta, the factor positions of its two variables
    # The entries of a row that are on their way from factor positions to the current ones.
    count: int
    positions: Longs
    entries: Doubles


class Marked:
    """A dense vector, with a byte for each block that is set if the block may not be zero."""

    values: Doubles
    marks: Bytes


class Sums:
    """The vectors in which sparse ones are added up. All are zero between steps."""

    solved: Marked  # by place: the vector in an FTRAN or a BTRAN
    products: Marked  # the vector in a second one
    columns: Marked  # a sum of the tableau's columns
    flipped: Marked  # the flips so far, as a right-hand side. The first few at an anchor go into
    flip_count: int  # `columns` instead.
    shares: Marked  # how much of each current row is to go into a sum of rows
    priced: Marked  # a row of the tableau in the making
    rows: Marked  # a sum of rows, by factor position
    moved_row: Doubles  # that sum at the current positions
    moved_blocks: Longs
    blocks: Longs  # scratch space for a list of blocks


class Merits:
    """What pricing has found in each `WORD` of the rows, or of the columns."""

    keys: Longs
    is_stale: Bytes
    last_word: int  # the one with the last choice


class Fetched:
    """The pivot row as a sum of rows at the factorised basis, and the blocks of both lines."""

    part_count: int
    parts: Longs
    shares: Doubles
    row_blocks: Longs
    row_block_count: int
    column_blocks: Longs
    column_block_count: int


class Edges:
    """What keeps the steepest-edge weights up to date."""

    column_age: int  # dual pivots since the columns' norms were right
    is_crashed: int  # whether the wanted basis is a crash basis, whose rows' norms are measured
    is_projected: int  # whether the columns' norms count only the reference framework
    reference: Doubles  # by variable: 1 if it is in that framework


class Factorising:
    """A factorisation in the making."""

    capacity: int  # the most entries that it, or its active submatrix, may have
    is_full: int  # whether the kernel has stopped because it needs more
    columns: Longs  # the columns that are to be basic
    place: Longs  # by variable: the place of a column's or a row's pivot
    ordered: Longs  # the basic variable at each place
    pivots: Doubles  # by place
    found_rows: Ints  # the factors' entries, in no order
    found_columns: Ints
    found_values: Doubles
    found_count: int
    effort: int
    max_fill: int  # as in `Route`
    reordered: Doubles  # a vector on its way into the order of the places


class Active:
    """The active submatrix of the elimination, with a line for each variable."""

    start: Longs
    count: Longs
    space: Longs  # the entries that a line may hold; while singletons are sought, where it ends
    others: Ints
    values: Doubles
    end: int
    first_with_count: Longs  # lists of the columns, and from `total` the rows, with each count
    next_line: Longs
    previous_line: Longs
    largest: Doubles  # in a column, or negative if unknown
    multipliers: Doubles
    seen: Longs


class NewAnchor:
    """What the host wants with a basis that is only installed."""

    # With `Starting.anchors`: exact norms for every so many rows, from the first, and columns too.
    first: int
    stride: int
    measures_columns: int
    # Without:
    is_tabulated: Bytes  # by variable: whether its column of the tableau is to go into `table`
    table: Doubles


class SparseWork(Work):
    A: Nonzeros
    etas: Etas
    tiles: Tiles
    links: Links
    swaps: Swaps
    merits: Merits
    sums: Sums
    fetched: Fetched
    edges: Edges
    lu: Factorising
    active: Active
    new_anchor: NewAnchor

    factors: Annotated[Factors, ELSEWHERE]  # those in use: our own, or an anchor's
    own_factors: Annotated[Factors, ELSEWHERE]
    cache: Annotated[Cache, ELSEWHERE]  # the one for the factors in use
    own_cache: Annotated[Cache, ELSEWHERE]
    anchor_cache: Annotated[Cache, ELSEWHERE]


def in_words(count: int) -> int:
    return -(-count // WORD) * WORD


@lru_cache(maxsize=64)
def factors_layout(m: int, n: int, size: int, capacity: int) -> Layout:
    lines = 4 * padded(m) + 2
    lengths = dict(starts=lines, near=lines, factor_position=padded(m) + padded(n))
    unset = dict(places=capacity, owners=capacity, values=2 * capacity, panel=capacity)
    unset |= dict(nonbasic_positions=(size + m) // 2 + 1, nonbasic_values=size + m + 1)
    return lay_out(Factors, {}, lengths | unset, in_words(m) + 1, unset)


@lru_cache(maxsize=64)
def cache_layout(m: int, n: int, entries: int) -> Layout:
    """Lay out a cache of about `entries` numbers: at least a good many lines, and at most all."""
    height, width = padded(m), padded(n)
    entries = min(max(entries, 64 * (height + width)), (2 * width + height + 8) * (height + 8))
    capacity = entries // LANES + 1
    lengths = dict(places=capacity // 2 + 1, values=LANES * capacity)
    return lay_out(Cache, dict(capacity=capacity), lengths, width + 2 * height, lengths)


def _eta_lengths(height: int, most: int) -> dict[str, int]:
    """The arrays with an entry for each eta, or for each block of rows."""
    each, places = most + LANES, height // LANES + LANES
    lengths = of_part("etas", rows=each, pivots=each, starts=each, before=each)
    lengths |= of_part("etas", before_in_block=each, last_in_block=places, due=most // WORD + 1)
    lengths |= of_part("links", starts=each, near=each, sums=each) | of_part("tiles", last=places)
    return lengths | of_part("swaps", moved=2 * each, positions=each, entries=each)


def sparse_sizes(
    m: int, n: int, size: int, has_own_matrix: bool, capacity: int
) -> tuple[dict[str, int], dict[str, int], dict[str, int]]:
    """A `SparseWork`'s numbers, the lengths of its arrays, and those of its unset ones."""
    height, total = padded(m), padded(m) + padded(n)
    most = max(_MOST_ETAS, height)
    blocks = min(most * max(height, most), max(_ETA_ENTRIES, 64 * height)) // LANES + 2
    numbers = of_part("lp", matrix_size=size) | of_part("A", given_starts=0, given_columns=0)
    numbers |= of_part("lu", capacity=capacity) | of_part("etas", most=most, capacity=blocks)
    numbers |= of_part("new_anchor", is_tabulated=0, table=0)
    lengths = _eta_lengths(height, most)
    for name in ("solved", "products", "columns", "flipped", "shares", "priced", "rows"):
        length = in_words(n if name in ("priced", "rows") else m)
        lengths |= of_part(f"sums.{name}", values=length, marks=length // WORD + LANES)
    lists = dict.fromkeys(("blocks", "moved_blocks"), total // LANES + 1)
    lengths |= of_part("sums", **lists)
    lengths |= of_part("merits", keys=total // WORD + 2 * LANES, is_stale=total // WORD + 2 * LANES)
    lengths |= of_part("A", last_product=3 * total + 1, last_transposed=3 * total + 1)
    lengths |= of_part("active", first_with_count=2 * total + 2)
    indices = capacity // 2 + 1
    unset = of_part("active", others=indices, values=capacity)
    unset |= of_part("lu", found_rows=indices, found_columns=indices, found_values=capacity)
    unset |= of_part("lp", own_matrix=size * has_own_matrix + LANES)
    unset |= of_part("A", others=size + LANES, owners=size + LANES, entries=2 * size + LANES)
    unset |= of_part("etas", places=blocks // 2 + 1, values=LANES * blocks)
    unset |= of_part("links", places=blocks // 2 + 1, values=LANES * blocks, bits=blocks)
    unset |= of_part("tiles", before=blocks, firsts=blocks, members=blocks, offsets=LANES * blocks)
    return numbers, lengths, unset


@lru_cache(maxsize=64)
def sparse_layout(m: int, n: int, size: int, has_own_matrix: bool, capacity: int) -> Layout:
    """Lay out the work for `size` stored entries. Memory that is never touched costs nothing."""
    numbers, lengths, unset = sparse_sizes(m, n, size, has_own_matrix, capacity)
    return work_layout(SparseWork, (m, n), numbers, lengths | unset, unset)
