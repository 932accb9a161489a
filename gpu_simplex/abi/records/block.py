"""Eight LPs side by side, one in each lane: entry `k` of an array is the vector at ``k * LANES``.

Variables are numbered with the n columns first and then the m rows, and so are positions.
"""

from functools import lru_cache

from gpu_simplex.abi.job import Doubles, Ints, Longs
from gpu_simplex.abi.records.memory import LANES, Layout, lay_out, padded

#: Basic variables are worked out this many at a time, which hides the latency of their sums.
GROUP = 4


class Block:
    m: int
    n: int
    # The ends of the columns and of all variables, as offsets into an array.
    width: int
    total: int
    regions: Longs
    region_count: int
    # From a screen, for each LP of the job: the region that it comes nearest to, and how near.
    nearest: Ints
    fewest_violations: Doubles
    is_active_set: int

    # The LPs in the caller's units, by variable. Costs are those of a minimisation.
    matrix: Doubles  # absent where the job's sparse shared matrix serves
    cost: Doubles
    lower: Doubles
    upper: Doubles
    scale: Doubles
    inv_scale: Doubles  # 1 / scale

    # The candidate answers, as in `work.Answer`.
    vertex: Doubles
    duals: Doubles
    side: Doubles  # BASIC or not; after the check, the basis codes
    point: Doubles
    size: Doubles  # the sum of the magnitudes of each column's and row's terms

    # The search, scaled and by position.
    tableau: Doubles
    variable_at: Doubles
    low: Doubles
    high: Doubles
    value: Doubles
    reduced_cost: Doubles
    working_dual: Doubles
    norms: Doubles
    line: Doubles  # the pivot's row, then its column
    stays: Doubles  # 0 in the pivot's column, and else 1

    # One number per LP.
    each_lp: Longs  # its place in the job
    each_violations: Doubles
    each_nearest: Doubles
    each_sense: Doubles
    each_primal_tol: Doubles
    each_dual_tol: Doubles
    each_least_entry: Doubles  # of the scaled matrix, or 0 until it is needed
    each_status: Doubles
    each_steps: Doubles
    each_objective: Doubles
    each_residual: Doubles
    each_unique: Doubles
    each_row: Longs  # the pivot's row and column, as offsets for gathering
    each_column: Longs
    each_offset: (
        Longs  # where the pivot's row starts in a matrix, or the LP in one of the job's arrays
    )


def suits_active_set(m: int, n: int) -> bool:
    """Whether checking the rows at each step costs less than updating them."""
    return 2 * m >= n * (n + 2)


def lay_out_block(
    record: type[Block], m: int, n: int, tables: dict[str, int], **lengths: int
) -> Layout:
    """An array has a vector for each variable, unless it is in `lengths`. Those are not cleared.

    `tables` has the fields that the host fills in.
    """
    numbers = dict(
        m=m, n=n, width=n * LANES, total=(n + m) * LANES, is_active_set=suits_active_set(m, n)
    )
    each = {name: LANES for name in Block.__annotations__ if name.startswith("each_")}
    numbers |= dict(regions=0, nearest=0, fewest_violations=0) | tables
    return lay_out(record, numbers, each | lengths, (n + m) * LANES, lengths)


@lru_cache(maxsize=64)
def block_layout(m: int, n: int, pivots: bool) -> Layout:
    """Lay out a block for the lane kernel, which `pivots`, or else for the cost screen."""
    tableau_rows = n if suits_active_set(m, n) else m
    matrix, tableau = (rows * n * LANES * pivots for rows in (m, tableau_rows))
    return lay_out_block(Block, m, n, {}, matrix=matrix, tableau=tableau)


class BoundsBlock(Block):
    """The block of the screen for shared costs. Of its own arrays, only `moves` has lanes."""

    # For the job.
    varies: Doubles  # whether each lower bound varies, and then each upper one
    varying: Longs  # the places of the bounds that vary, in the job's four arrays in turn
    varying_ends: Longs
    changing: Longs  # the variables with such a bound
    changing_count: int
    least_bound: float  # the smallest of the bounds that do not vary

    # For one region, by variable.
    valid_dual: Doubles  # the reduced cost, if its sign is right for the variable's bound
    dual_error: Doubles  # the reduced cost, if it is not
    worst_dual_error: float  # as a share of its column's size, or infinity
    chosen_side: Doubles  # BASIC, or where the reduced costs put the variable

    moving: Longs  # the tableau's columns whose variables need not be where the region has them
    moving_count: int
    moves: Doubles  # how far each of those is from there
    # For each group of its rows, those of these columns that are not zero there, and their entries.
    term_starts: Longs
    term_places: Longs
    term_slopes: Doubles
    active: Longs  # the LP's columns that need not be zero
    active_count: int
    tied: Longs  # the non-basic variables whose reduced costs do not hold them
    tied_count: int
    queue: Longs  # the LPs that fit the region, and wait to be checked


@lru_cache(maxsize=64)
def bounds_block_layout(m: int, n: int, columns: int) -> Layout:
    """Lay out that block for regions that have at most so many of the tableau's columns."""
    terms = padded(m) // GROUP * columns + 1
    lengths = dict(matrix=0, tableau=0, term_places=terms, term_slopes=GROUP * terms)
    return lay_out_block(BoundsBlock, m, n, {}, **lengths)
