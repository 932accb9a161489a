"""What keeps the search finite and sound: perturbation and the drift check."""

import numpy as np

from gpu_simplex.backend.numpy.pivot import refine_values
from gpu_simplex.backend.numpy.state import Data, State
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.tolerances import (
    CHECK_EVERY,
    DRIFT_SHARE,
    GOLDEN,
    MIN_AGE,
    PERTURBATION,
    SMALL_PIVOT,
    STALL_STEPS,
)


def count_step(s: State, advanced: Array, dual: bool) -> None:
    """Where the search has stalled, move the prices or values on the edge a little inward."""
    s.steps += 1
    s.stalled[:] = np.where(advanced, 0, s.stalled + 1)
    stuck = (s.stalled > 0) & (s.stalled % STALL_STEPS == 0)
    if not stuck.any() or not s.rules.min_pivot:
        return
    nudge = stuck[:, None] * PERTURBATION * (1 + (s.label + s.steps[:, None]) * GOLDEN % 1)
    above, below = s.value - s.low, s.high - s.value
    if dual:
        inward = (above == 0).astype(int) - (below == 0)
        s.guide[:, : s.n] += (nudge * s.cost_slack[:, None] * inward)[:, : s.n]
        return
    slack = s.bound_slack[:, None]
    edge = (abs(np.minimum(above, below)) <= slack) & (np.maximum(above, below) > 4 * nudge * slack)
    s.value[:, s.n :] += (edge * nudge * slack * np.where(above < below, 1, -1))[:, s.n :]
    s.perturbed |= stuck


def direction(s: State, q: Array, column: Array) -> Array:
    """How all positions move as column `q` rises."""
    return np.concatenate([(np.arange(s.n) == q[:, None]).astype(int), column], axis=1)


def has_drifted(s: State, data: Data, pivoting: Array, r: Array, q: Array, column: Array) -> Array:
    """Check small pivots against the data, and now and then an ordinary one."""
    drifted = np.zeros_like(pivoting)
    if not pivoting.any() or not s.rules.min_pivot:
        return drifted
    pivot = column[s.each, r]
    doubtful = ~(abs(pivot) >= SMALL_PIVOT) | (s.age % CHECK_EVERY == 0)
    k = np.flatnonzero(pivoting & doubtful & (s.age >= MIN_AGE))
    if len(k):
        part = s[k]
        ray = direction(part, q[k], column[k])
        refine_values(part, data[part.index], ray)
        drifted[k] = ~(abs(ray[part.each, s.n + r[k]] - pivot[k]) <= DRIFT_SHARE * abs(pivot[k]))
    return drifted
