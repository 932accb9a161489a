"""The trust region: a box around the best plan so far, as in Linderoth and Wright (2003)."""

import math

import numpy as np

from gpu_simplex.base.arrays import Array
from gpu_simplex.stochastic.master import Minimum
from gpu_simplex.stochastic.totals import Response

FIRST_RADIUS = 0.1
#: The shares of the promised gain at which a step is taken, and at which the box may grow.
ENOUGH, GOOD, GROW = 1e-4, 0.5, 2
#: The box shrinks after a step that loses this many times what it promised, or after so many
#: in a row that lose as much as they promised. It shrinks by no more than the last factor.
BAD, PATIENCE, MOST_SHRINKING = 3.0, 3, 4.0


class TrustRegion:
    def __init__(self, centre: Array, lower: Array, upper: Array) -> None:
        """It never reaches beyond `lower` and `upper`."""
        self.lower, self.upper = lower, upper
        #: The cost is infinite until some plan has served all scenarios.
        self.centre, self.cost = np.nan_to_num(centre.clip(lower, upper), False, 0, 0, 0), math.inf
        sizes = abs(self.centre)
        self._units, self.radius = np.maximum(sizes, sizes.mean() or 1.0), FIRST_RADIUS
        self._losses = 0

    def box(self, radius: float) -> tuple[Array, Array]:
        low, high = self.centre - radius * self._units, self.centre + radius * self._units
        return np.maximum(low, self.lower), np.minimum(high, self.upper)

    def holds_back(self, step: Minimum) -> bool:
        """Whether the box is what has stopped the master problem."""
        is_inside = np.where(step.reduced_costs > 0, step.x > self.lower, step.x < self.upper)
        return bool((is_inside & (step.reduced_costs != 0)).any())

    def distance(self, x: Array) -> float:
        """The radius at which the box takes `x` in."""
        return float(np.max(abs(x - self.centre) / self._units))

    def limit(self, promised: float) -> float:
        """The cost from which a step is not worth taking."""
        hope = self.cost - promised
        return self.cost - ENOUGH * hope if 0 < hope < math.inf else math.inf

    def follow(self, x: Array, response: Response, promised: float) -> None:
        """Move or resize the box, once a plan has been tried."""
        cost, hope = response.cost, self.cost - promised
        gain = self.cost - cost
        if response.is_exact and gain > 0:
            if gain >= GOOD * hope and 0 < hope < math.inf and self.distance(x) >= 0.99 * self.radius:
                self.radius *= GROW
            self.centre, self.cost, self._losses = x, cost, 0
        elif cost < math.inf and 0 < hope < math.inf:
            loss, self._losses = -gain / hope, self._losses + 1
            if loss > BAD or (loss > 1 and self._losses >= PATIENCE):
                self.radius = min(self.radius, self.distance(x)) / min(loss, MOST_SHRINKING)
                self._losses = 0
