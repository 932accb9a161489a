"""Solving LPs that have rounding dust: first without it, and then with it where it may matter.

An answer that was found without the dust is checked on the data as given. If it fails there, the
LP is solved again as given. Dust alone can close an open region some 1e16 units out, or cut a thin
one in two, and such answers are not what rounded data means. So the first answer stands if its
errors are negligible and the second rests on dust alone.
"""

import numpy as np

from gpu_simplex.call import dust
from gpu_simplex.call.answers import Fields, some_of
from gpu_simplex.call.checking import Checker
from gpu_simplex.call.options import Settings
from gpu_simplex.call.running import Runner
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.batch import Batch
from gpu_simplex.core.codes import (
    INFEASIBLE,
    ITERATION_LIMIT,
    NO_VERDICT,
    OPTIMAL,
    UNBOUNDED,
)
from gpu_simplex.core.tolerances import DUST, FAR_CUT, FAR_ERROR, HORIZON


class DustRemoval:
    """Takes the dust out of the batches of one model."""

    def __init__(self) -> None:
        #: The matrix without its dust, if all the LPs of the last batch had the same.
        self._shared: dust.Cleaned | None = None

    def may_apply(self, batch: Batch) -> bool:
        """Every call asks this, so it has to be quick."""
        if not (dust.may_have_dust(batch) and batch.size):
            return False
        if not batch.shares("A"):
            self._shared = None
            return True
        if self._shared is None:
            self._shared = dust.cleaned_matrix(batch.select((0,) * len(batch.batch_shape) or ...))
        return self._shared.had_dust

    def reduced(self, piece: Batch) -> Batch:
        """A flat piece of such a batch without its dust, or else the same object."""
        return dust.without_dust(piece, self._shared)

    def restored(self, given: Checker, reduced: Batch, found: Fields, settings: Settings) -> Fields:
        return _checked(given, reduced, found, settings)


def _checked(given: Checker, clean: Batch, found: Fields, settings: Settings) -> Fields:
    """The answers to the LPs as `given`, from those that were `found` without their dust."""
    batch, status = given.batch, found["status"]
    tol = settings.options.tol
    measured = given.measured(found)
    errors = measured.errors
    attempt = given.quick_attempt(tol)
    may_hold = errors[0].are_within_limit(attempt) & errors[1].are_within_limit(attempt)
    if np.isin(status, (INFEASIBLE, UNBOUNDED)).any():
        may_hold &= given.gain(found) >= (1 - FAR_ERROR) * Checker(clean).gain(found)
    residual = np.max([each.worst() for each in errors], axis=0)
    passes = may_hold & (residual <= np.minimum(found["residual"] + 2 * DUST, tol))
    given.restate(found, measured)
    found["residual"][passes] = residual[passes]
    if not len(doubtful := np.flatnonzero(~passes & (status != ITERATION_LIMIT))):
        return found

    bounds, costs = _largest(given.low, given.high), _largest(given.cost)
    units = np.minimum(bounds, 1), np.minimum(costs, 1), 1.0
    excused = np.max([each.worst(unit) for each, unit in zip(errors, units, strict=True)], axis=0)
    may_stand = (may_hold & (excused <= tol) & ~np.isin(status, NO_VERDICT))[doubtful]
    first, lps = some_of(found, doubtful), batch.select(doubtful)
    second = Runner(settings).solve(lps).on_host()
    is_open = np.isin(second["status"], NO_VERDICT) & ~dust.is_tame(bounds, costs)[doubtful]
    is_overturned = _overturns(second, first, Checker(clean.select(doubtful)), tol)
    stands = may_stand & ~is_open & ~is_overturned
    found["residual"][doubtful] = excused[doubtful]
    for name, array in found.items():
        array[doubtful[~stands]] = second[name][~stands]
    found["iterations"][doubtful] = first["iterations"] + second["iterations"]
    return found


def _largest(*numbers: Array) -> Array:
    """Each LP's largest finite magnitude."""
    sizes = abs(np.hstack(numbers))
    return np.where(sizes < np.inf, sizes, 0).max(axis=1, initial=0)


def _overturns(second: Fields, first: Fields, clean: Checker, tol: float) -> Array:
    """Whether the answer with the dust shows that the one without it is wrong, or is as good.

    A better objective needs a point that owes its place to the LP's own bounds, and a worse one
    needs duals that owe theirs to its costs.
    """
    old, new = first["status"], second["status"]
    x, y = np.nan_to_num(second["x"]), np.nan_to_num(second["duals"]) * clean.sense
    forced_value = _largest(np.clip(0, clean.low, clean.high))
    bound = np.where(clean.cost > 0, clean.low[:, : clean.n], clean.high[:, : clean.n])
    forced_dual = _largest(clean.cost * np.isinf(bound))
    has_point = _is_near(x, forced_value) | (clean.ray_errors(_far(x)).worst() > FAR_ERROR)
    has_duals = _is_near(y, forced_dual) | (clean.farkas_errors(_far(y))[0].worst() > FAR_ERROR)
    change = (second["objective"] - first["objective"]) * clean.sense[:, 0]
    margin = tol * abs(clean.cost * first["x"]).sum(axis=1)
    return np.select(
        [
            (old == OPTIMAL) & (new == OPTIMAL),
            (old == INFEASIBLE) & np.isin(new, (OPTIMAL, UNBOUNDED)),
            (old == UNBOUNDED) & (new == OPTIMAL),
        ],
        [(has_point | (change > margin)) & (has_duals | (change < -margin)), has_point, has_duals],
        old == new,
    )


def _is_near(vectors: Array, forced: Array) -> Array:
    return _largest(vectors) <= HORIZON * np.maximum(forced, 1)


def _far(vectors: Array) -> Array:
    """The direction in which each vector lies, as seen from far away."""
    return np.where(abs(vectors) > FAR_CUT * _largest(vectors)[:, None], vectors, 0)
