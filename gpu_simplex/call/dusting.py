"""Solving LPs that have rounding dust: first without it, and then with it where it may matter.

An answer that was found without the dust is checked on the data as given. If it fails there, the
LP is solved again as given. Dust alone can close an open region some 1e16 units out, or cut a thin
one in two, and such answers are not what rounded data means. So the first answer stands if its
errors are negligible and the second rests on dust alone.
"""

from typing import Any

import numpy as np

from gpu_simplex.call import dust
from gpu_simplex.call.checking import Checker, Measured
from gpu_simplex.call.options import Settings
from gpu_simplex.call.piecewise import Fields, in_pieces, on_host, some_of
from gpu_simplex.call.repeating import Repeat
from gpu_simplex.call.running import Runner
from gpu_simplex.core.arrays import Array, to_host
from gpu_simplex.core.codes import (
    INFEASIBLE,
    ITERATION_LIMIT,
    NO_VERDICT,
    OPTIMAL,
    UNBOUNDED,
    VECTORS,
)
from gpu_simplex.core.tolerances import DUST, FAR_CUT, FAR_ERROR, HORIZON
from gpu_simplex.problem import Problem
from gpu_simplex.result import Result


class DustRunner:
    """Does what a `Runner` does, for problems that may have dust."""

    def __init__(self, plain: Runner) -> None:
        self._plain, self.learns = plain, plain.learns
        #: For the problems that have had their dust removed.
        self._clean: Runner | None = None
        self._shared: dust.Cleaned | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | dict(_shared=None)

    def repeat(self, problem: Problem, given: tuple[Any, ...], result: Result) -> Repeat | None:
        return None if self._has_dust(problem) else self._plain.repeat(problem, given, result)

    def _has_dust(self, problem: Problem) -> bool:
        """For LPs that each have their own matrix, whether they may."""
        if not (dust.may_have_dust(problem) and problem.size):
            return False
        if not dust.shares_matrix(problem):
            return True
        if self._shared is None:
            self._shared = dust.cleaned_matrix(problem[(0,) * len(problem.batch_shape) or ...])
        return self._shared.had_dust

    def solve(self, problem: Problem, basis: Any = None) -> Result:
        if not self._has_dust(problem):
            return self._plain.solve(problem, basis)
        settings, is_shared = self._plain.settings, dust.shares_matrix(problem)
        inner = settings._replace(outputs=VECTORS, progress=False)
        if self._clean is None or not self.learns:  # One pilot serves all the pieces.
            self._clean = Runner(inner, learns=self.learns or basis is None)
        runner = self._clean

        def solve_piece(_: slice, piece: Problem, start: Array | None) -> tuple[Fields, Result]:
            clean = dust.without_dust(piece, self._shared if is_shared else None)
            result = (runner if is_shared else Runner(inner)).solve(clean, start)
            with np.errstate(all="ignore"):
                return _checked(piece, clean, on_host(result), inner), result

        return in_pieces(problem, basis, settings, solve_piece, own_matrices=not is_shared)


def _checked(problem: Problem, clean: Problem, found: Fields, settings: Settings) -> Fields:
    """The answers to `problem`, from those that were `found` for it without its dust."""
    if clean is problem:
        return found
    given, status = Checker(problem), found["status"]
    tol = problem._tol if settings.default_tol else settings.options.tol
    measured = given.measured(found)
    errors = measured.errors
    keeps_gain = np.ones(problem.size, bool)
    if np.isin(status, (INFEASIBLE, UNBOUNDED)).any():
        keeps_gain = given.gain(found) >= (1 - FAR_ERROR) * Checker(clean).gain(found)
    residual = np.max([each.worst() for each in errors], axis=0)
    passes = keeps_gain & (residual <= np.minimum(found["residual"] + 2 * DUST, tol))
    _restate(found, measured, given, problem)
    found["residual"][passes] = residual[passes]
    if not len(doubtful := np.flatnonzero(~passes & (status != ITERATION_LIMIT))):
        return found

    bounds, costs = _largest(given.low, given.high), _largest(given.cost)
    units = np.minimum(bounds, 1), np.minimum(costs, 1), 1.0
    excused = np.max([each.worst(unit) for each, unit in zip(errors, units, strict=True)], axis=0)
    may_stand = (keeps_gain & (excused <= tol) & ~np.isin(status, NO_VERDICT))[doubtful]
    first, lps = some_of(found, doubtful), problem[doubtful]
    second = on_host(Runner(settings).solve(lps))
    is_open = np.isin(second["status"], NO_VERDICT) & ~dust.is_tame(bounds, costs)[doubtful]
    stands = may_stand & ~is_open & ~_overturns(second, first, Checker(clean[doubtful]), tol)
    found["residual"][doubtful] = excused[doubtful]
    for name, array in found.items():
        array[doubtful[~stands]] = second[name][~stands]
    found["iterations"][doubtful] = first["iterations"] + second["iterations"]
    return found


def _largest(*numbers: Array) -> Array:
    """Each LP's largest finite magnitude."""
    sizes = abs(np.hstack(numbers))
    return np.where(sizes < np.inf, sizes, 0).max(axis=1, initial=0)


def _restate(found: Fields, measured: Measured, given: Checker, problem: Problem) -> None:
    """Work out from the data as given the fields that follow from `x` and the duals."""
    x, is_optimal = found["x"], found["status"] == OPTIMAL
    prices = measured.reduced_costs
    found["unique"] &= (2 * abs(prices) >= abs(found["reduced_costs"])).all(axis=1)
    found["reduced_costs"][is_optimal] = (prices * given.sense + 0.0)[is_optimal]
    found["row_activity"][:] = measured.row_activity
    found["objective"][is_optimal] = (
        (given.cost * given.sense * x).sum(axis=1) + to_host(problem.offset)
    )[is_optimal]


def _overturns(second: Fields, first: Fields, clean: Checker, tol: float) -> Array:
    """Whether the answer with the dust shows that the one without it is wrong, or is as good.

    A better objective needs a point that owes its place to the LP's own bounds, and a worse one
    needs duals that owe theirs to its costs.
    """
    old, new = first["status"], second["status"]
    x, y = np.nan_to_num(second["x"]), np.nan_to_num(second["duals"]) * clean.sense
    forced_value = _largest(np.clip(0, clean.low, clean.high))
    bound = np.where(clean.cost > 0, clean.low[:, : clean.n], clean.high[:, : clean.n])
    forced_price = _largest(clean.cost * np.isinf(bound))
    has_point = _is_near(x, forced_value) | (clean.ray_errors(_far(x)).worst() > FAR_ERROR)
    has_duals = _is_near(y, forced_price) | (clean.farkas_errors(_far(y))[0].worst() > FAR_ERROR)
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
