"""Whether a few bases are optimal for so much of a batch that a screen should check them first."""

from collections import Counter

import numpy as np

from gpu_simplex.abi.codes import BASIC, OPTIMAL
from gpu_simplex.backend.route import Anchors, Start
from gpu_simplex.base.arrays import Array
from gpu_simplex.solver.answers import Fields
from gpu_simplex.solver.warm_start.trials import FIRST_LOOK, Trials

#: The most anchors, and the most tableau entries that they may hold together.
_MOST_ANCHORS, _ANCHOR_ENTRIES = 24, 4_000_000
#: The regions of a sparse LP may hold this many times its numbers, and still be quicker to try.
_REGION_SHARE = 128
#: Checking several bases pays if they are optimal for this share of the sample.
_USEFUL_COVERAGE = 0.25
#: Setting up a basis pays if about this many LPs of the batch will end on it.
_LEAST_HITS = 100
#: No bases are common if a first look finds each only once, but for so many repeats.
_CHANCE_REPEATS = 1
#: With less of `Task.work` than this, a first look is over before other threads have started.
_WORTH_THREADS = 1e8
#: About 93 LPs in 100 are within so many standard deviations above the mean distance.
_REACH_DEVIATIONS = 1.5


def with_dense_regions(trials: Trials, anchors: Anchors) -> tuple[Anchors, float]:
    """Add the bases that cover enough of the sample. Also gives the mean steps that are left."""
    m, n = trials.task.shape
    return _with_common_bases(trials, anchors, _ANCHOR_ENTRIES // max(m * n, (m + n) ** 2 // 64))


def with_sparse_regions(trials: Trials, anchors: Anchors) -> Anchors:
    """Factors give only the tableau's columns for the bounds that vary, so costs must not."""
    task = trials.task
    if not task.shares_costs or task.size < 2 * _LEAST_HITS:
        return anchors
    (m, n), varies = task.shape, _varying_bounds(trials)
    numbers = m + n + (task.nonzeros or 0)
    if most := _REGION_SHARE * numbers // (m * (int(varies.sum()) + 8)):
        anchors = _with_common_bases(trials, anchors, most)[0]
    return anchors._replace(varies=varies)


def _varying_bounds(trials: Trials) -> Array:
    """Which variables have a bound that varies, in a batch whose costs and matrix do not."""
    sample, task = trials.sample, trials.task
    bounds = sample.lower, sample.row_lower, sample.upper, sample.row_upper
    varies = np.concatenate([(array != array[0]).any(axis=0) for array in bounds])
    varies[task.targets - task.shape[1]] = True
    return np.any(varies.reshape(2, -1), axis=0)


def _solved_sample(trials: Trials, anchors: Anchors) -> Fields:
    """A GPU could finish thousands of LPs meanwhile, so its trial may stop early."""
    sample, start = trials.sample, Start(anchors)
    if trials.backend.NEEDS_MANY and sample.size >= 2 * FIRST_LOOK:
        task = trials.task
        if FIRST_LOOK * task.work < _WORTH_THREADS:
            task = task._replace(options=task.options._replace(threads=1))
        solved = trials.solve(sample.cut(slice(0, FIRST_LOOK)), start, task)
        if len({basis.tobytes() for basis in solved["basis"]}) >= FIRST_LOOK - _CHANCE_REPEATS:
            return solved
    return trials.solve(sample, start)


def _reach(bases: Array, anchor: Array) -> float | None:
    if len(bases) < FIRST_LOOK:
        return None
    distances = np.count_nonzero((bases == BASIC) & (anchor != BASIC), axis=1)
    return float(distances.mean() + _REACH_DEVIATIONS * distances.std())


def _with_common_bases(trials: Trials, anchors: Anchors, most: int) -> tuple[Anchors, float]:
    solved = _solved_sample(trials, anchors)
    size = len(solved["status"])
    centre, steps = anchors.bases[0].tobytes(), solved["iterations"].mean()
    if trials.backend.NEEDS_MANY:
        anchors = anchors._replace(steps=steps, reach=_reach(solved["basis"], anchors.bases[0]))
    counts = Counter(basis.tobytes() for basis in solved["basis"][solved["status"] == OPTIMAL])
    own, least = counts.pop(centre, 0), max(_LEAST_HITS * size / trials.task.size, 2)
    others = counts.most_common(max(min(most, _MOST_ANCHORS) - 1, 0))
    common = {basis: hits for basis, hits in others if hits >= least}
    coverage = (own + sum(common.values())) / size
    if coverage < _USEFUL_COVERAGE:
        return anchors, steps
    bases = np.frombuffer(b"".join([centre, *common]), np.int8).reshape(len(common) + 1, -1)
    return anchors._replace(bases=bases, coverage=coverage), steps * (1 - coverage)
