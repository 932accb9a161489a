"""What keeps the search finite and sound: perturbation and the drift check."""

import numpy as np

from gpu_simplex.abi.tolerances import (
    BLAND_STEPS,
    CHECK_EVERY,
    DRIFT_SHARE,
    GOLDEN,
    MIN_AGE,
    PERTURBATION,
    SMALL_PIVOT,
    STALL_STEPS,
)
from gpu_simplex.backend.numpy.pivot import refine_values
from gpu_simplex.backend.numpy.state import ChunkData, State
from gpu_simplex.base.arrays import Array


def count_step(s: State, advanced: Array, dual: bool) -> None:
    """Count a step, and where the search has stalled, perturb what is degenerate.

    Bland's rule takes over after BLAND_STEPS. It is finite only on an LP that stays as it is, so
    the perturbations end there.
    """
    s.steps += 1
    s.stalled[:] = np.where(advanced, 0, s.stalled + 1)
    stuck = (s.stalled > 0) & (s.stalled < BLAND_STEPS) & (s.stalled % STALL_STEPS == 0)
    if not stuck.any() or not s.rules.min_pivot:
        return
    nudge = stuck[:, None] * PERTURBATION * (1 + (s.variable_at + s.steps[:, None]) * GOLDEN % 1)
    above, below = s.value - s.low, s.high - s.value
    if dual:
        inward = (above == 0).astype(int) - (below == 0)
        s.working_dual[:, : s.n] += (nudge * s.dual_tol[:, None] * inward)[:, : s.n]
        return
    tol = s.primal_tol[:, None]
    edge = (abs(np.minimum(above, below)) <= tol) & (np.maximum(above, below) > 4 * nudge * tol)
    s.value[:, s.n :] += (edge * nudge * tol * np.where(above < below, 1, -1))[:, s.n :]
    s.needs_refresh |= stuck


def direction(s: State, q: Array, column: Array) -> Array:
    """How all positions move as column `q` rises."""
    return np.concatenate([(np.arange(s.n) == q[:, None]).astype(int), column], axis=1)


def has_drifted(
    s: State, data: ChunkData, pivoting: Array, r: Array, q: Array, column: Array
) -> Array:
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
