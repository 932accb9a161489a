"""Launching the kernel on arrays that are on the GPU."""

from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.backend.cuda import layout, source
from gpu_simplex.backend.cuda.devices import Device
from gpu_simplex.backend.job import SPARSE_SHARE, describe, tables_for
from gpu_simplex.backend.protocol import INPUTS, Chunk, Task
from gpu_simplex.core.arrays import Array, to_host


class Launch(NamedTuple):
    """The kernel's second argument; see kernels/job.cuh."""

    counter: int
    workspace: int
    anchors: int
    anchor_count: int
    anchor_words: int
    building: int
    stride: int
    shared_size: int
    global_size: int


def _struct(record: Any) -> Array:
    """CuPy passes a NumPy array of one record by value."""
    return np.array([tuple(record)], [(name, np.int64) for name in record._fields])


def _address(array: Array) -> int:
    return array.data.ptr if array.size else 0


def variant_for(device: Device, task: Task) -> layout.Variant:
    return layout.choose_variant(*task.shape, task.options.method == "revised", device.limits)


def _to_compress(task: Task) -> Array | None:
    """The transposed matrix, if the kernel is to skip its zeros."""
    wanted = task.options.method == "revised" or task.anchors is not None
    if not wanted or task.matrix is None or task.varies_matrix:
        return None
    A = to_host(task.matrix)
    return A.T if task.anchors is not None or np.count_nonzero(A) < SPARSE_SHARE * A.size else None


def _kernel(device: Device, variant: layout.Variant) -> Any:
    if variant not in device.kernels:
        kernel = device.cupy.RawKernel(source.text(), source.KERNEL, source.options(variant))
        # Raised once and for all, so that threads with LPs of different sizes do not race.
        kernel.max_dynamic_shared_size_bytes = device.limits.shared_per_block
        device.kernels[variant] = kernel
    return device.kernels[variant]


class Launcher:
    """Enqueues a task's chunks on the current stream of the current device, without waiting."""

    def __init__(self, device: Device, task: Task, variant: layout.Variant) -> None:
        self.device, self.cupy, self.task = device, device.cupy, task
        revised = task.options.method == "revised"
        self.layout = layout.lay_out(variant, *task.shape, revised, task.varies_matrix)
        self.kernel = _kernel(device, variant)
        limits = device.limits
        resident = self.layout.resident_blocks(limits, self.kernel.num_regs)
        self.block_bytes = 8 * variant.teams_per_block * self.layout.global_size
        affordable = device.free_bytes() // 4 // max(self.block_bytes, 1)
        self.most_blocks = max(1, min(resident * limits.multiprocessors, affordable))
        self.tables: Any = None
        self.anchors: Array = None

    def upload(self, chunk: Chunk) -> Chunk:
        """The chunk with any host arrays copied to the GPU."""
        present = ((name, getattr(chunk, name)) for name in INPUTS)
        return chunk._replace(**{k: self.cupy.asarray(a) for k, a in present if a is not None})

    def solve(self, chunk: Chunk, out: dict[str, Array]) -> None:
        if self.tables is None:
            self.tables = tables_for(self.task, self.cupy.asarray, _to_compress(self.task))
        if self.task.anchors is not None and self.anchors is None:
            (m, n), bases = self.task.shape, self.task.anchors.bases
            anchors = self.cupy.empty((len(bases), layout.ANCHOR_VECTOR_COUNT * (m + n) + m * n))
            typical = self.task.anchors.centre._replace(size=len(bases), basis=bases)
            self._launch(self.upload(typical), {}, anchors, building=True)
            self.anchors = anchors
        self._launch(chunk, out, self.anchors, building=False)

    def _launch(self, chunk: Chunk, out: dict[str, Array], anchors: Array, building: bool) -> None:
        variant = self.layout.variant
        blocks = min(self.most_blocks, -(-chunk.size // variant.teams_per_block))
        # The memory pool reuses these only in stream order, so they outlive the kernel.
        counter = self.cupy.zeros(1, np.uint64)
        workspace = self.cupy.empty(blocks * self.block_bytes // 8)
        stored = (0, 0, 0) if anchors is None else (_address(anchors), *anchors.shape)
        addresses = _address(counter), _address(workspace)
        launch = Launch._make((*addresses, *stored, building, *self.layout[1:]))
        job = describe(self.task, chunk, out, self.tables, _address)
        arguments = _struct(job), _struct(launch)
        self.kernel((blocks,), (variant.block,), arguments, shared_mem=self.layout.shared_bytes)
