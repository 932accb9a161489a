"""What `two_stage` returns."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi.codes import Status
from gpu_simplex.base.arrays import Array, to_host
from gpu_simplex.io.errors import printable
from gpu_simplex.model import keys
from gpu_simplex.model.members import Members
from gpu_simplex.model.names import Axis
from gpu_simplex.model.problem import (
    Problem,
    batch_of,
    check_has_one_objective,
    check_is_linear,
    locator_of,
    with_batch,
)
from gpu_simplex.model.result import ByName, Result, relative_gaps
from gpu_simplex.solver.api import solve
from gpu_simplex.solver.options import Settings, checked_settings
from gpu_simplex.stochastic import worth
from gpu_simplex.stochastic.stages import Stages, as_minimisation, at_plan

_LISTED = 5


class Decision(NamedTuple):
    """All that a plan holds, in the caller's terms."""

    scenarios: Problem
    #: The first stage's columns.
    first: Array
    #: Those of `solve` that still apply once the plan has been found.
    options: dict[str, Any]
    status: int
    x: Array
    objective: float
    bound: float
    rounds: int
    seconds: float
    backend: str
    history: Array
    conflicting: Array


def columns_of(axis: Axis, key: Any) -> Array:
    """The positions that a key, or each key in a list, stands for."""
    if isinstance(key, list | tuple):
        return np.concatenate([np.zeros(0, int), *(columns_of(axis, each) for each in key)])
    if isinstance(key := keys.resolved(axis, key), Members):
        return key.positions.ravel()[key.present]
    return np.array(axis.find(key).positions)


def stages_of(scenarios: Problem, first: Array) -> tuple[Stages, float, float]:
    """The program as a minimisation, with its sense as 1 or -1, and its mean offset."""
    weights = np.ones(scenarios.size) if scenarios.weights is None else scenarios.weights.ravel()
    if not weights.any():
        raise ValueError("a plan needs at least one scenario whose weight is above zero")
    batch, sense = as_minimisation(batch_of(scenarios))
    stages = Stages(batch, weights / weights.max(), first)
    offsets = (
        batch_of(scenarios).arguments["offset"].take(scenarios.batch_shape, slice(0, batch.size))
    )
    return stages, sense, float(np.sum(stages.weights * to_host(offsets)))


class _AllColumns(ByName):
    """A plan's values, in their places among the model's columns."""

    def __init__(self, decision: Decision) -> None:
        self.x = np.full(decision.scenarios.shape[1], np.nan)
        self.x[decision.first] = decision.x
        self.col_names, self.labels = decision.scenarios.col_names, None


class Plan:
    """One choice of the first stage's columns for all scenarios, and how good it is.

    Attributes
    ----------
    status : a `Status`. With 1 or 4, the plan is the best that was found, if any was.
    success : ``status == 0``.
    x : the first stage's columns, in the model's order; NaN without a plan. If the program is
        unbounded, this is a plan that serves all scenarios.
    names : those columns' names.
    objective : the weighted mean of the scenarios' objectives at this plan, or NaN.
    bound : the best proven limit on any plan's objective.
    gap : how far the bound is from the objective, as a share of that.
    conflicting : if it is infeasible, scenarios that no one plan can serve, by their labels or else
        their flat positions.
    rounds : the plans that were tried on all the scenarios.
    history : a row for each round, with the seconds so far, the objective and the bound.
    backend, seconds : as in `Result`.
    """

    def __init__(self, decision: Decision, convert: Callable[[Any], Problem] | None = None) -> None:
        """`convert` makes scenarios of what a modelling tool's user gives to `evaluate`."""
        self._decision, self._convert = decision, convert
        self.status, self.success = Status(decision.status), decision.status == Status.OPTIMAL
        self.x, self.objective, self.bound = decision.x.copy(), decision.objective, decision.bound
        self.gap = float(relative_gaps(np.array(self.objective), np.array(self.bound)))
        self._columns = locator_of(decision.scenarios).columns
        self.names = tuple(map(self._columns.name, decision.first.tolist()))
        labels, which = decision.scenarios.labels, decision.conflicting
        self.conflicting = (which if labels is None else labels.ravel()[which]).tolist()
        self.rounds, self.history = decision.rounds, decision.history
        self.backend, self.seconds = decision.backend, decision.seconds

    def value(self, key: Any, *, labelled: bool = False) -> Array:
        """The plan's values for a `key` of the first stage. `labelled` is as in `Result.value`."""
        if len(later := np.setdiff1d(columns_of(self._columns, key), self._decision.first)):
            raise ValueError(
                f"{self._columns.name(later[0])!r} is not in the first stage, so it has a value "
                "for each scenario; use plan.recourse.value"
            )
        return _AllColumns(self._decision).value(key, labelled=labelled)

    @cached_property
    def recourse(self) -> Result:
        """Every scenario at this plan, solved when it is first asked for."""
        return self.evaluate(self._decision.scenarios)

    def evaluate(self, scenarios: Any, **solve_options: Any) -> Result:
        """Solve other `scenarios` of the model at this plan, for its cost out of sample.

        One that the plan cannot serve is infeasible. `solve_options` replace those of `two_stage`.
        """
        if self._convert is not None and not isinstance(scenarios, Problem):
            scenarios = self._convert(scenarios)
        options = self._decision.options | solve_options
        return solve(with_plan(scenarios, self._decision), **options)

    def _compared(self, cost_of: Callable[[Stages, Settings], float]) -> float:
        """By how much another expected cost exceeds this plan's, in a minimisation."""
        if not self.success:
            return math.nan
        scenarios, first, options, *_ = self._decision
        settings = checked_settings("a plan", scenarios, **options)
        stages, sense, offset = stages_of(scenarios, first)
        return cost_of(stages, settings) - sense * (self._decision.objective - offset)

    @cached_property
    def evpi(self) -> float:
        """The expected value of perfect information: the gain from knowing the scenario first.

        It is solved when it is first asked for, and is NaN unless the plan is optimal.
        """
        return float(np.maximum(-self._compared(worth.wait_and_see), 0.0)) + 0.0

    @cached_property
    def vss(self) -> float:
        """The value of the stochastic solution: the gain over the plan for the mean scenario.

        It is infinite if that plan fails some scenario or does not exist. Otherwise, see `evpi`.
        """
        return float(np.maximum(self._compared(worth.cost_of_mean_plan), 0.0)) + 0.0

    def __repr__(self) -> str:
        parts = [self.status.word]
        if self.conflicting:
            parts.append(conflict_in_words(self.conflicting))
        if not math.isnan(self.objective):
            parts += [f"objective {self.objective:.8g}", f"bound {self.bound:.8g}"]
        return f"Plan({', '.join(parts)}, {self.rounds:,} rounds, {self.seconds:.3g} s)"


def with_plan(scenarios: Problem, decision: Decision) -> Problem:
    """Any scenarios of the model, with a plan fixed. Its columns go by name, if both have names."""
    check_is_linear("evaluate", scenarios)
    check_has_one_objective("evaluate", scenarios)
    own, first = decision.scenarios, decision.first
    if np.isnan(decision.x).any():
        raise ValueError(f"there is no plan, since the status is {Status(decision.status).word}")
    if own.col_names and scenarios.col_names:
        columns = locator_of(scenarios).columns
        first = np.array([columns.position(own.col_names[j]) for j in first])
    elif (n := scenarios.shape[1]) != own.shape[1]:
        raise ValueError(f"these scenarios have {n} columns, and the plan's had {own.shape[1]}")
    return with_batch(scenarios, at_plan(batch_of(scenarios), first, decision.x))


def conflict_in_words(scenarios: list[Any], most: int = _LISTED) -> str:
    listed = ", ".join(map(printable, scenarios[:most]))
    more = f" and {len(scenarios) - most:,} more" if len(scenarios) > most else ""
    if len(scenarios) == 1:
        return f"no plan serves scenario {listed}"
    return f"no one plan serves scenarios {listed}{more}"


def decision_of(plan: Plan) -> Decision:
    return plan._decision
