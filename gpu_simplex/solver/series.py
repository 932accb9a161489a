"""`Solver`, for a series of calls on one model."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi.arguments import ARGUMENTS, BOUNDS, REPLACEABLE
from gpu_simplex.abi.codes import BASIC
from gpu_simplex.base.arrays import Array, to_host
from gpu_simplex.base.batched import Batched
from gpu_simplex.model import labels
from gpu_simplex.model.added_rows import with_rows
from gpu_simplex.model.alignment import Alignment, in_first_order
from gpu_simplex.model.later_costs import LaterCost
from gpu_simplex.model.locator import Locator
from gpu_simplex.model.problem import (
    Changes,
    Problem,
    batch_of,
    locator_of,
    notes_of,
    varied,
)
from gpu_simplex.model.replacement import as_meant, with_arguments
from gpu_simplex.model.result import Result, fields_of
from gpu_simplex.model.sweep import is_by_key
from gpu_simplex.solver.api import check_are_options, result_of
from gpu_simplex.solver.chunks import checked_basis
from gpu_simplex.solver.dispatch import method_for
from gpu_simplex.solver.options import checked_settings
from gpu_simplex.solver.repeat import Repeat, signature_of


class SolverState(NamedTuple):
    """All that a `Solver` needs to start afresh."""

    problem: Problem
    #: Those of `solve` as they were given, but for the next two.
    options: dict[str, Any]
    then: tuple[LaterCost, ...]
    basis: Any
    #: For the rows and for the columns, the labels that earlier calls' values had.
    orders: dict[str, list[Any]]
    #: Bases that earlier calls have left for the next.
    carried: Array | None = None
    #: Whether it gets bases for `add_rows`, though the caller has not asked for them.
    hides_bases: bool = False


class Solver:
    """Solves one model again and again, with other numbers each time.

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

    def __init__(self, problem: Problem, **solve_options: Any) -> None:
        check_are_options("Solver", solve_options)
        basis = solve_options.pop("basis", None)
        settings = checked_settings("Solver", problem, **solve_options)
        # A solver may outlive the caller's arrays.
        then = [
            each._replace(numbers=Batched(each.numbers.array.copy(), 1)) for each in settings.then
        ]
        options = solve_options | dict(outputs=settings.outputs, then=None)
        self._start(SolverState(problem, options, tuple(then), basis, {}))

    def _start(self, state: SolverState) -> None:
        settings = checked_settings("Solver", state.problem, **state.options)
        outputs = settings.outputs + ("basis",) * state.hides_bases
        self._state, self._settings = state, settings._replace(outputs=outputs, then=state.then)
        self._method = method_for(batch_of(state.problem), self._settings, learns=True)
        self._signature: list[Any] | None = None
        self._repeat: Repeat | None = None
        self._last_bases: Array | None = None
        self._locator: Locator | None = None

    @property
    def problem(self) -> Problem:
        """The model, with any rows that have been added."""
        return self._state.problem

    def solve(
        self,
        c: Any = None,
        row_lower: Any = None,
        row_upper: Any = None,
        lower: Any = None,
        upper: Any = None,
        *,
        table: Any = None,
        cost: Changes = None,
        rhs: Changes = None,
        coef: Changes = None,
        offset: Any = None,
        weights: Any = None,
    ) -> Result:
        """Solve the model with other numbers, which hold for this call only.

        Parameters
        ----------
        c, row_lower, row_upper, lower, upper : array_like, optional
            As in `Problem`, and with batch axes if you like. Default: the model's own. A bound may
            also be a dict or a list of pairs, by key, as in `Problem.vary`.
        table, cost, rhs, coef, offset, weights : optional
            As in `Problem.vary`. They apply after any whole arrays.

        Notes
        -----
        With arguments on a GPU, calls after the first are queued there and do not wait. A NaN or an
        infinite cost in such an argument is then no error: its LP gets status 4.
        """
        given = c, row_lower, row_upper, lower, upper
        is_plain = table is cost is rhs is coef is offset is weights is None
        if is_plain and self._repeat is not None and (result := self._repeat(given)) is not None:
            return self._as_asked_for(result)
        signature, state = signature_of(given) if is_plain else None, self._state
        may_repeat = signature is not None and signature == self._signature
        may_repeat &= state.basis is None and state.carried is None
        replaced = {name: a for name, a in zip(REPLACEABLE, given, strict=True) if a is not None}
        changes = {} if signature else self._taken_by_key(replaced)
        if not (signature or labels.PLAIN.issuperset(map(type, replaced.values()))):
            replaced = self._as_before(replaced)
        waits = not self._method.is_queued
        problem = with_arguments(state.problem, replaced, waits=waits)
        if notes_of(problem).meaning.limits_changes:
            problem, may_repeat = as_meant(problem, state.problem, replaced), False
        if changes or not is_plain:
            changes |= dict(cost=cost, rhs=rhs, coef=coef)
            self._locator = locator_of(problem, self._locator)
            problem = varied(problem, self._locator, changes, table, offset, weights)
        if waits:
            batch_of(problem).check_unchanged()
        result, self._signature = solve_batch(self, problem), signature
        call = self._method.repeatable(batch_of(problem)) if may_repeat else None
        if call is not None and call.is_replaced_by(given, batch_of(problem)):
            self._repeat = Repeat(call, given, result)
        # After a repeated call, the kernel's own basis is the latest.
        self._last_bases = None if self._repeat else fields_of(result).get("basis")
        return self._as_asked_for(result)

    def _taken_by_key(self, given: dict[str, Any]) -> dict[str, Any]:
        """Take out the bounds that are `given` by key."""
        if isinstance(given.get("c"), Mapping):
            raise ValueError("c is the whole array of costs; to change some by key, pass cost=")
        lengths = {name: ARGUMENTS[name].item_shape(*self.problem.shape)[0] for name in BOUNDS}
        names = [name for name in BOUNDS if is_by_key(given.get(name), lengths[name])]
        return {name: given.pop(name) for name in names}

    def _as_asked_for(self, result: Result) -> Result:
        if self._state.hides_bases:
            del fields_of(result)["basis"], result.basis
        return result

    def _as_before(self, given: dict[str, Any]) -> dict[str, Any]:
        """Values for a model that has no labels keep the order in which their labels first came."""
        alignment = Alignment(notes_of(self.problem))
        for name, value in given.items():
            if alignment.line(role := ARGUMENTS[name].axes[0]).is_open:
                given[name] = in_first_order(value, 1, self._state.orders.setdefault(role, []))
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
        state = state_of(self)
        problem = with_rows(state.problem, A, row_lower, row_upper, names)
        count, basis, carried = problem.shape[0] - state.problem.shape[0], None, None
        if state.basis is not None:
            given = checked_basis(batch_of(state.problem), state.basis)
            basis = _with_basic_rows(given.array, count)
        elif self._method.learns:
            known = state.carried if self._last_bases is None else self._last_bases
            carried = None if known is None else _with_basic_rows(known, count)
        hides = self._method.learns and "basis" not in state.options["outputs"]
        state = state._replace(problem=problem, basis=basis, carried=carried, hides_bases=hides)
        self._start(state)

    def __repr__(self) -> str:
        return f"Solver({self.problem!r})"


def _with_basic_rows(bases: Array, count: int) -> Array:
    bases = to_host(bases).astype(np.int8)
    return np.concatenate([bases, np.full((*bases.shape[:-1], count), BASIC, np.int8)], axis=-1)


def solve_batch(solver: Solver, problem: Problem) -> Result:
    """Solve any batch that has the `A` of the solver's problem, apart from varied entries."""
    state, settings, batch = solver._state, solver._settings, batch_of(problem)
    solver._signature = solver._repeat = None
    if batch.integrality is not None and batch_of(state.problem).integrality is None:
        # This call has freed an integer that the model fixes.
        return result_of(method_for(batch, settings), settings, problem, None)
    basis, carried = state.basis, state.carried
    if carried is not None and carried.size:  # Another batch starts from the first of them.
        fits = carried.shape[:-1] == problem.batch_shape
        basis = carried if fits else carried.reshape(-1, carried.shape[-1])[0]
    result = result_of(solver._method, settings, problem, basis)
    if solver._method.learns and not (basis is None and carried is None):
        solver._state = state._replace(basis=None, carried=None)
    return result


def state_of(solver: Solver) -> SolverState:
    """Of all that the solver has learnt, this keeps the best basis."""
    state = solver._state
    return state._replace(carried=solver._method.last_basis) if state.carried is None else state


def solver_of(state: SolverState) -> Solver:
    solver = object.__new__(Solver)
    solver._start(state)
    return solver
