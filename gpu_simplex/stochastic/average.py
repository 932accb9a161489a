"""The mean scenario, whose plan starts the search, and is what the stochastic one is judged by."""

import numpy as np

from gpu_simplex.base.arrays import Array, checked_span
from gpu_simplex.base.batched import Batched, parts
from gpu_simplex.model.batch import Batch
from gpu_simplex.model.variation import Change, Target
from gpu_simplex.solver.dispatch import solved
from gpu_simplex.solver.options import Settings
from gpu_simplex.stochastic.stages import Stages

_BLOCK_NUMBERS = 1 << 20


def _mean(given: Batched | Change, width: int, weights: Array) -> Array:
    """A number that is the same in all scenarios stays exactly that."""
    total, least, most = np.zeros(width), np.full(width, np.inf), np.full(width, -np.inf)
    counted = np.flatnonzero(weights)
    for part in parts(len(counted), _BLOCK_NUMBERS // max(width, 1) + 1):
        own = given.take(weights.shape, counted[part])
        own = np.broadcast_to(own.reshape(len(own), -1), (part.stop - part.start, width))
        total += np.einsum("k,kj->j", weights[counted[part]], own)
        least, most = np.minimum(least, own.min(axis=0)), np.maximum(most, own.max(axis=0))
    return np.fmin(np.fmax(total, least), most)


def mean_scenario(batch: Batch, weights: Array) -> Batch:
    arguments = batch.arguments.copy()
    for name, given in batch.arguments.items():
        if given.batch_shape:
            mean = _mean(given, int(np.prod(given.item_shape)), weights)
            arguments[name] = Batched(mean.reshape(given.item_shape), given.rank)
    varied = []
    for change in batch.varied:
        count = len(change.target.entries)
        target = Target(("mean",) * count, change.target.entries, np.arange(count))
        varied.append(Change(target, Batched(_mean(change, count, weights), 1)))
    one = batch._replace(batch_shape=(1,), arguments=arguments, varied=tuple(varied), expanded=[])
    return one._replace(span=batch.span.joined(checked_span("A", arguments["A"].array)))


def mean_plan(stages: Stages, settings: Settings, is_kept: Array | bool) -> tuple[int, Array]:
    """The status of the mean scenario and its plan. Columns are relaxed unless they are kept."""
    with np.errstate(invalid="ignore"):
        batch = mean_scenario(stages.batch, stages.weights)
    batch = batch.relaxed(is_kept)
    found = solved(batch, settings._replace(outputs=("x",), gap=0.0))
    return int(found["status"][0]), found["x"][0, stages.first]
