"""Reading a PuLP model.

PuLP 3 keeps the objects that it was given. PuLP 4 hands out new ones, which have an `id`.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache
from itertools import count
from typing import Any

import pulp

from gpu_simplex.interfaces.readers import common
from gpu_simplex.interfaces.readers.common import ToolLines
from gpu_simplex.model.members import ABSENT
from gpu_simplex.model.problem import Problem

MODELS = (pulp.LpProblem,)
_SENSES = {pulp.LpConstraintLE: "<", pulp.LpConstraintEQ: "=", pulp.LpConstraintGE: ">"}
_TYPES = {pulp.LpContinuous: "C", pulp.LpInteger: "I", pulp.LpBinary: "B"}


def _identity(each: Any) -> Hashable:
    return (each.id, each.name) if hasattr(type(each), "id") else id(each)


def _finder(objects: Sequence[Any], kind: type) -> Callable[[Any], Any]:
    """PuLP 3 leaves out a variable that appears nowhere, though it may be in a user's dict."""
    known = {_identity(each): (position, each) for position, each in enumerate(objects)}
    return lambda key: known.get(_identity(key), (ABSENT,))[0] if isinstance(key, kind) else None


def _content(constraint: Any) -> Hashable:
    terms = frozenset((_identity(variable), value) for variable, value in constraint.items())
    return constraint.sense, constraint.constant, terms


def _row_finder(constraints: Sequence[Any]) -> Callable[[Any], Any]:
    """PuLP 4 copies a comparison into the model, so the user's own is known by name or content."""
    stored = _finder(constraints, pulp.LpConstraint)

    @cache
    def rows_by() -> dict[Hashable, list[int]]:
        found: dict[Hashable, list[int]] = {}
        for position, constraint in enumerate(constraints):
            for key in (constraint.name, _content(constraint)):
                found.setdefault(key, []).append(position)
        return found

    def find(key: Any) -> Any:
        if isinstance(key, pulp.LpConstraint) or getattr(key, "sense", None) is None:
            return stored(key)
        rows = rows_by().get(key.name or _content(key), [ABSENT])
        if len(rows) > 1:
            raise ValueError(f"the model has the constraint {key} more than once; give it a name")
        return rows[0]

    return find


def _type_of(variable: Any) -> str:
    """PuLP 3 takes any category that it does not know, even "integer", for continuous."""
    if variable.cat not in _TYPES and str(variable.cat).casefold() not in ("continuous", "none"):
        raise ValueError(
            f"{variable.name!r} has the category {variable.cat!r}, which PuLP does not know; use "
            "pulp.LpContinuous, pulp.LpInteger or pulp.LpBinary"
        )
    return _TYPES.get(variable.cat, "C")


def _named_rows(model: Any) -> tuple[list[str], list[Any]]:
    """PuLP 3 keeps the names that it has made up only as the keys of a dict."""
    by_name = vars(model).get("_constraints", vars(model).get("constraints"))
    if isinstance(by_name, Mapping):
        return [row.name or key for key, row in by_name.items()], list(by_name.values())
    constraints, unnamed = list(model.constraints()), count(1)
    return [row.name or f"_C{next(unnamed)}" for row in constraints], constraints


def read(model: Any) -> Problem:
    if model.has_sos() if hasattr(model, "has_sos") else model.sos1 or model.sos2:
        raise common.refuse("SOS constraints")
    variables, (row_names, constraints) = list(model.variables()), _named_rows(model)
    column = _finder(variables, pulp.LpVariable)
    entries = [(i, column(v), a) for i, row in enumerate(constraints) for v, a in row.items()]
    c, objective = [0.0] * len(variables), model.objective
    for variable, cost in () if objective is None else objective.items():
        c[column(variable)] += cost
    senses, rhs = [_SENSES[row.sense] for row in constraints], [-r.constant for r in constraints]
    lower = common.or_infinite((variable.lowBound for variable in variables), -1)
    upper = common.or_infinite((variable.upBound for variable in variables), 1)
    columns = ToolLines([variable.name for variable in variables], lower, upper, column)
    return common.problem_from(
        "pulp",
        c,
        tuple(zip(*entries, strict=True)) or ((), (), ()),
        common.rows_with(row_names, senses, rhs, _row_finder(constraints)),
        common.columns_of_types(columns, map(_type_of, variables)),
        offset=0.0 if objective is None else objective.constant,
        maximize=model.sense == pulp.LpMaximize,
    )
