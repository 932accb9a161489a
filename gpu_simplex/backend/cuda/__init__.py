"""The CUDA backend: the kernels in `kernels/`, compiled and launched through CuPy."""

import math
import sys
from functools import cache

from gpu_simplex.backend.cuda import devices, estimate, host, selfcheck
from gpu_simplex.backend.protocol import BackendUnavailable, Options, Plan, Task
from gpu_simplex.core.tolerances import MAX_ENTRIES
from gpu_simplex.core.warning import warn

NAME = "cuda"
REUSES = True
SPARSE = CHAINS = False
#: The least time on the CPU for which `auto` looks for a GPU, if CuPy is imported, and if not.
_WORTH_ASKING, _WORTH_IMPORTING = 2e-3, 0.25


def require() -> None:
    devices.select(None, None)


def lacks(options: Options) -> list[str]:
    return options.textbook_rules


@cache
def _warn_once(reason: str) -> None:
    warn(f"{reason}. Solving on the CPU instead")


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
            _warn_once(str(error))
        return False
    return is_settled or estimate.gpu_wins(task, chosen)


def prefers_revised(task: Task) -> bool:
    """Where the inverse fits in the shared memory of every GPU, and the tableau does not."""
    m, n = task.shape
    return n >= 12 * m and m * m <= 7000 < m * n


def plan(task: Task) -> Plan:
    chosen = devices.select(task.options.device, task.resident)
    selfcheck.require_passed(chosen, task)
    return host.plan(chosen, task)
