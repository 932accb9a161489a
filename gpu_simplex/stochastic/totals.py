"""Adding up what the scenarios make of a plan, by cluster."""

import math
from typing import NamedTuple

import numpy as np

from gpu_simplex.abi.codes import (
    INFEASIBLE,
    ITERATION_LIMIT,
    NO_VERDICT,
    OPTIMAL,
    UNBOUNDED,
)
from gpu_simplex.base import deadline
from gpu_simplex.base.arrays import Array
from gpu_simplex.stochastic.cuts import Cuts, without_noise


class Stopped(Exception):
    """The search ends here, with this status."""

    def __init__(self, status: int) -> None:
        self.status = status


class Clusters(NamedTuple):
    """Runs of consecutive scenarios, each of which gets one cut for all of them."""

    #: For each scenario.
    owners: Array
    weights: Array
    #: Each cluster's share of the weight.
    shares: Array

    @classmethod
    def of(cls, weights: Array, count: int) -> "Clusters":
        owners = np.arange(len(weights)) * count // len(weights)
        return cls(owners, weights, np.bincount(owners, weights))


class Response(NamedTuple):
    #: The plan's expected cost: inf if a scenario has no recourse, else -inf if one is unbounded.
    cost: float
    cuts: Cuts
    #: Otherwise the plan has been given up, and its cost is an estimate.
    is_exact: bool = True
    #: The status of a scenario without a verdict, if there is one. The cost is then NaN. That may
    #: happen at the very edge of the plans that can serve it.
    failure: int = 0


class Totals:
    """A cluster gets a cut once all its scenarios that have a weight have given one."""

    def __init__(self, clusters: Clusters, n: int) -> None:
        self._clusters, count = clusters, len(clusters.shares)
        #: For each cluster: its cost, its cut's constant, and the slopes.
        self._sums, self._terms = np.zeros((2, count, 2 + n))
        self._is_whole = np.zeros(count, bool)
        self._has_gap, self._failure = clusters.shares == 0, 0
        self.feasibility_cuts, self.is_infeasible, self._is_unbounded = Cuts.none(n), False, False

    def add(
        self, part: slice, status: Array, costs: Array, constants: Array, slopes: Array
    ) -> None:
        weights, owners = self._clusters.weights[part], self._clusters.owners[part]
        table = np.column_stack([costs, constants, slopes])
        if len(odd := np.flatnonzero(status != OPTIMAL)):
            if ITERATION_LIMIT in status and deadline.has_passed():
                raise Stopped(ITERATION_LIMIT)
            self._failure = next((each for each in NO_VERDICT if each in status), self._failure)
            table[odd] = 0
            self._has_gap[owners[odd[weights[odd] > 0]]] = True
            self._is_unbounded |= bool(((status == UNBOUNDED) & (weights > 0)).any())
            self.is_infeasible |= INFEASIBLE in status
        table *= weights[:, None]
        which = np.arange(owners[0], owners[-1] + 1)
        starts = np.searchsorted(owners, which)
        self._sums[which] += np.add.reduceat(table, starts)
        self._terms[which] += np.add.reduceat(abs(table), starts)
        self._is_whole[which] = ~self._has_gap[which]

    def costs(self) -> tuple[Array, Array]:
        """The clusters that have a cut, and what each adds to the expected cost."""
        which = np.flatnonzero(self._is_whole)
        return which, self._sums[which, 0]

    def whole_response(self) -> Response:
        """For work that cannot go on without every verdict."""
        if (response := self.response()).failure:
            raise Stopped(response.failure)
        return response

    def response(self) -> Response:
        which, costs = self.costs()
        sums = without_noise(self._sums[which], self._terms[which])
        means = sums / self._clusters.shares[which, None]
        cuts = Cuts.of_clusters(means[:, 1], means[:, 2:], which).joined(self.feasibility_cuts)
        cost = -math.inf if self._is_unbounded else float(costs.sum())
        if self._failure and not self.is_infeasible:
            return Response(math.nan, cuts, False, self._failure)
        return Response(math.inf if self.is_infeasible else cost, cuts)
