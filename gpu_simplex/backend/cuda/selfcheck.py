"""A known-answer check, which each kernel variant passes before a process trusts it."""

import numpy as np

from gpu_simplex.backend.cuda import layout
from gpu_simplex.backend.cuda.devices import Device
from gpu_simplex.backend.cuda.host import Worker
from gpu_simplex.backend.protocol import (
    Anchors,
    BackendUnavailable,
    Chunk,
    Options,
    Task,
    empty_fields,
)
from gpu_simplex.core.codes import AT_LOWER, AT_UPPER, BASIC, INFEASIBLE, OPTIMAL, UNBOUNDED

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
_COSTS, _LOWER, _UPPER, _STATUS, _OBJECTIVE = (
    np.array(column, float) for column in zip(*_CASES * 2, strict=True)
)


def _at_both_ends(pairs: np.ndarray, length: int, between: float) -> np.ndarray:
    spread = np.full((len(pairs), length), between, float)
    spread[:, [0, -1]] = pairs
    return spread


def _cases(m: int, n: int) -> Chunk:
    """The cases as the corners of larger LPs, so that they reach the first and last threads."""
    A = _at_both_ends(_at_both_ends(_A.T, m, 0).T, n, 0)
    rows = _at_both_ends(_LOWER, m, -inf), _at_both_ends(_UPPER, m, inf)
    columns, zero = (np.zeros((1, n)), np.full((1, n), inf)), np.zeros(1)
    c = _at_both_ends(_COSTS, n, 0)
    return Chunk(len(c), c, A[None], *rows, *columns, zero, zero, basis=None, varied=None)


def _first_optimum(cases: Chunk) -> Anchors:
    _, m, n = cases.A.shape
    columns = _at_both_ends(np.array([[BASIC, BASIC]]), n, AT_LOWER)
    rows = _at_both_ends(np.array([[AT_UPPER, AT_UPPER]]), m, BASIC)
    return Anchors(np.hstack([columns, rows]).astype(np.int8), cases.cut(slice(0, 1)))


def _fault(
    device: Device, stages: tuple[layout.Variant, ...], shape: tuple[int, int], anchored: bool
) -> str | None:
    is_tiled = any(stage.tiling for stage in stages)
    m, n = (max(length, 2) if is_tiled else 2 for length in shape)
    cases = _cases(m, n)
    anchors = _first_optimum(cases) if anchored else None
    task = Task((m, n), cases.size, _OPTIONS, (), 0, matrix=cases.A[0], anchors=anchors)
    out = empty_fields(np, task)
    try:
        Worker(device, task, stages)(cases, out)
    except MemoryError:  # That says nothing about the kernel, and may pass.
        raise
    except Exception as error:  # from the compiler, the driver or the device
        return f"{type(error).__name__}: {' '.join(str(error).split())[:400]}"
    right = np.allclose(out["objective"], _OBJECTIVE, rtol=1e-12, equal_nan=True)
    return None if right and (out["status"] == _STATUS).all() else "it gave wrong answers"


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
