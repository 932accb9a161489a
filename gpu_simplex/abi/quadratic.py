"""The limits and thresholds of principal pivoting, for QPs. All backends read them from here.

They hold after scaling, which brings the largest entries of `A`, and of Q's diagonal, to about 1.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_simplex.abi.tolerances import (
    DEFAULT_TOL,
    MOST_LEEWAYS,
    MOST_SIZE,
    NEGLIGIBLE_CONFLICT,
    REBUILD,
    RESTART,
    ROUNDING,
    SPARE,
)

#: The most rows and columns together, since the tableau is dense in both.
MAX_PAIRS = 4_000

#: A matrix with under one non-zero in so many entries is multiplied by its non-zeros.
SPARSE_ONE_IN = 16

#: Q is convex if it is positive definite once its diagonal has been raised by CONVEX_SHARE of
#: itself, and by CONVEX_FLOOR of its largest entry.
CONVEX_SHARE, CONVEX_FLOOR = 1e-10, 1e-15

#: From this curvature on, a 1 x 1 pivot is taken without a look for a 2 x 2 one.
FIRM_CURVATURE = 1e-4
#: The greedy rule turns only such pairs, and adds GREEDY_DAMPING to the curvature in a score.
#: It gives up once it has turned back half as many as it has turned, and GREEDY_RETURNS more.
GREEDY_DAMPING, GREEDY_RETURNS = 1e-3, 6
#: With more pairs than this, its pivots from a cold start are likely to lose digits.
QUICK_PAIRS = 256
#: A row of a first basis is held by no pivot under INSTALLED_PIVOT. In a cold start any column may
#: take its place, but counts for only SPARE_COLUMN of one that is wanted loose.
INSTALLED_PIVOT, SPARE_COLUMN = 1e-7, 0.01
#: A search starts with each pair inside its bounds by about this share of the largest violation.
MARGIN_SHARE = 0.1
#: An attempt has ROUND_COUNT rounds of search and check. The first lets a pair be off by
#: FIRST_TOLERANCE of the largest of its kind, and each further one by TIGHTENING times as much.
ROUND_COUNT, FIRST_TOLERANCE, TIGHTENING = 5, 1e-12, 1e-2
#: A violation under this share of the largest of its kind is put up with, if nothing can mend it.
#: The check then judges it.
EXCUSED_SHARE = 1e-7
#: The tableau is rebuilt once refinement moves a column by this share of its largest entry.
COLUMN_DRIFT = 1e-8
#: An output is zero if refinement leaves under this share of it.
VANISHED = 1e-5

#: A value or a multiplier under this share of the tolerance is taken as zero in a check.
TIDIED_SHARE = 1e-2
#: A line may be off by this share of the largest terms of its kind, whose rounding spills into it,
#: but by no more than `tol` of the smallest bound or cost. In a flat column the error could hide a
#: gain, so across its range it has to come to under HIDDEN_GAIN of the objective's largest term.
QUADRATIC_SPILL, HIDDEN_GAIN = 1e-13, 1e-9
#: A point is refused if it is so far out that its rounding is this share of the largest input.
DROWNED_SHARE = 1e-3
#: Along a ray, each entry of Q d has to cancel to this share of its terms.
FLAT_RAY = 1e-13
#: A ray has to gain this share of its terms, and more than its lines' leeways.
CLEAR_GAIN = 1e-9


class QuadraticAttempt(NamedTuple):
    """The settings of one try at a verdict. A failed certificate leads to the next."""

    #: REBUILD or RESTART. The first attempt starts as its job says instead.
    start: float
    #: Passes of geometric-mean scaling. If it is negative, a Q with no zero on its diagonal gets
    #: none, and any other as many as its magnitude.
    scaling_passes: float
    #: The smallest tableau entry that may be a pivot, and the most curvature that counts as none.
    pivot: float
    flat: float
    #: The attempt gives up after this many times m + n + 50 steps.
    budget: float
    #: The share of its size that a line may be off by: a held row or a loose column, which are
    #: equations, and any other. Then a column's extra share, and the most in the caller's units.
    accept: float
    accept_sign: float
    spent_on_costs: float
    most_miss: float
    #: The others are as in `Attempt`.
    tol: float
    rounding: float
    negligible: float
    row_digits: float
    column_digits: float
    #: The share of an entry of Q that its last digits account for.
    hessian_digits: float


def check_quadratic_size(m: int, n: int) -> None:
    if m + n > MAX_PAIRS:
        raise ValueError(
            f"a quadratic program may have {MAX_PAIRS:,} rows and columns together, since its "
            f"tableau is dense, and this one has {m:,} and {n:,}; use a solver for large QPs"
        )


@lru_cache(maxsize=32)
def quadratic_attempts(
    tol: float, shape: tuple[int, int], digits: tuple[float, ...] = (0.0, 0.0, 0.0)
) -> NDArray[np.float64]:
    """The ladder of attempts for a tolerance and a size of QP, one `QuadraticAttempt` per row."""
    margin = tol / MOST_LEEWAYS
    first = QuadraticAttempt(
        start=RESTART,
        scaling_passes=-4,
        pivot=1e-9,
        flat=1e-11,
        budget=10,
        accept=min(margin, 1e-9),
        accept_sign=min(margin, 1e-13),
        spent_on_costs=0,
        most_miss=SPARE * MOST_SIZE * margin,
        tol=tol,
        rounding=2 * ROUNDING * (10 + sum(shape) ** 0.5),
        negligible=NEGLIGIBLE_CONFLICT * min(tol / DEFAULT_TOL, 1.0),
        row_digits=digits[0],
        column_digits=digits[1],
        hessian_digits=digits[2],
    )
    rescaled = first._replace(start=REBUILD, scaling_passes=12)
    finer = rescaled._replace(start=RESTART, pivot=1e-11, flat=1e-13, budget=20)
    coarser = finer._replace(scaling_passes=0, pivot=1e-7, flat=1e-9)
    finest = rescaled._replace(pivot=1e-14, flat=2e-15)
    lenient = rescaled._replace(start=RESTART, spent_on_costs=margin)
    ladder = np.array([first, rescaled, finer, coarser, finest, lenient])
    ladder.flags.writeable = False
    return ladder
