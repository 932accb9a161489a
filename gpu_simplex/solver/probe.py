"""Measuring how long the CPU would take over a batch, by timing a few of its LPs.

No formula will do: LPs of one size can differ twenty times in their time, and sweeps far more.
"""

import math
from time import perf_counter

import numpy as np

from gpu_simplex.abi.codes import OPTIMAL, UNFINISHED
from gpu_simplex.backend.contract import Backend, Probe, Task, WorkPlan, empty_fields
from gpu_simplex.base import deadline
from gpu_simplex.base.arrays import scattered
from gpu_simplex.base.compile_time import compile_time
from gpu_simplex.solver.answers import Fields
from gpu_simplex.solver.chunks import Source
from gpu_simplex.solver.order import Order

#: A run of LPs grows by this factor until it takes so many seconds, and that factor times as long
#: as one LP did, since that was mostly a call's overhead. No overhead is over the last figure.
_GROWTH, _RUN_SECONDS, _MOST_OVERHEAD = 4, 4e-4, 2e-3
#: A probe takes about this share of the call's time, and no more than so many seconds or runs.
_SHARE, _MOST_SECONDS, _MOST_RUNS = 0.03, 0.02, 24
#: A run of so many LPs can show that a batch is quick.
_TELLING_RUN = 16
#: So many LPs, of at most so many bytes together, show which numbers vary.
_SAMPLE, _SAMPLE_BYTES = 16, 4 << 20
#: So many LPs show whether a GPU's kernels can finish them.
_GPU_SAMPLE = 64


class _Runs:
    """Solves runs of consecutive LPs from all over a batch, on one thread."""

    def __init__(self, plan: WorkPlan, task: Task, source: Source) -> None:
        start = task.route.start
        self._plan, self._task = plan, source.answered(task)
        self._source = source.starting_from(start)
        self._order = Order(source, start.coordinates).window(0) if start.coordinates else None
        self._reach, self._count = task.size if self._order is None else len(self._order), 0
        self.longest = min(max(task.size // 16, 1), plan.chunk_sizes[1], self._reach)

    def timed(self, length: int) -> tuple[float, Fields]:
        first = int(scattered(1, self._reach - length + 1, self._count)[0])
        part, self._count = slice(first, first + length), self._count + 1
        which = part if self._order is None else self._order[part]
        out, started = empty_fields(np, self._task._replace(size=length)), perf_counter()
        self._source.solve(self._plan, self._plan.workers[0], which, out)
        seconds = perf_counter() - started
        deadline.require_time()
        return seconds, out


def probed(
    backend: Backend, task: Task, source: Source, setup_seconds: float, least_seconds: float = 0.0
) -> Probe:
    """Time some of a routed task's LPs. Their answers are dropped.

    It stops as soon as the batch seems to take under `least_seconds`.
    """
    started = perf_counter() - compile_time.seconds
    runs = _Runs(plan := backend.plan(task), task, source)
    setup_seconds += perf_counter() - compile_time.seconds - started
    started = perf_counter()
    runs.timed(1)  # This warms the caches.
    length, (seconds, out) = 1, runs.timed(1)
    enough = max(_GROWTH * min(seconds, _MOST_OVERHEAD), _RUN_SECONDS)
    each_worker = task.size / len(plan.workers)
    while (seconds < enough or length < plan.chain) and length < runs.longest:
        if length >= _TELLING_RUN and each_worker * seconds / length < least_seconds:
            break
        seconds, out = runs.timed(length := min(_GROWTH * length, runs.longest))
    found = [out]
    while True:
        solving = each_worker * seconds / (length * len(found))
        is_spent = perf_counter() - started > min(_SHARE * solving, _MOST_SECONDS)
        if is_spent or solving < least_seconds or len(found) == _MOST_RUNS:
            break
        more, out = runs.timed(length)
        seconds, found = seconds + more, [*found, out]
    count = min(_SAMPLE, max(math.ceil(_SAMPLE_BYTES / task.bytes_per_lp), 3))
    return Probe(
        setup_seconds=setup_seconds,
        solving_seconds=solving,
        steps=float(np.mean([out["iterations"] for out in found])),
        ray_share=float(np.mean([out["status"] != OPTIMAL for out in found])),
        sample=source.take_raw(scattered(count, task.size)),
    )


def left_share(backend: Backend, task: Task, source: Source) -> float:
    """The share of a routed task's LPs that a GPU would leave to the CPU."""
    which, plan = scattered(min(_GPU_SAMPLE, task.size), task.size), backend.plan(task)
    out = empty_fields(np, source.answered(task)._replace(size=len(which)))
    source.starting_from(task.route.start).solve(plan, plan.workers[0], which, out)
    return float(np.mean(out["status"] == UNFINISHED))
