"""Flux variability analysis: the least and the greatest flux of each reaction."""

from typing import Any

import numpy as np
from cobra.exceptions import OPTLANG_TO_EXCEPTIONS_DICT, OptimizationError

from gpu_simplex.abi.codes import OPTIMAL, UNBOUNDED
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.warning import warn
from gpu_simplex.interfaces.cobra.series import STATUS_WORDS, block_size
from gpu_simplex.interfaces.readers.cobra import Network
from gpu_simplex.model.added_rows import with_rows
from gpu_simplex.model.problem import Problem
from gpu_simplex.model.replacement import with_arguments
from gpu_simplex.model.result import Result
from gpu_simplex.solver.api import solve
from gpu_simplex.solver.progress import Progress
from gpu_simplex.solver.series import Solver


def _optimum(problem: Problem, what: str, options: dict[str, Any], basis: Any = None) -> Result:
    """Anything else raises the error that cobrapy would."""
    result = solve(problem, basis=basis, **options)
    if result.status != OPTIMAL:
        word = STATUS_WORDS[result.status]
        raise OPTLANG_TO_EXCEPTIONS_DICT.get(word, OptimizationError)(f"{what} is {word}")
    return result


def _near_optimum(
    network: Network, fraction: float, pfba_factor: float | None, options: dict[str, Any]
) -> tuple[Problem, Result]:
    """The fluxes that are allowed, with no objective, and one solution among them."""
    model, what = network.problem, "the model, with the limits on its objective and total flux,"
    best = _optimum(model, "the model", options)
    # Minimising this is optimising the model's objective.
    sign = -1.0 if model.maximize else 1.0
    costs, limit = sign * model.c, sign * (fraction * best.objective - model.offset)
    bounds = model.row_lower, model.row_upper, model.lower, model.upper
    plain = with_rows(Problem(0 * costs, model.A, *bounds), costs, -np.inf, limit, None)
    if pfba_factor is not None:
        # For the least total, cobrapy also keeps the objective from being worse than zero.
        thrifty = with_rows(plain, costs, -np.inf, -sign * model.offset, None)
        least = _optimum(with_arguments(thrifty, dict(c=network.total_flux)), what, options)
        plain = with_rows(plain, network.total_flux, -np.inf, pfba_factor * least.objective, None)
        best = least
    basis = np.r_[best.basis, np.zeros(sum(plain.shape) - len(best.basis), np.int8)]
    return plain, _optimum(plain, what, options, basis)


def flux_ranges(
    network: Network,
    reactions: Array,
    fraction: float,
    pfba_factor: float | None,
    options: dict[str, Any],
    progress: bool | None,
) -> Array:
    """A row of minima and one of maxima. A bound that any solution reaches needs no LP."""
    problem, first = _near_optimum(network, fraction, pfba_factor, options)
    wanted, places = np.unique(reactions, return_inverse=True)
    bounds = np.array([problem.lower[wanted], problem.upper[wanted]])
    ends, is_done = np.full(bounds.shape, np.nan), np.zeros(bounds.shape, bool)
    solver, x = Solver(problem, outputs=("x",), **options), first.x[None]
    with Progress(ends.size, progress) as bar:
        while True:
            is_reached = (x[:, None, wanted] == bounds).any(axis=0)
            ends[is_reached], is_done[is_reached] = bounds[is_reached], True
            bar.report(int(is_done.sum()))
            if is_done.all():
                break
            sides, k = (each[: block_size(problem)] for each in np.nonzero(~is_done))
            signs, c = 1.0 - 2 * sides, np.zeros((len(k), problem.shape[1]))
            c[np.arange(len(k)), wanted[k]] = signs
            result = solver.solve(c)
            found = signs * np.where(result.status == UNBOUNDED, -np.inf, result.objective)
            ends[sides, k], is_done[sides, k], x = found + 0.0, True, result.x[result.success]
    if count := np.count_nonzero(np.isnan(ends)):
        warn(f"{count:,} ends of the flux ranges are NaN, since their LPs ended without an optimum")
    return ends[:, places]
