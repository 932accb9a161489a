"""Checking verdicts' certificates against the caller's data.

Each violation is measured relative to the terms that were summed for it, so a residual means the
same however the rows and columns are scaled. Tidying a candidate (dropping noise, clipping to
bounds) comes before the check, and can only make a wrong one fail.
"""

from dataclasses import dataclass

import numpy as np

from gpu_simplex.backend.numpy.pivot import refine_ray
from gpu_simplex.backend.numpy.state import Data, PerLP, State, times, transposed_times
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.codes import INFEASIBLE, OPTIMAL, UNBOUNDED
from gpu_simplex.core.leeway import most_leeways, most_misses
from gpu_simplex.core.tolerances import (
    CANCELLED_SHARE,
    FINE_SPILL,
    GAP_FLOOR,
    HIDDEN_TERM,
    LEAST_SIZE,
    OWN_SPILL,
    PLAIN_SPILL,
    RAY_CUTS,
    RAY_FLOOR,
    RAY_MARGIN,
    RAY_ROUNDING,
    RAY_SAFETY,
    RESOLUTION,
    ROUNDING,
    SPILL,
    Attempt,
)


@dataclass
class Certificate(PerLP):
    """A verdict's certificate, in the caller's units and by variable, for a minimisation."""

    basic: Array
    vertex: Array  # where the basis puts each variable
    point: Array  # x, then A @ x
    duals: Array  # c - y @ A, then y
    ray: Array  # an unbounded direction, then the Farkas multipliers
    residual: Array


def _worst(error: Array, size: Array) -> Array:
    """The largest ``error / size``. An overflow or NaN counts as infinitely wrong."""
    relative = np.where(size + abs(error) < np.inf, error / (size + LEAST_SIZE), np.inf)
    return relative.max(axis=1, initial=0)


def _careful_worst(misses: Array, sizes: Array, leeway: Array, attempt: Attempt) -> Array:
    """A careful attempt's residual. It is infinite if a line misses by too much."""
    misses = np.where(misses > most_misses(leeway, sizes, attempt), np.inf, misses)
    return _worst(misses, np.maximum(sizes, leeway / attempt.margin))


def _read_basis(s: State, data: Data) -> Certificate:
    basic = s.by_variable(
        np.broadcast_to(np.arange(s.variable_at.shape[1]) >= s.n, s.variable_at.shape).copy()
    )
    value, reduced_cost = s.by_variable(s.value), s.by_variable(s.reduced_cost)
    value = np.where(basic & (abs(value) <= s.primal_tol[:, None]), 0, value)
    vertex = np.clip(value * s.scale, data.lower, data.upper)
    holds = (abs(reduced_cost) > s.dual_tol[:, None]) & (
        vertex == np.where(reduced_cost > 0, data.lower, data.upper)
    )
    duals = np.where(holds, reduced_cost / s.scale, 0)
    return Certificate(
        basic, vertex, vertex.copy(), duals, np.zeros_like(vertex), np.zeros(len(vertex))
    )


def _is_drowned(error: Array, terms: Array, visible: Array) -> Array:
    """Whether some row's or column's error, with its rounding, could hide the smallest datum."""
    return (error + ROUNDING * terms > RESOLUTION * visible).any(axis=1)


def most_rounding(s: State, sizes: Array, of_rows: bool, attempt: Attempt) -> Array:
    """The error that rounding explains in each row, or column: its own, or what others spill."""
    factors = 1 / s.scale[:, s.n :] if of_rows else s.scale[:, : s.n]
    largest = (sizes * factors).max(axis=1, initial=0)
    least = s.least_entry * (s.least_bound if of_rows else s.least_cost)
    spill = np.minimum(SPILL * largest, FINE_SPILL * least)[:, None] / factors
    spill = np.minimum(spill, np.minimum(OWN_SPILL * sizes, PLAIN_SPILL))
    return np.maximum(attempt.rounding * (sizes + LEAST_SIZE), spill)


def _primal_residual(s: State, data: Data, c: Certificate, attempt: Attempt) -> tuple[Array, Array]:
    """How far a row is outside its bounds, or off its non-basic one; and the rows' terms."""
    n = s.n
    c.point[:, n:] = times(data.A, c.vertex[:, :n])
    terms = times(abs(data.A), abs(c.vertex[:, :n]))
    bound = np.where(c.basic, np.clip(c.point, data.lower, data.upper), c.vertex)[:, n:]
    error, least = abs(c.point[:, n:] - bound), s.least_bound[:, None] * s.scale[:, n:]
    if s.rules.careful:
        return _careful_worst(error, terms + abs(bound), s.leeway[:, n:], attempt), terms
    doubtful = _is_drowned(error, terms, abs(bound) + least)
    doubtful |= (error > most_rounding(s, terms + abs(bound), True, attempt)).any(axis=1)
    return np.where(doubtful, np.inf, _worst(error, terms + abs(bound))), terms


def _dual_residual(s: State, data: Data, c: Certificate, sizes: Array, attempt: Attempt) -> Array:
    """How far a reduced cost has the wrong sign, and the duality gap."""
    n = s.n
    cost, x, y = data.cost[:, :n], c.point[:, :n], c.duals[:, n:]
    reduced_cost = cost - transposed_times(data.A, y)
    size = abs(cost) + transposed_times(abs(data.A), abs(y))
    holds = ~c.basic[:, :n] & (
        x == np.where(reduced_cost > 0, data.lower[:, :n], data.upper[:, :n])
    )
    c.duals[:, :n] = np.where(holds, reduced_cost, 0)
    wrong, least = np.where(holds, 0, reduced_cost), s.least_cost[:, None] / s.scale[:, :n]
    gap = (wrong * x).sum(axis=1) + (y * (c.point - c.vertex)[:, n:]).sum(axis=1)
    cost_terms = abs(cost * x).sum(axis=1)
    rounding = cost_terms + (abs(y) * sizes).sum(axis=1)
    terms = abs(c.duals * c.vertex).sum(axis=1)
    if s.rules.careful:
        gap *= ~s.spent.any(axis=1)  # Spending tolerance opens one.
        of_gap = _worst(abs(gap)[:, None], (terms + CANCELLED_SHARE * rounding)[:, None])
        return np.maximum(_careful_worst(abs(wrong), size, s.leeway[:, :n], attempt), of_gap)
    terms = np.minimum(terms, cost_terms + CANCELLED_SHARE * rounding) + GAP_FLOOR * rounding
    doubtful = _is_drowned(abs(wrong), size, abs(cost) + abs(reduced_cost) + least)
    doubtful |= (abs(wrong) > most_rounding(s, size, False, attempt)).any(axis=1)
    errors = np.c_[abs(wrong), abs(gap)]
    return np.where(doubtful, np.inf, _worst(errors, np.c_[size, terms]))


def without_small(ray: Array, cut: float) -> Array:
    return np.where(abs(ray) > cut * abs(ray).max(axis=1, keepdims=True), ray, 0)


def _normalised(ray: Array) -> Array:
    return np.ldexp(ray, 1 - np.frexp(abs(ray).max(axis=1, initial=0, keepdims=True))[1])


def _if_significant(
    errors: tuple[Array, Array], gain: Array, terms: Array, tolerated: Array, attempt: Attempt
) -> Array:
    """A ray's residual, or infinity unless its gain is beyond doubt and beyond the tolerance.

    An error that rounding explains is among what is `tolerated`.
    """
    (amounts, sizes), error = errors, _worst(*errors)
    leftover = (amounts * (amounts > RAY_ROUNDING * sizes)).sum(axis=1)
    share = np.where(error > attempt.rounding, np.maximum(RAY_MARGIN, RAY_SAFETY * error), 0)
    return np.where(gain > terms * share + RAY_SAFETY * leftover + tolerated, error, np.inf)


def _hides_term(
    lines: Array, ray: Array, rates: Array, errors: tuple[Array, Array], attempt: Attempt
) -> Array:
    """Whether a line that has to cancel along the ray has a term that is lost in its doubt."""
    blur = 2 * np.maximum(attempt.rounding, _worst(*errors))[:, None] * errors[1]
    doubt = np.where(abs(rates) <= blur, 2 * abs(rates) + blur, 0)
    k, line = np.nonzero(doubt > HIDDEN_TERM)
    terms = abs(lines[k, line] * ray[k])
    is_hidden = ((terms > HIDDEN_TERM) & (terms <= doubt[k, line, None])).any(axis=1)
    return np.isin(np.arange(len(ray)), k[is_hidden])


def _tolerated(s: State, ray: Array, own: Array, of_rows: bool, attempt: Attempt) -> Array:
    """What the leeways of the ray's lines come to. `own` are their bounds, or their costs."""
    part = slice(s.n, None) if of_rows else slice(s.n)
    most = most_leeways(s.term_cap[:, part] + abs(own), of_rows, attempt)
    return (abs(ray) * (s.leeway[:, part] if s.rules.careful else most)).sum(axis=1)


def _ray_residual(s: State, data: Data, cut: float, attempt: Attempt) -> tuple[Array, Array]:
    """Check `direction` as an improving direction that no bound stops."""
    n, lower, upper = s.n, data.lower[:, s.n :], data.upper[:, s.n :]
    ray = _normalised((s.by_variable(without_small(s.direction, cut)) * s.scale)[:, :n])
    ray[np.isfinite(np.where(ray > 0, data.upper[:, :n], data.lower[:, :n]))] = 0
    rate = times(data.A, ray)
    stopped = np.isfinite(np.where(rate > 0, upper, lower))
    sizes = times(abs(data.A), abs(ray)) * (np.isfinite(lower) | np.isfinite(upper))
    errors, costs = (np.where(stopped, abs(rate), 0), sizes), data.cost[:, :n] * ray
    tolerated = _tolerated(s, ray, data.cost[:, :n], False, attempt)
    gain, terms = -costs.sum(axis=1), abs(costs).sum(axis=1)
    residual = _if_significant(errors, gain, terms, tolerated, attempt)
    residual[_hides_term(data.A, ray, rate, errors, attempt)] = np.inf
    return residual, np.concatenate([ray, np.zeros_like(rate)], axis=1)


def _farkas_residual(s: State, data: Data, cut: float, attempt: Attempt) -> tuple[Array, Array]:
    """Check `working_dual` as a proof of infeasibility."""
    n = s.n
    y = _normalised((s.by_variable(without_small(s.working_dual, cut)) / s.scale)[:, n:])
    y[np.isinf(np.where(y > 0, data.lower[:, n:], data.upper[:, n:]))] = 0
    slope = np.concatenate([-transposed_times(data.A, y), y], axis=1)
    size = np.concatenate([transposed_times(abs(data.A), abs(y)), np.zeros_like(y)], axis=1)
    bound: Array = np.where(slope > 0, data.lower, data.upper)
    least = np.where(slope * bound >= 0, attempt.rounding, attempt.accept_ray) * size
    ignored = (abs(slope) <= least) | np.isinf(bound)
    bound[ignored] = 0
    errors = np.where(ignored, abs(slope), 0)[:, :n], size[:, :n]
    terms = ((abs(slope) + RAY_FLOOR * size) * abs(bound)).sum(axis=1)
    tolerated = _tolerated(s, y, bound[:, n:], True, attempt)
    residual = _if_significant(errors, (slope * bound).sum(axis=1), terms, tolerated, attempt)
    residual[_hides_term(data.A.swapaxes(1, 2), y, slope[:, :n], errors, attempt)] = np.inf
    return residual, np.concatenate([np.zeros((len(y), n)), -y], axis=1)


def certify(s: State, data: Data, attempt: Attempt) -> Certificate:
    """Check each LP's verdict. The residual is infinite where a ray fails or there is none."""
    c = _read_basis(s, data)
    point, sizes = _primal_residual(s, data, c, attempt)
    reduced_costs = _dual_residual(s, data, c, sizes, attempt)
    c.residual[:] = np.where(s.verdict == OPTIMAL, np.maximum(point, reduced_costs), np.inf)
    for verdict, check in ((INFEASIBLE, _farkas_residual), (UNBOUNDED, _ray_residual)):
        k = np.flatnonzero(s.verdict == verdict)
        part = s[k]
        for cut in RAY_CUTS:
            if not len(k):
                break
            refine_ray(part, data[k], verdict == INFEASIBLE, 0 if cut else attempt.rounding)
            residual, c.ray[k] = check(part, data[k], cut, attempt)
            passed = residual <= attempt.accept_ray
            residual = np.maximum(residual, point[k]) if verdict == UNBOUNDED else residual
            c.residual[k[passed]] = residual[passed]
            s.working_dual[k], s.direction[k] = part.working_dual, part.direction
            k, part = k[~passed], part[~passed]
    return c
