"""Compiling a task's kernels, and the known-answer check that each passes before it is trusted."""

from typing import NamedTuple

import numpy as np

from gpu_simplex.abi.arguments import REPLACEABLE
from gpu_simplex.abi.codes import UNFINISHED
from gpu_simplex.backend import known_answers
from gpu_simplex.backend.contract import BackendUnavailable, Original, Task, empty_fields
from gpu_simplex.backend.cuda import layout, moves
from gpu_simplex.backend.cuda.choice import maps
from gpu_simplex.backend.cuda.compiler import compile_all
from gpu_simplex.backend.cuda.devices import Busy, Device
from gpu_simplex.backend.cuda.worker import Crew, GpuWorker, given_task
from gpu_simplex.backend.route import Route, Start
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.sparse import SparseMatrix


class _Helpers(NamedTuple):
    """Which of the other kernels a task's stages work with."""

    anchors: bool
    expands: bool
    gathers: bool
    maps: bool

    @classmethod
    def of(cls, task: Task) -> "_Helpers":
        wants_rays = not moves.RAYS.keys().isdisjoint(given_task(task).outputs)
        gathers = task.resident is None and wants_rays
        return cls(task.anchors is not None, task.pattern is not None, gathers, maps(task))

    def variants(self, stages: tuple[layout.Variant, ...]) -> list[layout.Variant]:
        maker = stages[0] if stages[0].kernel == layout.QUADRATIC else layout.ANCHOR_MAKER
        every = maker, layout.EXPANDER, layout.GATHERER, layout.MAPPER
        return [variant for variant, is_used in zip(every, self, strict=True) if is_used]


def variants_for(task: Task, device: Device) -> list[layout.Variant]:
    """Every compilation that a task with a route may launch."""
    stages = layout.stages_for(task, device.limits)
    return list(dict.fromkeys([*stages, *_Helpers.of(task).variants(stages)]))


def _solved(
    device: Device, stage: layout.Variant, like: Task, helpers: _Helpers
) -> dict[str, Array]:
    """The known cases, after one stage alone."""
    is_sized = stage.tiling or stage.sweep
    cases = known_answers.cases(*(max(length, 2) if is_sized else 2 for length in like.shape))
    if stage.kernel == layout.QUADRATIC:
        cases = known_answers.quadratic_cases(2, 2)
    matrix, centre = SparseMatrix.from_dense(cases.A[0]), cases
    outputs = tuple(moves.RAYS) if helpers.gathers else ()
    task = known_answers.task_for(cases, Route())._replace(outputs=outputs)
    given = task._replace(matrix=matrix.values, pattern=matrix.pattern)
    if helpers.maps:
        reduction = known_answers.halving(matrix)
        varies = dict.fromkeys(REPLACEABLE, True)
        original, matrix = Original(given, reduction, np.zeros(0), varies), reduction.matrix
        task = task._replace(matrix=cases.A[0] / 2, helper=like.helper, original=original)
        centre = cases._replace(row_lower=cases.row_lower / 2, row_upper=cases.row_upper / 2)
    if helpers.expands:
        task = task._replace(matrix=matrix.values, pattern=matrix.pattern)
    if helpers.anchors:
        task = task.starting_from(Start(known_answers.first_optimum(centre)))
    out = empty_fields(np, task)
    GpuWorker(device, Crew(task), (stage,), workspace_bytes=0)(cases, out)
    return out


def _fault(device: Device, stage: layout.Variant, like: Task, helpers: _Helpers) -> str | None:
    """A quick kernel may leave an LP, but not one that it is there for."""
    try:
        out = _solved(device, stage, like, helpers)
    except (MemoryError, Busy):  # Those say nothing about the kernel, and may pass.
        raise
    except Exception as error:  # from the compiler, the driver or the device
        return f"{type(error).__name__}: {' '.join(str(error).split())[:400]}"
    due = dict.fromkeys((layout.GENERAL, layout.QUADRATIC), known_answers.ALL)
    due[layout.SCREEN] = known_answers.AT_FIRST_OPTIMUM
    counts = out["status"] != UNFINISHED
    counts[due.get(stage.kernel, known_answers.OPTIMAL_ONES)] = True
    out = {name: array[counts] for name, array in out.items()}
    rays = (
        (out[k].any(axis=1), out["status"] == verdict)
        for k, verdict in moves.RAYS.items()
        if k in out
    )
    is_right = known_answers.are_right(out, counts, stage.kernel == layout.QUADRATIC)
    is_right = is_right and all(np.array_equal(*pair) for pair in rays)
    return None if is_right else "it gave wrong answers"


def require_passed(devices: list[Device], task: Task) -> None:
    helpers = _Helpers.of(task)
    for device in devices:
        for stage in layout.stages_for(task, device.limits):
            if (stage, helpers) not in device.faults:
                compile_all(device, variants_for(task, device))
                device.faults[stage, helpers] = _fault(device, stage, task, helpers)
            if fault := device.faults[stage, helpers]:
                raise BackendUnavailable(
                    f"the cuda backend failed its self-check on GPU {device.id}, {device.name} "
                    f"({fault}); run gpu-simplex doctor"
                )
