"""A Pyomo model as a program whose numbers are formulas of its mutable Params and fixed Vars."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from math import inf, nan
from typing import Any, TypeVar

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentBase
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from scipy import sparse

from gpu_simplex.base.arrays import Array
from gpu_simplex.interfaces.parametric import Parametric, Places
from gpu_simplex.interfaces.pyomo.changes import HELD, Outline
from gpu_simplex.interfaces.pyomo.expressions import LinearForm, NotLinear, UnknownOperation, Walker
from gpu_simplex.interfaces.pyomo.formulas import Tape, Term
from gpu_simplex.interfaces.readers import common
from gpu_simplex.interfaces.readers.common import ToolLines
from gpu_simplex.model.checks import shortened, type_name
from gpu_simplex.model.meaning import Meaning
from gpu_simplex.model.members import ABSENT, MASKED

T = TypeVar("T")
#: The kinds of component that are read, or that put no condition on a solution.
_KNOWN = {
    *("Block", "Var", "Constraint", "Objective", "Param", "Expression", "Set", "RangeSet", "SetOf"),
    *("ContinuousSet", "Suffix", "BuildAction", "BuildCheck", "Port", "Connector", "BooleanVar"),
    "ExternalFunction",
}
_TRANSFORM = "first call pyo.TransformationFactory({!r}).apply_to(model)".format
_REMEDIES = dict.fromkeys(("Disjunct", "Disjunction"), _TRANSFORM("gdp.bigm"))
_REMEDIES |= dict(LogicalConstraint=_TRANSFORM("core.logical_to_linear"))
_REMEDIES |= dict(Arc=_TRANSFORM("network.expand_arcs"))
_PINNED = "it is fixed, and acts as a parameter somewhere; sweep it with gpu_simplex.pyomo.solve"


def _check_kinds(model: Any) -> None:
    if not isinstance(model, BlockData):
        raise TypeError(f"this takes a ConcreteModel of pyomo.environ, not a {type_name(model)}")
    if not model.parent_component().is_constructed():
        raise ValueError("the model is abstract; pass what its create_instance gives")
    for kind in sorted(model.collect_ctypes(active=True), key=lambda kind: kind.__name__):
        if kind.__name__ not in _KNOWN:
            names = (each.name for each in model.component_data_objects(kind, active=True))
            remedy = _REMEDIES.get(kind.__name__, "")
            common.refuse_if_any(f"components of the kind {kind.__name__}", names, remedy)
    suffixes = model.component_data_objects(pyo.Suffix, active=True)
    common.refuse_if_any("SOS suffixes", (s.name for s in suffixes if s.local_name == "sosno"))


@contextmanager
def _written_out(component: Any) -> Iterator[None]:
    """Pyomo may keep a template in place of an expression, which asking for that replaces."""
    if not hasattr(component, "template_expr"):
        yield
        return
    kind, name = type(component), "_expr" if component.ctype is pyo.Constraint else HELD
    template = getattr(component, name)
    try:
        component.expr  # noqa: B018
        yield
    finally:
        component.__class__ = kind
        setattr(component, name, template)


def _is_switched_off(component: Any) -> bool:
    return component is not None and (
        not component.active or _is_switched_off(component.parent_block())
    )


def _each(read: Callable[[Any], T], components: list[Any]) -> list[T]:
    """Read some components, and name the one whose expression cannot be."""
    found: list[T] = []
    try:
        for component in components:
            with _written_out(component):
                found.append(read(component))
    except (NotLinear, UnknownOperation) as error:
        name, part = components[len(found)].name, shortened(error.args[0])
        if isinstance(error, NotLinear):
            raise common.refuse(f"the non-linear term {part} in {name!r}") from error
        raise ValueError(f"{name!r} has {part}, which cannot be worked out") from None
    return found


def _finder(objects: list[Any], kind: type, model: Any) -> Callable[[Any], Any]:
    position = common.by_identity(objects)

    def find(key: Any) -> Any:
        if isinstance(key, IndexedComponent_slice):
            return dict(key.wildcard_items())
        if not isinstance(key, ComponentBase) or (own := key).ctype is not kind:
            return None
        if own.is_indexed():
            return dict(own.items())
        if (found := position(own)) is not None or own.model() is not model.model():
            return found
        return MASKED if kind is pyo.Constraint and _is_switched_off(own) else ABSENT

    return find


def _may_stay_unused(variable: Any) -> bool:
    """Pyomo's solvers ignore a variable that appears nowhere, whatever it is."""
    if variable.fixed:
        return variable.value is not None
    try:
        low, high = variable.bounds
    except ValueError:  # A parameter has no value yet.
        return variable.is_continuous()
    return variable.is_continuous() and (low is None or high is None or low <= high)


class PyomoModel:
    """Every number of the LP is a node of `program`."""

    def __init__(self, model: Any, *, as_numbers: bool = False) -> None:
        """It takes mutable Params `as_numbers` if asked, so that a term that is zero falls away."""
        _check_kinds(model)
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            names = [each.name for each in objectives]
            raise common.refuse("several objectives", names, "deactivate all but one")
        self.model, self._maximize = model, any(o.sense == pyo.maximize for o in objectives)
        self._constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        walker = Walker(as_numbers)
        forms = _each(lambda each: walker.form(each.expr, is_objective=True), objectives)
        objective = forms[0] if forms else LinearForm(0.0, {})
        rows = _each(partial(self._row, walker), self._constraints)
        self._variables = self._columns(walker)
        self._is_integer = [each.is_integer() and not each.fixed for each in self._variables]
        self._senses, used = "".join(row[3] for row in rows), set(walker.variables)
        bounds = _each(partial(self._bounds, walker, used), self._variables)
        column = {id(variable): j for j, variable in enumerate(self._variables)}
        heights = [len(terms) for terms, *_ in rows]
        columns = [column[key] for terms, *_ in rows for key in terms]
        pairs = np.array([[column[key] for key in pair] for pair in objective.products], int)
        #: The positions of the entries of each matrix.
        self._entries = dict(
            A=(np.repeat(np.arange(len(rows)), heights), np.array(columns, int)),
            Q=tuple(pairs.reshape(-1, 2).T),
        )
        numbers = dict(
            c=[objective.terms.get(key, 0.0) for key in column],
            A=[term for terms, *_ in rows for term in terms.values()],
            row_lower=[row[1] for row in rows],
            row_upper=[row[2] for row in rows],
            lower=[pair[0] for pair in bounds],
            upper=[pair[1] for pair in bounds],
            offset=[objective.constant],
            Q=[walker.formulas.product(term, 2.0) for term in objective.products.values()],
        )
        node = walker.formulas.node
        self._nodes = {name: np.array([*map(node, each)], int) for name, each in numbers.items()}
        self.program, self.parameters = walker.formulas.program(), walker.parameters
        self._in_formulas = [column[key] for key in walker.in_formulas if key in column]
        self._is_used = np.array([key in used for key in column], bool)
        owners = [id(each.parent_component()) for each in self.parameters]
        self.groups = np.unique(np.array(owners, np.uint64), return_inverse=True)[1]

    @staticmethod
    def _row(walker: Walker, constraint: Any) -> tuple[dict[int, Term], Term, Term, str]:
        low, body, high = constraint.to_bounded_expression()
        (constant, terms, *_), formulas = walker.form(body), walker.formulas

        def side(bound: Any, absent: float) -> Term:
            if bound is None:
                return absent
            return formulas.total([walker.number(bound), formulas.product(constant, -1.0)])

        sense = "<" if low is None else ">" if high is None else "="
        return terms, side(low, -inf), side(high, inf), sense

    def _columns(self, walker: Walker) -> list[Any]:
        """The variables in the order of their declaration, and then any from outside the model."""
        declared = {id(v): v for v in self.model.component_data_objects(pyo.Var, active=True)}
        used, variables = walker.variables, declared | walker.variables
        odd = (
            v.name for v in used.values() if not (v.fixed or v.is_continuous() or v.is_integer())
        )
        common.refuse_if_any("variables whose domains have gaps", odd)
        return [v for key, v in variables.items() if key in used or _may_stay_unused(v)]

    @staticmethod
    def _bounds(walker: Walker, used: set[int], variable: Any) -> tuple[Term, Term]:
        if variable.fixed:
            return walker.parameter(variable), walker.parameter(variable)
        low = -inf if (bound := variable.lower) is None else walker.number(bound)
        high = inf if (bound := variable.upper) is None else walker.number(bound)
        # One that appears nowhere is ignored by Pyomo's solvers, and so may not be a conflict.
        return low, high if id(variable) in used else walker.formulas.apply(np.maximum, low, high)

    @cached_property
    def parameter_names(self) -> list[str]:
        return [each.name for each in self.parameters]

    @cached_property
    def is_reaching(self) -> Array:
        """Whether each parameter changes anything, beyond a column that appears nowhere."""
        used = {name: self._nodes[name][self._is_used] for name in ("lower", "upper")}
        outputs = np.concatenate(list((self._nodes | used).values()))
        return self.program.behind(outputs)[self.program.parameters]

    def current(self) -> Array:
        """The values that the parameters have in the model, with NaN for those that have none."""
        try:
            return np.array([each.value for each in self.parameters], float)
        except (TypeError, ValueError):
            return np.array([_value_of(each) for each in self.parameters], float)

    def require_values(self, theta: Array) -> None:
        if (is_missing := np.isnan(theta)).any():
            name = self.parameter_names[is_missing.argmax()]
            raise ValueError(f"{name} has no number as its value; set one, or give it values")

    @cached_property
    def _names(self) -> tuple[list[str], list[str]]:
        return [each.name for each in self._constraints], [each.name for each in self._variables]

    def outline(self) -> Outline:
        declared = set(map(id, self.model.component_data_objects(pyo.Var, active=True)))
        return Outline(self.model, [each for each in self._variables if id(each) not in declared])

    def meaning(self) -> Meaning:
        """For `vary`. A sweep of the parameters needs none, since it moves the formulas along."""
        distinct = {id(v.domain): v.domain for v in self._variables}
        ranges = {key: each.bounds() for key, each in distinct.items()}
        domains, fixed_integers = {}, []
        for j, variable in enumerate(self._variables):
            low, high = ranges[id(variable.domain)]
            if (low, high) != (None, None):
                least = -inf if low is None else float(low)
                domains[j] = least, inf if high is None else float(high)
            if variable.fixed and variable.is_integer():
                fixed_integers.append(j)
        pinned: dict[tuple[str, tuple[int, ...]], str] = {
            (side, (j,)): _PINNED for j in self._in_formulas for side in ("lower", "upper")
        }
        for j, variable in enumerate(self._variables):
            if variable.fixed and not (variable.is_continuous() or variable.is_integer()):
                pinned |= {(side, (j,)): "its domain has gaps" for side in ("lower", "upper")}
        return Meaning(self._senses, domains, fixed_integers, pinned)

    def specialised(self, theta: Array, varies: Array) -> Parametric:
        values, follows = self.program.values(theta[None])[:, 0], self.program.following(varies)
        masks = {name: follows[nodes] for name, nodes in self._nodes.items()}
        base = {name: np.where(masks[name], 0.0, values[a]) for name, a in self._nodes.items()}
        self._check(base)
        (row_names, col_names), model = self._names, self.model
        rows = _finder(self._constraints, pyo.Constraint, model)
        columns = _finder(self._variables, pyo.Var, model)
        problem = common.problem_from(
            "pyomo",
            base["c"],
            (*self._entries["A"], base["A"]),
            ToolLines(row_names, base["row_lower"], base["row_upper"], rows),
            ToolLines(col_names, base["lower"], base["upper"], columns, self._is_integer),
            offset=base["offset"][0],
            maximize=self._maximize,
            Q=sparse.csr_array((base["Q"], self._entries["Q"]), (len(col_names),) * 2),
        )
        places: Places = {name: (np.flatnonzero(mask),) for name, mask in masks.items()}
        places |= {k: tuple(axis[masks[k]] for axis in at) for k, at in self._entries.items()}
        outputs = np.concatenate([nodes[masks[name]] for name, nodes in self._nodes.items()])
        return _Evaluated(problem, places, *self.program.narrowed(values, varies, outputs))

    def _check(self, base: dict[str, Array]) -> None:
        """Name the parameters behind any number that is the same for all scenarios, and bad."""
        for name, values in base.items():
            is_bad = np.isnan(values) if name.endswith(("lower", "upper")) else ~np.isfinite(values)
            if is_bad.any():
                k, (rows, columns) = int(is_bad.argmax()), self._names
                is_behind = self.program.behind(self._nodes[name][[k]])[self.program.parameters]
                causes = ", ".join(self.parameter_names[p] for p in np.flatnonzero(is_behind)[:5])
                at = tuple(axis[k] for axis in self._entries.get(name, ())) or (k,)
                raise ValueError(
                    f"{Parametric.described(name, at, rows, columns)} is "
                    f"{str(values[k]).replace('nan', 'NaN')}"
                    + (f" with the values of {causes}" if causes else "")
                )


def _value_of(parameter: Any) -> float:
    try:
        return float(parameter(exception=False))
    except (TypeError, ValueError):
        return nan


class _Evaluated(Parametric):
    def __init__(self, model: Any, places: Places, program: Tape, outputs: Array) -> None:
        super().__init__(model, places)
        self._program, self._outputs = program, outputs
        self.numbers += len(program.start)

    def values(self, theta: Array) -> Array:
        return np.ascontiguousarray(self._program.values(theta)[self._outputs].T)

    def sources(self, k: int) -> Array:
        return np.flatnonzero(self._program.behind(self._outputs[[k]])[self._program.parameters])
