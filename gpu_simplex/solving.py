"""The one entry point to the backends."""

import sys
import time
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np

from gpu_simplex.backend import choose, usable
from gpu_simplex.backend.protocol import Backend, BackendUnavailable, Task, empty_fields
from gpu_simplex.call import scheduling
from gpu_simplex.call.chunking import Source
from gpu_simplex.call.options import checked_options, checked_outputs
from gpu_simplex.call.progress import Progress
from gpu_simplex.call.reuse import with_reuse
from gpu_simplex.core.arrays import Array
from gpu_simplex.problem import Problem
from gpu_simplex.result import Result


def solve(
    problem: Problem,
    *,
    backend: str = "auto",
    method: str = "auto",
    pricing: str = "steepest",
    basis: Any = None,
    reuse: bool = True,
    tol: float | None = None,
    max_iter: int | None = None,
    threads: int | None = None,
    device: Any = None,
    outputs: Collection[str] | None = None,
    progress: bool | None = None,
    ties: str = "harris",
    phase1: str = "auto",
    seed: int | None = None,
) -> Result:
    """Solve every LP of a problem, and check each verdict against the problem's own data.

    Parameters
    ----------
    problem : Problem
    backend : {"auto", "cuda", "numba", "numpy"}
        "auto" takes the fastest that works and has the options. A named one never falls back.
    method : {"auto", "primal", "dual", "revised"}
    pricing : {"steepest", "dantzig", "bland", "greatest"}
    basis : array_like, optional
        A warm start, for all LPs or for each, as in `Result.basis`. A singular one is repaired.
    reuse : bool
        Whether LPs that share `A` may start from each other's bases. Without it, each answer is
        bit for bit independent of the rest of the batch.
    tol : float, optional
        How far a row's bounds or a column's cost may be off, as a share of its size. Default:
        1e-7, or 1e-5 if an argument arrived in float32.
    max_iter : int, optional
        The most pivots and bound flips per LP. Default: ``100 * (m + n) + 10000``.
    threads : int, optional
        CPU threads. Default: all that the process may use, within `OMP_NUM_THREADS` and
        `NUMBA_NUM_THREADS`. The answers do not depend on it.
    device : int or sequence of int, optional
        The GPU or GPUs to use. Default: the current one.
    outputs : collection of str, optional
        The per-row and per-column fields to keep, such as ``("x",)``. Default: all.
    progress : bool, optional
        Whether to show a bar. Default: on a terminal or in a notebook, after a short delay.
    ties : {"harris", "lexicographic", "random"}
    phase1 : {"auto", "rowwise"}
    seed : int, optional
        For ``ties="random"``.

    Examples
    --------
    >>> problem = Problem([-3, -4], [[1, 2], [1, 1]], row_upper=[[6, 4], [8, 5]])
    >>> solve(problem).objective
    array([-14., -18.])
    """
    started = time.perf_counter()
    if not isinstance(problem, Problem):
        raise TypeError(
            f"solve takes a Problem, not a {type(problem).__name__}; make one with "
            "gpu_simplex.Problem, read or stack"
        )
    options = checked_options(
        problem.shape, method=method, pricing=pricing, ties=ties, phase1=phase1, seed=seed,
        tol=problem._tol if tol is None else tol, max_iter=max_iter, threads=threads, device=device,
    )  # fmt: skip
    source = Source(problem, basis)
    with source.device():
        task = source.task(options, checked_outputs(outputs))
        while True:
            chosen = choose(backend, task)
            try:
                fields = _run(chosen, *_with_strategy(chosen, task, source, reuse), progress)
                break
            except BackendUnavailable as error:  # A kernel is compiled when it is first needed.
                if backend != "auto" or usable(chosen):
                    raise
                warnings.warn(f"{error}. Solving with NumPy, which is much slower", stacklevel=2)
    shape = problem.batch_shape
    shaped = {k: a.reshape(shape + a.shape[1:]) for k, a in fields.items()}
    names = problem.row_names, problem.col_names, problem.labels
    return Result(shaped, chosen.NAME, time.perf_counter() - started, names)


def _with_strategy(
    backend: Backend, task: Task, source: Source, reuse: bool
) -> tuple[Task, Source]:
    """Settle what to start from and, for `method="auto"`, whether to keep only the inverse."""
    if reuse:
        task, source = with_reuse(backend, task, source)
    if (
        task.options.method == "auto"
        and task.anchors is None
        and backend.prefers_revised(task, reuse)
    ):
        task = task._replace(options=task.options._replace(method="revised"))
    return task, source


def _run(backend: Backend, task: Task, source: Source, progress: bool | None) -> dict[str, Array]:
    home = np if task.resident is None else sys.modules["cupy"]
    if not task.size:
        return empty_fields(home, task)
    plan = backend.plan(task)
    if home is not np and not plan.on_gpu:
        home.cuda.get_current_stream().synchronize()  # Other threads are about to read inputs.
    fields = empty_fields(home if plan.on_gpu else np, task)
    with Progress(task.size, progress) as bar:
        scheduling.run(plan, source, fields, bar.report)
    return fields if home is np else {name: home.asarray(a) for name, a in fields.items()}
