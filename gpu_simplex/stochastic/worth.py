"""What it would be worth to know the scenario beforehand, and to have planned for them all."""

import math

from gpu_simplex.abi.codes import INFEASIBLE, NO_VERDICT, OPTIMAL, UNBOUNDED
from gpu_simplex.model.batch import Batch
from gpu_simplex.solver.dispatch import solved
from gpu_simplex.solver.options import Settings
from gpu_simplex.stochastic.average import mean_plan
from gpu_simplex.stochastic.stages import Stages, at_plan


def _expected(batch: Batch, stages: Stages, settings: Settings) -> float:
    """The mean optimum. It is infinite if a scenario has none, and NaN without all the verdicts."""
    found = solved(batch, settings._replace(outputs=(), gap=0.0))
    status, counts = found["status"], stages.weights > 0
    if INFEASIBLE in status:
        return math.inf
    if UNBOUNDED in status[counts]:
        return -math.inf
    return float((stages.weights[counts] * found["objective"][counts]).sum())


def wait_and_see(stages: Stages, settings: Settings) -> float:
    """The expected cost if each scenario could have a plan of its own."""
    return _expected(stages.batch, stages, settings)


def cost_of_mean_plan(stages: Stages, settings: Settings) -> float:
    """The expected cost of the mean scenario's plan. It is infinite if there is no such plan.

    A mean of whole demands may leave integer recourse no solution. That is then relaxed.
    """
    status, x = mean_plan(stages, settings, True)
    if status == INFEASIBLE and stages.later_codes.any():
        status, x = mean_plan(stages, settings, stages.later_codes == 0)
    if status != OPTIMAL:
        return math.nan if status in NO_VERDICT else math.inf
    return _expected(at_plan(stages.batch, stages.first, x), stages, settings)
