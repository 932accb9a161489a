"""Gomory's mixed-integer cuts at the roots of many small programs at once.

The basis only suggests multipliers for the rows. Each cut is derived from the data with those, and
is then relaxed by all that rounding could have changed.
"""

import numpy as np

from gpu_simplex.backend.programs import Programs
from gpu_simplex.call.answers import Fields
from gpu_simplex.core import branching
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.branching import CANCELLED, FAINT_COEFFICIENT, LAST_DIGITS, LEAST_FRACTION
from gpu_simplex.core.codes import BASIC
from gpu_simplex.core.sparse import SparseMatrix

#: Cuts give each program a dense matrix of its own, so larger programs get none.
MAX_ENTRIES = 30_000
_CUTS_PER_ROUND = 12


def _dense(programs: Programs) -> Array:
    matrix = SparseMatrix(programs.pattern, programs.entries).dense("cuts")
    return np.broadcast_to(matrix, (programs.size, *programs.pattern.shape))


def _side_by_side(programs: Programs, first: Array, second: Array) -> Array:
    parts = (np.broadcast_to(part, (programs.size, part.shape[1])) for part in (first, second))
    return np.hstack(list(parts))


def _multipliers(equations: Array, basis: Array, fractions: Array) -> Array:
    """The rows of each basis's inverse that belong to its most fractional columns."""
    basic = np.argsort(basis != BASIC, axis=1, kind="stable")[:, : equations.shape[1]]
    inverses = np.linalg.pinv(np.take_along_axis(equations, basic[:, None], axis=2))
    order = np.argsort(-np.take_along_axis(fractions, basic, axis=1), axis=1, kind="stable")
    multipliers = np.take_along_axis(inverses, order[:, :_CUTS_PER_ROUND, None], axis=1)
    largest = abs(multipliers).max(axis=2, keepdims=True)
    return np.where(abs(multipliers) > CANCELLED * largest, multipliers, 0.0)


def gomory_cuts(programs: Programs, root: Fields) -> tuple[Array, Array]:
    """Cuts ``rows @ x >= rhs`` that each root's optimum violates. The others are rows of zeros."""
    A, (m, n) = _dense(programs), programs.pattern.shape
    equations = np.concatenate([A, np.broadcast_to(-np.eye(m), (len(A), m, m))], axis=2)
    lower = _side_by_side(programs, programs.lower, programs.row_lower)[:, None]
    upper = _side_by_side(programs, programs.upper, programs.row_upper)[:, None]
    point = np.hstack([root["x"], root["row_activity"]])[:, None]
    is_integer = np.r_[programs.is_integer, np.zeros(m, bool)]
    fractions = abs(point - np.rint(point))[:, 0] * is_integer
    multipliers = _multipliers(equations, root["basis"], fractions)
    entries, sizes = multipliers @ equations, abs(multipliers) @ abs(equations)
    widest = np.maximum(abs(lower), abs(upper))
    magnitudes = np.where(widest < branching.FAR * (abs(point) + 1), widest, abs(point))

    # Measure each variable from its nearer bound, and round the equation.
    has_cancelled = abs(entries) <= CANCELLED * sizes
    error = ((2 * LAST_DIGITS * sizes + abs(entries) * has_cancelled) * magnitudes).sum(axis=2)
    entries = np.where(has_cancelled, 0.0, entries)
    sides = np.where(point - lower <= upper - point, 1.0, -1.0)
    bounds = np.where(sides > 0, lower, upper)
    has_free = ((entries != 0) & np.isinf(bounds)).any(axis=2)
    bounds = np.where(np.isinf(bounds), 0.0, bounds)
    fraction = -(entries * bounds).sum(axis=2) % 1
    distance = np.minimum(fraction, 1 - fraction)
    rounded = sides * entries, sides * entries % 1, is_integer * 1.0, fraction[..., None]
    slopes = branching.gomory_coefficient(*rounded) * sides * (lower < upper)

    # Write the cut in the columns alone, without its faint coefficients.
    rows = slopes[..., :n] + slopes[..., n:] @ A
    sizes = abs(slopes[..., :n]) + abs(slopes[..., n:]) @ abs(A)
    has_cancelled = abs(rows) <= CANCELLED * sizes
    lost = (LAST_DIGITS * sizes + abs(rows) * has_cancelled) * magnitudes[..., :n]
    error = error / distance + lost.sum(axis=2) + LAST_DIGITS * abs(slopes * bounds).sum(axis=2)
    rows = np.where(has_cancelled, 0.0, rows)
    most = rows * np.where(rows > 0, upper[..., :n], lower[..., :n])
    is_faint = abs(rows) < FAINT_COEFFICIENT * abs(rows).max(axis=2, keepdims=True)
    is_faint &= np.isfinite(most)
    rhs = 1 + (slopes * bounds).sum(axis=2) - np.where(is_faint, most, 0).sum(axis=2)
    rows = np.where(is_faint, 0.0, rows)
    violation = rhs - (rows * point[..., :n]).sum(axis=2)
    is_good = (distance >= LEAST_FRACTION) & ~has_free & (error < branching.CUT_DOUBT * violation)
    is_good &= violation > LEAST_FRACTION
    return np.where(is_good[..., None], rows, 0.0), np.where(is_good, rhs - error, -np.inf)


def with_cuts(programs: Programs, rows: Array, rhs: Array) -> Programs:
    pattern, entries = SparseMatrix.from_dense(np.concatenate([_dense(programs), rows], axis=1))
    return programs._replace(
        pattern=pattern,
        entries=entries,
        row_lower=_side_by_side(programs, programs.row_lower, rhs),
        row_upper=_side_by_side(programs, programs.row_upper, np.full(rhs.shape, np.inf)),
        allowances=_side_by_side(programs, programs.allowances, np.zeros(rhs.shape)),
    )
