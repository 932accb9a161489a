"""Cuts: linear functions of the plan that bound a cluster's cost, or a scenario's infeasibility.

An *optimality cut* says that its cluster's mean cost is at least ``constant + slopes @ x``. A
*feasibility cut* says that its scenario has no recourse unless that is at most zero.
"""

from typing import NamedTuple

import numpy as np

from gpu_simplex.abi.tolerances import CANCELLED_SLOPE
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.sparse import Pattern, SparseMatrix
from gpu_simplex.solver.transforms.given import GivenLPs

#: In place of a cluster, for a feasibility cut.
FEASIBILITY = -1


class Cuts(NamedTuple):
    constants: Array
    slopes: Array
    clusters: Array
    #: The scenario behind each feasibility cut.
    owners: Array

    @classmethod
    def of_clusters(cls, constants: Array, slopes: Array, clusters: Array) -> "Cuts":
        return cls(constants, slopes, clusters, np.full(len(clusters), -1))

    @classmethod
    def of_scenarios(cls, constants: Array, slopes: Array, owners: Array) -> "Cuts":
        """Feasibility cuts, in the units of the plan's columns."""
        sizes = abs(slopes).max(axis=1, initial=0)
        sizes = np.where(sizes > 0, sizes, np.where(constants > 0, constants, 1))
        kinds = np.full(len(owners), FEASIBILITY)
        return cls(constants / sizes, slopes / sizes[:, None], kinds, owners)

    @classmethod
    def none(cls, n: int) -> "Cuts":
        return cls.of_clusters(np.zeros(0), np.zeros((0, n)), np.zeros(0, int))

    def select(self, which: Array) -> "Cuts":
        return Cuts(*(array[which] for array in self))

    def joined(self, *others: "Cuts") -> "Cuts":
        return Cuts(*map(np.concatenate, zip(self, *others, strict=True)))

    def at(self, x: Array) -> Array:
        return self.constants + np.einsum("kj,j->k", self.slopes, x)

    def terms_at(self, x: Array) -> Array:
        """The sum of the magnitudes that go into each value."""
        return abs(self.constants) + np.einsum("kj,j->k", abs(self.slopes), abs(x))

    def as_rows(self, clusters: int) -> SparseMatrix:
        """Over the plan's columns and then the clusters' costs. Each is at least its constant."""
        count, n = self.slopes.shape
        values = np.column_stack([-self.slopes, self.clusters != FEASIBILITY])
        rows, columns = np.nonzero(values)
        places = rows * (n + clusters) + np.where(columns < n, columns, n + self.clusters[rows])
        return SparseMatrix(Pattern.of((count, n + clusters), places), values[rows, columns])

    def deepest(self, x: Array, count: int) -> "Cuts":
        """Those that `x` misses by most, with only one of any that are parallel."""
        cuts = self.select(np.argsort(-self.at(x), kind="stable")[: 50 * count])
        firsts = np.unique(cuts.slopes.round(12) + 0.0, axis=0, return_index=True)[1]
        return cuts.select(np.sort(firsts)[:count])


def without_noise(sums: Array, terms: Array) -> Array:
    """A slope that is left over from rounding would make a flat direction unbounded."""
    return np.where(abs(sums) > CANCELLED_SLOPE * terms, sums, 0.0)


def dual_functions(
    lps: GivenLPs, y: Array, cost: Array | float, first: Array
) -> tuple[Array, Array]:
    """The constant and the slopes of each LP's dual objective at `y`, as a function of the plan.

    With no `cost`, `y` is minus a Farkas vector.
    """
    slopes = np.hstack([without_noise(*lps.reduced_costs_at(y, cost)), y])
    bounds = np.where(slopes > 0, lps.low, lps.high)
    bounds[:, first] = 0
    terms = slopes * np.where(np.isinf(bounds), 0, bounds)
    return without_noise(terms.sum(axis=1), abs(terms).sum(axis=1)), slopes[:, first]
