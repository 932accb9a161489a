"""Judging what the `Checker` finds in each certificate. Scaling has left the numbers exact."""

from typing import NamedTuple

import numpy as np

from gpu_simplex.abi.quadratic import (
    CLEAR_GAIN,
    DROWNED_SHARE,
    FLAT_RAY,
    HIDDEN_GAIN,
    QUADRATIC_SPILL,
    TIDIED_SHARE,
    QuadraticAttempt,
)
from gpu_simplex.abi.tolerances import (
    LEAST_SIZE,
    PLAIN_SPILL,
    RAY_CUTS,
    RAY_MARGIN,
    TERM_CAP,
    UNIQUE_SHARE,
)
from gpu_simplex.backend.numpy.quadratic.state import Tableaux, column_of, outputs_for
from gpu_simplex.backend.numpy.state import times
from gpu_simplex.backend.numpy.verify import without_small
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.checker import Checker, Errors
from gpu_simplex.base.matrices import Matrices


class Optima(NamedTuple):
    """Scaled, and by pair."""

    values: Array
    multipliers: Array
    objective: Array
    is_unique: Array
    #: This is infinite where the check has failed.
    residual: Array


def _checker(s: Tableaux) -> Checker:
    return Checker(Matrices(-s.matrix[:, s.n :, : s.n]), s.lower, s.upper, s.n)


def _curvature_along(s: Tableaux, x: Array) -> tuple[Array, Array]:
    """``Q @ x``, and the sum of its terms' magnitudes."""
    hessian = s.matrix[:, : s.n, : s.n]
    return times(hessian, x), times(abs(hessian), abs(x))


def _largest(numbers: Array) -> Array:
    return abs(numbers).max(axis=1, initial=0, keepdims=True)


def _least(numbers: Array) -> Array:
    """Of those that are not zero."""
    return np.where(numbers != 0, abs(numbers), np.inf).min(axis=1, initial=np.inf, keepdims=True)


def _spill(
    s: Tableaux, largest: tuple[Array, Array, Array], units: Array, attempt: QuadraticAttempt
) -> Array:
    """What rounding may leave in each line, given the largest value, multiplier and term."""
    primal, dual, term = largest
    least_bound, least_cost = _least(np.hstack([s.lower, s.upper])), _least(s.cost)
    of_rows = np.minimum(QUADRATIC_SPILL * primal, attempt.tol * least_bound)
    of_columns = np.minimum(QUADRATIC_SPILL * dual, attempt.tol * least_cost)
    spans = np.where(s.matrix.diagonal(axis1=1, axis2=2) > 0, 0.0, s.upper - s.lower)
    of_columns = np.fmin(of_columns, HIDDEN_GAIN * term / spans)
    most = np.where(s.is_row, attempt.negligible, PLAIN_SPILL) * units
    return np.minimum(np.where(s.is_row, of_rows, of_columns), most) + LEAST_SIZE


def _residual(
    s: Tableaux, misses: Array, terms: Array, owns: Array, point: Array, attempt: QuadraticAttempt
) -> Array:
    """`owns` are the magnitudes of the costs and of the rows' bounds, and `point` has x and y."""
    primal = _largest(np.where(s.is_row, terms, point))
    dual = _largest(np.where(s.is_row, point, terms))
    reach, units = _largest(s.inputs), np.where(s.is_row, 1 / s.scale, s.weight * s.scale)
    spill, sizes = _spill(s, (primal, dual, _largest(point * terms)), units, attempt), terms + owns
    accept = np.where(s.is_loose == s.is_row, attempt.accept_sign, attempt.accept)
    accept += attempt.spent_on_costs * ~s.is_row
    share = accept * (np.minimum(terms, TERM_CAP * reach) + owns)
    allowed = np.minimum(share, attempt.most_miss * units) + attempt.rounding * sizes + spill
    residual = Errors(misses, sizes + 2 / attempt.tol * spill).worst()
    is_drowned = ~(attempt.rounding * np.maximum(primal, dual) <= DROWNED_SHARE * reach)[:, 0]
    passes = (misses <= allowed).all(axis=1) & ~is_drowned & (residual <= attempt.tol)
    return np.where(passes, residual, np.inf)


def checked_optima(s: Tableaux, attempt: QuadraticAttempt) -> Optima:
    n, checker, outputs = s.n, _checker(s), outputs_for(s, s.inputs, 2)
    slack = np.where(s.is_loose, s.primal_slack, s.dual_slack)
    outputs[abs(outputs) <= TIDIED_SHARE * slack] = 0.0
    places = np.where(s.is_loose, np.clip(-outputs, s.lower, s.upper), s.values_held)
    holds = ~s.is_loose & (places == np.where(outputs > 0, s.lower, s.upper))
    x, y, cost = places[:, :n], np.where(holds, outputs, 0.0)[:, n:], s.cost[:, :n]
    (activity, row_terms), (Qx, curved_terms) = checker.rows_at(x), _curvature_along(s, x)
    targets = checker.row_targets(activity, ~s.is_loose[:, n:], places[:, n:])
    reduced_costs, wrong, _ = checker.dual_errors(x, y, cost + Qx, s.is_loose[:, :n])
    terms = np.hstack([curved_terms + checker.reduced_costs_at(y, 0.0)[1], row_terms])
    misses, owns = abs(np.hstack([wrong, activity - targets])), abs(np.hstack([cost, targets]))
    multipliers = np.hstack([reduced_costs, y])
    level = UNIQUE_SHARE * (terms + owns)[:, :n].max(axis=1, initial=0, keepdims=True)
    is_idle = ~s.is_loose & (s.lower < s.upper) & (abs(multipliers) <= level)
    return Optima(
        values=np.hstack([x, activity]),
        multipliers=multipliers,
        objective=(x * (cost + Qx / 2)).sum(axis=1),
        is_unique=~is_idle.any(axis=1),
        residual=_residual(s, misses, terms, owns, np.hstack([x, y]), attempt),
    )


def _farkas_residual(s: Tableaux, y: Array, attempt: QuadraticAttempt) -> Array:
    slopes, sizes, bounds = _checker(s).farkas_slopes(y)
    sizes[:, s.n :] = abs(y)
    is_ignored = np.isinf(bounds) | (abs(slopes) <= attempt.rounding * sizes)
    bounds, residual = (
        np.where(is_ignored, 0.0, bounds),
        Errors(abs(slopes) * is_ignored, sizes).worst(),
    )
    doubt = (CLEAR_GAIN + attempt.row_digits) * (sizes * abs(bounds)).sum(axis=1)
    doubt += attempt.most_miss * (abs(y) / s.scale[:, s.n :]).sum(axis=1)
    passes = (residual <= min(RAY_MARGIN, attempt.tol)) & ((slopes * bounds).sum(axis=1) > doubt)
    return np.where(passes, residual, np.inf)


def _ray_residual(s: Tableaux, ray: Array, attempt: QuadraticAttempt) -> Array:
    (Qd, sizes), terms = _curvature_along(s, ray), s.cost[:, : s.n] * ray
    residual = _checker(s).ray_errors(ray)[1].worst()
    is_flat = (abs(Qd) <= (FLAT_RAY + attempt.hessian_digits) * sizes).all(axis=1)
    gains = -terms.sum(axis=1) > (attempt.tol + attempt.column_digits) * abs(terms).sum(axis=1)
    return np.where(is_flat & gains & (residual <= min(RAY_MARGIN, attempt.tol)), residual, np.inf)


def checked_rays(
    s: Tableaux, k: Array, way: Array, attempt: QuadraticAttempt
) -> tuple[Array, Array]:
    """How y moves with a loose pair `k`, or x with a held one, and the residual of that ray."""
    is_farkas, n = s.is_loose[s.each, k][:, None], s.n
    has_turned = s.is_loose != s.is_row
    moves = np.where(has_turned, np.where(s.is_row, 1, -1) * column_of(s, k, 2), 0.0)
    moves[s.each, k] = np.where(has_turned[s.each, k], 0.0, 1.0)
    moves = np.where(s.is_row == is_farkas, way[:, None] * moves, 0.0)
    behind, ahead = np.where(moves > 0, s.lower, s.upper), np.where(moves > 0, s.upper, s.lower)
    may_move = np.where(is_farkas, np.isfinite(behind), np.isinf(ahead))
    rays, residuals = np.zeros_like(moves), np.full(len(k), np.inf)
    for cut in RAY_CUTS[:3]:
        ray, is_open = without_small(moves, cut) * may_move, residuals == np.inf
        both = _farkas_residual(s, ray[:, n:], attempt), _ray_residual(s, ray[:, :n], attempt)
        rays[is_open], residuals[is_open] = ray[is_open], np.where(is_farkas[:, 0], *both)[is_open]
    return rays, residuals
