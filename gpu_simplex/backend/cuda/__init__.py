"""The CUDA backend: the kernel in `kernels/`, compiled and launched through CuPy."""

import math
import warnings

from gpu_simplex.backend.cuda import devices, host, selfcheck
from gpu_simplex.backend.protocol import BackendUnavailable, Options, Plan, Task
from gpu_simplex.core.tolerances import MAX_ENTRIES

NAME = "cuda"
REUSES = True
SPARSE = CHAINS = False
#: Less work than this takes a CPU about a tenth of a second, and starting a GPU takes longer.
_WORTH_A_GPU = 1e9
#: Fewer LPs than this leave most of a GPU idle.
_FEWEST_LPS = 64


def require() -> None:
    devices.select(None, None)


def lacks(options: Options) -> list[str]:
    return options.textbook_rules


def suits(task: Task) -> bool:
    asked = task.options.device is not None
    worth_it = task.size >= _FEWEST_LPS and task.size * task.work >= _WORTH_A_GPU
    if task.is_sparse and math.prod(task.shape) > MAX_ENTRIES and not asked:
        return False
    if not (asked or (worth_it and not task.is_sparse) or task.resident is not None):
        return False
    try:
        chosen = devices.select(task.options.device, task.resident)
    except BackendUnavailable:
        if asked:
            raise
        return False
    try:
        selfcheck.require_passed(chosen, task)
    except BackendUnavailable as error:
        warnings.warn(f"{error}; solving on the CPU instead", stacklevel=5)
        return False
    return True


def prefers_revised(task: Task) -> bool:
    """Where the inverse fits in the shared memory of every GPU, and the tableau does not."""
    m, n = task.shape
    return n >= 12 * m and m * m <= 7000 < m * n


def plan(task: Task) -> Plan:
    chosen = devices.select(task.options.device, task.resident)
    selfcheck.require_passed(chosen, task)
    return host.plan(chosen, task)
