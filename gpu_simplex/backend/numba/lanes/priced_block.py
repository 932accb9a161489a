"""A block for LPs that share their costs, and so their prices at any one basis."""

from functools import lru_cache

from gpu_simplex.backend.job import Doubles, Longs
from gpu_simplex.backend.numba.lanes.block import Block, lay_out_block
from gpu_simplex.backend.numba.toolkit.records import Layout, padded

#: Basic variables are worked out this many at a time, which hides the latency of their sums.
GROUP = 4


class PricedBlock(Block):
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
def priced_layout(m: int, n: int, columns: int) -> Layout:
    """For regions that have at most so many of the tableau's columns."""
    terms = padded(m) // GROUP * columns + 1
    lengths = dict(matrix=0, tableau=0, term_places=terms, term_slopes=GROUP * terms)
    return lay_out_block(PricedBlock, m, n, **lengths)
