"""Judging, on a transform's own data, answers that were found on simpler LPs.

All costs and reduced costs here are those of a minimisation.
"""

from typing import NamedTuple

import numpy as np

from gpu_simplex.abi.codes import BASIC, INFEASIBLE, NO_VERDICT, OPTIMAL, UNBOUNDED
from gpu_simplex.abi.tolerances import (
    CANCELLED_SLOPE,
    MOST_SIZE,
    OWN_SPILL,
    PLAIN_SPILL,
    RAY_MARGIN,
    SETTLED,
    TERM_CAP,
    Attempt,
    attempts,
)
from gpu_simplex.base.arrays import Array, to_host
from gpu_simplex.base.checker import Checker, Errors
from gpu_simplex.base.digits import largest_shares, table_of
from gpu_simplex.base.leeway import most_leeways, most_misses
from gpu_simplex.model.batch import Batch
from gpu_simplex.solver.answers import Fields
from gpu_simplex.solver.products import all_bounds, matrices_of


def are_within_limit(errors: Errors, attempt: Attempt) -> Array:
    """Whether each LP's lines are off by no more than they may be in the caller's units."""
    most = most_misses(np.array(attempt.margin * MOST_SIZE), errors.sizes, attempt)
    return np.all((errors.amounts <= most) & (errors.amounts < np.inf), axis=1)


class Measured(NamedTuple):
    """What some answers come to on a batch's data."""

    #: The errors of the point, of the duals, and of the ray or the Farkas vector.
    errors: tuple[Errors, Errors, Errors]
    #: NaN where there is no point.
    row_activity: Array
    #: These mean something only where an LP is optimal.
    reduced_costs: Array


def _totals(terms: Array) -> Array:
    """Each LP's sum, rounded alike whatever the other LPs are."""
    return np.ascontiguousarray(terms).sum(axis=1)


class GivenLPs(Checker):
    """A flat batch, on the host."""

    def __init__(self, batch: Batch) -> None:
        super().__init__(matrices_of(batch), *all_bounds(batch), batch.shape[1])
        senses = np.where(to_host(batch.full("maximize")), -1.0, 1.0)
        self.batch, self.sense = batch, np.broadcast_to(senses, batch.size)[:, None]
        self.cost = to_host(batch.full("c")) * self.sense

    def quick_attempt(self, tol: float) -> Attempt:
        digits = largest_shares(table_of(self.batch.coarse, self.batch.shape), self.n)
        return Attempt(*attempts(tol, self.batch.shape, digits)[0])

    def farkas_errors(self, y: Array) -> tuple[Errors, Array]:
        """The slopes that lead to an infinite bound, and by how much the other bounds conflict."""
        slopes, sizes, bounds = self.farkas_slopes(y)
        slopes = np.where(abs(slopes) > CANCELLED_SLOPE * sizes, slopes, 0)
        gain = _totals(slopes * np.where(np.isinf(bounds), 0, bounds))
        return Errors(abs(slopes) * np.isinf(bounds), np.maximum(sizes, abs(slopes))), gain

    def gain(self, found: Fields) -> Array:
        """What each ray or Farkas vector proves. Crossed bounds prove infinitely much."""
        gain = np.where((self.high - self.low >= 0).all(axis=1), 0, np.inf)
        if (found["status"] == INFEASIBLE).any():
            gain += self.farkas_errors(-found["farkas"])[1]
        return gain - _totals(self.cost * found["ray"])

    def measured(self, found: Fields) -> Measured:
        status, nothing = found["status"][:, None], np.zeros((len(self.low), 0))
        has_point, is_optimal = np.isin(status, (OPTIMAL, UNBOUNDED)), status == OPTIMAL
        x = np.where(has_point, found["x"], 0.0)
        y = np.where(is_optimal, found["duals"] * self.sense, 0.0)
        n, (activity, terms) = self.n, self.rows_at(x)
        held = np.where(y > 0, self.low[:, n:], self.high[:, n:])
        target = self.row_targets(activity, y != 0, held)
        point = Errors(abs(activity - target), terms + abs(target))
        is_basic = found["basis"][:, :n] == BASIC if "basis" in found else np.array(False)
        valid, wrong, sizes = self.dual_errors(x, y, self.cost, is_basic)
        rays = Errors(nothing, nothing)
        if np.isin(status, (INFEASIBLE, UNBOUNDED)).any():
            of_ray = self.ray_errors(found["ray"])[1]
            pairs = zip(of_ray, self.farkas_errors(-found["farkas"])[0], strict=True)
            rays = Errors(*(one + other for one, other in pairs))
        errors = (
            Errors(np.where(has_point, point.amounts, 0), np.where(has_point, point.sizes, 0)),
            Errors(np.where(is_optimal, abs(wrong), 0), sizes),
            rays,
        )
        return Measured(errors, np.where(has_point, activity + 0.0, np.nan), valid)

    def restate(self, found: Fields, measured: Measured, before: Array) -> None:
        """Work out what follows from `x` and the duals. `before` has the old reduced costs."""
        x, is_optimal = found["x"], found["status"] == OPTIMAL
        reduced_costs = measured.reduced_costs
        found["unique"] &= (2 * abs(reduced_costs) >= abs(before)).all(axis=1)
        if "reduced_costs" in found:
            found["reduced_costs"][is_optimal] = (reduced_costs * self.sense + 0.0)[is_optimal]
        found["row_activity"] = measured.row_activity
        objective = _totals(self.cost * self.sense * x) + to_host(self.batch.full("offset"))
        found["objective"][is_optimal] = objective[is_optimal]

    def _tolerated(self, found: Fields, scale: Array, attempt: Attempt) -> Array:
        """The leeways of the lines on each ray, with their terms at the most that may count."""
        y, ray, n = -found["farkas"], abs(found["ray"]), self.n
        forced = abs(np.clip(0, self.low, self.high)) / scale
        forced = forced.max(axis=1, initial=1, keepdims=True)
        bound = abs(np.where(y > 0, self.low[:, n:], np.where(y < 0, self.high[:, n:], 0)))
        is_open = np.isinf(np.where(self.cost > 0, self.low[:, :n], self.high[:, :n]))
        dual = (abs(self.cost) * is_open * scale[:n]).max(axis=1, initial=0, keepdims=True)
        rows = most_leeways(bound + TERM_CAP * forced * scale[n:], True, attempt)
        columns = most_leeways(abs(self.cost) + TERM_CAP * dual / scale[:n], False, attempt)
        return _totals(abs(y) * rows) + _totals(ray * columns)

    def confirms(self, found: Fields, tol: float, scale: Array) -> Array:
        """Whether answers to an equivalent LP hold as well here as they did there.

        This restates them. A variable is `scale` times its scaled value.
        """
        status, measured, attempt = found["status"], self.measured(found), self.quick_attempt(tol)
        point, duals, rays = (each.worst() for each in measured.errors)
        residual, is_sound = np.maximum(point, duals), rays <= min(tol, RAY_MARGIN)
        for amounts, sizes in measured.errors[:2]:
            is_spilt = (amounts <= OWN_SPILL * sizes) & (amounts <= PLAIN_SPILL)
            others = Errors(np.where(is_spilt, 0, amounts), sizes).worst()
            is_sound &= (others <= 2 * found["residual"] + SETTLED) & (residual <= tol)
            is_sound &= are_within_limit(Errors(amounts, sizes), attempt)
        is_sound &= ~np.isinf(found["x"]).any(axis=1)
        is_uncrossed = (self.high - self.low >= 0).all(axis=1)
        if np.isin(status, (INFEASIBLE, UNBOUNDED)).any():
            proves = self.gain(found) > self._tolerated(found, scale, attempt)
            is_sound &= (status == OPTIMAL) | proves
        self.restate(found, measured, found["reduced_costs"])
        has_verdict = ~np.isin(status, NO_VERDICT)
        found["residual"] = np.where(has_verdict, np.maximum(residual, rays), np.nan)
        return is_sound & is_uncrossed & ~np.isin(status, NO_VERDICT)
