"""The Numba backend: fused, vectorised kernels, one workspace per thread."""

import importlib
import sys

from gpu_simplex.backend.protocol import BackendUnavailable, Plan, Task
from gpu_simplex.options import Options

NAME = "numba"
REUSES = True


def require() -> None:
    try:
        numba = sys.modules.get("numba") or importlib.import_module("numba")
    except Exception as error:  # A mismatched LLVM or NumPy fails in many ways.
        raise BackendUnavailable(
            f"the numba backend cannot import Numba ({error}); run pip install numba"
        ) from error
    if numba.config.DISABLE_JIT:
        raise BackendUnavailable("the numba backend has to compile; unset NUMBA_DISABLE_JIT")


def lacks(options: Options) -> list[str]:
    return options.textbook_rules


def suits(task: Task) -> bool:
    return True


def prefers_revised(task: Task) -> bool:
    m, n = task.shape
    return n >= 12 * m and m * n >= 50_000


def plan(task: Task) -> Plan:
    from gpu_simplex.backend.numba import host

    return host.plan(task)
