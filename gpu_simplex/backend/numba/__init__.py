"""The Numba backend: fused, vectorised kernels, one workspace per thread."""

import importlib
import sys
from functools import cache
from types import ModuleType

from gpu_simplex.backend.numba.toolkit import faults
from gpu_simplex.backend.protocol import BackendUnavailable, Options, Plan, Task
from gpu_simplex.core import arrays
from gpu_simplex.core.compile_time import compile_time

NAME = "numba"
REUSES = SPARSE = CHAINS = True


def _imported(name: str) -> ModuleType:
    with compile_time.running():
        return importlib.import_module(name)


def require() -> None:
    try:
        numba = sys.modules.get("numba") or _imported("numba")
    except Exception as error:  # A mismatched LLVM or NumPy fails in many ways.
        raise BackendUnavailable(
            f"the numba backend cannot import Numba ({error}); run pip install numba"
        ) from error
    if numba.config.DISABLE_JIT:
        raise BackendUnavailable("the numba backend has to compile; unset NUMBA_DISABLE_JIT")
    faults.require_none()


def lacks(options: Options) -> list[str]:
    return options.textbook_rules


def suits(task: Task) -> bool:
    return True


def prefers_revised(task: Task) -> bool:
    """Sparse factors are a kernel here, which `plan` picks for any method where it pays."""
    return False


@cache
def _host() -> ModuleType:
    with faults.recorded():
        host = _imported(f"{__name__}.host")
        arrays.fast_spans.append(_imported(f"{__name__}.scan").span_of)
    return host


def plan(task: Task) -> Plan:
    return _host().plan(task)
