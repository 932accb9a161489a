"""Solve thousands to millions of small LPs, integer programs and QPs, each answer verified."""

import importlib
from types import ModuleType

from gpu_simplex import (
    _stored,  # noqa: F401 (Importing it sets up pickling.)
    plot,
)
from gpu_simplex.abi.codes import Status
from gpu_simplex.analysis.conflict import conflict
from gpu_simplex.analysis.ranges import ranging
from gpu_simplex.analysis.recorder import trace
from gpu_simplex.analysis.redundancy import redundant_rows
from gpu_simplex.backend import backends
from gpu_simplex.backend.contract import BackendUnavailable
from gpu_simplex.interfaces.conversion import from_model
from gpu_simplex.interfaces.scipy import linprog, milp
from gpu_simplex.io.readers import read, read_scenarios
from gpu_simplex.io.smps import read_smps
from gpu_simplex.model.problem import Problem
from gpu_simplex.model.result import Result
from gpu_simplex.model.stack import stack
from gpu_simplex.model.sweep import times
from gpu_simplex.solver.api import solve
from gpu_simplex.solver.series import Solver
from gpu_simplex.stochastic.api import two_stage

__version__ = "0.3.0"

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
    "read_smps",
    "redundant_rows",
    "solve",
    "stack",
    "times",
    "trace",
    "two_stage",
]


def __getattr__(name: str) -> ModuleType:
    """The modules that need another library are imported when they are first used."""
    if name in ("cobra", "cvxpy", "dask", "jax", "pyomo", "torch"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
