"""Clusters of scenarios, which share a cut in the master problem, and the groups within them."""

from typing import NamedTuple

import numpy as np

from gpu_simplex.base.arrays import Array
from gpu_simplex.stochastic.cuts import Cuts, without_noise


class Clusters(NamedTuple):
    """A cluster is a run of groups. A group is a run of scenarios, and often just one."""

    #: For each scenario, its group and its weight.
    groups: Array
    weights: Array
    #: For each cluster, its first group and its share of the weight.
    starts: Array
    shares: Array

    @classmethod
    def of(cls, weights: Array, count: int, most_groups: int) -> "Clusters":
        size = len(weights)
        group_count = min(size, max(most_groups // count, 1) * count)
        groups, owners = (np.arange(size) * each // size for each in (group_count, count))
        starts = groups[np.searchsorted(owners, np.arange(count))]
        return cls(groups, weights, starts, np.bincount(owners, weights))

    @property
    def group_count(self) -> int:
        return int(self.groups[-1]) + 1

    def ends_of_turns(self, turns: int) -> list[int]:
        """The positions that cut the scenarios into so many runs of whole clusters."""
        firsts = self.starts[np.arange(turns) * len(self.starts) // turns]
        return [*np.searchsorted(self.groups, firsts).tolist(), len(self.groups)]

    def sums(self, by_group: Array) -> Array:
        return np.add.reduceat(by_group, self.starts)

    def whole(self, is_whole: Array) -> Array:
        """The clusters that have a weight, and in which every group `is_whole`."""
        return np.flatnonzero(np.logical_and.reduceat(is_whole, self.starts) & (self.shares > 0))

    def mean_cuts(self, cuts: Array, terms: Array, is_whole: Array) -> Cuts:
        """From each group's constant and slopes times its weight, and their terms' magnitudes."""
        which = self.whole(is_whole)
        means = without_noise(self.sums(cuts), self.sums(terms))[which] / self.shares[which, None]
        return Cuts.of_clusters(means[:, 0], means[:, 1:], which)
