"""Solving one parametrised CVXPY model for a batch of values."""

import math
import time
import weakref
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpu_simplex.bridges import conic
from gpu_simplex.bridges.conic import Compiled, cp
from gpu_simplex.bridges.parameters import blocks, checked_values
from gpu_simplex.bridges.parametric import Parametric
from gpu_simplex.call.answers import joined
from gpu_simplex.call.options import checked_time_limit
from gpu_simplex.call.progress import Progress
from gpu_simplex.core import deadline
from gpu_simplex.core.arguments import Reader, type_name
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.batched import Batched, Shape, common_shape, fill_part
from gpu_simplex.core.codes import OPTIMAL, SCALARS, one_of
from gpu_simplex.result import Result, left_out
from gpu_simplex.solving import Solver

__all__ = ["solve"]

_compiled: weakref.WeakKeyDictionary[Any, Compiled] = weakref.WeakKeyDictionary()


class Answers:
    """The results for a CVXPY problem. All start with the batch's axes.

    Attributes
    ----------
    status, success, iterations, residual, backend, route, seconds : as in `gpu_simplex.Result`.
    objective : NaN unless optimal, as are all values and duals.
    """

    def __init__(self, result: Result, compiled: Compiled) -> None:
        self._result, self._values, self._duals = result, compiled.values, compiled.duals
        self.status, self.success, self.objective = result.status, result.success, result.objective
        self.iterations, self.residual = result.iterations, result.residual
        self.backend, self.route, self.seconds = result.backend, result.route, result.seconds
        self.batch_shape = result.batch_shape

    def value(self, variable: Any) -> Array:
        """A variable's `value`, for each LP."""
        return self._picked("x", self._values, variable, "variables")

    def dual(self, constraint: Any) -> Array:
        """A constraint's `dual_value`, for each LP."""
        return self._picked("duals", self._duals, constraint, "constraints")

    def _picked(self, field: str, known: dict[int, Array], owner: Any, noun: str) -> Array:
        if (codes := known.get(getattr(owner, "id", -1))) is None:
            raise ValueError(f"{conic.short(owner)} is not one of the problem's {noun}")
        if field not in self._result._fields:
            raise left_out(field)
        return (
            self._result._fields[field][..., np.maximum(abs(codes) - 1, 0)] * np.sign(codes) + 0.0
        )

    def __repr__(self) -> str:
        return repr(self._result)


def solve(problem: Any, values: Mapping[Any, Any] | None = None, **solve_options: Any) -> Answers:
    """Solve a DPP problem that reduces to an LP, for a batch of values of its parameters.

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
    started, reader = time.perf_counter(), Reader()
    compiled, kept = _compile(problem), _outputs(solve_options.pop("outputs", None))
    for name in ("basis", "then"):
        if solve_options.get(name) is not None:
            raise TypeError(f"{name}= refers to the columns of an LP, so it does not apply here")
    given = checked_values(compiled.parameters, {} if values is None else values, reader)
    shape = common_shape({p.name(): each.batch_shape for p, each in given.items()})
    varied = [each for each in given.values() if each.batch_shape]
    varies = np.repeat([bool(a.batch_shape) for a in given.values()], [p.size for p in given])
    fixed = (np.zeros(p.size) if a.batch_shape else a.array.ravel() for p, a in given.items())
    parametric = Parametric(compiled, np.concatenate([*fixed, [1.0]]), varies)
    if solve_options.get("tol") is None:
        solve_options["tol"] = reader.tol
    with deadline.after(checked_time_limit(solve_options.get("time_limit"))):
        fields, backend, route = _in_blocks(parametric, varied, shape, kept, solve_options)
    if isinstance(problem.objective, cp.Maximize):
        fields["objective"] = 0.0 - fields["objective"]
    fields = {name: array.reshape(shape + array.shape[1:]) for name, array in fields.items()}
    seconds = time.perf_counter() - started
    return Answers(Result(fields, backend, seconds, (None,) * 3, route=route), compiled)


def _compile(problem: Any) -> Compiled:
    conic.check_version()
    if not isinstance(problem, cp.Problem):
        raise TypeError(f"this takes a cvxpy.Problem, not a {type_name(problem)}")
    if problem not in _compiled:
        _compiled[problem] = conic.compiled(problem)
    return _compiled[problem]


def _outputs(outputs: Any) -> list[str]:
    names = (
        ("x", "duals") if outputs is None else [outputs] if isinstance(outputs, str) else outputs
    )
    return [
        one_of("each of outputs", name, ("x", "duals")) for name in names if name not in SCALARS
    ]


def _in_blocks(
    parametric: Parametric,
    varied: list[Batched],
    shape: Shape,
    kept: list[str],
    options: dict[str, Any],
) -> tuple[dict[str, Array], str, str]:
    """The flat fields, the backend and the route. Only one block's entries exist at a time."""
    outputs = kept + ["reduced_costs"] * ("duals" in kept)
    solver = Solver(parametric.model, **options | dict(outputs=outputs, progress=False))
    widths, size = [math.prod(each.item_shape) for each in varied], math.prod(shape)
    ends, fields, routes = np.cumsum(widths, dtype=int), dict[str, Array](), []
    with Progress(size, options.get("progress")) as bar:
        for part in blocks(shape, parametric.numbers + sum(widths)):
            theta = np.empty((part.stop - part.start, sum(widths)))
            for each, width, end in zip(varied, widths, ends, strict=True):
                items = each.take(shape, part)
                theta[:, end - width : end] = items.reshape(len(items), width)
            result = solver._solve(parametric.batch(theta))
            found = {name: result._fields[name] for name in (*SCALARS, *kept)}
            if "x" in kept:
                found["x"][result.status != OPTIMAL] = np.nan
            if "duals" in kept:
                found["duals"] = parametric.duals(result.duals, result.reduced_costs)
            routes.append(result.route)
            fill_part(fields, size, part, found)
            bar.report(part.stop)
    return fields, result.backend, joined(routes)
