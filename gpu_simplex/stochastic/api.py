"""`two_stage`: one plan for all the scenarios of a batch."""

import math
from time import perf_counter
from typing import Any

import numpy as np

from gpu_simplex.base import deadline
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import Batched
from gpu_simplex.model.problem import (
    Problem,
    batch_of,
    check_has_one_objective,
    check_is_linear,
    locator_of,
)
from gpu_simplex.solver.api import check_are_options
from gpu_simplex.solver.chunks import checked_basis
from gpu_simplex.solver.options import checked_settings
from gpu_simplex.solver.progress import Progress
from gpu_simplex.stochastic.plan import Decision, Plan, columns_of, stages_of
from gpu_simplex.stochastic.stages import Stages
from gpu_simplex.stochastic.verdicts import verdict_on

DEFAULT_GAP = 1e-6


def two_stage(scenarios: Problem, first: Any, **solve_options: Any) -> Plan:
    """Choose some columns before the scenario is known, for the best weighted mean objective.

    Parameters
    ----------
    scenarios : Problem
        Any batch of one model, with or without `weights`. Any of its numbers may vary.
    first : key, or list of keys
        The first stage's columns, which take one value in all scenarios. They may be integer. The
        others may be too, if these are all binary.
    **solve_options
        Those of `solve`, but for `then`. `gap` is for the whole program, and is 1e-6 by default.
        `outputs` are those of the plan's `recourse`. At a limit, or after Ctrl-C, the status is 1
        and the plan is the best so far.

    Examples
    --------
    >>> rows = [[-1, 1], [0, 1]]  # Sell no more than was bought, or than is wanted.
    >>> model = Problem([-2, 5], rows, row_upper=0, maximize=True, col_names=["buy", "sell"])
    >>> plan = two_stage(model.vary(rhs={1: [10, 20, 30, 40]}), first="buy")
    >>> plan.x.round(6).tolist(), round(plan.objective, 6), round(plan.evpi, 6)
    ([30.0], 52.5, 22.5)
    """
    return Plan(decide(scenarios, first, solve_options))


def decide(scenarios: Problem, first: Any, solve_options: dict[str, Any]) -> Decision:
    started = perf_counter()
    check_is_linear("two_stage", scenarios)
    check_has_one_objective("two_stage", scenarios)
    check_are_options("two_stage", solve_options)
    options = dict(solve_options)
    if options.pop("then", None):
        raise ValueError("two_stage has one objective, so it does not take then=")
    bases = _flat_bases(scenarios, options.pop("basis", None))
    gap = DEFAULT_GAP if (given := options.pop("gap", None)) is None else given
    settings = checked_settings("two_stage", scenarios, gap=gap, **options)
    columns = np.unique(columns_of(locator_of(scenarios).columns, first))
    if not len(columns):
        raise ValueError("first names no column; a plan needs at least one")
    stages, sense, offset = stages_of(scenarios, columns)
    _check_recourse(scenarios, stages)
    history: dict[int, tuple[float, float, float]] = {}

    def watch(rounds: int, cost: float, bound: float) -> None:
        objective = sense * cost + offset if cost < math.inf else math.nan
        history[rounds] = perf_counter() - started, objective, sense * min(bound, cost) + offset
        bar.report(rounds, _gap_in_words(cost, bound))

    bar = Progress(None, settings.progress, "rounds")
    with bar, deadline.after(settings.time_limit), np.errstate(all="ignore"):
        verdict = verdict_on(stages, settings._replace(progress=False), bases, watch)
        watch(verdict.rounds, verdict.cost, verdict.bound)
    seconds, objective, bound = history[verdict.rounds]
    return Decision(
        scenarios,
        columns,
        options | dict(outputs=settings.outputs, time_limit=None),
        verdict.status,
        np.full(len(columns), np.nan) if verdict.x is None else verdict.x + 0.0,
        objective,
        bound,
        verdict.rounds,
        seconds,
        verdict.backend,
        np.array([row for rounds, row in history.items() if rounds]).reshape(-1, 3),
        verdict.conflicting,
    )


def _flat_bases(scenarios: Problem, basis: Any) -> Batched | None:
    if basis is None:
        return None
    given = checked_basis(batch_of(scenarios), basis)
    return Batched(given.take(scenarios.batch_shape, slice(0, scenarios.size), np.int8), 1)


def _check_recourse(scenarios: Problem, stages: Stages) -> None:
    """Laporte and Louveaux's cuts, which integer recourse needs, hold only for binary plans."""
    is_fixed = stages.bounds.lower == stages.bounds.upper
    others: Array = stages.first[~(stages.is_binary | (is_fixed & (stages.codes == 0)))]
    if stages.later_codes.any() and len(others):
        name = locator_of(scenarios).columns.name
        raise ValueError(
            f"the second stage has the integer or semi-continuous column "
            f"{name(int(stages.later_codes.astype(bool).argmax()))!r}, so the first stage has to "
            f"be all binary, and {name(others[0])!r} is not; relax the one, or write the other in "
            "binaries"
        )


def _gap_in_words(cost: float, bound: float) -> str:
    if not math.isfinite(cost - bound):
        return "no gap yet"
    return f"gap {max(cost - bound, 0) / abs(cost):.2e}" if cost else f"gap {cost - bound:.2e}"
