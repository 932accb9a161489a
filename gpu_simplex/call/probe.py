"""Measuring how long the CPU would take over a batch, by timing a few of its LPs.

No formula will do: LPs of one size can differ twenty times in their time, and sweeps far more.
"""

import math
from time import perf_counter

import numpy as np

from gpu_simplex.backend.protocol import Backend, Probe, Task, empty_fields
from gpu_simplex.call.answers import Fields
from gpu_simplex.call.chunking import Source
from gpu_simplex.call.ordering import Order
from gpu_simplex.core import deadline
from gpu_simplex.core.arrays import scattered
from gpu_simplex.core.codes import OPTIMAL, UNFINISHED
from gpu_simplex.core.compile_time import compile_time

#: A run of LPs grows by this factor until it takes so many seconds, beside which Python's are few.
_GROWTH, _RUN_SECONDS = 4, 4e-4
#: A probe takes about this share of the call's time, and no more than so many seconds or runs.
_SHARE, _MOST_SECONDS, _MOST_RUNS = 0.03, 0.02, 24
#: So many LPs, of at most so many bytes together, show which numbers vary.
_SAMPLE, _SAMPLE_BYTES = 16, 4 << 20
#: So many LPs show whether a GPU's kernels can finish them.
_GPU_SAMPLE = 64


def probed(backend: Backend, task: Task, source: Source, setup_seconds: float) -> Probe:
    """Solve runs of LPs from all over a routed task, on one thread. The answers are dropped."""
    started, start = perf_counter() - compile_time.seconds, task.route.start
    plan = backend.plan(task)
    setup_seconds += perf_counter() - compile_time.seconds - started
    order = Order(source, start.coordinates).window(0) if start.coordinates else None
    reach, source = task.size if order is None else len(order), source.starting_from(start)
    longest = min(max(task.size // 16, 1), plan.chunk_sizes[1], reach)
    length, seconds, runs, started = min(plan.chain, longest), 0.0, list[Fields](), perf_counter()
    for k in range(_MOST_RUNS):
        first = int(scattered(1, reach - length + 1, k)[0])
        part = slice(first, first + length)
        out = empty_fields(np, source.answered(task)._replace(size=length))
        before = perf_counter()
        source.solve(plan, plan.workers[0], part if order is None else order[part], out)
        taken = perf_counter() - before
        deadline.require_time()
        if k == 0 or (taken < _RUN_SECONDS and length < longest):  # The first warms the caches.
            length = min(_GROWTH * length, longest) if taken < _RUN_SECONDS else length
            seconds, runs = 0.0, []
            continue
        seconds += taken
        runs.append(out)
        solving = task.size / len(plan.workers) * seconds / (length * len(runs))
        if perf_counter() - started > min(_SHARE * solving, _MOST_SECONDS):
            break
    count = min(_SAMPLE, max(math.ceil(_SAMPLE_BYTES / task.bytes_per_lp), 3))
    return Probe(
        setup_seconds=setup_seconds,
        solving_seconds=solving,
        steps=float(np.mean([out["iterations"] for out in runs])),
        ray_share=float(np.mean([out["status"] != OPTIMAL for out in runs])),
        sample=source.take_raw(scattered(count, task.size)),
    )


def left_share(backend: Backend, task: Task, source: Source) -> float:
    """The share of a routed task's LPs that a GPU would leave to the CPU."""
    which, plan = scattered(min(_GPU_SAMPLE, task.size), task.size), backend.plan(task)
    out = empty_fields(np, source.answered(task)._replace(size=len(which)))
    source.starting_from(task.route.start).solve(plan, plan.workers[0], which, out)
    return float(np.mean(out["status"] == UNFINISHED))
