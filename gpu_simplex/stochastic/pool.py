"""The pool: a few cuts for each group of scenarios, which are too many for the master problem.

A cluster's cut is the mean of its groups' cuts at one plan. At any other plan, the mean of each
group's highest cut is a tighter one, and it takes no LP to find it. So the search needs about as
few rounds as with a cut for each scenario, and the master problem stays small.
"""

import numpy as np

from gpu_simplex.base.arrays import Array
from gpu_simplex.stochastic.clusters import Clusters
from gpu_simplex.stochastic.cuts import Cuts

#: Each group keeps so many cuts, and the pool so many numbers.
_DEPTH, _MOST_NUMBERS = 8, 1 << 24
#: A plan with few columns needs few cuts.
_GROUPS_PER_COLUMN = 250


def most_groups(n: int) -> int:
    """For a plan with `n` columns."""
    return min(_MOST_NUMBERS // (_DEPTH * (n + 1)), _GROUPS_PER_COLUMN * n)


def pool_size(clusters: Clusters, n: int) -> int:
    return _DEPTH * clusters.group_count * (1 + n)


class RecoursePool:
    def __init__(self, clusters: Clusters, n: int) -> None:
        self._clusters, count = clusters, clusters.group_count
        #: Each cut's constant and slopes, times its group's weight.
        self._cuts = np.zeros((_DEPTH, count, 1 + n))
        #: When each cut was added, or was last its group's highest. An empty place has 0.
        self._used, self._clock = np.zeros((_DEPTH, count), int), 0

    def add(self, groups: Array, cuts: Array) -> None:
        """Each takes the place of its group's cut that has been idle for longest."""
        self._clock += 1
        places = self._used[:, groups].argmin(axis=0), groups
        self._cuts[places], self._used[places] = cuts, self._clock

    def cuts_at(self, x: Array) -> Cuts:
        """The highest cut at a plan for each cluster in which every group has one."""
        self._clock += 1
        is_filled = self._used > 0
        depth = max(int(is_filled.any(axis=1).sum()), 1)
        values = np.einsum("dgj,j->dg", self._cuts[:depth], np.r_[1.0, x])
        highest = np.where(is_filled[:depth], values, -np.inf).argmax(axis=0)
        places = highest, np.arange(len(highest))
        self._used[places] = self._clock * is_filled[places]
        cuts = self._cuts[places]
        return self._clusters.mean_cuts(cuts, abs(cuts), is_filled[places])
