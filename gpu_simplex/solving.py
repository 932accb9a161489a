"""The ways in to the backends."""

import time
from collections.abc import Collection, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np

from gpu_simplex.call.chunking import checked_basis
from gpu_simplex.call.integer import Brancher
from gpu_simplex.call.options import Settings, checked_settings
from gpu_simplex.call.ranking import Ranker, listed
from gpu_simplex.call.reducing import Reducer
from gpu_simplex.call.repeating import REPLACEABLE, Repeat, signature_of
from gpu_simplex.call.running import Runner
from gpu_simplex.core import deadline, labels
from gpu_simplex.core.alignment import COLUMN, ROW, Alignment, in_first_order
from gpu_simplex.core.arrays import to_host
from gpu_simplex.core.codes import BASIC
from gpu_simplex.core.snapshot import Snapshot
from gpu_simplex.core.tolerances import DEFAULT_TOL, default_max_iter
from gpu_simplex.extending import with_rows
from gpu_simplex.problem import (
    Problem,
    as_meant,
    batch_of,
    check_is_continuous,
    known_of,
    limits_changes,
    with_arguments,
)
from gpu_simplex.result import Result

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
    then : list of array_like, each (..., n), optional
        Further costs, each optimised over the optima of those before it, in the problem's sense.
        `objective` and the duals are those of `c`, and `x` is the last stage's. Their values are
        the result's `later_objectives`.
    presolve : bool
        Whether to take out redundant rows and columns, where that pays. Either way, every field of
        the result is in the problem's own rows and columns.
    time_limit : float, optional
        Seconds for the whole call. The LPs that are unfinished by then have status 1.
    gap : float, optional
        An integer program is solved once its `bound` is within this share of its objective, leaving
        out `offset`. Default: no gap beyond `tol`.
    max_nodes : int, optional
        The most nodes of one integer program's search. Default: 1,000,000.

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
    )
    runner, snapshots = _runner_for(problem, settings, then), _snapshots(problem)
    return _result(runner, problem, basis)._of(snapshots)


def _runner_for(
    problem: Problem, settings: Settings, then: Any, *, learns: bool = False
) -> Reducer | Ranker | Brancher:
    if then is None or not listed(then):
        if batch_of(problem).integrality is not None:
            return Brancher(settings)
        return Reducer(Runner(settings, learns=learns))
    check_is_continuous("then=", problem)
    return Ranker(problem, settings, then, learns=learns)


def _with_basic_rows(bases: Any, count: int) -> Any:
    bases = to_host(bases).astype(np.int8)
    return np.concatenate([bases, np.full((*bases.shape[:-1], count), BASIC, np.int8)], axis=-1)


def _without_basis(result: Result) -> Result:
    del result._fields["basis"], result.basis
    return result


def _snapshots(problem: Problem) -> list[Snapshot]:
    batch = batch_of(problem)
    return [(Snapshot.of if batch.samples else Snapshot)(change.numbers) for change in batch.varied]


def _result(runner: Reducer | Ranker | Brancher, problem: Problem, basis: Any) -> Result:
    """Solve a problem's numbers, and give the answers its names."""
    started, batch, own = time.perf_counter(), batch_of(problem), problem.labels
    seconds = runner.settings.time_limit
    with _NO_LIMIT if seconds is None else deadline.after(seconds):
        fields, backend, route = runner.solve(batch, basis)
    if own is not None and own.shape != fields["status"].shape:  # `then` has added axes.
        own = np.broadcast_to(own, fields["status"].shape)
    names = problem.row_names, problem.col_names, own
    return Result(fields, backend, time.perf_counter() - started, names, batch.varied, route)


class Solver:
    """Solves one model again and again, with other costs or bounds each time.

    It keeps what it has learnt: the scaling, good bases and their factors, and its working
    memory. So an answer may depend on earlier calls, and is verified like any other. One thread
    may use it at a time. It can be pickled.

    Parameters
    ----------
    problem : Problem
    **solve_options
        Those of `solve`. `basis` starts the first call, or with ``reuse=False`` every call.

    Examples
    --------
    >>> solver = Solver(Problem([-3, -4], [[1, 2], [1, 1]], row_upper=[6, 4]))
    >>> float(solver.solve(row_upper=[8, 5]).objective)
    -18.0
    >>> solver.solve(c=[[-1, 0], [0, -1]]).objective
    array([-4., -3.])
    """

    #: The last call's bases, and those that `add_rows` has left for the next.
    _last_bases: Any = None
    _carried: Any = None
    #: Whether the runner gives bases only for `add_rows`, and the caller has not asked for them.
    _hides_bases = False
    #: For the rows and for the columns, the labels that the last calls' values had.
    _orders: dict[str, list[Any]] | None = None

    def __init__(self, problem: Problem, **solve_options: Any) -> None:
        if unknown := sorted(solve_options.keys() - (solve.__kwdefaults__ or {}).keys()):
            raise TypeError(f"Solver takes the options of solve, and {unknown[0]!r} is not one")
        self._basis, then = solve_options.pop("basis", None), solve_options.pop("then", None)
        settings = checked_settings("Solver", problem, **solve_options)
        self._runner = _runner_for(problem, settings, then, learns=True)
        self._problem = problem
        self._signature: list[Any] | None = None
        self._repeat: Repeat | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | dict(_signature=None, _repeat=None, _last_bases=None)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Version 0.1 stored a runner that removed dust itself, and 0.2 a `tol` for its types."""
        self.__dict__.update(state)
        if isinstance(self._runner, Runner):
            self._runner = Reducer(self._runner)
        settings = self._runner.settings
        if settings.default_tol and settings.options.tol != DEFAULT_TOL:
            settings = settings._replace(options=settings.options._replace(tol=DEFAULT_TOL))
            then = self._runner.later_costs if isinstance(self._runner, Ranker) else None
            self._runner = _runner_for(self._problem, settings, then, learns=True)

    @property
    def problem(self) -> Problem:
        return self._problem

    def solve(
        self,
        c: Any = None,
        row_lower: Any = None,
        row_upper: Any = None,
        lower: Any = None,
        upper: Any = None,
    ) -> Result:
        """The arguments replace the problem's own for this call, and may have batch axes.

        With arguments on a GPU, calls after the first are queued there and do not wait. A NaN or an
        infinite cost in such an argument is then no error: its LP gets status 4.
        """
        given = c, row_lower, row_upper, lower, upper
        if self._repeat is not None and (result := self._repeat(given)) is not None:
            return _without_basis(result) if self._hides_bases else result
        signature = signature_of(given)
        is_alike = signature == self._signature
        replaced = {name: a for name, a in zip(REPLACEABLE, given, strict=True) if a is not None}
        is_queued = isinstance(self._runner, Reducer) and self._runner.is_queued
        if not labels.PLAIN.issuperset(map(type, given)):
            replaced = self._as_before(replaced)
        problem = with_arguments(self._problem, replaced, waits=not is_queued)
        if is_limited := limits_changes(problem):
            problem = as_meant(problem, self._problem, replaced)
        if not is_queued:
            batch_of(problem).check_unchanged()
        had_basis = self._basis is not None or self._carried is not None
        snapshots = _snapshots(problem)
        result = self._solve(problem)._of(snapshots)
        self._signature = signature
        if is_alike and not (had_basis or is_limited):
            call = self._runner.repeatable(batch := batch_of(problem))
            if call is not None and call.is_replaced_by(given, batch):
                self._repeat = Repeat(call, given, result)
        # After a repeated call, the kernel's own basis is the latest.
        self._last_bases = None if self._repeat else result._fields.get("basis")
        return _without_basis(result) if self._hides_bases else result

    def _as_before(self, given: dict[str, Any]) -> dict[str, Any]:
        """Values for a model that has no labels keep the order in which their labels first came."""
        alignment, self._orders = Alignment(known_of(self._problem)), self._orders or {}
        for name, value in given.items():
            if alignment.line(role := ROW if name.startswith("row_") else COLUMN).is_open:
                given[name] = in_first_order(value, 1, self._orders.setdefault(role, []))
        return given

    def add_rows(
        self, A: Any, row_lower: Any = -np.inf, row_upper: Any = np.inf, names: Any = None
    ) -> None:
        """Add rows to the model for all later calls, which start from the bases that it has.

        Parameters
        ----------
        A : array_like or sparse matrix, (..., k, n), or (n,) for one row
        row_lower, row_upper : scalar or array_like, (..., k)
        names : sequence of str, optional

        Examples
        --------
        >>> solver = Solver(Problem([-3, -4], [[1, 2]], row_upper=6))
        >>> solver.add_rows([[1, 1]], row_upper=4)
        >>> float(solver.solve().objective)
        -14.0
        """
        old, runner = self._problem, self._runner
        problem = with_rows(old, A, row_lower, row_upper, names)
        settings, count = runner.settings, problem.shape[0] - old.shape[0]
        if settings.options.max_iter == default_max_iter(*old.shape):
            options = settings.options._replace(max_iter=default_max_iter(*problem.shape))
            settings = settings._replace(options=options)
        basis = carried = None
        if self._basis is not None:
            basis = _with_basic_rows(checked_basis(batch_of(old), self._basis).array, count)
        elif runner.learns:
            known = self._carried if self._last_bases is None else self._last_bases
            known = runner.last_basis if known is None else known
            carried = None if known is None else _with_basic_rows(known, count)
        hides = runner.learns and "basis" not in settings.outputs
        settings = settings._replace(outputs=settings.outputs + ("basis",) * hides)
        then = runner.later_costs if isinstance(runner, Ranker) else None
        self._runner = _runner_for(problem, settings, then, learns=True)
        self._problem, self._basis, self._carried, self._last_bases = problem, basis, carried, None
        self._signature = self._repeat = None
        self._hides_bases |= hides

    def _solve(self, problem: Problem) -> Result:
        """Solve any batch that has the `A` of the solver's problem, apart from varied entries."""
        self._signature = self._repeat = None
        basis, carried = self._basis, self._carried
        if carried is not None and carried.size:  # Another batch starts from the first of them.
            fits = carried.shape[:-1] == problem.batch_shape
            basis = carried if fits else carried.reshape(-1, carried.shape[-1])[0]
        if batch_of(problem).integrality is not None and not isinstance(self._runner, Brancher):
            then = self._runner.later_costs if isinstance(self._runner, Ranker) else None
            # This call has freed an integer that the model fixes.
            return _result(_runner_for(problem, self._runner.settings, then), problem, None)
        result = _result(self._runner, problem, basis)
        if self._runner.learns:
            self._basis = self._carried = None
        return result

    def __repr__(self) -> str:
        return f"Solver({self._problem!r})"
