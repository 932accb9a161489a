"""A known-answer check, which each kernel variant passes before a process trusts it."""

import numpy as np

from gpu_simplex.backend.cuda.devices import Device
from gpu_simplex.backend.cuda.host import Worker
from gpu_simplex.backend.cuda.launch import variant_for
from gpu_simplex.backend.cuda.layout import Variant
from gpu_simplex.backend.protocol import BackendUnavailable, Task
from gpu_simplex.chunking import Source
from gpu_simplex.codes import INFEASIBLE, OPTIMAL, UNBOUNDED
from gpu_simplex.options import checked_options
from gpu_simplex.problem import Problem
from gpu_simplex.result import empty_fields

inf, nan = np.inf, np.nan
_A = [[3, 1], [1, 2]]
#: Costs, the rows' lower and upper bounds, and the answer: primal, dual, and both kinds of ray.
_CASES = [
    ([-4, -3], [-inf, -inf], [9, 8], OPTIMAL, -17),
    ([5, 2], [8, 12], [inf, inf], OPTIMAL, 15.2),
    ([1, 1], [9, -inf], [inf, 2], INFEASIBLE, nan),
    ([-1, 1], [8, 12], [inf, inf], UNBOUNDED, nan),
]


def _fault(device: Device, variant: Variant) -> str | None:
    c, lower, upper, status, objective = zip(*_CASES * 2, strict=True)
    source = Source(Problem(c, _A, lower, upper))
    task = source.task(checked_options((2, 2)), ())
    out = empty_fields(np, task)
    try:
        Worker(device, task, variant)(source.take(slice(0, task.size)), out)
    except Exception as error:  # from the compiler, the driver or the device
        return f"{type(error).__name__}: {' '.join(str(error).split())[:400]}"
    right = np.allclose(out["objective"], objective, rtol=1e-12, equal_nan=True)
    return None if right and (out["status"] == status).all() else "it gave wrong answers"


def require_passed(devices: list[Device], task: Task) -> None:
    for device in devices:
        variant = variant_for(device, task)
        if variant not in device.faults:
            device.faults[variant] = _fault(device, variant)
        if fault := device.faults[variant]:
            raise BackendUnavailable(
                f"the cuda backend failed its self-check on GPU {device.id}, {device.name} "
                f"({fault}); run gpu-simplex doctor"
            )
