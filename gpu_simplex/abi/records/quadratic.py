"""The memory of the kernel for quadratic programs.

A *pair* is a column or a row together with its multiplier. Arrays list the pairs in the order of
`System.pair_at`, unless they are said to be in the caller's: the columns, and then the rows.
"""

from functools import lru_cache
from typing import Annotated

from gpu_simplex.abi.job import Bytes, Doubles, Longs
from gpu_simplex.abi.quadratic import SPARSE_ONE_IN
from gpu_simplex.abi.records.memory import ELSEWHERE, LANES, Layout, lay_out, of_part, padded

#: The pivots that are kept as vectors before they are folded into a table.
_LEAST_VECTORS, _MOST_VECTORS = 64, 320


class System:
    """The scaled matrix ``[Q -A'; -A 0]``, for a minimisation."""

    matrix: Doubles
    #: A column's or a row's value is `scale` times the scaled one, and the objective is the scaled
    #: one over `weight`. All are powers of two.
    scale: Doubles
    inverse_scale: Doubles
    weight: float
    is_row: Doubles
    curvatures: Doubles  # its diagonal
    has_zeros: int  # whether the blocks of the matrix that are always zero have been cleared
    is_permuted: int
    pair_at: Longs
    place_of: Longs
    #: Its non-zeros by rows, if it `is_sparse`.
    is_sparse: int
    starts: Longs
    indices: Longs
    entries: Doubles


class PairStates:
    """The tableau maps `inputs` to `outputs`. The kernel's package says what those are."""

    cost: Doubles
    lower: Doubles
    upper: Doubles
    side: Doubles  # as in `Result.basis`
    inputs: Doubles
    outputs: Doubles
    #: Each output's interval at an optimum, widened by the tolerance for its kind.
    least: Doubles
    most: Doubles
    primal_unit: float
    dual_unit: float
    tolerance: float  # as a share of those units


class ProductForm:
    """The tableau: a `table` that is only read, less a term of rank 1 or 2 for each later pivot."""

    table: Doubles
    own_table: Doubles
    #: 0 for the pairs that have turned since the table was made, and 1 for the others.
    is_unturned: Doubles
    #: Vector t is multiplied by `own_factors[t]` times its own entry, plus `mate_factors[t]` times
    #: that of vector `mates[t]`.
    vectors: Doubles
    own_factors: Doubles
    mate_factors: Doubles
    mates: Longs
    count: int
    singles: int  # the vectors before the first that has a mate
    capacity: int
    diagonal: Doubles
    #: Only the pairs from `first` up to `live` are kept up to date. The others are *dormant*.
    first: int
    live: int
    age: int  # the pivots since it was built from the matrix


class Position:
    """A QP at a basis. An anchor is one of these, with all its pivots folded into its table."""

    own_system: System
    system: Annotated[System, ELSEWHERE]
    pairs: PairStates
    tableau: ProductForm


class GivenQP:
    """One QP's numbers, in the caller's order and units."""

    cost: Doubles
    lower: Doubles
    upper: Doubles
    A: Doubles
    #: The symmetric part of Q, times `sense`.
    hessian: Doubles
    sense: float
    #: Whether `hessian` has been filled, and whether it is convex.
    has_hessian: int
    is_convex: int


class QuadraticStart:
    """What the host sets. `chain` and `carries_on` are as in `Start`."""

    anchor: Annotated[Position, ELSEWHERE]
    #: If this is set, the kernel only makes an anchor, with the pairs in this order.
    anchor_order: Longs
    anchor_live: int
    chain: int
    carries_on: int
    varies_A: int
    varies_Q: int
    varies_costs: int
    varies_bounds: int


class QuadraticWork(Position):
    m: int
    n: int
    length: int  # m + n, in whole vectors
    pitch: int  # between the rows of a matrix or a table
    width: int  # between those of `GivenQP.A` and `GivenQP.hessian`
    stop: Bytes
    start: QuadraticStart
    given: GivenQP

    #: The scaling passes that `own_system` was made with, plus one, or 0 if it is out of date.
    system_mark: int
    #: Whether the pairs and the tableau are where the last QP's first attempt reached a verdict.
    has_verdict: int
    #: Whether the pairs have the scaled numbers of this job's last QP, in the anchor's system.
    has_numbers: int
    installed: int  # the vectors that the first basis took, if free columns are dormant
    steps: int
    step_limit: int

    #: Outputs that are within their intervals, from which the search moves toward the true ones.
    waypoint: Doubles
    #: The pair that nothing could mend, and which way its input was moving.
    stuck: int
    stuck_way: float
    wanted: Doubles
    saved_sides: Doubles  # in the caller's order
    saved_ray: Doubles  # in the caller's order

    #: x for a column and y for a row; the matrix times that; and that product's terms' magnitudes.
    point: Doubles
    product: Doubles
    sizes: Doubles
    values: Doubles
    multipliers: Doubles
    residual: float

    change: Doubles
    spare: Doubles
    zeros: Doubles
    ones: Doubles
    noise: Doubles
    offsets: Longs
    factors: Doubles
    dots: Doubles
    block: Doubles  # eight vectors


@lru_cache(maxsize=64)
def quadratic_layout(m: int, n: int) -> Layout:
    length, width = max(padded(m + n), LANES), padded(n)
    pitch = length + LANES * (length % 64 == 0)  # A column would otherwise use few cache sets.
    capacity = min(max(2 * length, _LEAST_VECTORS), _MOST_VECTORS)
    nonzeros = length * length // SPARSE_ONE_IN
    large = dict.fromkeys(("own_system.matrix", "tableau.own_table"), length * pitch)
    large |= of_part("own_system", indices=nonzeros, entries=nonzeros)
    large |= of_part("given", A=m * width, hessian=width * width)
    large |= {"tableau.vectors": (capacity + 2) * pitch}
    numbers = dict(m=m, n=n, length=length, pitch=pitch, width=width, stop=0)
    numbers |= of_part("tableau", table=0, capacity=capacity) | {"start.anchor_order": 0}
    return lay_out(QuadraticWork, numbers, large, max(length, capacity) + 2 * LANES, unset=large)
