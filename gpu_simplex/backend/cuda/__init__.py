"""The CUDA backend: the kernels in `kernels/cuda`, compiled and launched through CuPy."""

import math
import sys

from gpu_simplex.backend.cuda import devices, estimate, host, selfcheck
from gpu_simplex.backend.cuda.choice import routed
from gpu_simplex.backend.protocol import BackendUnavailable, Options, Plan, Task
from gpu_simplex.core.tolerances import MAX_ENTRIES
from gpu_simplex.core.warning import warn_once

__all__ = ["routed"]

NAME = "cuda"
INSTEAD = "on the CPU instead"
REUSES = NEEDS_MANY = True
SPARSE = CHAINS = False
#: The least time on the CPU for which `auto` looks for a GPU, if CuPy is imported, and if not.
_WORTH_ASKING, _WORTH_IMPORTING = 2e-3, 0.25


def require() -> None:
    devices.select(None, None)


def lacks(options: Options) -> list[str]:
    return options.textbook_rules


def suits(task: Task) -> bool:
    asked = task.options.device is not None
    if math.prod(task.shape) > MAX_ENTRIES and not asked:
        return False
    is_settled = asked or task.resident is not None
    least = _WORTH_ASKING if "cupy" in sys.modules else _WORTH_IMPORTING
    if not is_settled and estimate.cpu_seconds(task) < least:
        return False
    try:
        chosen = devices.select(task.options.device, task.resident)
    except BackendUnavailable as error:
        if asked:
            raise
        if isinstance(error, devices.Broken):
            warn_once(f"{error}. Solving {INSTEAD}")
        return False
    return is_settled or estimate.gpu_wins(task._replace(route=routed(task)), chosen)


def plan(task: Task) -> Plan:
    chosen = devices.select(task.options.device, task.resident)
    for device in chosen:
        if estimate.outlasts_watchdog(task, device.limits):
            raise BackendUnavailable(
                f"GPU {device.id} drives a display, whose watchdog could end a kernel on an LP of "
                f"{task.shape[0]} x {task.shape[1]}; use backend='numba', or another GPU"
            )
    selfcheck.require_passed(chosen, task)
    return host.plan(chosen, task)
