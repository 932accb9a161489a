"""`solve`, which every way in comes down to."""

import time
from collections.abc import Collection, Sequence
from contextlib import nullcontext
from typing import Any

from gpu_simplex.base import deadline
from gpu_simplex.model.later_costs import joint_shape
from gpu_simplex.model.names import scenario_name
from gpu_simplex.model.problem import Problem, batch_of, with_batch
from gpu_simplex.model.result import Result
from gpu_simplex.model.snapshot import Snapshot
from gpu_simplex.solver.dispatch import Method, method_for
from gpu_simplex.solver.options import Settings, checked_settings
from gpu_simplex.solver.quadratic.convexity import NotConvex

_NO_LIMIT = nullcontext()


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
    then: Sequence[Any] | None = None,
    presolve: bool = True,
    time_limit: float | None = None,
    gap: float | None = None,
    max_nodes: int | None = None,
) -> Result:
    """Solve every program of a problem, and check each verdict against the problem's own data.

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
        Whether LPs may start from each other's bases. Without it, each answer is
        bit for bit independent of the rest of the batch.
    tol : float, optional
        How far a row's bounds or a column's cost may be off: this share of its size, and at most
        ten times this in your own units. Default: 1e-7.
    max_iter : int, optional
        The most pivots and bound flips per LP. Default: ``100 * (m + n) + 10000``.
    threads : int, optional
        CPU threads, which also feed a GPU. Default: all that the process may use, within
        `OMP_NUM_THREADS` and `NUMBA_NUM_THREADS`. The answers do not depend on it.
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
    then : list, optional
        Further costs, each optimised over the optima of those before it, in the problem's sense.
        Each is an array (..., n), or is given by key as in `Problem.vary`, with zeros elsewhere.
        `objective` and the duals are those of `c`, and `x` is the last stage's. Their values are
        the result's `later_objectives`.
    presolve : bool
        Whether to take out redundant rows and columns, or to solve the dual, where that pays.
        Either way, every field of the result is in the problem's own rows and columns.
    time_limit : float, optional
        Seconds for the whole call. The LPs that are unfinished by then have status 1.
    gap : float, optional
        An integer program is solved once its `bound` is within this share of its objective, leaving
        out `offset`. Default: no gap beyond `tol`.
    max_nodes : int, optional
        The most nodes of one integer program's search. Default: 1,000,000.

    Notes
    -----
    A quadratic objective is solved by principal pivoting. `method`, `pricing`, `ties`, `phase1` and
    `then` are refused for one.

    Examples
    --------
    >>> problem = Problem([-3, -4], [[1, 2], [1, 1]], row_upper=[[6, 4], [8, 5]])
    >>> solve(problem).objective
    array([-14., -18.])
    """
    settings = checked_settings(
        "solve",
        problem,
        backend=backend,
        reuse=reuse,
        outputs=outputs,
        progress=progress,
        tol=tol,
        method=method,
        pricing=pricing,
        ties=ties,
        phase1=phase1,
        seed=seed,
        max_iter=max_iter,
        threads=threads,
        device=device,
        presolve=presolve,
        time_limit=time_limit,
        gap=gap,
        max_nodes=max_nodes,
        then=then,
    )
    return result_of(method_for(batch_of(problem), settings), settings, problem, basis)


def check_are_options(caller: str, names: Collection[str]) -> None:
    if unknown := sorted({*names} - (solve.__kwdefaults__ or {}).keys()):
        raise TypeError(f"{caller} takes the options of solve, and {unknown[0]!r} is not one")


def _name_fault(error: NotConvex, problem: Problem) -> None:
    if problem.col_names is not None:
        error.column_name = repr(problem.col_names[error.column])
    if error.position is not None:
        shape = problem.batch_shape
        error.program_name = scenario_name(shape, problem.labels, error.position, "program")


def result_of(method: Method, settings: Settings, problem: Problem, basis: Any) -> Result:
    """Solve a problem's numbers, and give the answers its shape, its device and its names."""
    started, batch = time.perf_counter(), batch_of(problem)
    if settings.then:
        batch = batch._replace(batch_shape=joint_shape(batch.batch_shape, settings.then))
        problem = with_batch(problem, batch, waits=False)
    snapshot = Snapshot.of if batch.samples else Snapshot
    inputs = [(change.target.names, snapshot(change.numbers)) for change in batch.varied]
    with _NO_LIMIT if settings.time_limit is None else deadline.after(settings.time_limit):
        try:
            answers = method.run(batch, basis)
        except NotConvex as error:
            _name_fault(error, problem)
            raise
    fields, seconds = answers.fields_like(batch), time.perf_counter() - started
    names = problem.row_names, problem.col_names, problem.labels, problem.weights
    return Result(fields, answers.backend, seconds, names, inputs, answers.route)
