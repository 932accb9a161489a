"""Making a `Problem` of another tool's model."""

import importlib
from typing import Any

from gpu_simplex.model.checks import type_name
from gpu_simplex.model.problem import Problem

#: The packages that have a reader of the same name.
_TOOLS = "pulp", "gurobipy", "pyomo", "linopy", "cobra", "highspy"
_REMEDIES = dict(
    cvxpy="use gpu_simplex.cvxpy.solve",
    pypsa="pass the linopy model that network.optimize.create_model() gives",
    gpu_simplex="it needs no converting",
)


def from_model(model: Any) -> Problem:
    """Make a `Problem` of a `model` from PuLP, gurobipy, Pyomo, linopy, cobrapy or highspy.

    It has the tool's own names, constant and sense, and the tool's model is left as it was. Later
    changes to that do not reach it. What it cannot hold, such as a quadratic constraint,
    is a `ValueError`.

    The tool's variables and constraints, and collections of them, are keys for `Problem.vary`, and
    for the `value` and `dual` of its results.
    """
    libraries = [kind.__module__.partition(".")[0] for kind in type(model).__mro__]
    for library in dict.fromkeys(libraries):
        if library in _TOOLS:
            reader = importlib.import_module(f"gpu_simplex.interfaces.readers.{library}")
            if isinstance(model, reader.MODELS):
                return reader.read(model)
    remedy = next((f"; {_REMEDIES[name]}" for name in libraries if name in _REMEDIES), "")
    if isinstance(model, str) or libraries[0] == "pathlib":
        remedy = "; for a file, use gpu_simplex.read"
    raise TypeError(
        "from_model takes a model of PuLP, gurobipy, Pyomo, linopy, cobrapy or highspy, not a "
        f"{type_name(model)}{remedy}"
    )
