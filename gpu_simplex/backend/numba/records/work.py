"""The memory in which one thread solves one LP after another.

Variables are numbered with the columns from 0 and the rows from `width`, both padded to whole
vectors. *Positions* are numbered alike: the tableau's columns (non-basic) from 0, and its rows
(basic) from `width`. Padding is fixed at zero and never moves.
"""

from collections.abc import Collection

from gpu_simplex.backend.job import Bytes, Doubles, Ints, Longs
from gpu_simplex.backend.numba.records.memory import LANES, Layout, lay_out, padded


class Work:
    m: int
    n: int
    width: int
    height: int
    total: int
    stop: Bytes
    only_unfinished: int  # whether a fast kernel has been over the chunk
    installs_only: int  # whether to stop at the first basis, for the host to make an anchor of it
    nearest: Ints  # for each LP, the anchor that a screen found nearest; null without a screen
    anchors: Longs  # the addresses of `Anchor` records, or null
    chain: int  # in each run of this many LPs, all but the first start where the last one ended
    carries_on: int  # whether the chunk's first LP does so too
    has_verdict: int  # whether the last LP left a basis worth starting from

    # The LP in the caller's units, by variable. Costs are those of a minimisation.
    matrix: Doubles
    matrix_size: int
    varies_matrix: int  # from LP to LP
    own_matrix: Doubles  # a copy to write varied coefficients into
    cost: Doubles
    last_cost: Doubles  # the previous LP's, in a chain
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

    column: Doubles  # the tableau's, for the next pivot
    row: Doubles
    by_rows: int  # whether the norms kept up to date are the rows'
    age: int  # pivots since the tableau was built

    # The search.
    rule: int
    pricing: int
    steps: int
    step_limit: int
    stalled: int
    perturbed: int  # whether the values and prices have to be recomputed before a verdict
    is_cold: int  # whether the search started from no given basis
    may_guess: int  # whether the options leave its first basis to the kernel
    is_guessed: int
    gives_up: int  # whether the LP is to be left for a kernel that suits it better
    careful: int  # whether the quick attempt has failed
    least_bound: float  # the smallest that is not zero, scaled
    least_cost: float
    least_entry: float  # of the matrix, or 0 until it is needed
    bound_unit: float
    cost_unit: float
    largest_bound: float  # that is finite
    largest_cost: float
    bound_slack: float
    cost_slack: float
    min_pivot: float
    rounding: float  # these three are as in `Attempt`
    runaway: float
    is_deep: int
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


def work_layout(
    record: type,
    shape: tuple[int, int],
    numbers: dict[str, int],
    lengths: dict[str, int],
    unset: Collection[str] = (),
) -> Layout:
    """`numbers` and `lengths` are those of the fields that a kernel's own `record` adds."""
    m, n = shape
    total = padded(n) + padded(m)
    shared = dict(m=m, n=n, width=padded(n), height=padded(m), total=total, stop=0)
    shared |= dict(anchors=0, nearest=0)
    return lay_out(record, shared | numbers, dict(inputs=2 * total) | lengths, total + LANES, unset)
