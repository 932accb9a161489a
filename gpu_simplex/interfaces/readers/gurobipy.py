"""Reading a gurobipy model."""

from collections.abc import Callable, Sequence
from typing import Any

import gurobipy as gp
import numpy as np

from gpu_simplex.interfaces.readers import common
from gpu_simplex.interfaces.readers.common import ToolLines
from gpu_simplex.model.problem import Problem

MODELS = (gp.Model,)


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
    if model.NumObj > 1:
        raise common.refuse("several objectives", remedy="keep one, and give the others as then=")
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


def _only_objective(model: Any) -> tuple[float, float]:
    """The constant and the weight of the one objective that `setObjectiveN` has left."""
    chosen = model.Params.ObjNumber
    try:
        if chosen:
            model.Params.ObjNumber = 0
        return model.ObjNCon, model.ObjNWeight
    finally:
        if chosen:
            model.Params.ObjNumber = chosen


def read(model: Any) -> Problem:
    model.update()
    variables, constraints = model.getVars(), model.getConstrs()
    _refuse_extras(model)
    # Gurobi reports such an objective without its weight, so only the weight's sign counts.
    offset, weight = _only_objective(model) if model.IsMultiObj else (model.ObjCon, 1.0)
    if not weight:
        raise common.refuse("an objective of weight 0", remedy="give it a weight, or remove it")
    rows = (model.getAttr(name, constraints) for name in ("ConstrName", "Sense", "RHS"))
    names, lower, upper = (model.getAttr(name, variables) for name in ("VarName", "LB", "UB"))
    columns = ToolLines(names, lower, upper, _finder(variables, gp.MVar))
    return common.problem_from(
        "gurobipy",
        model.getAttr("Obj", variables),
        model.getA() if variables and constraints else ((), (), ()),
        common.rows_with(*rows, _finder(constraints, gp.MConstr)),  # type: ignore[call-arg]
        common.columns_of_types(columns, model.getAttr("VType", variables)),
        offset=offset,
        maximize=(model.ModelSense == gp.GRB.MAXIMIZE) != (weight < 0),
        Q=2 * model.getQ() if model.NumQNZs else None,  # Gurobi's objective has no half in it.
    )
