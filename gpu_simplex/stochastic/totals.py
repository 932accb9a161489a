"""Adding up what the scenarios make of a plan, by group and by cluster."""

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
from gpu_simplex.stochastic.clusters import Clusters
from gpu_simplex.stochastic.cuts import Cuts, without_noise


class Stopped(Exception):
    """The search ends here, with this status."""

    def __init__(self, status: int) -> None:
        self.status = status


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
    """A group or a cluster gets a cut once all its scenarios that have a weight have given one."""

    def __init__(self, clusters: Clusters, n: int) -> None:
        self._clusters, count = clusters, clusters.group_count
        #: For each group: its cost, its cut's constant and the slopes, all times its weight.
        self._sums, self._terms = np.zeros((2, count, 2 + n))
        self._is_whole = np.zeros(count, bool)
        self._has_gap, self._failure = np.zeros(count, bool), 0
        self.feasibility_cuts, self.is_infeasible, self._is_unbounded = Cuts.none(n), False, False

    def add(
        self, part: slice, status: Array, costs: Array, constants: Array, slopes: Array
    ) -> None:
        weights, groups = self._clusters.weights[part], self._clusters.groups[part]
        table = np.column_stack([costs, constants, slopes])
        if len(odd := np.flatnonzero(status != OPTIMAL)):
            if ITERATION_LIMIT in status and deadline.has_passed():
                raise Stopped(ITERATION_LIMIT)
            self._failure = next((each for each in NO_VERDICT if each in status), self._failure)
            table[odd] = 0
            self._has_gap[groups[odd[weights[odd] > 0]]] = True
            self._is_unbounded |= bool(((status == UNBOUNDED) & (weights > 0)).any())
            self.is_infeasible |= INFEASIBLE in status
        table *= weights[:, None]
        terms, which = abs(table), slice(groups[0], groups[-1] + 1)
        if which.stop - which.start < len(groups):
            starts = np.searchsorted(groups, np.arange(which.start, which.stop))
            table, terms = np.add.reduceat(table, starts), np.add.reduceat(terms, starts)
        self._sums[which] += table
        self._terms[which] += terms
        self._is_whole[which] = ~self._has_gap[which]

    def costs(self) -> tuple[Array, Array]:
        """The clusters that have a cut, and what each adds to the expected cost."""
        which = self._clusters.whole(self._is_whole)
        return which, self._clusters.sums(self._sums[:, 0])[which]

    def group_cuts(self) -> tuple[Array, Array]:
        """The groups that have a cut, and its constant and slopes times their weights."""
        which = np.flatnonzero(self._is_whole)
        return which, without_noise(self._sums[which, 1:], self._terms[which, 1:])

    def whole_response(self) -> Response:
        """For work that cannot go on without every verdict."""
        if (response := self.response()).failure:
            raise Stopped(response.failure)
        return response

    def response(self) -> Response:
        cuts = self._clusters.mean_cuts(self._sums[:, 1:], self._terms[:, 1:], self._is_whole)
        cuts = cuts.joined(self.feasibility_cuts)
        cost = -math.inf if self._is_unbounded else float(self.costs()[1].sum())
        if self._failure and not self.is_infeasible:
            return Response(math.nan, cuts, False, self._failure)
        return Response(math.inf if self.is_infeasible else cost, cuts)
