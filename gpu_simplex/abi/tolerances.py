"""Every numerical threshold of the method. All backends read them from here."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_simplex.abi.codes import DUAL, PRIMAL

#: The largest LP that a dense tableau is a sensible tool for, in matrix entries.
MAX_ENTRIES = 4_000_000
#: Beyond that, the limits for a sparse matrix.
MAX_ROWS, MAX_COLUMNS, MAX_NONZEROS = 50_000, 200_000, 5_000_000

DEFAULT_TOL = 1e-7
#: A line may be off by `tol` of its size. That is MOST_LEEWAYS times its *leeway*, which is where
#: the verdicts part. There, a size counts for at most MOST_SIZE, so a leeway is at most 6 `tol`,
#: which covers numbers that have been rounded to six decimals. A line with all of that may be off
#: by SPARE times as much, and with PLAIN_SPILL that comes to 10 `tol`.
MOST_LEEWAYS, MOST_SIZE = 4.0, 24.0
#: The share of a number that its last digits account for, in each type that is coarser than
#: float64. Sums are often taken in float32 itself, so that gets four times its precision.
COARSE_DIGITS = dict(float32=2.0**-21, float16=2.0**-10, bfloat16=2.0**-7)
#: A conflict is noise if it is under NEGLIGIBLE_CONFLICT, both in the caller's units and as a share
#: of the LP's largest *ordinary* bound: one that excludes zero, or is under ORDINARY_BOUND. It
#: has to come from bounds that are as small, and not from values that have faded.
NEGLIGIBLE_CONFLICT, ORDINARY_BOUND = 1e-9, 1e6
#: An upper bound from this on, or a lower one from minus this, is no bound.
INFINITE = 1e20
#: A matrix entry under this share of the largest in its row, and in its column, is *dust*.
DUST = 1e-14
#: A cost or a row bound is dust too if it is as small, and within LIKE_DUST times of its own line's
#: dust, unless it is under FINEST_DUST of the largest, which rounding does not leave.
LIKE_DUST, FINEST_DUST = 1e3, 1e-18
#: A point rests on dust alone if it is over HORIZON times the largest bound that excludes zero, and
#: lies along a ray of the LP without dust: to within FAR_ERROR, once its entries under FAR_CUT of
#: the largest are set to zero. Duals are judged alike.
HORIZON, FAR_CUT, FAR_ERROR = 1e6, 1e-10, 1e-6
#: As shares of `tol`, dust is harmless if it moves a row by HARMLESS_MISS in the caller's units, a
#: line by HARMLESS_SHARE of its size, and the objective by HARMLESS_GAIN of itself.
HARMLESS_MISS, HARMLESS_SHARE, HARMLESS_GAIN = 1e-3, 5e-7, 1e-2

#: Presolve leaves a matrix alone if its largest entry is over REDUCED_SPAN times its smallest,
#: since a substitution could round the small ones away. An equation is solved for a column only if
#: that has SUBSTITUTED_SHARE of its largest entry.
REDUCED_SPAN, SUBSTITUTED_SHARE = 1e9, 1e-3
#: A value or dual that is worked out from a reduced LP's is noise under this share of its terms.
RESTORED_NOISE = 1e-11

#: A variable whose bounds are both this far from zero, on either side, starts at zero instead:
#: starting on such a bound would round the rest of the data away.
FAR_BOUND = 1e9
#: The dual method starts by moving a variable to its other bound only within this many units.
FLIP_RANGE = 1e6
#: The *unit* of the bounds (or costs) is the smallest non-zero one after scaling, but at least
#: this share of the largest or of 1, so that rounding noise in the data does not set it.
UNIT_FLOOR = 1e-4

#: With WIDE columns to a row, `method="auto"` prefers phase 1 to the dual method, unless all but
#: one in WIDE_DOUBT of the non-basic variables have reduced costs that hold them where they are.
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
#: Where a pivot is worked out twice, by its row and by its column, the two may differ this much.
MISMATCH_SHARE = 1e-4
#: A pivot of a sparse factorisation is at least this share of the largest entry in its column.
#: Along a chain of hundreds, the factors can then grow geometrically, so careful attempts ask more.
PIVOT_THRESHOLD, CAREFUL_THRESHOLD = 0.1, 0.9
#: An entry there that shrinks to this share of itself has cancelled.
CANCELLATION = 1e-14
#: A column depends on the others if it has no pivot above this share of the pivot tolerance.
SINGULAR_SHARE = 0.01
#: A long step ends on a pivot that is at least this share of the largest that it has passed.
LONG_STEP_PIVOT_SHARE = 0.05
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

#: A ray is checked with its entries below each of these shares of the largest set to zero. For the
#: last, it is refined down to its smallest entries.
RAY_CUTS = (1e-12, 1e-15, 1e-9, 1e-22, 0.0)
#: If a ray's errors are more than rounding, its gain, relative to the terms summed for it, must
#: exceed RAY_MARGIN, and RAY_SAFETY times the largest relative error.
RAY_MARGIN = 1e-12
RAY_SAFETY = 1e3
#: An error of more than RAY_ROUNDING of its terms may be what is left where large ones cancel. The
#: gain must exceed RAY_SAFETY times the sum of such errors too, in the caller's units.
RAY_ROUNDING = 2e-14
#: A line that has to cancel along a ray may have no term between HIDDEN_TERM, in the caller's
#: units, and twice its error and its share of the ray's. Such a term could stop the ray unseen.
HIDDEN_TERM = 1e-9
#: Where the host checks a Farkas vector, an entry of ``y @ A`` under this share of its terms has
#: cancelled, and counts as zero.
CANCELLED_SLOPE = 1e-13
#: The duality gap may be this share of sum(|c x|), times `tol`: the rounding error of c.x.
GAP_FLOOR = 1e-8
#: The terms of a Farkas vector's gain include this share of sum(|y| |A| |bound|).
RAY_FLOOR = 1e-3
#: The gap is also measured against sum(|c x|) itself, plus this share of the terms that cancel.
CANCELLED_SHARE = 1e-6
#: A reduced cost helps prove an optimum unique if it exceeds this share of the largest cost.
UNIQUE_SHARE = 1e-8

#: Between ranked objectives, a reduced cost or a dual is a tie if it is under this share of `tol`
#: of its terms. Under DUAL_NOISE of them, it is one whatever the objective then loses.
TIE_SHARE, DUAL_NOISE = 0.1, 3e-14
#: Large terms may cancel and leave a dual, or an objective, that is exact. So for ties, terms count
#: for at most this much, unless the objective itself is larger.
TIE_TERMS = 1e4

#: The rounding error of a sum, relative to its terms.
ROUNDING = 2e-16
#: The quick attempt fails if a row's error, with that rounding, exceeds this share of the row's own
#: bound plus the LP's smallest, since a small bound could hide in it. Columns and costs are alike.
RESOLUTION = 1e-7
#: A row or a column may be off by more than the rounding of its own terms, since larger ones spill
#: their rounding into it. But the error could also be what is left where large terms cancel, so it
#: has to be small in four ways: under SPILL of the largest row's or column's size, under OWN_SPILL
#: of its own, under FINE_SPILL of the smallest entry times the smallest bound or cost (all scaled),
#: and under PLAIN_SPILL in the caller's units.
SPILL, OWN_SPILL, FINE_SPILL, PLAIN_SPILL = 1e-14, 1e-9, 1e-3, 1e-7
#: The lane kernel does not scale columns, so it allows spill only if no entry of the matrix is
#: under this share of its row. Otherwise the columns' sizes could not be compared.
BALANCED = 1e-3
#: Numbers that fade geometrically end in underflow. So a check adds LEAST_SIZE to every size, the
#: faintest reduced cost that phase 1 follows is FAINT_DUAL, and no error under FAINT_ERROR is
#: corrected.
LEAST_SIZE, FAINT_DUAL, FAINT_ERROR = 1e-250, 1e-280, 1e-300
#: Faint reduced costs are multiplied by this, so that their squares do not underflow.
MAGNIFICATION = 2.0**440
#: If a dual step would take the entering variable OVERSHOOT times past its range, the row may
#: prove infeasibility already. It does if all the candidates can remove under HOPELESS of its
#: infeasibility.
OVERSHOOT, HOPELESS = 1e3, 0.1
#: The numbers in one layer of a careful attempt are within this factor of each other.
LAYER = 1e3
#: A result that is as small as its layer's noise is real only if it comes out this alike twice.
AGREEMENT = 1e-10
#: The second time starts from this share of the layer, so that noise in the tableau shows too.
FIRST_GUESS = 1e-6
#: Rows or columns are corrected against their own terms at most this many times. Each time reaches
#: about ten digits further down a fading sequence.
CORRECTIONS = 40
#: A residual in twice the precision is right to PRECISE_SHARE of its terms. That is enough if the
#: error is under UNSEEN of the smallest bound or cost. Refinement ends once a number's correction
#: is under SETTLED of it. A number within NOISE_SAFETY times its likely error counts as zero.
PRECISE_SHARE, UNSEEN, SETTLED, NOISE_SAFETY = 1e-30, 1e-9, 1e-13, 1e3
#: If rounding in larger lines has left a row or a column off by BLURRED of its own size, a quick
#: answer is refined once in twice the precision. It stands if that moves it by under NEARLY_EXACT.
BLURRED, NEARLY_EXACT = 1e-10, 1e-11
#: Once rows have been moved to resolve FEW_RAYS small conflicts, all rows are widened at once, by
#: WIDENING times the share of their leeways that the latest conflict needs.
WIDENING, FEW_RAYS = 4.0, 4
#: With precise values, a ray may fail its check and yet be too strong for the tolerance to remove.
#: The smallest pivot is then lowered by this factor, down to LEAST_PIVOT.
SMALLER_PIVOT, LEAST_PIVOT = 1e-3, 1e-21
#: Rounding can make two tied bases each look better than the other. So after this many rounds, a
#: careful attempt excuses an infeasibility of LENIENCY times the rounding of its own row or column.
STRICT_ROUNDS, LENIENCY = 8, 8.0
#: The terms in a row's size count for at most this many times the largest bound that excludes
#: zero, or 1, both scaled. Otherwise a point far out would excuse any violation. For a column,
#: it is the largest cost that no bound holds.
TERM_CAP = 1e3
#: Tolerance is spent on a ray whose gain is within SPARE times its lines' leeways. From then on,
#: any row or column is excused OWN_SHARE times the share of its leeway that was spent.
SPARE, OWN_SHARE = 1.5, 2.0
#: When tolerance is spent, a row or column with less than this share of the ray's leeway is not
#: moved, since its size may vanish once the infeasibility has gone.
NEGLIGIBLE = 1e-6
#: An entry of a ray that has cancelled to this share of its terms may come from rounded
#: coefficients, so tolerance is spent rather than pivot on it.
ROUNDED_DATA = 1e-8
#: An infeasibility in an equation is handed to another on its ray that is this many times as large.
LARGER_ROW = 8.0

#: A tableau in a GPU's registers gets this many rounds of search and check, and TILED_STEPS
#: times m + n + 5 steps in all. Values and reduced costs are refined in REFINING_PASSES, and rays
#: in RAY_PASSES.
ROUNDS, TILED_STEPS, REFINING_PASSES, RAY_PASSES = 4, 4, 2, 3
#: In float32: the share of the longest step so far that may be noise, and the smallest pivot.
SINGLE_NOISE, SINGLE_PIVOT = 1e-6, 2e-5
#: A sweep's LP on a GPU gets so many rounds, and so many checks of one verdict. Its point and duals
#: are refined in at most SETTLING_PASSES, until SETTLED_SHARE of their first error is left.
SWEEP_ROUNDS, SWEEP_CHECKS, SETTLING_PASSES, SETTLED_SHARE = 10, 2, 3, 2e-15
#: An entry of its float32 tableau under this is noise.
SINGLE_DROP = 2e-7
#: Its dual method starts by moving reduced costs off zero, by once or twice this many units.
SINGLE_PERTURBATION = 1e-4
#: A longer step than this could overflow float32, and is left to a kernel in float64.
SINGLE_REACH = 1e18
#: What float32 pivots have found is refined until its residual is this, or stops falling.
POLISHED = 1e-15

#: How an attempt starts: from the last one's tableau with values and reduced costs recomputed, from
#: its basis with the tableau rebuilt, or from the basis of all rows.
REFRESH, REBUILD, RESTART = range(3)


class Attempt(NamedTuple):
    """The settings of one try at a verdict. A failed certificate leads to the next.

    The first attempt is the *quick* one, and the others are *careful*.
    """

    start: float
    #: The method that reaches feasibility. The quick attempt uses the caller's instead.
    method: float
    #: The working tolerance, in units (quick) or as a share of the largest infeasibility (careful).
    working_tol: float
    #: An error below this share of the largest value or reduced cost (quick), or of a sum's terms
    #: (careful), is rounding noise.
    noise: float
    #: The smallest tableau entry that may be a pivot.
    pivot: float
    #: The share of its own size that a row or a column is put down to rounding. See SPILL.
    rounding: float
    #: The largest residual accepted for a point, and for a ray.
    accept: float
    accept_ray: float
    #: The share of a line's size that is in its leeway. See `gpu_simplex.base.leeway`.
    margin: float
    #: The attempt gives up after this many times m + n + 50 steps.
    budget: float
    #: It also gives up once the dual method has a violation of this many times the largest bound.
    #: That comes of following a fading sequence backward, and ends in overflow.
    runaway: float
    #: Whether phase 1 goes on past its tolerance, with reduced costs that are refined at every
    #: step.
    is_deep: float
    #: NEGLIGIBLE_CONFLICT, or less under a strict `tol`.
    negligible: float
    #: The most that the last digits of coarse numbers are of a row's size, and of a column's.
    row_digits: float
    column_digits: float


def default_max_iter(m: int, n: int) -> int:
    return 100 * (m + n) + 10_000


@lru_cache(maxsize=32)
def attempts(
    tol: float, shape: tuple[int, int], digits: tuple[float, float] = (0.0, 0.0)
) -> NDArray[np.float64]:
    """The ladder of attempts for a tolerance and a size of LP, one `Attempt` per row."""
    rounding = ROUNDING * (10 + max(shape) ** 0.5)
    careful = Attempt(
        start=REFRESH,
        method=DUAL,
        working_tol=1e-9,
        noise=min(1e-13, max(tol * 1e-5, 1e-15)),
        pivot=ROUNDED_DATA,
        rounding=rounding,
        accept=tol,
        accept_ray=min(tol, 1e-12),
        margin=tol / MOST_LEEWAYS,
        budget=2,
        runaway=1e15,
        is_deep=False,
        negligible=NEGLIGIBLE_CONFLICT * min(tol / DEFAULT_TOL, 1.0),
        row_digits=digits[0],
        column_digits=digits[1],
    )
    strict = min(tol * 1e-2, 1e-9)
    quick = careful._replace(
        working_tol=max(strict, 1e-14), noise=1e-13, accept=max(strict, min(tol, 1e-13)), budget=50
    )
    quick = quick._replace(pivot=1e-9)
    # The dual method can stray into bases with no correct digit. Phase 1 stays near the bounds.
    afresh = careful._replace(start=RESTART, method=PRIMAL, pivot=1e-12, budget=1e9)
    deep = afresh._replace(start=REFRESH, budget=10, is_deep=True)
    any_pivot = careful._replace(
        start=REBUILD, noise=100 * careful.noise, pivot=1e-200, runaway=np.inf
    )
    rough_rays = afresh._replace(accept_ray=min(tol, 1e-9))
    ladder = np.array([quick, careful, afresh, deep, any_pivot, rough_rays])
    ladder.flags.writeable = False
    return ladder
