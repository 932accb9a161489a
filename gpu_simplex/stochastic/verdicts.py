"""From a program's stages to its verdict, whatever ends the search."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gpu_simplex.abi.codes import INFEASIBLE, ITERATION_LIMIT, OPTIMAL, UNBOUNDED
from gpu_simplex.base import deadline
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import Batched
from gpu_simplex.base.warning import warn
from gpu_simplex.solver.options import Settings
from gpu_simplex.stochastic import start
from gpu_simplex.stochastic.region import TrustRegion
from gpu_simplex.stochastic.search import LShaped
from gpu_simplex.stochastic.stages import Stages
from gpu_simplex.stochastic.totals import Stopped

#: Samples may take this share of a time limit.
_SAMPLES_SHARE = 1 / 3
#: The most searches that go into narrowing down the scenarios that are in conflict.
_MOST_TRIALS = 100
#: Is told the rounds so far, the best plan's cost and the bound.
RoundReport = Callable[[int, float, float], None]


class Verdict(NamedTuple):
    """For the minimisation, without its offset."""

    status: int
    x: Array | None
    cost: float
    bound: float
    rounds: int
    backend: str
    #: If it is infeasible, the positions of scenarios that no one plan can serve.
    conflicting: Array = np.zeros(0, int)


def verdict_on(
    stages: Stages, settings: Settings, bases: Batched | None, watch: RoundReport
) -> Verdict:
    def report() -> None:
        watch(search.rounds, search.best[1], search.bound)

    search = LShaped(stages, settings, report)
    if bases is not None:
        search.recourse.start_from(bases)
    region = TrustRegion(np.zeros(len(stages.first)), *stages.relaxed_bounds)
    try:
        with deadline.after(settings.time_limit and _SAMPLES_SHARE * settings.time_limit):
            region = start.mean_region(stages, settings)
            start.approach(region, stages, settings, report)
            guess = start.guess(stages, settings)
        return _verdict(search, _status_of(search, region, guess), stages, settings, region)
    except KeyboardInterrupt:
        warn("two_stage was interrupted, and gives the best plan so far")
    with suppress(KeyboardInterrupt):
        return _verdict(search, ITERATION_LIMIT, stages, settings, region)
    return _as_it_stands(search, ITERATION_LIMIT)


def _status_of(search: LShaped, region: TrustRegion, guess: Array | None = None) -> int:
    try:
        search.solve(region, guess)
    except Stopped as stop:
        return stop.status
    return OPTIMAL


def _as_it_stands(search: LShaped, status: int) -> Verdict:
    x, cost = search.best
    return Verdict(status, x, cost, min(search.bound, cost), search.rounds, search.recourse.backend)


def _verdict(
    search: LShaped, status: int, stages: Stages, settings: Settings, region: TrustRegion
) -> Verdict:
    if status == UNBOUNDED:  # That holds only if some plan serves all the scenarios.
        rounds, (search, status) = search.rounds, _feasibility(stages, settings, region.centre)
        found = _as_it_stands(search, UNBOUNDED if status == OPTIMAL else status)
        found = found._replace(cost=math.inf, bound=-math.inf, rounds=rounds + search.rounds)
    else:
        with suppress(Stopped):
            if status not in (OPTIMAL, INFEASIBLE):
                search.conclude(region)
        found = _as_it_stands(search, status)
    if status != INFEASIBLE:
        return found
    conflicting = _narrowed(search.master.suspects(), stages, settings, region.centre)
    return found._replace(bound=math.inf, conflicting=conflicting)


def _feasibility(stages: Stages, settings: Settings, centre: Array) -> tuple[LShaped, int]:
    """Look for any plan that serves all the scenarios."""
    search = LShaped(stages.without_costs(), settings, lambda: None)
    return search, _status_of(search, TrustRegion(centre, *stages.relaxed_bounds))


def _narrowed(suspects: Array, stages: Stages, settings: Settings, centre: Array) -> Array:
    """Drop scenarios, in ever smaller runs, for as long as the rest still cannot be served."""
    length, trials = len(suspects), 0
    while length > 1:
        length, first = (length + 1) // 2, 0
        while first < len(suspects) and trials < _MOST_TRIALS and not deadline.has_passed():
            rest, trials = np.delete(suspects, slice(first, first + length)), trials + 1
            own = stages.subset(rest, np.ones(len(rest))) if len(rest) else None
            if own is not None and _feasibility(own, settings, centre)[1] == INFEASIBLE:
                suspects = rest
            else:
                first += length
    return suspects
