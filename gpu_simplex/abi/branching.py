"""The rules and thresholds of branch and bound that both searches follow.

Each function takes numbers or arrays, so the CPU's kernel compiles the very same code.
"""

from typing import Any

import numpy as np

from gpu_simplex.abi.tolerances import MOST_SIZE

#: The codes of `integrality`, which are SciPy's. They are two flags.
CONTINUOUS, INTEGER, SEMI_CONTINUOUS, SEMI_INTEGER = range(4)
KINDS = "continuous", "integer", "semi-continuous", "semi-integer"
DEFAULT_MAX_NODES = 1_000_000

#: A relaxation's value this near a whole number is not branched on, unless rounding it fails.
NEARLY_WHOLE = 1e-6
#: The share of a sum's terms that the last digits of its data account for.
LAST_DIGITS = 1e-15
#: A search lets a row be off by this share of `tol` of its size, as an LP does. The answer's final
#: check allows twice as much, so that it does not hang on a last digit.
ROW_SHARE = 0.25
#: Objectives tie if they are within TIE of their terms, but at most MOST_TIE, plus OBJECTIVE_DIGITS
#: of their terms for rounding.
TIE, MOST_TIE, OBJECTIVE_DIGITS = 1e-9, 5e-7, 2e-14
#: A bound on objectives that move in steps may be off by this share of its terms.
GRAINED_DOUBT = 1e-13
#: A derived bound is not taken beyond HUGE_BOUND. On a continuous column, it has to take
#: TIGHTER of the range away.
HUGE_BOUND, TIGHTER = 1e9, 0.05
#: A branch gains at least this share of the mean, so that the other branch still counts in a score.
LEAST_GAIN = 1e-4
#: A branch that moves its column by less than this says nothing of its gain per unit.
LEAST_DISTANCE = 1e-3
#: A cut's right-hand side is at least this far from whole, before it is rounded.
LEAST_FRACTION = 0.01
#: A cut's coefficient that has cancelled to CANCELLED of its terms counts as zero. One under
#: FAINT_COEFFICIENT of the largest is moved into the right-hand side, where a bound allows that.
CANCELLED, FAINT_COEFFICIENT = 1e-13, 1e-6
#: In the rounding error of a cut, a bound that is FAR times its variable stands for infinity.
FAR = 1e6
#: A cut is dropped if rounding could account for this share of its violation.
CUT_DOUBT = 1e-4


def cutoff(objective: Any, terms: Any, grain: Any, gap: Any) -> Any:
    """The bound from which a node holds nothing that is enough better than a known solution.

    `terms` is that solution's sum of ``|c x|``. All objectives are multiples of `grain`, unless
    it is 0.
    """
    tie = np.minimum(TIE * terms, MOST_TIE) + OBJECTIVE_DIGITS * terms
    step = np.maximum(0.99 * grain - GRAINED_DOUBT * terms, 0.5 * grain) + (grain == 0.0) * tie
    return objective - np.maximum(gap * np.abs(objective), step)


def leaf_leeway(terms: Any, tol: Any) -> Any:
    """A node whose optimum is whole is closed by a solution that is this near its bound."""
    return ROW_SHARE * tol * np.minimum(2.0 * terms, MOST_SIZE) + GRAINED_DOUBT * terms


def score(down: Any, up: Any, mean: Any) -> Any:
    """Achterberg's product rule, for the gains of a column's two branches and a typical gain."""
    least = LEAST_GAIN * mean + 1e-150
    return np.maximum(down, least) * np.maximum(up, least)


def max_depth(integers: Any) -> Any:
    """A deeper node is left unsolved. Only columns with a vast range ever lead there."""
    return 1000 + 20 * integers
