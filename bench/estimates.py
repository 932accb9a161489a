"""Reading the estimates that `auto` makes for a call."""

from collections.abc import Callable
from typing import NamedTuple
from unittest import mock

import gpu_simplex as gs
from gpu_simplex.backend import cuda
from gpu_simplex.backend.contract import LINEAR
from gpu_simplex.backend.cuda import estimate
from gpu_simplex.solver import device_choice
from gpu_simplex.solver.probe import probed


class Estimates(NamedTuple):
    """In microseconds per LP."""

    cpu: float
    gpu: float | None


def estimates_for(solve: Callable[[], gs.Result]) -> Estimates:
    """`solve` makes a call of `auto`, which is weighed whatever its size, and stays on the CPU."""
    found = []

    def weigh(cpu: device_choice.Routed, setup_seconds: float) -> device_choice.Routed:
        probe, size = probed(cpu.backend, cpu.task, cpu.source, setup_seconds), cpu.task.size
        is_weighed = cuda.takes(cpu.task) and cpu.task.problem_class == LINEAR
        devices, gpu = cuda.usable_devices(cpu.task) if is_weighed else [], None
        if devices:
            gpu = (
                1e6
                * estimate.gpu_seconds(device_choice.likely_task(cpu.task), probe, devices).total
                / size
            )
        found.append(Estimates(1e6 * probe.seconds / size, gpu))
        return cpu

    with mock.patch.multiple(device_choice, may_gain=lambda *_: not found, faster_of=weigh):
        solve()
    return found[0]
