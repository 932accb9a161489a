"""The memory in which one thread solves one LP after another.

Each row has a variable too, whose value is the row's activity and whose reduced cost is the row's
dual. Variables are numbered with the columns from 0 and the rows from `width`, both padded to whole
vectors. *Positions* are numbered alike: the tableau's columns (non-basic) from 0, and its rows
(basic) from `width`. Padding is fixed at zero and never moves.
"""

from collections.abc import Collection

from gpu_simplex.abi.job import Bytes, Doubles, Ints, Longs
from gpu_simplex.abi.records.memory import LANES, Layout, lay_out, of_part, padded
from gpu_simplex.abi.tolerances import CHECK_EVERY

#: A check against the data takes a pass over it all, so from this many variables it is made less
#: often, in proportion.
_LONG = 2048


class Data:
    """The LP in the caller's units, by variable. Costs are those of a minimisation."""

    matrix: Doubles
    matrix_size: int
    varies_matrix: int  # whether the matrix differs from LP to LP
    own_matrix: Doubles  # a copy to write varied coefficients into
    cost: Doubles
    last_cost: Doubles  # the previous LP's, in a chain
    lower: Doubles
    upper: Doubles
    sense: float
    digits: Doubles  # the job's table of last digits, or null
    spare: Doubles  # by variable: what an integer program adds to each row's leeway, or null


class Magnitudes:
    """The extremes of the scaled LP's numbers, leaving out zeros and infinities."""

    least_bound: float
    least_cost: float
    least_entry: float  # 0 until it is needed
    largest_bound: float
    largest_cost: float
    bound_unit: float  # see UNIT_FLOOR
    cost_unit: float


class Starting:
    """Which LPs of a job to solve, and where each starts. The host sets the first six."""

    only_unfinished: int  # whether another kernel has been over the chunk
    installs_only: int  # whether to stop at the first basis, for the host to make an anchor of it
    anchors: Longs  # the addresses of `Anchor` records, or null
    nearest: Ints  # for each LP, the anchor that a screen found nearest; null without a screen
    chain: int  # in each run of this many LPs, all but the first start where the last one ended
    carries_on: int  # whether the chunk's first LP does so too
    has_verdict: int  # whether the last LP left a basis worth starting from
    is_cold: int  # whether this LP has started from no given basis
    may_guess: int  # whether the options leave its first basis to the kernel
    is_guessed: int
    wanted: Doubles  # the codes of a basis to install, by variable


class Search:
    """The state of the simplex method, apart from its basis."""

    pricing: int  # the rule that was asked for
    rule: int  # the rule in force, which may be a defence against cycling
    steps: int
    step_limit: int
    stalled: int  # the steps since the last one that made progress
    check_mask: int  # a pivot is checked against the data if `Work.age` has none of these bits
    keeps_merits: (
        int  # whether only the steps have changed what pricing looks at, since it last did
    )
    needs_refresh: int  # whether values and reduced costs have to be recomputed before a verdict
    gives_up: int  # whether the LP is to be left for a kernel that suits it better
    is_careful: int  # whether the quick attempt has failed
    is_precise: int  # whether this careful attempt has twice the precision instead of layers
    primal_tol: float  # the working tolerances for feasibility, scaled
    dual_tol: float
    min_pivot: float  # these four are as in `Attempt`
    rounding: float
    runaway: float
    is_deep: int
    rule_weights: Doubles  # by position: the weights that make pricing Dantzig's or Bland's
    weight: Doubles  # the weights in force: those, or `Work.norms`
    # A candidate of the ratio test blocks after a step of ``to_bound / rate``.
    to_bound: Doubles  # how far its value is from a bound, or its reduced cost from zero
    rate: Doubles  # the magnitude of its pivot, or 0 if it cannot block
    direction: Doubles  # a ray, by position


class LongStep:
    """The candidates of the bound-flipping ratio test, side by side."""

    positions: Longs
    rates: Doubles
    to_bound: Doubles
    ratios: Doubles
    breakpoints: Doubles  # the ratios without Harris's tolerance
    repairs: Doubles  # how far each one's flip moves the leaving row, or infinity if it has none


class Careful:
    """What only a careful attempt needs."""

    inputs: Doubles  # bounds or costs by position, and then the amounts by which they have moved
    layer: Doubles  # the inputs of like magnitude that are being summed
    part: Doubles  # what that layer adds to the sum
    part_again: Doubles  # the same, otherwise rounded
    noise_level: Doubles  # how much of each entry of the sum may be noise
    moved: Doubles  # by variable: how far the tolerance has moved a cost or a row's bounds, scaled
    spent_on_rows: float  # the largest share of its leeway by which a row has been moved
    spent_on_columns: float
    noise: float  # the conflict that counts as none
    scaled_noise: float


class Precise:
    """Refinement in twice the precision."""

    errors: Doubles  # by variable: the rows' or the columns' residuals, scaled
    tails: Doubles  # what rounding has taken from them, while they are summed
    corrections: Doubles  # by position
    noise: Doubles
    rays: int  # how many dual rays have proved too little
    allowance: Doubles  # by variable: how far a row's bounds have been widened, scaled
    share: float  # the share of its leeway that a row's allowance may be, or 0 if none has one
    is_widened: int  # whether all rows have one


class Answer:
    """The certificate, in the caller's units and by variable."""

    vertex: Doubles  # where the basis puts each variable
    basic: Doubles  # 1 or 0
    point: Doubles  # x, and then ``A @ x``
    point_size: Doubles  # for each row, the sum of the magnitudes of its terms
    duals: Doubles  # ``c - y @ A``, and then y
    dual_size: Doubles  # for each column, the sum of the magnitudes of its terms
    term_cap: Doubles  # the most that those sums count for in a column's or a row's size
    leeway: Doubles  # each line's, in a careful attempt
    ray: Doubles
    residual: float
    objective: float


class Work:
    m: int
    n: int
    width: int
    height: int
    total: int
    stop: Bytes  # the kernel returns soon after this byte is set

    lp: Data
    magnitudes: Magnitudes
    start: Starting
    search: Search
    long_step: LongStep
    careful: Careful
    precise: Precise
    answer: Answer

    # The scaling, by variable.
    scale: Doubles  # a variable is `scale` times its scaled value
    inv_scale: Doubles
    thorough: int  # whether the columns have been scaled too

    # The scaled LP at the current basis, by position.
    variable_at: Longs
    low: Doubles
    high: Doubles
    value: Doubles
    reduced_cost: Doubles
    # The reduced costs that steer the dual method, which may have shifted them, or phase 1. When
    # either finds the LP infeasible, they are the dual ray.
    working_dual: Doubles
    norms: Doubles  # the steepest-edge weights: 1 + the squared norm of a tableau column or row
    by_rows: int  # whether the norms that are kept up to date are the rows'
    column: Doubles  # the tableau's column and row for the next pivot
    row: Doubles
    age: int  # pivots since the tableau was built
    change: Doubles  # changes in values or costs that have yet to pass through the tableau

    # Scratch space, which holds nothing from one step to the next.
    listed: Longs
    scratch: Doubles
    more_scratch: Doubles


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
    shared |= of_part("start", anchors=0, nearest=0) | of_part("lp", digits=0, spare=0)
    shared |= of_part("search", check_mask=(CHECK_EVERY << (total // _LONG).bit_length()) - 1)
    lengths = of_part("careful", inputs=2 * total) | lengths
    return lay_out(record, shared | numbers, lengths, total + LANES, unset)
