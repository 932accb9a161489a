"""Solving one parametrised CVXPY model for a batch of values."""

import weakref
from collections.abc import Iterator, Mapping
from functools import partial
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_simplex.bridges import conic
from gpu_simplex.bridges.conic import cp
from gpu_simplex.bridges.looping import Loop
from gpu_simplex.bridges.parameters import Parameters
from gpu_simplex.bridges.tools.common import distinct
from gpu_simplex.core.arguments import type_name
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.codes import SCALARS, SEARCH_FIELDS, VECTORS, one_of
from gpu_simplex.core.members import Members
from gpu_simplex.result import Result, as_pandas, left_out

if TYPE_CHECKING:
    import pandas

__all__ = ["Solver", "solve"]

_compiled: weakref.WeakKeyDictionary[Any, Parameters] = weakref.WeakKeyDictionary()


class Answers:
    """The results for a CVXPY problem. All start with the batch's axes, which can be indexed.

    Attributes
    ----------
    status, success, iterations, residual, bound, nodes : as in `gpu_simplex.Result`.
    backend, route, seconds : likewise.
    objective : NaN without a solution, as are all values and duals.
    """

    #: Answers that were stored by version 0.1 have no names.
    _names: Mapping[int, str] = {}

    def __init__(
        self,
        result: Result,
        values: dict[int, Array],
        duals: dict[int, Array],
        names: Mapping[int, str],
    ) -> None:
        self._result, self._values, self._duals, self._names = result, values, duals, names
        self.status, self.success, self.objective = result.status, result.success, result.objective
        self.iterations, self.residual = result.iterations, result.residual
        self.backend, self.route, self.seconds = result.backend, result.route, result.seconds
        self.batch_shape = result.batch_shape

    bound = property(lambda self: self._result.bound)
    nodes = property(lambda self: self._result.nodes)

    @property
    def labels(self) -> Array | None:
        return self._result.labels

    def value(self, variable: Any, *, labelled: bool = False) -> Array:
        """A variable's `value`, for each LP. `labelled` gives a pandas object, with a row each."""
        return self._picked("x", self._values, variable, "variables", labelled)

    def dual(self, constraint: Any, *, labelled: bool = False) -> Array:
        """A constraint's `dual_value`, for each LP."""
        return self._picked("duals", self._duals, constraint, "constraints", labelled)

    def _picked(
        self, field: str, known: dict[int, Array], owner: Any, noun: str, labelled: bool
    ) -> Array:
        if (codes := known.get(getattr(owner, "id", -1))) is None:
            raise ValueError(f"{conic.short(owner)} is not one of the problem's {noun}")
        numbers = self._numbers(field, codes)
        if not labelled:
            return numbers
        members = Members(codes, [*map(range, codes.shape)])
        across = members.pandas_index() if codes.ndim else self._name(owner.id)
        return as_pandas(numbers, self.batch_shape, self.labels, across)

    def _numbers(self, field: str, codes: Array) -> Array:
        if field not in self._result._fields:
            raise left_out(field)
        return (
            self._result._fields[field][..., np.maximum(abs(codes) - 1, 0)] * np.sign(codes) + 0.0
        )

    def _name(self, identity: int) -> str:
        return self._names.get(identity, f"id{identity}")

    def __getitem__(self, key: Any) -> "Answers":
        return Answers(self._result[key], self._values, self._duals, self._names)

    def __len__(self) -> int:
        return len(self._result)

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator["Answers"]:
        return (self[k] for k in range(len(self)))

    def to_frame(self, *, duals: bool = False, inputs: bool = False) -> "pandas.DataFrame":
        """A table as from `Result.to_frame`, with a column for each entry of each variable."""
        own, names = self._result, dict[str, tuple[str, ...]]()
        fields = {name: array for name, array in own._fields.items() if name not in VECTORS}
        for field, known in (("x", self._values), ("duals", self._duals)):
            if duals if field == "duals" else field in own._fields:
                codes = np.concatenate([np.zeros(0, int), *(a.ravel() for a in known.values())])
                each = (conic.entry_names(self._name(k), a.shape) for k, a in known.items())
                names[field] = tuple(distinct([name for own in each for name in own], field))
                fields[field] = self._numbers(field, codes)
        named = names.get("duals"), names.get("x"), own.labels
        result = Result(fields, own.backend, own.seconds, named, own._varied)
        return result._of(list(own._snapshots)).to_frame(duals=duals, inputs=inputs)

    def __repr__(self) -> str:
        return repr(self._result)


def solve(problem: Any, values: Mapping[Any, Any] | None = None, **solve_options: Any) -> Answers:
    """Solve a DPP problem that reduces to an LP or a MILP, for a batch of values of its parameters.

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

    def solve(self, values: Mapping[Any, Any] | None = None) -> Answers:
        """`values` are as in `solve`, and hold for this call only."""
        started, parameters = perf_counter(), self._parameters
        return _answers(
            parameters, self._loop.solve(parameters.call(values, self._orders), started)
        )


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


def _answers(parameters: Parameters, result: Result) -> Answers:
    compiled = parameters.compiled
    return Answers(result, compiled.values, compiled.duals, compiled.names)
