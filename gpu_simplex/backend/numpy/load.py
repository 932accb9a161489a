"""Starting from the basis of all rows, or from a given one."""

from typing import Any

import numpy as np

from gpu_simplex.abi.codes import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, UNFINISHED
from gpu_simplex.abi.tolerances import FAR_BOUND, SINGULAR_SHARE, UNIT_FLOOR
from gpu_simplex.backend.numpy.pivot import exchange, refresh, without_noise
from gpu_simplex.backend.numpy.state import ChunkData, Rules, State, shared, times
from gpu_simplex.base.arrays import Array


def crossed(data: ChunkData) -> Array:
    lower, upper = data.lower, data.upper
    return ~np.all((lower <= upper) & (lower < np.inf) & (upper > -np.inf), axis=1)


def _least_unit_and_most(numbers: Array) -> tuple[Array, Array, Array]:
    sizes = abs(numbers).astype(float)
    most = np.where(sizes < np.inf, sizes, 0).max(axis=1, initial=0)
    least = np.where(most > 0, np.where(sizes > 0, sizes, np.inf).min(axis=1, initial=np.inf), 1)
    return least, np.maximum(least, UNIT_FLOOR * np.minimum(most, 1)), most


def nonbasic_value(lower: Array, upper: Array, wanted: Array | int) -> Array:
    """Where a non-basic variable sits: on the wanted bound, or else as near to zero as it can."""
    place: Array = np.where(abs(lower) <= abs(upper), lower, upper)
    place = np.where((abs(place) >= FAR_BOUND) & (lower < 0) & (upper > 0), 0, place)
    place = np.where((wanted == AT_LOWER) & (lower > -np.inf), lower, place)
    return np.where((wanted == AT_UPPER) & (upper < np.inf), upper, place)


def start_from_rows(data: ChunkData, index: Array, scale: Array, rules: Rules, form: Any) -> State:
    """Make every row basic. `scale` has one row for all LPs only if they share `A`."""
    size, m, n = data.A.shape
    matrix = data.A[: len(scale)] * scale[:, None, :n] / scale[:, n:, None]
    least_entry = np.where(matrix != 0, abs(matrix), np.inf).min(axis=(1, 2), initial=np.inf)
    if len(scale) < size:
        matrix, scale = shared(matrix[0], size), scale.repeat(size, axis=0)
    x = nonbasic_value(data.lower[:, :n], data.upper[:, :n], AT_ZERO)
    low, high, reduced_cost = data.lower / scale, data.upper / scale, data.cost * scale
    table, kept = form.first_table(matrix)
    counters = {k: np.zeros(size, int) for k in ("steps", "step_limit", "stalled", "age")}
    least_bound, bound_unit, largest_bound = _least_unit_and_most(np.hstack([low, high]))
    least_cost, cost_unit, _ = _least_unit_and_most(reduced_cost)
    return State(
        rules=rules,
        form=form,
        index=index,
        scale=scale,
        matrix=kept,
        table=table,
        variable_at=np.tile(np.arange(n + m), (size, 1)),
        low=low,
        high=high,
        value=np.concatenate([x, times(data.A, x)], axis=1) / scale,
        reduced_cost=reduced_cost,
        working_dual=np.zeros_like(reduced_cost),
        direction=np.zeros_like(reduced_cost),
        norms=1 + np.einsum("kij,kij->kj", matrix, matrix),
        origin=np.zeros((size, n + m), int),
        moved=np.zeros((size, n + m)),
        term_cap=np.zeros((size, n + m)),
        leeway=np.zeros((size, n + m)),
        spent=np.zeros((size, 2)),
        least_bound=least_bound,
        least_cost=least_cost,
        least_entry=np.broadcast_to(least_entry, size).astype(float),
        largest_bound=largest_bound,
        bound_unit=bound_unit,
        cost_unit=cost_unit,
        primal_tol=np.zeros(size, reduced_cost.dtype),
        dual_tol=np.zeros(size, reduced_cost.dtype),
        needs_refresh=np.zeros(size, bool),
        verdict=np.full(size, UNFINISHED),
        **counters,
    )


def want_free_columns(data: ChunkData) -> Array:
    """Ask for the free columns to be basic, in place of any rows that have a bound."""
    return np.where((data.lower == -np.inf) & (data.upper == np.inf), BASIC, AT_ZERO)


def current_basis(s: State) -> Array:
    sides = np.where(s.value == s.low, AT_LOWER, np.where(s.value == s.high, AT_UPPER, AT_ZERO))
    sides[:, s.n :] = BASIC
    return s.by_variable(sides)


def install(s: State, data: ChunkData, wanted: Array) -> None:
    """Pivot from the basis of all rows toward the `wanted` one, with partial pivoting.

    A wanted column that depends on the earlier ones stays out, which repairs a singular basis.
    """
    n = s.n
    may_leave = wanted[:, n:] != BASIC
    for j in np.flatnonzero((wanted[:, :n] == BASIC).any(axis=0) & may_leave.any()):
        q = np.full(len(wanted), j)
        column = without_noise(s, s.form.fetch_column(s, q))
        size = np.where(may_leave, abs(column), 0)
        r = size.argmax(axis=1)
        pivoting = (wanted[:, j] == BASIC) & (size[s.each, r] > SINGULAR_SHARE * s.rules.min_pivot)
        exchange(s, pivoting, r, q, column)
        may_leave[s.each, r] &= ~pivoting
    s.age[:] = 0
    s.value[:, :n] = s.by_position(nonbasic_value(data.lower, data.upper, wanted) / s.scale)[:, :n]
    refresh(s, data)
