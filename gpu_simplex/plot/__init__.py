"""Pictures of sweeps and traces. Each function returns a matplotlib figure."""

from typing import Any

import numpy as np

from gpu_simplex.analysis.steps import Trace
from gpu_simplex.core.arrays import to_host
from gpu_simplex.core.extras import require
from gpu_simplex.plot import bases, histogram, polygon
from gpu_simplex.problem import Problem, check_is_continuous
from gpu_simplex.result import Result

__all__ = ["distribution", "regions", "trace"]


def _figure(width: float, height: float = 4.5) -> Any:
    pyplot = require("matplotlib.pyplot", "plot", "Plotting")
    return pyplot.figure(figsize=(width, height), layout="constrained")


def distribution(result: Result, weights: Any = None) -> Any:
    """The histogram of the optimal objectives, beside the counts by status."""
    status, objective = (to_host(result._fields[name]).ravel() for name in ("status", "objective"))
    weights = np.ones(status.size) if weights is None else np.ravel(weights)
    if weights.shape != status.shape:
        raise ValueError(f"there are {weights.size} weights for {status.size} LPs")
    values, figure = objective[status == 0], _figure(9)
    span = (values.min(), values.max()) if values.size else None
    blocks = [(values, weights[status == 0])]
    histogram.draw(figure, blocks, span, np.bincount(status, minlength=5))
    return figure


def regions(problem: Problem, result: Result) -> Any:
    """The objective over the one or two numbers that `vary` changes, and what binds where.

    A multiplier is one number. The result needs its `basis`.
    """
    check_is_continuous("regions", problem)
    sample = bases.sample(problem, result)
    figure = _figure(8 + 1.5 * len(sample.axes), bases.HEIGHT)
    bases.draw(figure, sample)
    return figure


def trace(steps: Trace) -> Any:
    """The path of a two-variable LP's trace, on its feasible polygon."""
    polygon.check(steps.problem)
    figure = _figure(6)
    polygon.draw(figure, steps)
    return figure
