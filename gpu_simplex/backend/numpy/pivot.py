"""The pivot, and the refinement that removes its rounding errors."""

import numpy as np

from gpu_simplex.abi.tolerances import CORRECTIONS, DROP_SHARE, FAINT_ERROR
from gpu_simplex.backend.numpy.state import ChunkData, State, times, transposed_times
from gpu_simplex.base.arrays import Array


def without_noise(s: State, entries: Array) -> Array:
    return np.where(abs(entries) > DROP_SHARE * s.rules.min_pivot, entries, 0)


def exchange(s: State, pivoting: Array, r: Array, q: Array, column: Array) -> None:
    """Swap the variables of row `r` and column `q`, in the LPs that are `pivoting`."""
    k = np.flatnonzero(pivoting)
    if not len(k):
        return
    row = without_noise(s, s.form.fetch_row(s, r))[k]
    r, q, u, each = r[k], q[k], column[k], np.arange(len(k))
    pivot = u[each, r]
    v = row / -pivot[:, None]
    v[each, q] = 1 / pivot
    u[each, r] = 1
    for reduced_costs in (s.reduced_cost, s.working_dual):
        entering = reduced_costs[k, q]
        reduced_costs[k, q] = 0
        reduced_costs[k, : s.n] += entering[:, None] * v
    s.form.update(s, k, r, q, u, v, pivot)
    p = s.n + r
    for array in (s.variable_at, s.low, s.high, s.value, s.origin):
        array[k, p], array[k, q] = array[k, q], array[k, p]
    s.age[k] += 1


def _if_visible(s: State, errors: Array, sizes: Array, rounding: float) -> Array:
    return np.where(abs(errors) <= rounding * s.by_position(sizes) + FAINT_ERROR, 0, errors)


def refine_values(s: State, data: ChunkData, values: Array, rounding: float = 0) -> Array:
    """Correct the basic entries of a point or a ray, keeping the non-basic ones.

    A row is left alone if its error is within `rounding` of its terms, so that the noise of large
    rows stays out of small ones. Gives the errors that were corrected.
    """
    n = s.n
    point = s.by_variable(values) * s.scale
    point[:, n:] = times(data.A, point[:, :n])
    actual = s.by_position(point / s.scale)
    errors = values - actual
    if rounding:
        point[:, n:] = times(abs(data.A), abs(point[:, :n]))
        errors = _if_visible(s, errors, abs(point) / s.scale, rounding)
    values[:, n:] = actual[:, n:] + s.form.combine_columns(s, errors[:, :n])
    return errors[:, :n]


def refine_duals(
    s: State, data: ChunkData, reduced_costs: Array, cost_share: int, rounding: float = 0
) -> Array:
    """Correct the non-basic entries of some reduced costs, as `refine_values` does a point."""
    n = s.n
    duals = s.by_variable(reduced_costs) / s.scale
    duals[:, :n] = cost_share * data.cost[:, :n] - transposed_times(data.A, duals[:, n:])
    actual = s.by_position(duals * s.scale)
    errors = actual - reduced_costs
    if rounding:
        duals[:, :n] = transposed_times(abs(data.A), abs(duals[:, n:]))
        errors = _if_visible(s, errors, abs(duals) * s.scale, rounding)
    reduced_costs[:, :n] = actual[:, :n] + s.form.combine_rows(s, errors[:, n:])
    return errors[:, n:]


def refine_ray(s: State, data: ChunkData, is_farkas: bool, rounding: float) -> None:
    """Refine the dual or the primal ray: once or, with `rounding`, down to its smallest entries."""
    rays, last = s.working_dual if is_farkas else s.direction, np.full(len(s.index), np.inf)
    for _ in range(CORRECTIONS if rounding else 1):
        refined = rays.copy()
        if is_farkas:
            errors = refine_duals(s, data, refined, 0, rounding)
        else:
            errors = refine_values(s, data, refined, rounding)
        rays[last > 0], largest = refined[last > 0], abs(errors).max(axis=1, initial=0)
        if not (last := np.where(largest < last, largest, 0)).any():
            break


def refresh(s: State, data: ChunkData) -> None:
    """Recompute the basic values and reduced costs from the data, which ends any perturbation."""
    s.value[:, s.n :] = s.reduced_cost[:] = 0
    for _ in range(3):
        refine_values(s, data, s.value)
        refine_duals(s, data, s.reduced_cost, 1)
    s.needs_refresh[:] = False
