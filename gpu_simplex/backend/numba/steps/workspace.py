"""The memory in which one thread solves one LP after another.

Variables are numbered with the columns from 0 and the rows from `width`, both padded to whole
vectors. *Positions* are numbered alike: the tableau's columns (non-basic) from 0, and its rows
(basic) from `width`. Padding is fixed at zero and never moves.
"""

from functools import lru_cache

from gpu_simplex.backend.job import Bytes, Doubles, Longs
from gpu_simplex.backend.numba.toolkit.records import LANES, Layout, lay_out, padded

#: The most pivots that can wait to be applied to the tableau.
MAX_PENDING = 16
#: A tableau with more entries than this outgrows the first-level cache, and takes its pivots
#: `GROUP` at a time.
CACHED_ENTRIES = 4096
GROUP = 4


class Work:
    m: int
    n: int
    width: int
    height: int
    total: int
    stop: Bytes
    only_unfinished: int  # whether a fast kernel has been over the chunk
    anchors: Longs  # the addresses of `Anchor` records, or null

    # The LP in the caller's units, by variable. Costs are those of a minimisation.
    matrix: Doubles
    own_matrix: Doubles  # a copy to write varied coefficients into
    sparse_rows: Longs  # where each row starts in the next two, if the matrix is shared and sparse
    sparse_columns: Longs
    sparse_values: Doubles
    cost: Doubles
    lower: Doubles
    upper: Doubles
    sense: float
    scale: Doubles  # a variable is `scale` times its scaled value
    inverse: Doubles  # 1 / scale
    thorough: int  # whether the columns have been scaled too

    # The scaled LP at the current basis, by position.
    label: Longs  # the variable there
    low: Doubles
    high: Doubles
    value: Doubles
    price: Doubles  # reduced costs
    guide: Doubles  # the reduced costs that steer the dual method or phase 1
    norms: Doubles  # 1 + the squared norm of a tableau column or row
    textbook: Doubles  # the weights that make pricing Dantzig's or Bland's
    weight: Doubles  # one of those two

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
    pending_columns: Doubles
    pending_rows: Doubles
    pivots: Longs  # the row and column of each pending pivot
    column: Doubles  # the next pivot's column and row: the first free slots of the two above
    row: Doubles
    by_rows: int  # whether the norms kept up to date are the rows'
    age: int  # pivots since the tableau was built

    # The search.
    rule: int
    pricing: int
    steps: int
    step_limit: int
    stalled: int
    perturbed: int
    careful: int  # whether the quick attempt has failed
    least_bound: float  # the smallest that is not zero, scaled
    least_cost: float
    bound_unit: float
    cost_unit: float
    largest_cost: float
    bound_slack: float
    cost_slack: float
    min_pivot: float
    rate: Doubles  # the ratio test's denominators
    room: Doubles  # and numerators
    direction: Doubles  # a ray, by position
    wanted: Doubles  # a basis to install, by variable
    listed: Longs

    # For careful attempts.
    inputs: Doubles  # bounds or costs by position, and then the amounts by which they have moved
    layer: Doubles
    blur: Doubles
    moved: Doubles  # by variable: how far the tolerance has moved a cost or a row's bounds, scaled
    reach: Doubles  # by variable: what a column's or row's terms add to its size
    spent_on_rows: float  # the largest share of its size by which one has been moved
    spent_on_columns: float

    # The certificate, in the caller's units and by variable.
    point: Doubles
    point_size: Doubles
    held: Doubles  # where the basis puts each variable
    reduced: Doubles
    reduced_size: Doubles
    basic: Doubles
    ray: Doubles
    residual: float
    objective: float


class InverseWork(Work):
    """For the revised method; see `inverse`."""

    entries: Doubles  # a tableau row, by variable
    multipliers: Doubles


@lru_cache(maxsize=64)
def work_layout(m: int, n: int, varies_matrix: bool, revised: bool) -> Layout:
    width, height = padded(n), padded(m)
    span = height if revised else width
    # A stride that is a multiple of 512 bytes would map a column onto few cache sets.
    stride = span + LANES * (span % 64 == 0)
    numbers = dict(m=m, n=n, width=width, height=height, total=width + height, stride=stride)
    numbers |= dict.fromkeys(
        ("stop", "anchors", "sparse_rows", "sparse_columns", "sparse_values"), 0
    )
    numbers["depth"] = 1 if m * stride <= CACHED_ENTRIES else GROUP
    lengths = dict(
        own_matrix=m * n * varies_matrix,
        tableau=(height + 1) * stride,
        pending_columns=MAX_PENDING * (height + LANES),
        pending_rows=MAX_PENDING * width,
        pivots=2 * MAX_PENDING,
        inputs=2 * (width + height),
    )
    return lay_out(InverseWork if revised else Work, numbers, lengths, width + height + LANES)
