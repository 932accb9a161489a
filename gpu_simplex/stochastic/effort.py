"""Sharing the work between the scenarios and the master problem. The times are microseconds."""

from typing import NamedTuple

import numpy as np

from gpu_simplex.solver.options import Settings
from gpu_simplex.stochastic.clusters import Clusters
from gpu_simplex.stochastic.pool import most_groups, pool_size
from gpu_simplex.stochastic.stages import Stages

#: More clusters take fewer master problems, but make each one slower.
_MOST_CLUSTERS, _INTEGER_CLUSTERS = 40, 16
_MOST_TURNS = 10
_LEAST_REFINEMENTS, _MOST_REFINEMENTS = 2, 30


class Effort(NamedTuple):
    clusters: Clusters
    #: A round goes through the clusters in so many turns, and may be given up after any.
    turns: int
    #: The most times that the pool may improve a step.
    refinements: int


def effort_for(stages: Stages, settings: Settings) -> Effort:
    """A turn should take as long as two master problems, and refinements half a round.

    That is reckoned for one thread, so that the plan does not depend on `threads`.
    """
    n, size = len(stages.first), stages.batch.size
    count = min(size, _INTEGER_CLUSTERS if stages.codes.any() else _MOST_CLUSTERS, 10 + 2 * n)
    clusters = Clusters.of(stages.weights, count, most_groups(n))
    master = 800 + 0.08 * (n + count) ** 2
    round_ = 0.05 * sum(stages.batch.shape) * size
    turns = int(np.clip(round_ / (2 * master), 1, min(count, _MOST_TURNS)))
    refinement = master + pool_size(clusters, n) / 1000
    refinements = int(np.clip(round_ / (2 * refinement), _LEAST_REFINEMENTS, _MOST_REFINEMENTS))
    # A GPU wants one large batch.
    return Effort(clusters, 1 if settings.backend == "cuda" else turns, refinements)
