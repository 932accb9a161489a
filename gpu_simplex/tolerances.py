"""Every numerical threshold of the method. All backends read them from here."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

#: The largest LP that a dense tableau is a sensible tool for, in matrix entries.
MAX_ENTRIES = 4_000_000

#: A variable whose bounds are both this far from zero, on either side, starts at zero instead:
#: starting on such a bound would round the rest of the data away.
FAR_BOUND = 1e9
#: The dual method starts by moving a variable to its other bound only within this many units.
FLIP_RANGE = 1e6
#: The *unit* of the bounds (or costs) is the smallest non-zero one after scaling, but at least
#: this share of the largest or of 1, so that rounding noise in the data does not set it.
UNIT_FLOOR = 1e-4

#: With WIDE columns to a row, `method="auto"` prefers phase 1 to the dual method, unless all but
#: one in WIDE_DOUBT of the non-basic variables have prices that hold them where they are.
WIDE, WIDE_DOUBT = 16, 4

#: Scaling the rows is enough if every column then has a squared norm of at least this over n.
WEAK_COLUMN = 2.0**-8
#: Passes of geometric-mean scaling otherwise.
SCALING_PASSES = 6

#: Tableau entries below this share of the pivot tolerance are rounding noise and become zero.
DROP_SHARE = 1e-5
#: A pivot below this is checked against the data before it is used, as is every CHECK_EVERY-th.
SMALL_PIVOT = 1e-5
CHECK_EVERY = 128
#: The tableau is rebuilt when a pivot column's error exceeds this share of the pivot, unless
#: fewer than MIN_AGE pivots have passed since it was built.
DRIFT_SHARE = 1e-6
MIN_AGE = 4
#: Bland's rule passes over a tied pivot that is below this share of the largest tied one.
BLAND_PIVOT_SHARE = 1e-3

#: After this many steps in a row without progress, the LP is perturbed by PERTURBATION working
#: tolerances; after each further STALL_STEPS again, and past BLAND_STEPS Bland's rule takes over.
STALL_STEPS = 30
BLAND_STEPS = 300
PERTURBATION = 500.0
#: The multiples of this number, modulo 1, stand in for random numbers in a perturbation.
GOLDEN = 0.6180339887498949
#: A textbook pricing rule gives way to steepest edge after RULE_STEPS * (m + n + 50) steps.
RULE_STEPS = 20

#: A ray is checked with its entries below each of these shares of the largest set to zero.
RAY_CUTS = (1e-12, 1e-15, 1e-9, 1e-22)
#: A ray's gain, relative to the terms summed for it, must exceed RAY_MARGIN, and RAY_SAFETY
#: times the largest relative error in the ray.
RAY_MARGIN = 1e-12
RAY_SAFETY = 1e3
#: The duality gap may be this share of sum(|c x|), times `tol`: the rounding error of c.x.
GAP_FLOOR = 1e-8
#: Likewise for a Farkas certificate: the share of sum(|y| |A| |bound|) among its terms.
RAY_FLOOR = 1e-3
#: A reduced cost helps prove an optimum unique if it exceeds this share of the largest cost.
UNIQUE_SHARE = 1e-8

#: How an attempt starts: from the last one's tableau with values and prices recomputed, from
#: its basis with the tableau rebuilt, or from the basis of all rows.
REFRESH, REBUILD, RESTART = range(3)


class Attempt(NamedTuple):
    """The settings of one try at a verdict. A failed certificate leads to the next."""

    start: float
    #: The working tolerance is `slack` units or `noise` times the largest value, if that is more.
    slack: float
    noise: float
    #: The smallest tableau entry that may be a pivot.
    pivot: float
    #: The largest residual accepted for a point, and for a ray.
    accept: float
    accept_ray: float
    #: Residuals are relative to the terms of their own row or column plus this many working
    #: tolerances. At zero, the check does not depend on scaling at all.
    floor: float
    #: The attempt gives up after this many times m + n + 50 steps.
    budget: float


def default_max_iter(m: int, n: int) -> int:
    return 100 * (m + n) + 10_000


@lru_cache(maxsize=32)
def attempts(tol: float) -> NDArray[np.float64]:
    """The ladder of attempts for a tolerance, one `Attempt` per row."""
    slack = min(1e-9, max(tol * 1e-2, 1e-14))
    tight = max(tol * 1e-2, min(tol, 1e-13))
    ray, loose_ray = min(tol, 1e-12), min(tol, 1e-9)
    ladder = np.array(
        [
            Attempt(REFRESH, slack, 1e-13, 1e-9, tight, ray, 0.0, 50),
            Attempt(REFRESH, slack / 10, 1e-15, 1e-9, tight, ray, 0.0, 2),
            Attempt(REBUILD, slack / 100, 1e-16, 1e-11, tol, ray, 0.0, 2),
            Attempt(REBUILD, slack / 100, 1e-30, 1e-14, tol, ray, 0.0, 0.2),
            Attempt(REBUILD, slack / 100, 1e-15, 1e-9, tol, ray, 1e7, 2),
            Attempt(RESTART, slack / 10, 1e-14, 1e-7, tol, loose_ray, 1e7, 20),
            Attempt(REBUILD, slack / 10, 1e-14, 1e-10, tol, loose_ray, 1e7, 2),
            Attempt(REBUILD, slack * 10, 1e-11, 1e-9, tol, loose_ray, 1e4, 1e9),
        ]
    )
    ladder.flags.writeable = False
    return ladder
