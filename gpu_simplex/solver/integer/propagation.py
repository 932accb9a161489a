"""Bound propagation, for many nodes at once."""

import numpy as np

from gpu_simplex.abi.branching import HUGE_BOUND, LAST_DIGITS, ROW_SHARE
from gpu_simplex.backend.programs import Programs
from gpu_simplex.base.arrays import Array
from gpu_simplex.solver.integer.sums import over_columns, over_rows

_PASSES = 3


def outside_holes(holes: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Move each bound that lies in a hole inward to the hole's end."""
    return (
        np.where(lower * (holes - lower) > 0, np.maximum(holes, 0), lower),
        np.where(upper * (holes - upper) > 0, np.minimum(holes, 0), upper),
    )


def _limits(programs: Programs, sign: float, lower: Array, upper: Array, tol: float) -> Array:
    """For each entry, the most that its term in ``sign * A @ x`` can be, given the row's bound."""
    pattern, entries = programs.pattern, sign * programs.entries
    rhs = programs.row_upper if sign > 0 else -programs.row_lower
    least = entries * np.where(entries > 0, lower[:, pattern.columns], upper[:, pattern.columns])
    is_open = least == -np.inf
    least = np.where(is_open | (entries == 0), 0.0, least)
    shares = (
        np.where(programs.is_integer[pattern.columns], 0, 2 * ROW_SHARE * tol) + 2 * LAST_DIGITS
    )
    spare = over_rows(np.add, pattern, shares * abs(least)) + 2 * LAST_DIGITS * abs(rhs)
    room = rhs - over_rows(np.add, pattern, least) + spare + programs.allowances
    others_open = over_rows(np.add, pattern, is_open * 1)[:, pattern.rows] > is_open
    return np.where(others_open, np.inf, room[:, pattern.rows] + least)


def propagated(programs: Programs, lower: Array, upper: Array, tol: float) -> tuple[Array, Array]:
    """Tighten the integer columns' bounds by the rows. Those of an infeasible node may cross."""
    pattern = programs.pattern
    for _ in range(_PASSES):
        before = lower, upper
        for sign in (1.0, -1.0):
            entries = sign * programs.entries
            limits = np.floor(_limits(programs, sign, lower, upper, tol) / abs(entries))
            is_useful = programs.is_integer[pattern.columns] & (abs(limits) < HUGE_BOUND)
            highest = np.where(is_useful & (entries > 0), limits, np.inf)
            lowest = np.where(is_useful & (entries < 0), -limits, -np.inf)
            upper = np.minimum(upper, over_columns(np.minimum, pattern, highest, np.inf))
            lower = np.maximum(lower, over_columns(np.maximum, pattern, lowest, -np.inf))
        lower, upper = outside_holes(programs.holes, lower, upper)
        if np.array_equal(lower, before[0]) and np.array_equal(upper, before[1]):
            break
    return lower + 0.0, upper + 0.0
