"""Solve thousands to millions of small linear programs at once, each answer verified."""

import importlib
import sys
from types import ModuleType

from gpu_simplex import plot
from gpu_simplex.analysis.conflicts import conflict
from gpu_simplex.analysis.redundancy import redundant_rows
from gpu_simplex.analysis.sensitivity import ranging
from gpu_simplex.analysis.tracing import trace
from gpu_simplex.backend import backends
from gpu_simplex.backend.protocol import BackendUnavailable
from gpu_simplex.converting import from_model
from gpu_simplex.core.codes import Status
from gpu_simplex.core.sweep import times
from gpu_simplex.problem import Problem
from gpu_simplex.reading import read, read_scenarios
from gpu_simplex.result import Result
from gpu_simplex.scipy_front import linprog, milp
from gpu_simplex.solving import Solver, solve
from gpu_simplex.stacking import stack

__version__ = "0.3.0"

# Stored pickles name these modules by the places that they had in the first release.
for _name in ("arrays", "batched", "codes", "variation"):
    sys.modules[f"{__name__}.{_name}"] = sys.modules[f"{__name__}.core.{_name}"]

__all__ = [
    "BackendUnavailable",
    "Problem",
    "Result",
    "Solver",
    "Status",
    "backends",
    "conflict",
    "from_model",
    "linprog",
    "milp",
    "plot",
    "ranging",
    "read",
    "read_scenarios",
    "redundant_rows",
    "solve",
    "stack",
    "times",
    "trace",
]


def __getattr__(name: str) -> ModuleType:
    """The modules that need another library are imported when they are first used."""
    if name in ("cobra", "cvxpy", "dask", "jax", "pyomo", "torch"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
