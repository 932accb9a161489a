"""Measuring a flat batch's certificates against its own data, on the host.

The kernels check each verdict on the data that they are given. This is for verdicts that were
reached on other data. All costs and reduced costs here are those of a minimisation.
"""

from typing import NamedTuple

import numpy as np

from gpu_simplex.call.answers import Fields
from gpu_simplex.call.products import Matrices, all_bounds
from gpu_simplex.core.arrays import Array, to_host
from gpu_simplex.core.batch import Batch
from gpu_simplex.core.codes import BASIC, INFEASIBLE, NO_VERDICT, OPTIMAL, UNBOUNDED
from gpu_simplex.core.digits import largest_shares, table_of
from gpu_simplex.core.leeway import most_leeways, most_misses
from gpu_simplex.core.tolerances import (
    CANCELLED_SLOPE,
    LEAST_SIZE,
    MOST_SIZE,
    OWN_SPILL,
    PLAIN_SPILL,
    RAY_MARGIN,
    SETTLED,
    TERM_CAP,
    Attempt,
    attempts,
)


class Errors(NamedTuple):
    """By how much each row or column of each LP is off, and its size."""

    amounts: Array
    sizes: Array

    def worst(self, allowance: Array | float = 0.0) -> Array:
        """Each LP's largest error as a share of its size, to which `allowance` is added."""
        sizes = self.sizes + np.reshape(allowance, (-1, 1)) + LEAST_SIZE
        return (self.amounts / sizes).max(axis=1, initial=0)

    def are_within_limit(self, attempt: Attempt) -> Array:
        """Whether each LP's lines are off by no more than they may be in the caller's units."""
        most = most_misses(np.array(attempt.margin * MOST_SIZE), self.sizes, attempt)
        return ((self.amounts <= most) & (self.amounts < np.inf)).all(axis=1)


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


class Checker:
    def __init__(self, batch: Batch) -> None:
        self.batch, (_, self.n), size = batch, batch.shape, batch.size
        self.matrices = Matrices.of(batch)
        self._magnitudes = self.matrices.absolute()
        self.low, self.high = all_bounds(batch)
        self.sense = np.broadcast_to(np.where(to_host(batch.full("maximize")), -1.0, 1.0), size)[
            :, None
        ]
        self.cost = to_host(batch.full("c")) * self.sense

    def quick_attempt(self, tol: float) -> Attempt:
        digits = largest_shares(table_of(self.batch.coarse, self.batch.shape), self.n)
        return Attempt(*attempts(tol, self.batch.shape, digits)[0])

    def rows_at(self, x: Array) -> tuple[Array, Array]:
        """``A @ x``, and the sum of its terms' magnitudes."""
        return self.matrices.transposed().left(x), self._magnitudes.transposed().left(abs(x))

    def reduced_costs_at(self, y: Array, cost: Array | float) -> tuple[Array, Array]:
        """``cost - y @ A``, and the sum of its terms' magnitudes."""
        return cost - self.matrices.left(y), abs(cost) + self._magnitudes.left(abs(y))

    def activities(self, x: Array, y: Array) -> tuple[Array, Errors]:
        """``A @ x``, and how far each row is outside its bounds, or off the one its dual claims."""
        activity, terms = self.rows_at(x)
        low, high = self.low[:, self.n :], self.high[:, self.n :]
        bound = np.where(y > 0, low, np.where(y < 0, high, np.clip(activity, low, high)))
        return activity, Errors(abs(activity - bound), terms + abs(bound))

    def valid_reduced_costs(self, x: Array, y: Array, basis: Array) -> tuple[Array, Errors]:
        """The reduced costs that the columns' bounds hold, and the others as errors."""
        reduced_costs, sizes = self.reduced_costs_at(y, self.cost)
        bound = np.where(reduced_costs > 0, self.low[:, : self.n], self.high[:, : self.n])
        valid = np.where((x == bound) & (basis[:, : self.n] != BASIC), reduced_costs, 0.0)
        return valid, Errors(abs(reduced_costs - valid), sizes)

    def ray_errors(self, ray: Array) -> Errors:
        """How fast each column, and then each row, moves toward a finite bound."""
        rates, sizes = (
            np.hstack(pair) for pair in zip((ray, abs(ray)), self.rows_at(ray), strict=True)
        )
        is_stopped = np.isfinite(np.where(rates > 0, self.high, self.low))
        return Errors(abs(rates) * is_stopped, sizes)

    def farkas_errors(self, y: Array) -> tuple[Errors, Array]:
        """The slopes that lead to an infinite bound, and by how much the other bounds conflict.

        `y` has the sign of a dual, and so the opposite of `Result.farkas`.
        """
        slopes, sizes = self.reduced_costs_at(y, 0.0)
        slopes = np.hstack([np.where(abs(slopes) > CANCELLED_SLOPE * sizes, slopes, 0), y])
        bounds = np.where(slopes > 0, self.low, self.high)
        gain = _totals(slopes * np.where(np.isinf(bounds), 0, bounds))
        return Errors(abs(slopes) * np.isinf(bounds), np.hstack([sizes, abs(y)])), gain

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
        activity, point = self.activities(x, y)
        valid, reduced_costs = self.valid_reduced_costs(x, y, found["basis"])
        rays = Errors(nothing, nothing)
        if np.isin(status, (INFEASIBLE, UNBOUNDED)).any():
            pairs = zip(
                self.ray_errors(found["ray"]), self.farkas_errors(-found["farkas"])[0], strict=True
            )
            rays = Errors(*(one + other for one, other in pairs))
        errors = (
            Errors(np.where(has_point, point.amounts, 0), np.where(has_point, point.sizes, 0)),
            Errors(np.where(is_optimal, reduced_costs.amounts, 0), reduced_costs.sizes),
            rays,
        )
        return Measured(errors, np.where(has_point, activity + 0.0, np.nan), valid)

    def restate(self, found: Fields, measured: Measured) -> None:
        """Work out from this data the fields that follow from `x` and the duals."""
        x, is_optimal = found["x"], found["status"] == OPTIMAL
        reduced_costs = measured.reduced_costs
        found["unique"] &= (2 * abs(reduced_costs) >= abs(found["reduced_costs"])).all(axis=1)
        found["reduced_costs"][is_optimal] = (reduced_costs * self.sense + 0.0)[is_optimal]
        found["row_activity"][:] = measured.row_activity
        objective = _totals(self.cost * self.sense * x) + to_host(self.batch.full("offset"))
        found["objective"][is_optimal] = objective[is_optimal]

    def _tolerated(self, found: Fields, scale: Array, attempt: Attempt) -> Array:
        """The leeways of the lines on each ray, with their terms at the most that may count."""
        y, ray, n = -found["farkas"], abs(found["ray"]), self.n
        forced = (abs(np.clip(0, self.low, self.high)) / scale).max(
            axis=1, initial=1, keepdims=True
        )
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
            is_sound &= Errors(amounts, sizes).are_within_limit(attempt)
        is_sound &= ~np.isinf(found["x"]).any(axis=1)
        is_uncrossed = (self.high - self.low >= 0).all(axis=1)
        if np.isin(status, (INFEASIBLE, UNBOUNDED)).any():
            proves = self.gain(found) > self._tolerated(found, scale, attempt)
            is_sound &= (status == OPTIMAL) | proves
        self.restate(found, measured)
        found["residual"] = np.where(
            np.isin(status, NO_VERDICT), np.nan, np.maximum(residual, rays)
        )
        return is_sound & is_uncrossed & ~np.isin(status, NO_VERDICT)
