"""Reading each verdict's certificate, and judging the errors that the `Checker` finds in it.

Each violation is measured relative to the terms that were summed for it, so a residual means the
same however the rows and columns are scaled. Tidying a candidate (dropping noise, clipping to
bounds) comes before the check, and can only make a wrong one fail.
"""

from dataclasses import dataclass

import numpy as np

from gpu_simplex.abi.codes import INFEASIBLE, OPTIMAL, UNBOUNDED
from gpu_simplex.abi.tolerances import (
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
from gpu_simplex.backend.numpy.pivot import refine_ray
from gpu_simplex.backend.numpy.state import ChunkData, PerLP, State
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.checker import Checker, Errors, normalised
from gpu_simplex.base.leeway import most_leeways, most_misses
from gpu_simplex.base.matrices import Matrices


@dataclass
class Certificate(PerLP):
    """A verdict's certificate, in the caller's units and by variable, for a minimisation."""

    basic: Array
    vertex: Array  # where the basis puts each variable
    point: Array  # x, then A @ x
    duals: Array  # c - y @ A, then y
    ray: Array  # an unbounded direction, then the Farkas multipliers
    residual: Array


def _checker(s: State, data: ChunkData) -> Checker:
    return Checker(Matrices(data.A), data.lower, data.upper, s.n)


def _careful_worst(misses: Array, sizes: Array, leeway: Array, attempt: Attempt) -> Array:
    """A careful attempt's residual. It is infinite if a line misses by too much."""
    misses = np.where(misses > most_misses(leeway, sizes, attempt), np.inf, misses)
    return Errors(misses, np.maximum(sizes, leeway / attempt.margin)).worst()


def _read_basis(s: State, data: ChunkData) -> Certificate:
    is_row = np.arange(s.variable_at.shape[1]) >= s.n
    basic = s.by_variable(np.broadcast_to(is_row, s.variable_at.shape).copy())
    value, reduced_cost = s.by_variable(s.value), s.by_variable(s.reduced_cost)
    value = np.where(basic & (abs(value) <= s.primal_tol[:, None]), 0, value)
    vertex = np.clip(value * s.scale, data.lower, data.upper)
    held_at = np.where(reduced_cost > 0, data.lower, data.upper)
    holds = (abs(reduced_cost) > s.dual_tol[:, None]) & (vertex == held_at)
    duals = np.where(holds, reduced_cost / s.scale, 0)
    ray, residual = np.zeros_like(vertex), np.zeros(len(vertex))
    return Certificate(basic, vertex, vertex.copy(), duals, ray, residual)


def _is_drowned(error: Array, terms: Array, visible: Array) -> Array:
    """Whether some row's or column's error, with its rounding, could hide the smallest datum."""
    return np.any(error + ROUNDING * terms > RESOLUTION * visible, axis=1)


def most_rounding(s: State, sizes: Array, of_rows: bool, attempt: Attempt) -> Array:
    """The error that rounding explains in each row, or column: its own, or what others spill."""
    factors = 1 / s.scale[:, s.n :] if of_rows else s.scale[:, : s.n]
    largest = (sizes * factors).max(axis=1, initial=0)
    least = s.least_entry * (s.least_bound if of_rows else s.least_cost)
    spill = np.minimum(SPILL * largest, FINE_SPILL * least)[:, None] / factors
    spill = np.minimum(spill, np.minimum(OWN_SPILL * sizes, PLAIN_SPILL))
    return np.maximum(attempt.rounding * (sizes + LEAST_SIZE), spill)


def _primal_residual(
    s: State, checker: Checker, c: Certificate, attempt: Attempt
) -> tuple[Array, Array]:
    """How far a row is outside its bounds, or off its non-basic one; and the rows' terms."""
    n = s.n
    c.point[:, n:], terms = checker.rows_at(c.vertex[:, :n])
    bound = checker.row_targets(c.point[:, n:], ~c.basic[:, n:], c.vertex[:, n:])
    errors = Errors(abs(c.point[:, n:] - bound), terms + abs(bound))
    if s.rules.careful:
        return _careful_worst(*errors, s.leeway[:, n:], attempt), terms
    least = s.least_bound[:, None] * s.scale[:, n:]
    doubtful = _is_drowned(errors.amounts, terms, abs(bound) + least)
    doubtful |= (errors.amounts > most_rounding(s, errors.sizes, True, attempt)).any(axis=1)
    return np.where(doubtful, np.inf, errors.worst()), terms


def _dual_residual(
    s: State, checker: Checker, cost: Array, c: Certificate, sizes: Array, attempt: Attempt
) -> Array:
    """How far a reduced cost has the wrong sign, and the duality gap."""
    n = s.n
    x, y = c.point[:, :n], c.duals[:, n:]
    c.duals[:, :n], wrong, size = checker.dual_errors(x, y, cost, c.basic[:, :n])
    reduced_cost, least = c.duals[:, :n] + wrong, s.least_cost[:, None] / s.scale[:, :n]
    gap = (wrong * x).sum(axis=1) + (y * (c.point - c.vertex)[:, n:]).sum(axis=1)
    cost_terms = abs(cost * x).sum(axis=1)
    rounding = cost_terms + (abs(y) * sizes).sum(axis=1)
    terms = abs(c.duals * c.vertex).sum(axis=1)
    if s.rules.careful:
        gap *= ~s.spent.any(axis=1)  # Spending tolerance opens one.
        of_gap = Errors(abs(gap)[:, None], (terms + CANCELLED_SHARE * rounding)[:, None]).worst()
        return np.maximum(_careful_worst(abs(wrong), size, s.leeway[:, :n], attempt), of_gap)
    terms = np.minimum(terms, cost_terms + CANCELLED_SHARE * rounding) + GAP_FLOOR * rounding
    doubtful = _is_drowned(abs(wrong), size, abs(cost) + abs(reduced_cost) + least)
    doubtful |= (abs(wrong) > most_rounding(s, size, False, attempt)).any(axis=1)
    errors = Errors(np.c_[abs(wrong), abs(gap)], np.c_[size, terms])
    return np.where(doubtful, np.inf, errors.worst())


def without_small(ray: Array, cut: float) -> Array:
    return np.where(abs(ray) > cut * abs(ray).max(axis=1, keepdims=True), ray, 0)


def _if_significant(
    errors: Errors, gain: Array, terms: Array, tolerated: Array, attempt: Attempt
) -> Array:
    """A ray's residual, or infinity unless its gain is beyond doubt and beyond the tolerance.

    An error that rounding explains is among what is `tolerated`.
    """
    (amounts, sizes), error = errors, errors.worst()
    leftover = (amounts * (amounts > RAY_ROUNDING * sizes)).sum(axis=1)
    share = np.where(error > attempt.rounding, np.maximum(RAY_MARGIN, RAY_SAFETY * error), 0)
    return np.where(gain > terms * share + RAY_SAFETY * leftover + tolerated, error, np.inf)


def _hides_term(lines: Array, ray: Array, rates: Array, errors: Errors, attempt: Attempt) -> Array:
    """Whether a line that has to cancel along the ray has a term that is lost in its doubt."""
    blur = 2 * np.maximum(attempt.rounding, errors.worst())[:, None] * errors.sizes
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


def _ray_residual(s: State, data: ChunkData, cut: float, attempt: Attempt) -> tuple[Array, Array]:
    """Check `direction` as an improving direction that no bound stops."""
    n, lower, upper = s.n, data.lower[:, s.n :], data.upper[:, s.n :]
    ray = normalised((s.by_variable(without_small(s.direction, cut)) * s.scale)[:, :n])
    ray[np.isfinite(np.where(ray > 0, data.upper[:, :n], data.lower[:, :n]))] = 0
    rates, (stopped, sizes) = _checker(s, data).ray_errors(ray)
    errors = Errors(stopped[:, n:], sizes[:, n:] * (np.isfinite(lower) | np.isfinite(upper)))
    rate, costs = rates[:, n:], data.cost[:, :n] * ray
    tolerated = _tolerated(s, ray, data.cost[:, :n], False, attempt)
    gain, terms = -costs.sum(axis=1), abs(costs).sum(axis=1)
    residual = _if_significant(errors, gain, terms, tolerated, attempt)
    residual[_hides_term(data.A, ray, rate, errors, attempt)] = np.inf
    return residual, np.concatenate([ray, np.zeros_like(rate)], axis=1)


def _farkas_residual(
    s: State, data: ChunkData, cut: float, attempt: Attempt
) -> tuple[Array, Array]:
    """Check `working_dual` as a proof of infeasibility."""
    n = s.n
    y = normalised((s.by_variable(without_small(s.working_dual, cut)) / s.scale)[:, n:])
    y[np.isinf(np.where(y > 0, data.lower[:, n:], data.upper[:, n:]))] = 0
    slope, size, bound = _checker(s, data).farkas_slopes(y)
    least = np.where(slope * bound >= 0, attempt.rounding, attempt.accept_ray) * size
    ignored = (abs(slope) <= least) | np.isinf(bound)
    bound[ignored] = 0
    errors = Errors(np.where(ignored, abs(slope), 0)[:, :n], size[:, :n])
    terms = ((abs(slope) + RAY_FLOOR * size) * abs(bound)).sum(axis=1)
    tolerated = _tolerated(s, y, bound[:, n:], True, attempt)
    residual = _if_significant(errors, (slope * bound).sum(axis=1), terms, tolerated, attempt)
    residual[_hides_term(data.A.swapaxes(1, 2), y, slope[:, :n], errors, attempt)] = np.inf
    return residual, np.concatenate([np.zeros((len(y), n)), -y], axis=1)


def certify(s: State, data: ChunkData, attempt: Attempt) -> Certificate:
    """Check each LP's verdict. The residual is infinite where a ray fails or there is none."""
    c, checker = _read_basis(s, data), _checker(s, data)
    point, sizes = _primal_residual(s, checker, c, attempt)
    reduced_costs = _dual_residual(s, checker, data.cost[:, : s.n], c, sizes, attempt)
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
