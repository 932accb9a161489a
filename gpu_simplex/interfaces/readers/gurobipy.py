"""Reading a gurobipy model."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import gurobipy as gp
import numpy as np

from gpu_simplex.base.arrays import Array
from gpu_simplex.interfaces.readers import common
from gpu_simplex.interfaces.readers.common import ToolLines
from gpu_simplex.model.meaning import Ranking
from gpu_simplex.model.problem import Problem

MODELS = (gp.Model,)
#: The default of `ObjNAbsTol`, which is only meant to allow for rounding.
_USUAL_SLACK = 1e-6


def _refuse_extras(model: Any) -> None:
    common.refuse_if_any("quadratic constraints", (c.QCName for c in model.getQConstrs()))
    common.refuse_if_any("general constraints", (c.GenConstrName for c in model.getGenConstrs()))
    is_curved = getattr(model, "IsNLP", 0) and not model.IsQP  # To Gurobi, a QP is both.
    counts = {
        "SOS constraints": model.NumSOS,
        "a piecewise-linear objective": model.NumPWLObjVars,
        "non-linear terms": is_curved or getattr(model, "NumNLConstrs", 0),
    }
    for what, count in counts.items():
        if count:
            raise common.refuse(what)
    if model.Params.LazyConstraints:
        remedy = "add those rows to the model, and set LazyConstraints to 0"
        raise common.refuse("rows that are left to a callback", remedy=remedy)
    if model.NumScenarios:
        raise common.refuse("scenarios of its own", remedy="remove them, and use vary")


def _finder(objects: Sequence[Any], matrix_type: type) -> Callable[[Any], Any]:
    position = common.by_identity(objects)

    def find(key: Any) -> Any:
        if isinstance(key, gp.tupledict):
            return dict(key)
        if isinstance(key, gp.tuplelist):
            return list(key)
        if not isinstance(key, matrix_type):
            return position(key)
        matrix: Any = key
        items = np.empty(matrix.shape, object)
        items[...] = matrix.tolist()
        return items

    return find


class _Level(NamedTuple):
    """The objectives of one priority, as their weighted sum."""

    cost: Array
    offset: float
    #: The weight of its only objective, which Gurobi reports without that, or else 1.
    unit: float
    #: What it may give up for the later ones.
    slack: float
    share: float


def _objectives(model: Any, variables: Sequence[Any]) -> Iterator[tuple[int, _Level]]:
    """Each that `setObjectiveN` has set, after its priority."""
    chosen = model.Params.ObjNumber
    try:
        for k in range(model.NumObj):
            _choose_objective(model, k)
            weight, cost = model.ObjNWeight, np.array(model.getAttr("ObjN", variables))
            tolerances = model.ObjNAbsTol, model.ObjNRelTol
            yield (
                model.ObjNPriority,
                _Level(weight * cost, weight * model.ObjNCon, weight, *tolerances),
            )
    finally:
        _choose_objective(model, chosen)


def _choose_objective(model: Any, k: int) -> None:
    if model.Params.ObjNumber != k:  # Gurobi logs each setting.
        model.Params.ObjNumber = k


def _levels(model: Any, variables: Sequence[Any]) -> list[_Level]:
    """From the highest priority down."""
    if not model.IsMultiObj:
        return [_Level(np.array(model.getAttr("Obj", variables)), model.ObjCon, 1.0, 0.0, 0.0)]
    is_mip = not {*model.getAttr("VType", variables)} <= {"C"}  # IsMIP counts objectives too.
    objectives, levels = list(_objectives(model, variables)), []
    for priority in sorted({priority for priority, _ in objectives}, reverse=True):
        own = (level for rank, level in objectives if rank == priority)
        costs, offsets, units, slacks, shares = zip(*own, strict=True)
        slack, share = max(slacks) * (max(slacks) > _USUAL_SLACK), max(shares) * is_mip
        levels.append(
            _Level(
                np.sum(costs, axis=0),
                sum(offsets),
                units[0] if len(units) == 1 else 1.0,
                slack,
                share,
            )
        )
    if not all(level.unit for level in levels):
        raise common.refuse("an objective of weight 0", remedy="give it a weight, or remove it")
    if not is_mip and any(level.slack for level in levels[:-1]):
        remedy = "Gurobi takes it for a limit on reduced costs there, so leave it at its default"
        raise common.refuse("an ObjNAbsTol and no integer variables", remedy=remedy)
    return levels


def _later(levels: list[_Level]) -> tuple[tuple[Array, Ranking], ...]:
    """In the sense that the first level has once its weight is taken out."""
    later, sign = [], np.sign(levels[0].unit)
    for k, (before, own) in enumerate(pairwise(levels)):
        slack = before.slack / (1.0 if k else abs(before.unit))
        ranking = Ranking(sign * own.offset, sign * own.unit, slack, before.share)
        if not np.isfinite(own.cost).all():
            raise ValueError("a cost in one of the model's later objectives is not finite")
        later.append((sign * own.cost, ranking))
    return tuple(later)


def read(model: Any) -> Problem:
    model.update()
    variables, constraints = model.getVars(), model.getConstrs()
    _refuse_extras(model)
    levels = _levels(model, variables)
    rows = (model.getAttr(name, constraints) for name in ("ConstrName", "Sense", "RHS"))
    names, lower, upper = (model.getAttr(name, variables) for name in ("VarName", "LB", "UB"))
    columns = ToolLines(names, lower, upper, _finder(variables, gp.MVar))
    return common.problem_from(
        "gurobipy",
        levels[0].cost / levels[0].unit,
        model.getA() if variables and constraints else ((), (), ()),
        common.rows_with(*rows, _finder(constraints, gp.MConstr)),  # type: ignore[call-arg]
        common.columns_of_types(columns, model.getAttr("VType", variables)),
        offset=levels[0].offset / levels[0].unit,
        maximize=(model.ModelSense == gp.GRB.MAXIMIZE) != (levels[0].unit < 0),
        Q=2 * model.getQ() if model.NumQNZs else None,  # Gurobi's objective has no half in it.
        later=_later(levels),
    )
