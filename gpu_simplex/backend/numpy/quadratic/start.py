"""Whether a QP is convex, its scaling, and its first basis."""

import numpy as np

from gpu_simplex.abi.codes import AT_LOWER, AT_UPPER, AT_ZERO, BASIC
from gpu_simplex.abi.quadratic import CONVEX_FLOOR, CONVEX_SHARE, INSTALLED_PIVOT, SPARE_COLUMN
from gpu_simplex.abi.tolerances import DUST, FAR_BOUND
from gpu_simplex.backend.numpy.quadratic.state import Tableaux, pivot
from gpu_simplex.backend.numpy.state import ChunkData
from gpu_simplex.base import deadline
from gpu_simplex.base.arrays import Array


def is_convex(hessian: Array, digits: float) -> Array:
    """Whether each is positive definite with its diagonal raised, which is then scaled to 1."""
    n, diagonal = hessian.shape[-1], hessian.diagonal(axis1=1, axis2=2)
    floor = CONVEX_FLOOR * diagonal.max(axis=1, initial=0, keepdims=True) + 1e-300
    roots = np.sqrt((1 + CONVEX_SHARE + n * digits) * diagonal + floor)
    scaled = np.where(
        np.eye(n), (roots / roots)[:, None], hessian / roots[:, None] / roots[..., None]
    )
    is_sound = (abs(scaled) <= 1).all(axis=(1, 2))
    eigenvalues = np.linalg.eigvalsh(np.where(is_sound[:, None, None], scaled, 0.0))
    return is_sound & (eigenvalues > 0).all(axis=1)


def _inverse_power(largest: Array) -> Array:
    """The power of two that brings a magnitude to between 1 and 2."""
    return np.where(largest > 0, np.ldexp(2.0, -np.frexp(largest)[1].clip(-500, 500)), 1.0)


def _mean(numbers: Array, counts: Array, axis: int) -> Array:
    total = np.where(counts, numbers, 0.0).sum(axis, keepdims=True)
    return total / np.maximum(counts.sum(axis, keepdims=True), 1)


def scales(A: Array, hessian: Array, passes: int) -> tuple[Array, Array]:
    """Powers of two for the pairs and the objective. The root of Q's diagonal counts as a row."""
    diagonal = hessian.diagonal(axis1=1, axis2=2)[:, None]
    is_curved = diagonal > DUST**2 * diagonal.max(axis=2, initial=0, keepdims=True)
    lines = np.concatenate([abs(A), np.sqrt(np.where(is_curved, diagonal, 0.0))], axis=1)
    logs = np.frexp(lines)[1] - 1.0
    counts = lines > DUST * lines.max(axis=2, initial=0, keepdims=True)
    first = shifts = -np.where(is_curved, logs[:, -1:], _mean(logs[:, -1:], is_curved, 2))
    for _ in range(abs(passes)):
        shifts = -_mean(logs - _mean(logs + shifts, counts, 2), counts, 1)
    if passes < 0:
        shifts = np.where(is_curved.all(axis=2, keepdims=True), first, shifts)
    columns = np.exp2(np.rint(shifts).clip(-500, 500))
    rows = _inverse_power((lines * columns).max(axis=2, initial=0, keepdims=True))
    largest = (lines * rows).max(axis=1, keepdims=True)
    columns = np.where(largest > 0, _inverse_power(largest), columns)
    return np.hstack([columns[:, 0], 1 / rows[:, :-1, 0]]), rows[:, -1] ** 2


def first_tableaux(data: ChunkData, hessian: Array, passes: int) -> Tableaux:
    """With every column held, and every row loose."""
    (size, m, n), (scale, weight) = data.A.shape, scales(data.A, hessian, passes)
    matrix = np.zeros((size, n + m, n + m))
    matrix[:, :n, :n] = weight[..., None] * scale[:, :n, None] * hessian * scale[:, None, :n]
    matrix[:, n:, :n] = -data.A * scale[:, None, :n] / scale[:, n:, None]
    matrix[:, :n, n:] = matrix[:, n:, :n].swapaxes(1, 2)
    numbers = weight * data.cost * scale, data.lower / scale, data.upper / scale
    side = np.tile(np.repeat([AT_ZERO, BASIC], [n, m]), (size, 1))
    primal, dual, waypoint = np.zeros((3, size, n + m))
    return Tableaux(
        n,
        scale,
        weight,
        matrix,
        *numbers,
        matrix.copy(),
        side,
        primal,
        dual,
        waypoint,
        np.zeros(size, int),
    )


def _cold_sides(s: Tableaux) -> Array:
    """Hold the equations, and loosen the columns that have zero inside their bounds."""
    is_loose = np.where(s.is_row, s.lower < s.upper, (s.lower < 0) & (s.upper > 0))
    return np.where(is_loose, BASIC, AT_ZERO)


def _hold_rows(s: Tableaux, is_due: Array, wishes: Array) -> None:
    """Each row changes places with a column, unless it depends on the rows before it."""
    for i in np.flatnonzero(is_due.any(axis=0)):
        row = s.table[:, i]
        j = (abs(row) * wishes).argmax(axis=1)
        turns = is_due[:, i] & (wishes[s.each, j] > 0) & (abs(row[s.each, j]) > INSTALLED_PIVOT)
        columns, pairs = np.stack([row, s.table[s.each, j]], axis=1), np.c_[np.full(len(j), i), j]
        pivot(s, pairs, columns, np.c_[turns, turns])
        s.side[turns, i], s.side[turns, j[turns]], wishes[turns, j[turns]] = AT_ZERO, BASIC, 0
        if deadline.has_passed():
            return


def _loosen_columns(s: Tableaux, is_due: Array, flat: float) -> None:
    """The most curved first, for as long as any has curvature."""
    while is_due.any() and not deadline.has_passed():
        curvatures = np.where(is_due, s.table.diagonal(axis1=1, axis2=2), 0.0)
        k, turns = curvatures.argmax(axis=1), curvatures.max(axis=1) > flat
        columns = np.stack([s.table[s.each, k]] * 2, axis=1)
        pivot(s, np.c_[k, k], columns, np.c_[turns, np.zeros_like(turns)])
        s.side[turns, k[turns]] = BASIC
        is_due &= turns[:, None] & ~s.is_loose


def install(s: Tableaux, wanted: Array | None, flat: float) -> None:
    """Pivot from the first tableau toward the `wanted` sides. A singular basis is repaired."""
    spare, wanted = (SPARE_COLUMN, _cold_sides(s)) if wanted is None else (0.0, wanted)
    wishes = np.where(wanted == BASIC, 1.0, spare * (s.lower < s.upper)) * ~s.is_row
    has_bound = (s.lower > -np.inf) | (s.upper < np.inf)
    _hold_rows(s, s.is_row & (wanted != BASIC) & has_bound, wishes)
    _loosen_columns(s, wishes == 1, flat)
    nearest = np.where(abs(s.lower) <= abs(s.upper), AT_LOWER, AT_UPPER)
    nearest[np.minimum(-s.lower, s.upper) >= FAR_BOUND] = AT_ZERO
    is_there = np.isfinite(
        np.select([wanted == AT_LOWER, wanted == AT_UPPER], [s.lower, s.upper], np.inf)
    )
    s.side = np.select([s.is_loose, is_there], [BASIC, wanted], nearest)
