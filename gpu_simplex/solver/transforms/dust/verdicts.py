"""Whether an answer that was found without dust stands, or gives way to one with it.

Dust alone can close an open region some 1e16 units out, or cut a thin one in two, and such answers
are not what rounded data means. So the first answer stands if its errors are negligible and the
second rests on dust alone.
"""

from collections.abc import Iterator

import numpy as np

from gpu_simplex.abi.codes import INFEASIBLE, ITERATION_LIMIT, NO_VERDICT, OPTIMAL, UNBOUNDED
from gpu_simplex.abi.tolerances import DUST, FAR_CUT, FAR_ERROR, HORIZON
from gpu_simplex.base.arrays import Array
from gpu_simplex.model.batch import Batch
from gpu_simplex.solver.answers import Fields, put, some_of
from gpu_simplex.solver.transforms import Doubts
from gpu_simplex.solver.transforms.dust.entries import is_tame
from gpu_simplex.solver.transforms.given import GivenLPs, are_within_limit


def doubts_among(
    which: Array, batch: Batch, clean: Batch, fields: Fields, tol: float
) -> Iterator[Doubts]:
    """Check some LPs' answers on the `batch`, and restate them in its terms."""
    given, simpler = GivenLPs(batch.select(which)), GivenLPs(clean.select(which))
    found = some_of(fields, which)
    measured, status = given.measured(found), found["status"]
    errors, attempt = measured.errors, given.quick_attempt(tol)
    may_hold = are_within_limit(errors[0], attempt) & are_within_limit(errors[1], attempt)
    if np.isin(status, (INFEASIBLE, UNBOUNDED)).any():
        may_hold &= given.gain(found) >= (1 - FAR_ERROR) * simpler.gain(found)
    residual = np.max([each.worst() for each in errors], axis=0)
    passes = may_hold & (residual <= np.minimum(found["residual"] + 2 * DUST, tol))
    is_doubtful = ~passes & (status != ITERATION_LIMIT)
    given.restate(found, measured, simpler.measured(found).reduced_costs)
    found["residual"][passes] = residual[passes]
    put(fields, which, found)
    if not len(doubtful := np.flatnonzero(is_doubtful)):
        return

    bounds, costs = _largest(given.low, given.high), _largest(given.cost)
    units = np.minimum(bounds, 1), np.minimum(costs, 1), np.ones(1)
    excused = np.max([each.worst(unit) for each, unit in zip(errors, units, strict=True)], axis=0)
    may_stand = (may_hold & (excused <= tol) & ~np.isin(status, NO_VERDICT))[doubtful]
    first, positions = some_of(found, doubtful), which[doubtful]
    fields["residual"][positions] = excused[doubtful]

    def overturned(second: Fields) -> Array:
        is_open = np.isin(second["status"], NO_VERDICT) & ~is_tame(bounds, costs)[doubtful]
        lps = GivenLPs(clean.select(positions))
        return ~may_stand | is_open | _overturns(second, first, lps, tol)

    yield Doubts(positions, first["iterations"], None, overturned)


def _largest(*numbers: Array) -> Array:
    """Each LP's largest finite magnitude."""
    sizes = abs(np.hstack(numbers))
    return np.where(sizes < np.inf, sizes, 0).max(axis=1, initial=0)


def _overturns(second: Fields, first: Fields, clean: GivenLPs, tol: float) -> Array:
    """Whether the answer with the dust shows that the one without it is wrong, or is as good.

    A better objective needs a point that owes its place to the LP's own bounds, and a worse one
    needs duals that owe theirs to its costs.
    """
    old, new = first["status"], second["status"]
    x, y = np.nan_to_num(second["x"]), np.nan_to_num(second["duals"]) * clean.sense
    forced_value = _largest(np.clip(0, clean.low, clean.high))
    bound = np.where(clean.cost > 0, clean.low[:, : clean.n], clean.high[:, : clean.n])
    forced_dual = _largest(clean.cost * np.isinf(bound))
    has_point = _is_near(x, forced_value) | (clean.ray_errors(_far(x))[1].worst() > FAR_ERROR)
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
