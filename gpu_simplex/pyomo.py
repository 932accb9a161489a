"""Solving one Pyomo model for a batch of values of its parameters."""

from functools import partial
from time import perf_counter
from typing import Any

from gpu_simplex.base.extras import require

require("pyomo.environ", "pyomo", "gpu_simplex.pyomo")

from gpu_simplex.interfaces.loop import Loop  # noqa: E402
from gpu_simplex.interfaces.pyomo.compiler import PyomoModel  # noqa: E402
from gpu_simplex.interfaces.pyomo.values import ValueReader  # noqa: E402
from gpu_simplex.model.problem import Problem  # noqa: E402
from gpu_simplex.model.result import Result  # noqa: E402
from gpu_simplex.stochastic.api import decide  # noqa: E402
from gpu_simplex.stochastic.plan import Plan  # noqa: E402

__all__ = ["Solver", "solve", "two_stage"]


def solve(model: Any, values: Any = None, **solve_options: Any) -> Result:
    """Solve a linear model, or one with a quadratic objective, for many values of its parameters.

    Parameters
    ----------
    model : pyomo.environ.ConcreteModel
        It is compiled once for the whole batch, and is left as it was.
    values : mapping, or list of (key, values) pairs
        A key is a mutable Param or a fixed Var, one member of either, or the name of any of those.
        The values of an indexed one have a last axis in the order of its index, with which a
        frame's columns are aligned, or are a dict by index. The other axes are batch axes, and
        broadcast. A parameter that is left out keeps its value.
    **solve_options
        Those of `gpu_simplex.solve`. `basis` and `then` are for the columns that
        `gpu_simplex.from_model` gives, and may not have batch axes.

    Returns
    -------
    Result
        Its `value` and `dual` take the model's variables and constraints.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.x, m.need = pyo.Var(), pyo.Param(mutable=True)
    >>> m.cost, m.met = pyo.Objective(expr=3 * m.x), pyo.Constraint(expr=m.x >= m.need**2)
    >>> solve(m, {"need": [1, 2]}).objective.tolist()
    [3.0, 12.0]
    """
    started, compiled = perf_counter(), PyomoModel(model)
    loop = Loop(compiled, solve_options, repeats=False)
    return loop.solve(ValueReader(compiled).call(values), started)


def two_stage(
    model: Any, values: Any, first: Any, *, weights: Any = None, **solve_options: Any
) -> Plan:
    """Choose some variables before the parameters are known, as `gpu_simplex.two_stage` does.

    Parameters
    ----------
    model, values : as in `solve`
        The model is that of one scenario. The plan's `evaluate` takes other such values.
    first : Var, a member, a slice or a name, or a list of those
    weights : array_like, optional
        How likely each scenario is.
    **solve_options : those of `gpu_simplex.two_stage`

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.build, m.hire = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    >>> m.need = pyo.Param(mutable=True)
    >>> m.cost = pyo.Objective(expr=2 * m.build + 5 * m.hire)
    >>> m.met = pyo.Constraint(expr=m.build + m.hire >= m.need)
    >>> two_stage(m, {"need": [10, 20, 30, 40]}, first=[m.build]).x.round(6).tolist()
    [30.0]
    """
    compiled = PyomoModel(model)

    def scenarios_of(values: Any) -> Problem:
        return Loop(compiled, {}, repeats=False).problem(ValueReader(compiled).call(values))

    listed = first if isinstance(first, list | tuple) else [first]
    keys = [_component_or_key(model, key) for key in listed]
    scenarios = scenarios_of(values).vary(weights=weights)
    return Plan(decide(scenarios, keys, solve_options), scenarios_of)


def _component_or_key(model: Any, key: Any) -> Any:
    """An indexed variable's name is no column's, since only its members are columns."""
    component = model.component(key) if isinstance(key, str) else None
    return key if component is None else component


class Solver:
    """Solves one model again and again, as `gpu_simplex.Solver` does a `Problem`.

    It follows the model's changes. New values of mutable Params and fixed Vars cost next to
    nothing. After any other change, the next call compiles the model again.

    Parameters
    ----------
    model : pyomo.environ.ConcreteModel
    **solve_options
        Those of `solve`.
    """

    def __init__(self, model: Any, **solve_options: Any) -> None:
        self._arguments = model, solve_options
        self._compile()

    def _compile(self) -> None:
        compiled = PyomoModel(self._arguments[0])
        self._loop = Loop(compiled, self._arguments[1], repeats=True)
        self._reader, self._outline = ValueReader(compiled), compiled.outline()

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Solver, self._arguments[0], **self._arguments[1]), ()

    def solve(self, values: Any = None) -> Result:
        """`values` are as in `solve`, and hold for this call only."""
        started = perf_counter()
        if self._outline.has_changed():
            self._compile()
        return self._loop.solve(self._reader.call(values), started)
