"""Eight LPs side by side, one in each lane: entry `k` of an array is the vector at ``k * LANES``.

Variables are numbered with the n columns first and then the m rows, and so are positions.
"""

from functools import lru_cache

from gpu_simplex.backend.job import Doubles, Ints, Longs
from gpu_simplex.backend.numba.records.memory import LANES, Layout, lay_out, padded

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
    inverse: Doubles  # 1 / scale

    # The candidate answers, likewise.
    held: Doubles
    reduced: Doubles
    side: Doubles  # BASIC or not; after the check, the basis codes
    point: Doubles
    size: Doubles

    # The search, scaled and by position.
    tableau: Doubles
    label: Doubles
    low: Doubles
    high: Doubles
    value: Doubles
    price: Doubles
    guide: Doubles
    norms: Doubles
    line: Doubles  # the pivot's row, then its column
    stays: Doubles  # 0 in the pivot's column, and else 1

    # One number per LP.
    each_lp: Longs  # its place in the job
    each_violations: Doubles
    each_nearest: Doubles
    each_sense: Doubles
    each_bound_slack: Doubles
    each_cost_slack: Doubles
    each_least_entry: Doubles  # of the scaled matrix, or 0 until it is needed
    each_status: Doubles
    each_steps: Doubles
    each_objective: Doubles
    each_residual: Doubles
    each_unique: Doubles
    each_row: Longs
    each_column: Longs
    each_offset: Longs


def suits_active_set(m: int, n: int) -> bool:
    """Whether checking the rows at each step costs less than updating them."""
    return 2 * m >= n * (n + 2)


def lay_out_block(record: type[Block], m: int, n: int, **lengths: int) -> Layout:
    """An array has a vector for each variable, unless it is in `lengths`. Those are not cleared."""
    numbers = dict(
        m=m, n=n, width=n * LANES, total=(n + m) * LANES, is_active_set=suits_active_set(m, n)
    )
    each = {name: LANES for name in Block.__annotations__ if name.startswith("each_")}
    return lay_out(
        record,
        numbers | dict(regions=0, nearest=0, fewest_violations=0),
        each | lengths,
        (n + m) * LANES,
        lengths,
    )


@lru_cache(maxsize=64)
def block_layout(m: int, n: int, pivots: bool) -> Layout:
    matrix, tableau = (
        rows * n * LANES * pivots for rows in (m, n if suits_active_set(m, n) else m)
    )
    return lay_out_block(Block, m, n, matrix=matrix, tableau=tableau)


class BoundsBlock(Block):
    """Of its own arrays, only `moves` has lanes."""

    # For the job.
    varies: Doubles  # for each of the lower bounds, and then of the upper ones
    varying: Longs  # the places of those that do, in the job's four arrays in turn
    varying_ends: Longs
    changing: Longs  # the variables with such a bound
    changing_count: int
    least_bound: float  # among those that do not vary

    # For one region, by variable.
    kept_price: Doubles
    wrong_price: Doubles
    price_error: float  # the worst, or infinity
    resting_side: Doubles  # BASIC, or where the prices put the variable

    moving: Longs  # the tableau's columns whose variables need not be where the region has them
    moving_count: int
    moves: Doubles  # how far each of those is from there
    # For each group of its rows, those of these columns that are not zero there, and their entries.
    term_starts: Longs
    term_places: Longs
    term_slopes: Doubles
    active: Longs  # the LP's columns that need not be zero
    active_count: int
    tied: Longs  # the non-basic variables whose prices do not hold them
    tied_count: int
    queue: Longs  # the LPs that fit the region, and wait to be checked


@lru_cache(maxsize=64)
def bounds_block_layout(m: int, n: int, columns: int) -> Layout:
    """For regions that have at most so many of the tableau's columns."""
    terms = padded(m) // GROUP * columns + 1
    lengths = dict(matrix=0, tableau=0, term_places=terms, term_slopes=GROUP * terms)
    return lay_out_block(BoundsBlock, m, n, **lengths)
