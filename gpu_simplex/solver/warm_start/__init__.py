"""The pilot, which finds what a batch should start from by solving a sample of it.

It first solves a typical LP, the centre, and then tries the sample from that LP's basis. The sample
depends only on the batch's length. Each LP's answer then depends on the pilot and on the LPs of its
own chain, whose place in the batch is fixed, and never on threads or chunks.
"""

import numpy as np

from gpu_simplex.abi.codes import BASIC
from gpu_simplex.backend.chunk import Chunk
from gpu_simplex.backend.contract import QUADRATIC, Backend, Task
from gpu_simplex.backend.route import COLD, Anchors, Start
from gpu_simplex.base.arrays import scattered
from gpu_simplex.solver.chunks import Source
from gpu_simplex.solver.warm_start import typical
from gpu_simplex.solver.warm_start.chains import with_chain
from gpu_simplex.solver.warm_start.regions import with_dense_regions, with_sparse_regions
from gpu_simplex.solver.warm_start.trials import (
    FEWEST_LPS,
    NEAR_STEPS,
    USEFUL_STEPS,
    Centre,
    Trials,
    copied,
    shares_basis_form,
)

#: A pilot pays only where the batch has this much work (see `Task.work`).
LEAST_WORK, _LEAST_WORK_OF_QPS = 5e7, 1e7
#: Sparse LPs with a matrix each may have nothing in common. Finding out pays from this many.
_FEWEST_UNRELATED = 10
#: The centre is an average of one LP in this many, and of at most this many.
_AVERAGED_SHARE, _MOST_AVERAGED = 8, 96
#: Beside the launches of a backend that `NEEDS_MANY` LPs, a steadier average of so many is cheap.
_AVERAGED_FOR_MANY = 256
#: If the average LP has no optimum, up to this many of the sample are solved for one that has.
_MOST_COLD = 8
#: An anchor makes a sparse LP's steps cheaper. It is given up at this share of a cold start's.
_HOPELESS = 1.3
#: What it costs, in steps, to pivot one column into a given basis, and to check an anchor.
_INSTALL_STEPS, _CHECK_STEPS = 0.3, 0.1


def can_reuse(backend: Backend, task: Task) -> bool:
    if task.problem_class == QUADRATIC:
        return backend.REUSES and task.has_one_tableau
    return backend.REUSES and min(task.shape) > 0 and (task.matrix is not None or task.is_sparse)


def is_worth_it(task: Task) -> bool:
    if task.problem_class == QUADRATIC:
        return task.size > 2 and task.size * task.work >= _LEAST_WORK_OF_QPS
    return task.size > 1 and task.size * task.work >= LEAST_WORK


def from_given_basis(backend: Backend, task: Task, source: Source) -> Start:
    """One basis for a whole batch needs no pilot, and is factorised once, as an anchor."""
    is_common = source.basis is not None and source.basis.shared
    pays = task.size >= FEWEST_LPS if backend.NEEDS_MANY else backend.SPARSE and task.is_sparse
    pays |= task.problem_class == QUADRATIC and task.size > 2
    if not (is_common and pays and shares_basis_form(backend, task)):
        return COLD
    first = copied(source.take(slice(0, 1)))
    if first.basis is None or _has_crossed_bounds(first, task):
        return COLD
    return Start(Anchors(first.basis, first, users=task.size))


def find_centre(trials: Trials) -> Centre | None:
    """Solve a typical LP. Gives None where no start could come of that."""
    task = trials.task
    if task.size < FEWEST_LPS and not trials.shares_basis_form:
        is_too_few = task.matrix is None and task.size < _FEWEST_UNRELATED
        if is_too_few or not task.is_sparse:
            return None
    if trials.is_few or task.matrix is None:
        centre = trials.solve_cold(trials.sample.cut(slice(0, 1)), trials.hint)
    else:
        centre = _average_centre(trials)
    return None if _has_crossed_bounds(centre.anchors.centre, task) else centre


def _average_centre(trials: Trials) -> Centre:
    """An average LP. If that has no optimum, then the mean, and then some real LPs, are tried."""
    size = trials.task.size
    count = max(min(size // _AVERAGED_SHARE, _MOST_AVERAGED), trials.sample_size)
    count = min(size, _AVERAGED_FOR_MANY) if trials.backend.NEEDS_MANY else count
    lps = trials.source.take(scattered(count, size))
    centre = trials.solve_cold(typical.midmean(lps), trials.hint)
    spare = min(trials.sample_size // 32 or int(not trials.task.is_sparse), _MOST_COLD)
    if centre.is_optimal or centre.fills_in or not spare:
        return centre
    if (mean := trials.solve_cold(typical.mean(lps), trials.hint)).is_optimal:
        return mean
    real = trials.solve_cold(trials.sample.cut(slice(0, spare)), trials.hint)
    return real if real.is_optimal else real._replace(anchors=centre.anchors)


def start_from(trials: Trials, centre: Centre) -> Start:
    """The best start that the trials find, beginning with the centre's basis."""
    if trials.is_few:
        anchors = centre.anchors
        return Start(anchors) if trials.shares_basis_form else Start(basis=anchors.bases[0])
    if not trials.shares_basis_form:
        return _for_own_matrices(trials, centre)
    has_factors = trials.task.is_sparse and trials.backend.SPARSE
    return (_for_shared_factors if has_factors else _for_shared_tableau)(trials, centre)


def _for_own_matrices(trials: Trials, centre: Centre) -> Start:
    """Each LP has to install the centre's basis by itself, which has to pay too."""
    if trials.hint is None and not _basis_helps(trials, centre):
        return COLD
    return with_chain(trials, Start(basis=centre.anchors.bases[0]))[0]


def _for_shared_factors(trials: Trials, centre: Centre) -> Start:
    start, steps = with_chain(trials, Start(centre.anchors))
    if start.chain == 1 and steps <= NEAR_STEPS:
        return Start(with_sparse_regions(trials, centre.anchors))
    helps = start.chain > 1 or _share_of_cold(trials, centre, steps, _HOPELESS) <= _HOPELESS
    return start if helps or trials.hint is not None else COLD


def _for_shared_tableau(trials: Trials, centre: Centre) -> Start:
    anchors, steps = with_dense_regions(trials, centre.anchors)
    enough = _HOPELESS if trials.task.is_sparse else USEFUL_STEPS
    left = _share_of_cold(trials, centre, steps + _CHECK_STEPS * len(anchors.bases), enough)
    helps = left < enough or trials.hint is not None
    start = Start(anchors._replace(steps_left=left) if helps else None)
    return with_chain(trials, start)[0] if steps > NEAR_STEPS + 1 else start


def _share_of_cold(trials: Trials, centre: Centre, steps: float, enough: float) -> float:
    """Compare with a cold start. The average LP may be too easy, so it alone rules nothing out."""
    if trials.hint is not None or steps < enough * centre.cold_steps:
        return steps / centre.cold_steps
    return steps / trials.solve_cold(trials.sample.cut(slice(0, 2)), None).cold_steps


def _basis_helps(trials: Trials, centre: Centre) -> bool:
    task, sample, bases = trials.task, trials.sample, centre.anchors.bases
    limit = min(task.options.max_iter, int(_HOPELESS * centre.cold_steps) + 1)
    warm = task._replace(warm=True, options=task.options._replace(max_iter=limit))
    others = sample.cut(slice(1, sample.size))._replace(basis=bases)
    steps = trials.solve(others, COLD, warm)["iterations"].mean()
    basic = np.count_nonzero(bases[0, : task.shape[1]] == BASIC)
    installing = 0.0 if task.is_sparse else _INSTALL_STEPS * basic
    return steps + installing < USEFUL_STEPS * centre.cold_steps


def _has_crossed_bounds(lp: Chunk, task: Task) -> bool:
    """An LP with crossed bounds has no basis to start from."""
    parts = lp.c, lp.lower, lp.row_lower, lp.upper, lp.row_upper
    numbers = np.concatenate([part[0] for part in parts])
    if lp.varied is not None:
        inside = task.targets < len(numbers)
        numbers[task.targets[inside]] = lp.varied[0, inside]
    lower, upper = numbers[task.shape[1] :].reshape(2, -1)
    return not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all()
