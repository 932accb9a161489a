"""Solving one parametrised CVXPY model for a batch of values."""

import copyreg
import weakref
from collections.abc import Mapping
from functools import partial
from time import perf_counter
from typing import Any

from gpu_simplex import _stored
from gpu_simplex.abi.codes import SCALARS, SEARCH_FIELDS, one_of
from gpu_simplex.interfaces.cvxpy import conic
from gpu_simplex.interfaces.cvxpy.conic import cp
from gpu_simplex.interfaces.cvxpy.parameters import Parameters
from gpu_simplex.interfaces.cvxpy.result import CvxpyResult, parts_of
from gpu_simplex.interfaces.loop import Loop
from gpu_simplex.model.checks import type_name
from gpu_simplex.model.result import Result

__all__ = ["Solver", "solve"]

# Pickles of versions 2 and 3 name this class.
Answers = _stored.OLD_CVXPY_RESULT
copyreg.pickle(CvxpyResult, lambda own: _stored.reduced("CvxpyResult", parts_of(own)))

_compiled: weakref.WeakKeyDictionary[Any, Parameters] = weakref.WeakKeyDictionary()


def solve(
    problem: Any, values: Mapping[Any, Any] | None = None, **solve_options: Any
) -> CvxpyResult:
    """Solve a DPP problem that reduces to an LP, a MILP or a QP, for many values of its parameters.

    Parameters
    ----------
    problem : cvxpy.Problem
        It is compiled once, and is left as it was.
    values : mapping of cvxpy.Parameter to array_like
        Each has its parameter's shape after any batch axes, which broadcast. A parameter that is
        left out keeps its `value`.
    **solve_options
        Those of `gpu_simplex.solve`, but for `basis` and `then`. `outputs` chooses from "x" and
        "duals".

    Examples
    --------
    >>> x, limit = cp.Variable(2, nonneg=True), cp.Parameter()
    >>> problem = cp.Problem(cp.Maximize(3 * x[0] + 4 * x[1]), [x[0] + 2 * x[1] <= limit])
    >>> solve(problem, {limit: [6, 8]}).value(x).tolist()
    [[6.0, 0.0], [8.0, 0.0]]
    """
    started, parameters = perf_counter(), _compile(problem)
    loop = Loop(parameters, _checked(solve_options), repeats=False)
    return _answers(parameters, loop.solve(parameters.call(values, []), started))


class Solver:
    """Solves one DPP problem again and again, as `gpu_simplex.Solver` does a `Problem`.

    Parameters
    ----------
    problem : cvxpy.Problem
    **solve_options
        Those of `solve`.

    Examples
    --------
    >>> x, target = cp.Variable(), cp.Parameter()
    >>> solver = Solver(cp.Problem(cp.Minimize(cp.abs(x - target)), [x <= 2]))
    >>> [float(solver.solve({target: each}).value(x)) for each in (1, 3)]
    [1.0, 2.0]
    """

    def __init__(self, problem: Any, **solve_options: Any) -> None:
        self._arguments, self._parameters = (problem, solve_options), _compile(problem)
        self._loop = Loop(self._parameters, _checked(solve_options), repeats=True)
        self._orders: list[Any] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Solver, self._arguments[0], **self._arguments[1]), ()

    def solve(self, values: Mapping[Any, Any] | None = None) -> CvxpyResult:
        """`values` are as in `solve`, and hold for this call only."""
        started, parameters = perf_counter(), self._parameters
        call = parameters.call(values, self._orders)
        return _answers(parameters, self._loop.solve(call, started))


def _compile(problem: Any) -> Parameters:
    conic.check_version()
    if not isinstance(problem, cp.Problem):
        raise TypeError(f"this takes a cvxpy.Problem, not a {type_name(problem)}")
    if problem not in _compiled:
        _compiled[problem] = Parameters(conic.compiled(problem))
    return _compiled[problem]


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    """The options for the compiled LP, some of whose bounds have the duals of constraints."""
    for name in ("basis", "then"):
        if options.get(name) is not None:
            raise TypeError(f"{name}= refers to the columns of an LP, so it does not apply here")
    outputs, known = options.get("outputs"), ("x", "duals")
    names = known if outputs is None else [outputs] if isinstance(outputs, str) else outputs
    scalars = *SCALARS, *SEARCH_FIELDS
    kept = [one_of("each of outputs", name, known) for name in names if name not in scalars]
    return options | dict(outputs=kept + ["reduced_costs"] * ("duals" in kept))


def _answers(parameters: Parameters, result: Result) -> CvxpyResult:
    compiled = parameters.compiled
    return CvxpyResult(result, compiled.values, compiled.duals, compiled.names)
