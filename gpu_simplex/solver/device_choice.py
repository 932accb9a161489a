"""Whether `auto` should move a batch of host arrays from the CPU to a GPU.

The CPU's time is measured, and the GPU's is estimated. Each step here costs more than the last, and
is taken only if the GPU may still win.
"""

import sys
from functools import cache
from importlib.util import find_spec
from typing import NamedTuple

from gpu_simplex import backend as backends
from gpu_simplex.backend import cuda
from gpu_simplex.backend.contract import (
    LINEAR,
    Backend,
    BackendUnavailable,
    OutOfGpuMemory,
    Probe,
    Task,
)
from gpu_simplex.backend.cuda import estimate
from gpu_simplex.backend.cuda.devices import Device
from gpu_simplex.backend.route import HOST, Start
from gpu_simplex.solver.chunks import Source
from gpu_simplex.solver.probe import left_share, probed
from gpu_simplex.solver.router import Router

#: The least time on the CPU for which a GPU is looked for, if CuPy is imported, and if not.
WORTH_ASKING, WORTH_IMPORTING = 0.01, 0.25
#: A core does at least this much of `Task.work` in a second.
_LEAST_RATE = 1e10
#: Fewer LPs would leave most of any GPU idle.
_FEWEST_LPS = 32
#: Both times are rough, so a GPU has to seem this many times as fast.
MARGIN = 1.5


class Routed(NamedTuple):
    """A task with its route, and all that goes with that."""

    backend: Backend
    router: Router
    task: Task
    source: Source


@cache
def _is_cupy_installed() -> bool:
    return find_spec("cupy") is not None


def _least_seconds() -> float:
    return WORTH_ASKING if "cupy" in sys.modules else WORTH_IMPORTING


def may_gain(task: Task, tried: list[Backend]) -> bool:
    """Whether a GPU is worth weighing, unless it has been `tried`. Every call of `auto` asks."""
    if task.problem_class != LINEAR:  # There is no estimate of a GPU's time for any other.
        return False
    if task.size < _FEWEST_LPS or task.resident is not None or task.route.start.carries_on:
        return False
    if task.size * task.work / (_LEAST_RATE * task.options.threads) < _least_seconds():
        return False
    is_tried = any(each.NAME == cuda.NAME for each in tried)
    if is_tried or cuda.lacks(task.options) or not cuda.takes(task):
        return False
    if task.pattern is not None and task.matrix is None:  # The host would make each one dense.
        return False
    return bool(cuda.usable_devices(task)) if "cupy" in sys.modules else _is_cupy_installed()


def likely_task(task: Task) -> Task:
    """The task that a GPU would get, if its pilot came to the same start as the CPU's."""
    anchors = task.anchors if task.options.method != "revised" else None
    anchors = anchors and anchors._replace(reach=0.0)
    task = task.starting_from(Start(anchors))._replace(helper=backends.helper())
    return task._replace(route=cuda.routed(task))


def _saving(task: Task, probe: Probe, devices: list[Device], left: float = 0.0) -> float:
    """The seconds that a GPU would save, or 0 if it is not clearly the faster.

    The CPU has been set up already, so that time counts against the GPU alone.
    """
    if any(estimate.outlasts_watchdog(task, device.limits) for device in devices):
        return 0.0
    seconds = estimate.gpu_seconds(task, probe, devices, left).total
    return probe.solving_seconds - seconds if MARGIN * seconds < probe.solving_seconds else 0.0


def _has_earned_its_start(task: Task, probe: Probe, devices: list[Device]) -> bool:
    """A GPU is started once the time that it would have saved exceeds the cost."""
    first, saving = devices[0], _saving(task, probe, devices)
    first.credit_seconds += saving
    return saving > 0 and first.credit_seconds >= estimate.setup_seconds(task, first)


def _on_gpu_if_still_faster(cpu: Routed, probe: Probe, devices: list[Device]) -> Routed:
    """Weigh it again with the GPU's own route, its measured bus, and the LPs that it leaves."""
    gpu, router = backends.load(cuda.NAME), cpu.router.afresh()
    task, source = router.routed(gpu, router.task(cpu.source), cpu.source)
    for device in devices:
        device.measure_bus()
    first, setup = devices[0], estimate.setup_seconds(task, devices[0])
    if not _saving(task, probe, devices) or first.credit_seconds < setup:
        return cpu
    first.credit_seconds -= setup
    if HOST in task.route.kernels:
        # The CPU would start those LPs from the anchor, whatever served it best in the probe.
        steps = probe.steps if task.anchors is None else task.anchors.steps or 0.0
        work = left_share(gpu, task, source) * max((steps + 1) / (probe.steps + 1), 1)
        if not _saving(task, probe, devices, work):
            return cpu
    return Routed(gpu, router, task, source)


def faster_of(cpu: Routed, setup_seconds: float) -> Routed:
    """The CPU's route, which has taken so many seconds to find, or else a GPU's."""
    probe = probed(cpu.backend, cpu.task, cpu.source, setup_seconds, _least_seconds() / 2)
    if probe.seconds < _least_seconds() or not (devices := cuda.usable_devices(cpu.task)):
        return cpu
    if not _has_earned_its_start(likely_task(cpu.task), probe, devices):
        return cpu
    try:
        return _on_gpu_if_still_faster(cpu, probe, devices)
    except (BackendUnavailable, OutOfGpuMemory) as error:
        backends.warn_of(backends.load(cuda.NAME), error)
        return cpu
