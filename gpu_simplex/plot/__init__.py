"""Pictures of sweeps, plans and traces. Each function returns a matplotlib figure."""

from typing import Any

import numpy as np

from gpu_simplex.analysis.trace import Trace
from gpu_simplex.base.arrays import to_host
from gpu_simplex.base.extras import require
from gpu_simplex.model.problem import Problem, check_is_continuous, check_is_linear
from gpu_simplex.model.result import Result
from gpu_simplex.plot import bases, convergence, histogram, polygon
from gpu_simplex.stochastic.plan import Plan

__all__ = ["bounds", "distribution", "regions", "trace"]


def _figure(width: float, height: float = 4.5) -> Any:
    pyplot = require("matplotlib.pyplot", "plot", "Plotting")
    return pyplot.figure(figsize=(width, height), layout="constrained")


def bounds(plan: Plan) -> Any:
    """How the objective and the bound of a `plan` from `two_stage` have closed, round by round."""
    figure = _figure(9, 4)
    convergence.draw(figure, plan.history)
    return figure


def distribution(result: Result, weights: Any = None) -> Any:
    """The histogram of a `result`'s optima, beside its counts by status.

    `weights` replace the result's own.
    """
    status, objective = (np.ravel(to_host(each)) for each in (result.status, result.objective))
    weights = result.weights if weights is None else weights
    weights = np.ones(status.size) if weights is None else np.ravel(weights)
    if weights.shape != status.shape:
        raise ValueError(f"there are {weights.size} weights for {status.size} LPs")
    figure, counts = _figure(9), np.bincount(status, minlength=5)
    histogram.draw(figure, objective[status == 0], weights[status == 0], counts)
    return figure


def regions(problem: Problem, result: Result) -> Any:
    """The objective over the one or two numbers that `vary` changes, and what binds where.

    `problem` is the sweep, in which a multiplier is one number. `result` needs its `basis`.
    """
    check_is_continuous("regions", problem)
    check_is_linear("regions", problem)
    sample = bases.sample(problem, result)
    figure = _figure(8 + 1.5 * len(sample.axes), bases.HEIGHT)
    bases.draw(figure, sample)
    return figure


def trace(steps: Trace) -> Any:
    """The `steps` that `gpu_simplex.trace` gives for a two-variable LP, on its feasible polygon."""
    polygon.check(steps.problem)
    figure = _figure(6)
    polygon.draw(figure, steps)
    return figure
