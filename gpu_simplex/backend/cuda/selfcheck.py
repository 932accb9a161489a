"""A known-answer check, which each kernel variant passes before a process trusts it."""

import numpy as np

from gpu_simplex.backend.cuda.devices import Device
from gpu_simplex.backend.cuda.host import Worker
from gpu_simplex.backend.cuda.launch import variant_for
from gpu_simplex.backend.cuda.layout import Variant
from gpu_simplex.backend.protocol import BackendUnavailable, Chunk, Options, Task, empty_fields
from gpu_simplex.core.codes import INFEASIBLE, OPTIMAL, UNBOUNDED

inf, nan = np.inf, np.nan
_A = np.array([[3.0, 1], [1, 2]])
_OPTIONS = Options(max_iter=100)
#: Costs, the rows' lower and upper bounds, and the answer: primal, dual, and both kinds of ray.
_CASES = [
    ([-4, -3], [-inf, -inf], [9, 8], OPTIMAL, -17),
    ([5, 2], [8, 12], [inf, inf], OPTIMAL, 15.2),
    ([1, 1], [9, -inf], [inf, 2], INFEASIBLE, nan),
    ([-1, 1], [8, 12], [inf, inf], UNBOUNDED, nan),
]


def _fault(device: Device, variant: Variant) -> str | None:
    c, lower, upper, status, objective = (np.array(a, float) for a in zip(*_CASES * 2, strict=True))
    columns, zero = (np.zeros((1, 2)), np.full((1, 2), inf)), np.zeros(1)
    chunk = Chunk(len(c), c, _A[None], lower, upper, *columns, zero, zero, basis=None, varied=None)
    task = Task(_A.shape, chunk.size, _OPTIONS, outputs=(), bytes_per_lp=0, matrix=_A)
    out = empty_fields(np, task)
    try:
        Worker(device, task, variant)(chunk, out)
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
