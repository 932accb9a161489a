"""The trust region: a box around the best plan so far, as in Linderoth and Wright (2003)."""

import math

import numpy as np

from gpu_simplex.base.arrays import Array
from gpu_simplex.stochastic.master import Minimum
from gpu_simplex.stochastic.totals import Response

#: Radii are shares of each column's value at the first centre, or of their mean if that is more.
_FIRST_RADIUS = 0.1
#: The shares of its promised gain below which a plan may be given up, and from which the box grows.
_ENOUGH, _GOOD = 0.3, 0.4
#: The box shrinks after a step that loses this many times what it promised, or after so many
#: in a row that lose as much as they promised. It shrinks by no more than the last factor.
_BAD, _PATIENCE, _MOST_SHRINKING = 3.0, 3, 4.0


class TrustRegion:
    def __init__(self, centre: Array, lower: Array, upper: Array) -> None:
        """It never reaches beyond `lower` and `upper`."""
        self.lower, self.upper = lower, upper
        #: The cost is infinite until some plan has served all scenarios.
        self.centre, self.cost = np.nan_to_num(centre.clip(lower, upper), False, 0, 0, 0), math.inf
        sizes = abs(self.centre)
        self._units, self.radius = np.maximum(sizes, sizes.mean() or 1.0), _FIRST_RADIUS
        #: The steps that have failed since the box last moved, and since it last changed at all.
        self.failures = self._losses = 0

    def box(self, radius: float) -> tuple[Array, Array]:
        low, high = self.centre - radius * self._units, self.centre + radius * self._units
        return np.maximum(low, self.lower), np.minimum(high, self.upper)

    def holds_back(self, step: Minimum) -> bool:
        """Whether the box is what has stopped the master problem."""
        is_inside = np.where(step.reduced_costs > 0, step.x > self.lower, step.x < self.upper)
        return bool((is_inside & (step.reduced_costs != 0)).any())

    def limit(self, promised: float) -> float:
        """The cost from which a step is not worth finishing."""
        hope = self.cost - promised
        return self.cost - _ENOUGH * hope if 0 < hope < math.inf else math.inf

    def follow(self, x: Array, response: Response, promised: float) -> bool:
        """Move or resize the box, once a plan has been tried. Says whether it has moved."""
        gain, hope = self.cost - response.cost, self.cost - promised
        share = gain / hope if 0 < hope < math.inf else math.nan
        distance = float(np.max(abs(x - self.centre) / self._units))
        if response.is_exact and gain > 0:
            if share >= _GOOD and distance >= 0.99 * self.radius:
                self.radius *= 2
            self.centre, self.cost, self.failures, self._losses = x, response.cost, 0, 0
            return True
        if math.isfinite(share):
            self.failures, self._losses = self.failures + 1, self._losses + 1
            if -share > _BAD or (-share > 1 and self._losses >= _PATIENCE):
                self.radius = min(self.radius, distance) / min(-share, _MOST_SHRINKING)
                self._losses = 0
        return False
