"""The rule for tolerance, in NumPy. The CPU and CUDA kernels state it for one line at a time.

A line's *leeway* is the miss that it is excused, in the caller's units. A verdict of infeasible or
unbounded has to hold with every line moved by its leeway. An optimum that has spent tolerance may
miss a line by up to MOST_LEEWAYS times as much.

The arrays here have a row for each LP, and list the columns and then the rows.
"""

import numpy as np

from gpu_simplex.abi.codes import LOWER_DIGITS, UPPER_DIGITS
from gpu_simplex.abi.tolerances import (
    LENIENCY,
    MOST_LEEWAYS,
    MOST_SIZE,
    ORDINARY_BOUND,
    PLAIN_SPILL,
    SPARE,
    Attempt,
)
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.digits import last_digits


def leeways(sizes: Array, spare: Array | float, attempt: Attempt) -> Array:
    """`spare` is what noise and the last digits of coarse numbers add."""
    return attempt.margin * np.minimum(sizes, MOST_SIZE) + attempt.rounding * sizes + spare


def most_leeways(sizes: Array, is_row: Array | bool, attempt: Attempt) -> Array:
    """No less than the lines' leeways, without a look at their numbers."""
    of_rows = attempt.row_digits * sizes + attempt.negligible
    return leeways(sizes, np.where(is_row, of_rows, attempt.column_digits * sizes), attempt)


def excused(leeway: Array, times: Array | float, attempt: Attempt) -> Array:
    """Some leeways so many times over, as far as the limit in the caller's units allows."""
    full = attempt.margin * MOST_SIZE
    return np.minimum(times * leeway, SPARE * full + MOST_LEEWAYS * np.maximum(leeway - full, 0))


def most_misses(leeway: Array, sizes: Array, attempt: Attempt) -> Array:
    """What an optimum may miss each line by. Here all of its terms count in its size."""
    rounding = 2 * LENIENCY * attempt.rounding * sizes
    return excused(leeway, MOST_LEEWAYS, attempt) + PLAIN_SPILL + rounding


def ordinary_bound(lower: Array, upper: Array, scale: Array | float = 1.0) -> Array:
    """A column with each LP's largest bound, scaled, but for those that are far and allow zero."""
    near = (np.where(abs(side) < ORDINARY_BOUND, abs(side), 0.0) for side in (lower, upper))
    sizes = np.maximum(np.maximum(*near), np.maximum(lower, -upper))
    return (sizes / scale).max(axis=1, initial=0, keepdims=True)


def noise(lower: Array, upper: Array, attempt: Attempt) -> Array:
    """A column with the conflict that counts as none in each LP."""
    return attempt.negligible * np.minimum(ordinary_bound(lower, upper), 1.0)


def uncrossed(
    lower: Array, upper: Array, n: int, digits: Array | None, attempt: Attempt
) -> tuple[Array, Array]:
    """Join the bounds that cross by no more than is excused, at a whole one if there is one."""
    if not (is_crossed := lower > upper).any():
        return lower, upper
    allowed = noise(lower, upper, attempt) + np.zeros(is_crossed.shape)
    for side, line in ((lower, LOWER_DIGITS), (upper, UPPER_DIGITS)):
        allowed += last_digits(side, attempt.rounding + (0 if digits is None else digits[line]))
    allowed[:, n:] += attempt.margin * np.minimum(abs(lower) + abs(upper), MOST_SIZE)[:, n:]
    is_joined = is_crossed & (lower - upper <= allowed)
    place = np.where(np.rint(lower) == lower, lower, upper)
    return np.where(is_joined, place, lower), np.where(is_joined, place, upper)
