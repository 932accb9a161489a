"""Exact statistics of weighted numbers."""

import math

import numpy as np

from gpu_simplex.base.arrays import Array


def mean_and_error(values: Array, shares: Array) -> tuple[float, float]:
    """The `shares` are weights that add up to 1."""
    mean, count = float((values * shares).sum()), len(values)
    squares = float(np.square((values - mean) * shares).sum())
    return mean, math.sqrt(squares * count / (count - 1)) if count > 1 else math.nan


def quantiles(values: Array, shares: Array, levels: list[float]) -> Array:
    """For each level, the least number with that much of the weight at or below it.

    This is ``np.quantile(weights=)``, which NumPy 1.26 lacks.
    """
    order = np.argsort(values)
    below = np.cumsum(shares[order])
    return values[order[np.searchsorted(below, np.multiply(levels, below[-1] * (1 - 1e-12)))]]
