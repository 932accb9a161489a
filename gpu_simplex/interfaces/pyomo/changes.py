"""Noticing that a Pyomo model has changed in anything but the values of its parameters."""

from operator import is_
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.objective import ObjectiveData

#: The field in which an objective or a named expression keeps its expression or its template.
HELD = "_arg" if hasattr(ObjectiveData, "_arg") else "_args_"


class Outline:
    """The very objects that a model is made of. Pyomo replaces one to change it.

    Each call of a `Solver` takes this, so it reads Pyomo's fields and not its slower properties.
    """

    def __init__(self, model: Any, outside: list[Any]) -> None:
        """`outside` are the variables that it uses, but that may belong to another block."""
        self._model, self._outside = model, outside
        self._parts = self._listed()

    def has_changed(self) -> bool:
        parts = self._listed()
        return len(parts) != len(self._parts) or not all(map(is_, parts, self._parts))

    def _listed(self) -> list[Any]:
        parts, blocks, variables = list[Any](), [self._model], self._outside.copy()
        for block in blocks:
            for component, _ in block._decl_order:
                kind = None if component is None else component.ctype
                if kind is pyo.Var:
                    variables += component._data.values()
                elif kind is pyo.Constraint:
                    for each in component._data.values():
                        parts += each, each._active, each._expr
                elif kind is pyo.Objective:
                    for each in component._data.values():
                        parts += each, each._active, getattr(each, HELD), each._sense
                elif kind is pyo.Expression:
                    parts += [getattr(each, HELD) for each in component._data.values()]
                elif kind is pyo.Block:
                    blocks += [each for each in component._data.values() if each.active]
                elif kind not in (None, pyo.Param, pyo.Set):  # Such a one may have to be refused.
                    parts += component, component.active
        for each in variables:
            parts += each, each._fixed, each._lb, each._ub, each._domain
        return parts
