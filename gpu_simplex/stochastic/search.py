"""The L-shaped method: try a plan on every scenario, add cuts, and ask the master for the next.

A plan's continuous columns move within a trust region. Its integers come from the master problem as
an integer program, once the relaxation has been solved.
"""

import math
from collections.abc import Callable
from enum import Enum
from itertools import count

import numpy as np

from gpu_simplex.abi.codes import (
    INFEASIBLE,
    ITERATION_LIMIT,
    NO_VERDICT,
    NUMERICAL_TROUBLE,
    OPTIMAL,
    UNBOUNDED,
)
from gpu_simplex.abi.tolerances import MOST_LEEWAYS
from gpu_simplex.base import deadline
from gpu_simplex.base.arrays import Array
from gpu_simplex.solver.options import Settings
from gpu_simplex.stochastic.cuts import FEASIBILITY
from gpu_simplex.stochastic.effort import effort_for
from gpu_simplex.stochastic.master import Master, Minimum
from gpu_simplex.stochastic.recourse import Recourse
from gpu_simplex.stochastic.region import TrustRegion
from gpu_simplex.stochastic.stages import Stages
from gpu_simplex.stochastic.totals import Response, Stopped

#: Whatever the gap, a bound within this share of the cost's size has met it.
_TIE = 1e-10
#: The bound is brought up to date after so many rounds, and whenever it may end the search.
_BOUND_ROUNDS = 4
#: The box grows until a step promises this share of the gap that is allowed. Each failed step
#: halves the share, since a box that may never shrink can take very long to learn its corners.
_LEAST_PROMISE = 0.4
#: Once the box has grown so many times over, the search asks whether the cost has any limit.
_SUSPICIOUS_GROWTH = 16
#: The relaxation of an integer plan is solved to this gap at best.
_RELAXED_GAP = 1e-3
_RETREATS = 0.0, 1e-7, 1e-5, 1e-3, 0.1, 0.5
_ROUNDS_PER_COLUMN, _SPARE_ROUNDS = 1000, 10_000
#: A step is worth trying once the pool takes back no more than this share of its promised gain.
_REFINED = 0.1


class _Aim(Enum):
    #: Move a region until it promises little more.
    APPROACH = "approach"
    #: Close the gap over all plans, or over their relaxation.
    PROVE = "prove"
    #: Close it over the plans with some integers, unless none of those beats the best.
    IMPROVE = "improve"


class LShaped:
    """Each method may raise `Stopped`. `UNBOUNDED` then means: if any plan serves all scenarios."""

    def __init__(self, stages: Stages, settings: Settings, report: Callable[[], None]) -> None:
        """`report` is called whenever `rounds`, `cost` or `bound` may have changed."""
        self._stages, self._settings, self._report = stages, settings, report
        clusters, turns, self._most_refinements = effort_for(stages, settings)
        self._shares, self.master = clusters.shares, Master(stages, settings, clusters.shares)
        self.recourse = Recourse(stages, settings, clusters, turns)
        #: The best plan that is known to serve all scenarios, with its cost.
        self.best: tuple[Array | None, float] = None, math.inf
        self.bound, self.rounds = -math.inf, 0
        #: At the last plan: the size of its cost, and the magnitudes that go into its cuts.
        self._size = self._cut_terms = 0.0
        self._has_floors = self._is_relaxed = False

    def solve(self, region: TrustRegion, guess: Array | None = None) -> None:
        """Close the gap, from a region within the relaxed bounds and a `guess` with integers."""
        if guess is not None and self.master.allows(guess):
            self._try(guess, math.inf)
        if not self._stages.codes.any():
            return self._descend(region, self._settings.gap, _Aim.PROVE)
        self._is_relaxed = True
        self._descend(region, max(self._settings.gap, _RELAXED_GAP), _Aim.PROVE)
        self._is_relaxed = False
        self._over_integers()

    def approach(self, region: TrustRegion, gap: float) -> None:
        self._is_relaxed = bool(self._stages.codes.any() or self._stages.later_codes.any())
        self._descend(region, gap, _Aim.APPROACH)

    def conclude(self, region: TrustRegion) -> None:
        """After an interruption: have some plan's cost, and the best bound that the cuts give."""
        if self.best[0] is None and not self._stages.codes.any() and not deadline.has_passed():
            if (step := self._first_step(region, True)) is not None:
                self._try(step.x, math.inf)
            self._bound_within(region)
        with deadline.lifted():
            widest = self.master.minimum(region.lower, region.upper, "bound")
        self._raise_bound(widest.bound if widest.status == OPTIMAL else -math.inf)

    def _allowed(self, cost: float, gap: float) -> float:
        return gap * abs(cost) + _TIE * self._size if cost < math.inf else 0.0

    def _try(self, x: Array, limit: float) -> tuple[Response, int]:
        """Gives what comes of a plan, which is no use over `limit`, and how many cuts are new."""
        if deadline.has_passed() or self.rounds >= _ROUNDS_PER_COLUMN * len(x) + _SPARE_ROUNDS:
            raise Stopped(ITERATION_LIMIT)
        response = self.recourse.at(x, self.master.promised_at(x), limit)
        new = self.master.add(cuts := response.cuts, x)
        if response.cost == -math.inf:
            raise Stopped(UNBOUNDED)
        if response.is_exact and response.cost < math.inf:
            self._size = abs(response.cost) + self.recourse.size_of_cost(x)
            self._cut_terms = float(self._shares[cuts.clusters] @ cuts.terms_at(x))
            if response.cost < self.best[1] and not self._is_relaxed:
                if self._stages.later_codes.any():
                    response = self.recourse.exactly_at(x, cuts)
                    new += self.master.add(response.cuts, x)
                self.best = (x, response.cost) if response.cost < self.best[1] else self.best
        self.rounds += 1
        self._report()
        return response, new

    def _try_near(self, step: Minimum, region: TrustRegion) -> tuple[Array, Response, int]:
        """Where a plan gets no verdict and no cut, try further from the edge, toward the centre."""
        for share in _RETREATS:
            x = step.x + share * (region.centre - step.x)
            response, new = self._try(x, math.inf if share else region.limit(step.bound))
            if new or not response.failure:
                return x, response, new
        raise Stopped(response.failure)

    def _descend(self, region: TrustRegion, gap: float, aim: _Aim) -> None:
        """Minimise within the region's limits."""
        is_whole = aim is not _Aim.IMPROVE
        step, bound = self._first_step(region, is_whole), -math.inf
        suspicious = _SUSPICIOUS_GROWTH * region.radius
        for turn in count():
            if step is None:
                return
            x, response, new = self._try_near(step, region)
            is_stalled = turn > 0 and not (
                new or (response.is_exact and response.cost < region.cost)
            )
            # A search over integers comes back to old plans, so it keeps its cuts.
            if region.follow(x, response, step.bound) and aim is not _Aim.IMPROVE:
                self.master.drop_idle()
            if region.radius >= suspicious:
                self._rule_out_rays()
                suspicious = _SUSPICIOUS_GROWTH * region.radius
            if (step := self._step(region, is_whole)) is None:
                return
            target = region.cost if is_whole else min(region.cost, self.best[1])
            allowed = self._allowed(target, gap)
            is_spent = is_stalled or region.cost - step.cost <= allowed
            if aim is _Aim.APPROACH and is_spent:
                return
            if not region.holds_back(step):
                bound = max(bound, step.bound)
            elif aim is not _Aim.APPROACH and (is_spent or turn % _BOUND_ROUNDS == 0):
                bound = max(bound, self._bound_within(region))
            if aim is _Aim.PROVE:
                self._raise_bound(bound)
            if target - bound <= allowed or (is_stalled and self._is_tolerable(target - bound)):
                return
            if is_stalled and not region.holds_back(step):
                raise Stopped(NUMERICAL_TROUBLE)
            least = _LEAST_PROMISE * allowed * 0.5**region.failures
            least = region.cost - step.cost if is_stalled else least
            while region.cost - step.cost <= least and region.holds_back(step):
                region.radius *= 2
                step = self._step(region, is_whole) or step

    def _raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self._report()

    def _first_step(self, region: TrustRegion, is_whole: bool) -> Minimum | None:
        """To the region's centre, or near it if that breaks the plan's own rows or a cut."""
        step = self.master.minimum(*region.box(0.0), "box")
        return step if step.status == OPTIMAL else self._step(region, is_whole)

    def _step(self, region: TrustRegion, is_whole: bool) -> Minimum | None:
        """The best plan in the box, which grows if it has none. None if no box would have one."""
        for tries in count():
            step = _with_verdict(self.master.minimum(*region.box(region.radius), "box"))
            if step.status == OPTIMAL:
                return self._refined(step, region)
            if step.status == UNBOUNDED or not region.radius < 1e200:
                raise Stopped(NUMERICAL_TROUBLE)
            if not tries:
                widest = _with_verdict(self.master.minimum(region.lower, region.upper, "bound"))
                if widest.status == INFEASIBLE and is_whole:
                    raise Stopped(INFEASIBLE)
                if widest.status == INFEASIBLE:
                    break
            region.radius *= 4
        return None

    def _refined(self, step: Minimum, region: TrustRegion) -> Minimum:
        """Go on with cuts from the pool, for as long as they take back much of what is promised."""
        for _ in range(self._most_refinements):
            hope = region.cost - step.bound
            if not 0 < hope < math.inf or deadline.has_passed():
                break
            cuts = self.recourse.pool.cuts_at(step.x)
            rises = np.maximum(cuts.at(step.x) - self.master.promised_at(step.x)[cuts.clusters], 0)
            if not self.master.add(cuts, step.x):
                break
            if self._shares[cuts.clusters] @ rises <= _REFINED * hope:
                break
            if (better := self.master.minimum(*region.box(region.radius), "box")).status != OPTIMAL:
                break
            step = better
        return step

    def _bound_within(self, region: TrustRegion) -> float:
        widest = _with_verdict(self.master.minimum(region.lower, region.upper, "bound"))
        if widest.status == UNBOUNDED and not self._has_floors:
            self._has_floors = True
            self.master.add(self.recourse.floors())
            return self._bound_within(region)
        return widest.bound if widest.status == OPTIMAL else -math.inf

    def _rule_out_rays(self) -> None:
        """Cut off each ray of the master problem, unless the true cost falls along it too."""
        limits = self._stages.relaxed_bounds
        for _ in range(_ROUNDS_PER_COLUMN):
            widest = _with_verdict(self.master.minimum(*limits, "bound"))
            if widest.status != UNBOUNDED:
                return
            rate, cuts, *_ = self.recourse.along(widest.ray)
            is_cost = cuts.clusters != FEASIBILITY
            sizes = np.einsum("kj,j->k", abs(cuts.slopes[is_cost]), abs(widest.ray))
            terms = self._shares[cuts.clusters[is_cost]] @ sizes
            if rate < -self._settings.options.tol / MOST_LEEWAYS * terms:
                raise Stopped(UNBOUNDED)
            self.master.add(cuts)
        raise Stopped(NUMERICAL_TROUBLE)

    def _is_tolerable(self, excess: float) -> bool:
        """Whether what is left of the gap, once no cut is new, is within the tolerance.

        Steep cuts have large terms that cancel. As in any row, those excuse at most 10 `tol`.
        """
        tol, rounding = self._settings.options.tol, abs(self.master.cuts.constants).max(initial=0)
        return excess <= tol * self._size + min(tol * self._cut_terms + _TIE * rounding, 10 * tol)

    def _over_integers(self) -> None:
        gap = self._settings.gap
        while True:
            step = self.master.integer_minimum(gap / 4)
            if step.status == UNBOUNDED:  # A cut that bounded it has been dropped.
                self._rule_out_rays()
                step = self.master.integer_minimum(gap / 4)
            if step.status == INFEASIBLE and self.best[0] is None:
                raise Stopped(INFEASIBLE)
            self._raise_bound(step.bound)
            if self.best[1] - self.bound <= self._allowed(self.best[1], gap):
                return
            if math.isnan(step.cost):
                raise Stopped(step.status if step.status in NO_VERDICT else NUMERICAL_TROUBLE)
            before = self.master.added, self.best[1]
            lower, upper = self._stages.around(step.x)
            if (lower == upper).all():
                self._try(lower, self.best[1])
            else:
                self._descend(TrustRegion(step.x, lower, upper), gap / 2, _Aim.IMPROVE)
            if (self.master.added, self.best[1]) == before:
                if self._is_tolerable(self.best[1] - _with_verdict(step).bound):
                    return
                raise Stopped(NUMERICAL_TROUBLE)


def _with_verdict(minimum: Minimum) -> Minimum:
    if minimum.status in NO_VERDICT:
        raise Stopped(minimum.status)
    return minimum
