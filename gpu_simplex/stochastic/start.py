"""Where the search starts: at the plan for a tenth of the scenarios, which starts likewise."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from gpu_simplex.base.arrays import Array, scattered
from gpu_simplex.solver.options import Settings
from gpu_simplex.stochastic.average import mean_plan
from gpu_simplex.stochastic.region import TrustRegion
from gpu_simplex.stochastic.search import LShaped
from gpu_simplex.stochastic.stages import Stages
from gpu_simplex.stochastic.totals import Stopped

#: Each sample has one scenario in so many of the next, and at least so many.
_SHRINKING, _LEAST_SAMPLE = 10, 30
#: The next sample's optimum is near, and it has no cuts yet, so its box is this much smaller.
_NARROWING = 2
_GUESSING_NODES = 1000
_FINE = 1 << 40


def _sample_sizes(size: int) -> list[int]:
    smaller = size // _SHRINKING
    return [*_sample_sizes(smaller), smaller] if smaller >= _LEAST_SAMPLE else []


def _sample(stages: Stages, size: int) -> Stages:
    """Scenarios from all over the batch, each as often as its weight suggests."""
    below = np.cumsum(stages.weights)
    drawn = np.searchsorted(below, scattered(size, _FINE) / _FINE * below[-1])
    return stages.subset(*np.unique(drawn, return_counts=True))


def _sample_gap(size: int, gap: float) -> float:
    """The larger a sample, the better it stands for the whole, and the further it is followed."""
    return max(min(1e-3, 10 / size**2), gap / 10)


def mean_region(stages: Stages, settings: Settings) -> TrustRegion:
    """Around the mean scenario's plan or, if that has none, around zero."""
    return TrustRegion(np.nan_to_num(mean_plan(stages, settings, False)[1]), *stages.relaxed_bounds)


def guess(stages: Stages, settings: Settings) -> Array | None:
    """A first plan with integers: the mean scenario's, if a short search finds one."""
    if not stages.codes.any():
        return None
    x = mean_plan(stages, settings._replace(max_nodes=_GUESSING_NODES), stages.later_codes == 0)[1]
    return None if np.isnan(x).any() else x


def approach(
    region: TrustRegion, stages: Stages, settings: Settings, report: Callable[[], None]
) -> None:
    """Move the region by ever larger samples. What stops one is for the whole search to find."""
    with suppress(Stopped):
        for size in _sample_sizes(stages.batch.size):
            try:
                search = LShaped(_sample(stages, size), settings, report)
                search.approach(region, _sample_gap(size, settings.gap))
            finally:
                region.cost, region.radius = np.inf, region.radius / _NARROWING
