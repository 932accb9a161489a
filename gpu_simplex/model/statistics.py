"""Exact statistics of weighted scenarios, for `Result.summary` and for the command line."""

import math
from numbers import Real
from typing import Any

import numpy as np

from gpu_simplex.base.arrays import Array

DEFAULT_TAIL = 0.05
QUANTILES = {"5%": 0.05, "25%": 0.25, "median": 0.5, "75%": 0.75, "95%": 0.95}
NAMES = "mean", "standard_error", "min", *QUANTILES, "max", "lower_tail", "upper_tail"


def checked_tail(tail: Any) -> float:
    if isinstance(tail, bool) or not isinstance(tail, Real) or not 0 < float(tail) <= 1:
        raise ValueError(f"tail must be a share of the scenarios, such as 0.05; got {tail!r}")
    return float(tail)


def statistics_of(values: Array, weights: Array, tail: float = DEFAULT_TAIL) -> dict[str, float]:
    """Each statistic in `NAMES`. The `weights` are all above zero."""
    if not len(values) or np.isnan(values).any():
        return dict.fromkeys(NAMES, math.nan)
    order, count = np.argsort(values), len(values)
    values, shares = values[order], weights[order] / weights.sum()
    mean = float(np.clip((values * shares).sum(), values[0], values[-1]))
    squares = float(np.square((values - mean) * shares).sum())
    error = math.sqrt(squares * count / (count - 1)) if count > 1 else math.nan
    tails = _mean_of_first(values, shares, tail), _mean_of_first(values[::-1], shares[::-1], tail)
    found = mean, error, values[0], *_quantiles(values, shares), values[-1], *tails
    return dict(zip(NAMES, map(float, found), strict=True))


def _quantiles(ordered: Array, shares: Array) -> Array:
    """For each level, the least number with that much of the weight at or below it.

    This is ``np.quantile(weights=)``, which NumPy 1.26 lacks.
    """
    below, levels = np.cumsum(shares), np.array(list(QUANTILES.values()))
    return ordered[np.searchsorted(below, levels * below[-1] * (1 - 1e-12))]


def _mean_of_first(values: Array, shares: Array, tail: float) -> float:
    """The scenario in which the tail ends counts for the part of it that is inside."""
    inside = np.diff(np.minimum(np.cumsum(shares), tail), prepend=0.0)
    return float((values * inside).sum() / inside.sum())
