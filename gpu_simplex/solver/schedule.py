"""Running a backend's workers over the chunks of a batch."""

import threading
from collections.abc import Callable, Iterator
from contextvars import copy_context

import numpy as np

from gpu_simplex.abi.codes import UNFINISHED
from gpu_simplex.backend.chunk import Chunk, cut_fields
from gpu_simplex.backend.contract import Backend, Ran, Task, Worker, WorkPlan, empty_fields
from gpu_simplex.backend.route import HOST, Start
from gpu_simplex.base import deadline
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.contexts import in_own_thread
from gpu_simplex.solver.answers import put
from gpu_simplex.solver.chunks import Source
from gpu_simplex.solver.order import Order

_POLL_SECONDS = 0.1


def _slices(total: int, plan: WorkPlan) -> Iterator[slice]:
    """Chunks shrink toward the end, so that several workers finish together."""
    least, most = plan.chunk_sizes
    share = 1 if len(plan.workers) == 1 else 2 * len(plan.workers)
    start = 0
    while start < total and not deadline.has_passed():
        size = min(most, max(least, (total - start) // share))
        size = -(-size // plan.chain) * plan.chain
        yield slice(start, min(total, start + size))
        start += size


def run(
    plan: WorkPlan,
    source: Source,
    fields: dict[str, Array],
    report: Callable[[int], None],
    order: Order | Array | None = None,
) -> Ran:
    """Fill the flat `fields`, calling `report` now and then with the number of LPs done.

    An `order` has the positions of the LPs to solve. Gives the kernels that got an LP. If time runs
    out, the fields of the rest are left as they are.
    """

    def solve(worker: Worker, part: slice) -> Ran:
        if order is None:
            return source.solve(plan, worker, part, cut_fields(fields, part))
        which = order[part]
        own = {name: np.zeros((len(which), *a.shape[1:]), a.dtype) for name, a in fields.items()}
        own["status"].fill(UNFINISHED)
        ran = source.solve(plan, worker, which, own)
        put(fields, which, own)
        return ran

    return share_out(plan, len(fields["status"] if order is None else order), solve, report)


def finish_on_host(task: Task, source: Source, fields: dict[str, Array]) -> Ran:
    """Have a task's helper solve the LPs that its GPU has left."""
    left, helper = np.flatnonzero(fields["status"] == UNFINISHED), task.helper
    if helper is None or not len(left) or deadline.has_passed():
        return ()
    own = task.for_helper()._replace(size=len(left))
    if (anchors := own.anchors) is not None:  # None of them is optimal, so a screen is of no use.
        own = own.starting_from(Start(anchors._replace(coverage=0.0)))
    run(helper.plan(own._replace(route=helper.routed(own))), source, fields, lambda _: None, left)
    return (HOST,)


def solve_small(backend: Backend, task: Task, chunk: Chunk) -> tuple[dict[str, Array], Ran]:
    """Solve a few LPs that are on the host, with the kernels that suit the task's start."""
    task = task._replace(size=chunk.size)
    task = task._replace(route=backend.routed(task))
    fields = empty_fields(np, task)

    def solve(worker: Worker, part: slice) -> Ran:
        return worker(chunk.cut(part), cut_fields(fields, part))

    ran = share_out(backend.plan(task), chunk.size, solve, lambda _: None)
    deadline.require_time()
    return fields, ran


def share_out(
    plan: WorkPlan, total: int, solve: Callable[[Worker, slice], Ran], report: Callable[[int], None]
) -> Ran:
    """Have the plan's workers `solve` slices of a batch.

    Threads last for this call only, which keeps `fork` and callers' own threads safe.
    """
    ran: set[str] = set()
    parts = _slices(total, plan)
    if len(plan.workers) == 1 and plan.inline:
        for part in parts:
            ran.update(solve(plan.workers[0], part))
            report(part.stop)
    else:
        _run_in_threads(plan, parts, lambda worker, part: ran.update(solve(worker, part)), report)
    return tuple(ran)


def _run_in_threads(
    plan: WorkPlan,
    parts: Iterator[slice],
    solve: Callable[[Worker, slice], None],
    report: Callable[[int], None],
) -> None:
    lock, cancelled = threading.Lock(), threading.Event()
    errors: list[BaseException] = []
    done = [0] * len(plan.workers)

    def work(k: int) -> None:
        try:
            while not cancelled.is_set():
                with lock:
                    part = next(parts, None)
                if part is None:
                    return
                solve(plan.workers[k], part)
                done[k] += part.stop - part.start
        except BaseException as error:
            errors.append(error)
            cancelled.set()
            plan.stop()

    threads = [
        threading.Thread(target=copy_context().run, args=(in_own_thread, work, k))
        for k in range(len(done))
    ]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            while thread.is_alive():
                thread.join(_POLL_SECONDS)
                report(sum(done))
    except BaseException:
        cancelled.set()
        plan.stop()
        for thread in threads:
            if thread.is_alive():
                thread.join()
        raise
    if errors:
        raise errors[0]
    report(sum(done))
