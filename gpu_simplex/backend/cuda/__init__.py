"""The CUDA backend: the kernels in `kernels/cuda`, compiled and launched through CuPy."""

import math

from gpu_simplex.abi.tolerances import MAX_ENTRIES
from gpu_simplex.backend.contract import (
    LINEAR,
    QUADRATIC,
    BackendUnavailable,
    Options,
    Task,
    WorkPlan,
)
from gpu_simplex.backend.cuda import devices, estimate, host, selfcheck
from gpu_simplex.backend.cuda.choice import routed
from gpu_simplex.backend.cuda.sweep_classes import MOST_LINES, can_sweep
from gpu_simplex.base.warning import warn_once

__all__ = ["routed"]

NAME = "cuda"
CLASSES = LINEAR, QUADRATIC
INSTEAD = "on the CPU instead"
REUSES = NEEDS_MANY = True
SPARSE = CHAINS = False


def require() -> None:
    devices.select(None, None)


def lacks(options: Options) -> list[str]:
    return options.textbook_rules


def takes_pattern(task: Task) -> bool:
    """A shared matrix goes up sparse, and the GPU makes it dense."""
    if not takes(task):
        raise ValueError(
            f"an LP with {task.shape[0]:,} rows and {task.shape[1]:,} columns is too large for the "
            f"cuda backend, which takes {MAX_ENTRIES:,} matrix entries or, in a matrix that all "
            f"LPs share, {MOST_LINES:,} rows or columns; use backend='numba'"
        )
    return task.matrix is not None


def takes(task: Task) -> bool:
    """Whether the task is within the backend's limits on size."""
    is_sweep = task.matrix is not None and can_sweep(*task.shape)
    return math.prod(task.shape) <= MAX_ENTRIES or is_sweep


def usable_devices(task: Task) -> list[devices.Device]:
    """The task's GPUs. If there are none, that is an error only where the caller named some."""
    try:
        return devices.select(task.options.device, task.resident)
    except BackendUnavailable as error:
        if task.options.device is not None:
            raise
        if isinstance(error, devices.Broken):
            warn_once(f"{error}. Solving {INSTEAD}")
        return []


def suits(task: Task) -> bool:
    """Only where the caller has chosen a GPU. `faster_of` decides for other tasks."""
    is_chosen = task.options.device is not None or (task.resident is not None and takes(task))
    return is_chosen and bool(usable_devices(task))


def plan(task: Task) -> WorkPlan:
    chosen = devices.select(task.options.device, task.resident)
    for device in chosen:
        if estimate.outlasts_watchdog(task, device.limits):
            raise BackendUnavailable(
                f"GPU {device.id} drives a display, whose watchdog could end a kernel on an LP of "
                f"{task.shape[0]} x {task.shape[1]}; use backend='numba', or another GPU"
            )
    selfcheck.require_passed(chosen, task)
    return host.plan(chosen, task)
