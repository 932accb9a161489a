"""Launching the kernels on numbers that are on the GPU."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi.job import Job
from gpu_simplex.backend.contract import QUADRATIC, Task
from gpu_simplex.backend.cuda import layout, shared
from gpu_simplex.backend.cuda.compiler import kernel_for
from gpu_simplex.backend.cuda.devices import Device
from gpu_simplex.backend.cuda.inputs import Inputs, as_they_are
from gpu_simplex.backend.cuda.packet import Packet, Placed, address_of, struct_of
from gpu_simplex.backend.route import Anchors
from gpu_simplex.base.arrays import Array, GpuArray


class Launch(NamedTuple):
    """A kernel's second argument; see kernels/cuda/job.cuh."""

    counter: int = 0
    queue_length: int = 0
    queue: int = 0
    left_length: int = 0
    left: int = 0
    bases: int = 0
    sources: int = 0
    factors: int = 0
    anchors: int = 0
    anchor_count: int = 0
    anchor_rows: int = 0
    anchor_columns: int = 0
    slice_starts: int = 0
    slice_variables: int = 0
    slice_values: int = 0
    row_slices: int = 0
    slices: int = 0
    workspace: int = 0
    stride: int = 0
    shared_size: int = 0
    global_size: int = 0


def queue_bytes(task: Task) -> int:
    """What the queues between the kernels take, per LP."""
    return 3 * 16 + sum(task.shape)


def _first_launch(inputs: Inputs, **fields: int) -> Launch:
    """The fields that all the launches for some inputs have in common."""
    for name in inputs.placed.keys() & {"sources", "factors"}:
        fields[name] = address_of(inputs.placed[name])
    return Launch(**fields)


class Launcher:
    """Enqueues a task's chunks on the current stream of the current device, without waiting.

    The memory pool reuses what is allocated here only in stream order, so it outlives the kernels.
    """

    def __init__(
        self, device: Device, task: Task, stages: tuple[layout.Variant, ...], workspace_bytes: int
    ) -> None:
        self.device, self.cupy, self.task, self.stages = device, device.cupy, task, stages
        #: The most that a launch's workspace may take, unless it has one block.
        self.workspace_bytes = workspace_bytes
        #: What the largest workspace of several blocks has taken.
        self.largest_workspace = 0
        #: The zeros that `solve` needs: two for each stage, and one for each way of a mapping.
        self.counter_count = 2 * len(stages) + 2
        self.model: shared.DeviceModel | None = None
        self.anchors: GpuArray = None
        self._sweep = next((stage.sweep for stage in stages if stage.sweep), None)
        #: The anchors are padded to the shape that the sweep kernel has compiled in.
        self._anchor_shape = (self._sweep.rows, self._sweep.columns) if self._sweep else task.shape

    def prepare(self, kept: dict[Any, Any]) -> None:
        """Get what the task's LPs share, from what is `kept` for its matrix if it is there."""
        device, task, sweeps = self.device, self.task, self._sweep is not None
        if any(key := shared.model_key(task, sweeps)):
            make = partial(shared.DeviceModel, device, task, sweeps)
            self.model = shared.made_once(device, kept, "model", key, make)
        if (wanted := task.anchors) is not None:
            # The centre is kept with them, so that its `id` is not used again.
            identity = id(wanted.centre), wanted.bases.tobytes(), self._anchor_shape
            self.anchors, _ = shared.made_once(
                device,
                kept,
                "anchors",
                identity,
                lambda: (self._make_anchors(wanted), wanted.centre),
            )

    def solve(self, inputs: Inputs, results: Mapping[str, Placed], counters: int) -> None:
        """`counters` is the address of `counter_count` zeros."""
        if self.model is None or (mapper := self.model.mapper) is None:
            self._run_stages(inputs, self._job(inputs, results), counters)
            return
        reduced, found = mapper.reduced(self.cupy, inputs)
        assert self.task.original is not None
        given, own = self.task.original.task, counters + 16 * len(self.stages)
        # The kernel has the varied coefficients from its mapping, and not as targets.
        outside_matrix = inputs.target_count - inputs.coefficient_count
        job = inputs._replace(target_count=outside_matrix).job(given, results)
        shape = layout.lay_out(layout.MAPPER, *given.shape, False, False)
        shape = shape._replace(global_size=shape.global_size + mapper.own_words)
        launch, inner = _first_launch(inputs, **mapper.slices), self._job(reduced, found)
        self._launch(shape, job, launch._replace(counter=own), inner, mapper.record)
        self._run_stages(reduced, inner, counters)
        restoring = mapper.record._replace(restores=1)
        self._launch(shape, job, launch._replace(counter=own + 8), inner, restoring)

    def _job(self, inputs: Inputs, results: Mapping[str, Placed]) -> Job:
        if self.model is not None:
            inputs = inputs._replace(placed=inputs.placed | self.model.placed)
        return inputs.job(self.task, results)

    def _run_stages(self, inputs: Inputs, job: Job, counters: int) -> None:
        """Each stage counts the LPs that it has drawn, and those that it has left."""
        cupy, task, size = self.cupy, self.task, inputs.size
        quick = sum(not stage.kernel.has_table for stage in self.stages)
        queues = cupy.empty((quick, size, 2), np.int64)
        keeps_bases = quick > 0 and self.anchors is None
        bases = cupy.empty((size * keeps_bases, sum(task.shape)), np.int8)
        slices = self.model.slices if self.model else {}
        launch = _first_launch(inputs, bases=address_of(bases), **slices, **self._at(self.anchors))
        for k, variant in enumerate(self.stages):
            launch = launch._replace(
                counter=counters + 16 * k,
                queue_length=launch.left_length,
                queue=launch.left,
                left_length=counters + 16 * k + 8,
                left=address_of(queues) + 16 * size * k if k < quick else 0,
            )
            revised, own_matrices = task.method == "revised", inputs.coefficient_count > 0
            self._launch(layout.lay_out(variant, *task.shape, revised, own_matrices), job, launch)

    def _at(self, anchors: Array) -> dict[str, int]:
        """The fields of a launch that say where any anchors are."""
        if anchors is None:
            return {}
        (rows, columns), count = self._anchor_shape, len(anchors)
        return dict(
            anchors=address_of(anchors),
            anchor_count=count,
            anchor_rows=rows,
            anchor_columns=columns,
        )

    def _make_anchors(self, wanted: Anchors) -> Array:
        task, count, packet = self.task, len(wanted.bases), Packet()
        if task.problem_class == QUADRATIC:  # If Q is not convex, the anchor stays at zeros.
            anchors, maker = (
                self.cupy.zeros((1, layout.qp_anchor_words(sum(task.shape)))),
                self.stages[0],
            )
            at = dict(anchors=address_of(anchors))
        else:
            anchors = self.cupy.empty((count, layout.anchor_words(*self._anchor_shape)))
            maker, at = layout.ANCHOR_MAKER, self._at(anchors)
        lps = wanted.centre._replace(size=count, basis=wanted.bases)
        sent = lps.with_arrays(dict(A=None)) if shared.keeps_matrix(task) else lps
        inputs = as_they_are(task, task.targets, sent, packet)
        counter = packet.add(np.zeros(1, np.uint64))
        packet.upload(self.cupy)
        launch = _first_launch(inputs, counter=address_of(counter), **at)
        shape = layout.lay_out(maker, *task.shape, False, False)
        self._launch(shape, self._job(inputs, {}), launch)
        return anchors

    def _launch(self, shape: layout.KernelLayout, job: Job, launch: Launch, *others: Any) -> None:
        variant, limits = shape.variant, self.device.limits
        kernel = kernel_for(self.device, variant)
        blocks = min(
            -(-job.size // variant.teams_per_block),
            shape.resident_blocks(limits, kernel.num_regs) * limits.multiprocessors,
            max(self.workspace_bytes // shape.global_bytes, 1) if shape.global_size else job.size,
        )
        if blocks > 1:
            self.largest_workspace = max(self.largest_workspace, blocks * shape.global_bytes)
        workspace = self.cupy.empty(blocks * shape.global_bytes // 8)
        launch = launch._replace(
            workspace=address_of(workspace),
            stride=shape.stride,
            shared_size=shape.shared_size,
            global_size=shape.global_size,
        )
        arguments = tuple(map(struct_of, (job, launch, *others)))
        kernel((blocks,), (variant.block,), arguments, shared_mem=shape.shared_bytes)

    def shrink_workspace(self) -> None:
        self.workspace_bytes, self.largest_workspace = self.largest_workspace // 2, 0
