"""A known-answer check, which each kernel variant passes before a process trusts it."""

import numpy as np

from gpu_simplex.backend import known_answers
from gpu_simplex.backend.cuda import layout
from gpu_simplex.backend.cuda.devices import Busy, Device
from gpu_simplex.backend.cuda.host import Worker
from gpu_simplex.backend.protocol import BackendUnavailable, Task, empty_fields
from gpu_simplex.backend.route import Route, Start


def _fault(
    device: Device, stages: tuple[layout.Variant, ...], shape: tuple[int, int], anchored: bool
) -> str | None:
    is_sized = any(stage.tiling or stage.sweep for stage in stages)
    m, n = (max(length, 2) if is_sized else 2 for length in shape)
    cases = known_answers.cases(m, n)
    start = Start(known_answers.first_optimum(cases) if anchored else None)
    task = known_answers.task_for(cases, Route(start=start))
    out = empty_fields(np, task)
    try:
        Worker(device, task, stages)(cases, out)
    except (MemoryError, Busy):  # Those say nothing about the kernel, and may pass.
        raise
    except Exception as error:  # from the compiler, the driver or the device
        return f"{type(error).__name__}: {' '.join(str(error).split())[:400]}"
    return None if known_answers.are_right(out) else "it gave wrong answers"


def require_passed(devices: list[Device], task: Task) -> None:
    """Each of the task's stages is checked as the first, since it might otherwise get no LP."""
    anchored = task.anchors is not None
    for device in devices:
        stages = layout.stages_for(task, device.limits)
        for first in reversed(range(len(stages))):
            key = stages[first], anchored
            if key not in device.faults:
                device.faults[key] = _fault(device, stages[first:], task.shape, anchored)
            if fault := device.faults[key]:
                raise BackendUnavailable(
                    f"the cuda backend failed its self-check on GPU {device.id}, {device.name} "
                    f"({fault}); run gpu-simplex doctor"
                )
