"""Finding bases for a batch to start from, where its LPs share a matrix.

A pilot decides, on a sample that depends only on the batch's length. Each LP's answer then
depends on the pilot and on itself, and never on threads or chunks. Errors cannot build up either,
since no LP starts from another's tableau.
"""

from collections import Counter

import numpy as np

from gpu_simplex.backend.protocol import INPUTS, Anchors, Backend, Chunk, Task
from gpu_simplex.call.chunking import Source
from gpu_simplex.call.scheduling import solve_small
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.codes import BASIC, OPTIMAL
from gpu_simplex.core.tolerances import GOLDEN

#: A pilot pays only for at least this many LPs, and this much work (see `Task.work`).
FEWEST_LPS, LEAST_WORK = 24, 5e6
_SAMPLE_SHARE, _LARGEST_SAMPLE, _MOST_COLD = 32, 256, 8
_MOST_ANCHORS, _ANCHOR_ENTRIES = 24, 4_000_000
#: Checking several bases pays if they are optimal for this share of the sample.
_USEFUL_COVERAGE = 0.25
#: Setting up a basis pays if about this many LPs of the batch will end on it.
_LEAST_HITS = 100
#: A start is used if it leaves at most this share of the steps.
_USEFUL_STEPS = 0.8
#: What it costs, in steps, to pivot one column into a given basis, and to check an anchor.
_INSTALL_STEPS, _CHECK_STEPS = 0.3, 0.1


def with_reuse(backend: Backend, task: Task, source: Source) -> tuple[Task, Source]:
    """Give the task anchors, or the source a warm start, if the pilot finds that either helps."""
    worth_it = task.size >= FEWEST_LPS and task.size * task.work >= LEAST_WORK
    if not (worth_it and backend.REUSES and min(task.shape)) or task.matrix is None or task.warm:
        return task, source
    count = min(max(task.size // _SAMPLE_SHARE, 2), 48 + task.size // 200, _LARGEST_SAMPLE)
    # Multiples of the golden ratio spread evenly, and fall into step with no grid.
    positions = (np.arange(1, count + 1) * GOLDEN % 1 * task.size).astype(np.int64)
    sample = source.take(positions)
    pilot = task._replace(outputs=("basis",), resident=None)
    if task.resident is not None:
        pilot = pilot._replace(options=task.options._replace(device=task.resident))

    trials = _with_median_first(sample, min(max(count // 32, 1), _MOST_COLD))
    cold = solve_small(backend, pilot, trials)
    k = int(np.argmax(cold["status"] == OPTIMAL))
    anchors = Anchors(cold["basis"][k : k + 1], trials.cut(slice(k, k + 1)))
    cold_steps = cold["iterations"][1:].mean() + 1e-9

    if task.varies_matrix or task.options.method == "revised":  # No tableau can be shared.
        warm = solve_small(backend, pilot._replace(warm=True), sample._replace(basis=anchors.bases))
        install = _INSTALL_STEPS * np.count_nonzero(anchors.bases[0, : task.shape[1]] == BASIC)
        helps = warm["iterations"].mean() + install < _USEFUL_STEPS * cold_steps
        return task, Source(source.problem, anchors.bases[0]) if helps else source

    warm = solve_small(backend, pilot._replace(anchors=anchors), sample)
    most = min(_MOST_ANCHORS, _ANCHOR_ENTRIES // max(task.matrix.size, sum(task.shape) ** 2 // 64))
    anchors = _with_common_bases(anchors, warm, most, _LEAST_HITS * count / task.size)
    left = warm["iterations"].mean() * (1 - anchors.coverage) + _CHECK_STEPS * len(anchors.bases)
    anchors = anchors._replace(steps_left=left / cold_steps)
    return (task._replace(anchors=anchors) if anchors.steps_left < _USEFUL_STEPS else task), source


def _with_median_first(sample: Chunk, count: int) -> Chunk:
    """The entry-by-entry median of the sample, then its first `count` LPs."""
    own = {}
    for name in INPUTS:
        if (array := getattr(sample, name)) is not None and len(array) > 1:
            own[name] = np.concatenate(
                [np.sort(array, axis=0)[None, len(array) // 2], array[:count]]
            )
    return sample._replace(size=count + 1, **own)


def _with_common_bases(
    anchors: Anchors, solved: dict[str, Array], most: int, least: float
) -> Anchors:
    """Add the bases that several LPs of the sample ended on, if together they cover enough."""
    centre = anchors.bases[0].tobytes()
    counts = Counter(basis.tobytes() for basis in solved["basis"][solved["status"] == OPTIMAL])
    own = counts.pop(centre, 0)
    common = {basis: k for basis, k in counts.most_common(max(most - 1, 0)) if k >= max(least, 2)}
    coverage = (own + sum(common.values())) / len(solved["status"])
    if coverage < _USEFUL_COVERAGE:
        return anchors
    bases = np.frombuffer(b"".join([centre, *common]), np.int8).reshape(len(common) + 1, -1)
    return anchors._replace(bases=bases, coverage=coverage)
