"""Reading a gurobipy model."""

from collections.abc import Callable, Sequence
from typing import Any

import gurobipy as gp
import numpy as np

from gpu_simplex.bridges.tools import common
from gpu_simplex.bridges.tools.common import Lines
from gpu_simplex.problem import Problem

MODELS = (gp.Model,)


def _refuse_extras(model: Any) -> None:
    common.refuse_if_any("quadratic constraints", (c.QCName for c in model.getQConstrs()))
    common.refuse_if_any("general constraints", (c.GenConstrName for c in model.getGenConstrs()))
    counts = {
        "a quadratic objective": model.NumQNZs,
        "SOS constraints": model.NumSOS,
        "a piecewise-linear objective": model.NumPWLObjVars,
        "non-linear terms": getattr(model, "IsNLP", 0) or getattr(model, "NumNLConstrs", 0),
    }
    for what, count in counts.items():
        if count:
            raise common.refuse(what)
    if model.NumObj > 1:
        raise common.refuse("several objectives", remedy="keep one, and give the others as then=")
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


def read(model: Any) -> Problem:
    model.update()
    variables, constraints = model.getVars(), model.getConstrs()
    _refuse_extras(model)
    c, offset = np.array(model.getAttr("Obj", variables), float), model.ObjCon
    if model.IsMultiObj:  # Its one objective has a weight.
        c, offset = c * model.ObjNWeight, model.ObjNCon * model.ObjNWeight
    bounds = (common.with_infinities(model.getAttr(side, variables)) for side in ("LB", "UB"))
    rhs = common.with_infinities(model.getAttr("RHS", constraints))
    sides = common.sides(model.getAttr("Sense", constraints), rhs)
    (lower, upper), names = bounds, model.getAttr("ConstrName", constraints)
    columns = Lines(model.getAttr("VarName", variables), lower, upper, _finder(variables, gp.MVar))
    return common.problem_from(
        "gurobipy",
        c,
        model.getA() if variables and constraints else ((), (), ()),
        Lines(names, *sides, _finder(constraints, gp.MConstr)),
        common.columns_of_types(columns, model.getAttr("VType", variables)),
        offset=offset,
        maximize=model.ModelSense == gp.GRB.MAXIMIZE,
    )
