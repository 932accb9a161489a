"""Launching the kernels on arrays that are on the GPU."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.backend.chunk import INPUTS, Chunk
from gpu_simplex.backend.cuda import layout
from gpu_simplex.backend.cuda.compiling import kernel_for
from gpu_simplex.backend.cuda.devices import Device
from gpu_simplex.backend.cuda.shared import anchors_on, slices_on
from gpu_simplex.backend.cuda.slicing import Slices
from gpu_simplex.backend.job import SPARSE_SHARE, describe, tables_for
from gpu_simplex.backend.protocol import Task
from gpu_simplex.backend.route import Anchors
from gpu_simplex.core.arrays import Array, to_host


class Launch(NamedTuple):
    """A kernel's second argument; see kernels/cuda/job.cuh."""

    counter: int
    queue_length: int = 0
    queue: int = 0
    left_length: int = 0
    left: int = 0
    bases: int = 0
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


def _struct(record: Any) -> Array:
    """CuPy passes a NumPy array of one record by value."""
    return np.array([tuple(record)], [(name, np.int64) for name in record._fields])


def _address(array: Array) -> int:
    return array.data.ptr if array.size else 0


def _to_compress(task: Task) -> Array | None:
    """The transposed matrix, if the inverse form is to skip its zeros."""
    if task.method != "revised" or task.matrix is None or task.varies_matrix:
        return None
    A = to_host(task.matrix)
    return A.T if np.count_nonzero(A) < SPARSE_SHARE * A.size else None


def queue_bytes(task: Task) -> int:
    """What the queues between the kernels take, per LP."""
    return 3 * 16 + sum(task.shape)


class Launcher:
    """Enqueues a task's chunks on the current stream of the current device, without waiting.

    The memory pool reuses what is allocated here only in stream order, so it outlives the kernels.
    """

    def __init__(self, device: Device, task: Task, stages: tuple[layout.Variant, ...]) -> None:
        self.device, self.cupy, self.task, self.stages = device, device.cupy, task, stages
        #: The most that a launch's workspace may take, unless it has one block.
        self.workspace_bytes = device.free_bytes() // 4
        #: What the largest workspace of several blocks has taken.
        self.largest_workspace = 0
        self.tables: Any = None
        self.anchors: Array = None
        self.sweep = next((stage.sweep for stage in stages if stage.sweep), None)
        #: The anchors are padded to the shape that the sweep kernel has compiled in.
        self.anchor_shape = (self.sweep.rows, self.sweep.columns) if self.sweep else task.shape
        self.slices: Slices | None = None

    def upload(self, chunk: Chunk) -> Chunk:
        """The chunk with any host arrays copied to the GPU."""
        present = ((name, getattr(chunk, name)) for name in INPUTS)
        return chunk._replace(**{k: self.cupy.asarray(a) for k, a in present if a is not None})

    def solve(self, chunk: Chunk, out: dict[str, Array]) -> None:
        cupy, task = self.cupy, self.task
        if self.tables is None:
            self.tables = tables_for(task, cupy.asarray, _to_compress(task))
        if task.anchors is not None and self.anchors is None:
            make = partial(self._make_anchors, task.anchors)
            self.anchors = anchors_on(self.device, task, self.anchor_shape, make)
        if self.sweep and self.slices is None:
            self.slices = slices_on(self.device, task)
        # For each stage: how many LPs it has drawn, and how many it has left.
        counters = cupy.zeros((len(self.stages), 2), np.uint64)
        queues = cupy.empty((len(self.stages) - 1, chunk.size, 2), np.int64)
        keeps_bases = len(queues) > 0 and self.anchors is None
        bases = cupy.empty((chunk.size * keeps_bases, sum(task.shape)), np.int8)
        slices = self.slices.converted(_address)._asdict() if self.slices else {}
        launch = Launch(0, bases=_address(bases), **slices)
        for k, variant in enumerate(self.stages):
            launch = launch._replace(
                counter=_address(counters[k]),
                queue_length=launch.left_length,
                queue=launch.left,
                left_length=_address(counters[k, 1:]),
                left=_address(queues[k : k + 1]),
            )
            self._launch(variant, chunk, out, launch, self.anchors)

    def _make_anchors(self, wanted: Anchors) -> Array:
        count = len(wanted.bases)
        anchors = self.cupy.empty((count, layout.anchor_words(*self.anchor_shape)))
        typical = self.upload(wanted.centre._replace(size=count, basis=wanted.bases))
        counter = self.cupy.zeros(1, np.uint64)
        self._launch(layout.ANCHOR_MAKER, typical, {}, Launch(_address(counter)), anchors)
        return anchors

    def _launch(
        self,
        variant: layout.Variant,
        chunk: Chunk,
        out: dict[str, Array],
        launch: Launch,
        anchors: Array,
    ) -> None:
        task, limits, kernel = self.task, self.device.limits, kernel_for(self.device, variant)
        revised = task.method == "revised"
        shape = layout.lay_out(variant, *task.shape, revised, task.varies_matrix)
        blocks = min(
            -(-chunk.size // variant.teams_per_block),
            shape.resident_blocks(limits, kernel.num_regs) * limits.multiprocessors,
            max(self.workspace_bytes // shape.global_bytes, 1) if shape.global_size else chunk.size,
        )
        if blocks > 1:
            self.largest_workspace = max(self.largest_workspace, blocks * shape.global_bytes)
        workspace = self.cupy.empty(blocks * shape.global_bytes // 8)
        launch = launch._replace(
            workspace=_address(workspace),
            stride=shape.stride,
            shared_size=shape.shared_size,
            global_size=shape.global_size,
        )
        if anchors is not None:
            rows, columns = self.anchor_shape
            launch = launch._replace(anchors=_address(anchors), anchor_count=len(anchors))
            launch = launch._replace(anchor_rows=rows, anchor_columns=columns)
        job = describe(task, chunk, out, self.tables, _address)
        arguments = _struct(job), _struct(launch)
        kernel((blocks,), (variant.block,), arguments, shared_mem=shape.shared_bytes)

    def shrink_workspace(self) -> None:
        self.workspace_bytes, self.largest_workspace = self.largest_workspace // 2, 0
