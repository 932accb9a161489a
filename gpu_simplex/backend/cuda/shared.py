"""What all of a task's LPs read on one GPU: the matrix in its forms, the reduction and the anchors.

There is one copy for each GPU, so that it crosses the bus once and the GPU's cache can hold it. All
the workers use that, and so do a `Solver`'s later calls.
"""

import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gpu_simplex.backend.contract import Task
from gpu_simplex.backend.cuda import moves
from gpu_simplex.backend.cuda.choice import maps
from gpu_simplex.backend.cuda.devices import Device
from gpu_simplex.backend.cuda.mapper import GpuMapper
from gpu_simplex.backend.cuda.packet import Packet, Placed, addresses_of
from gpu_simplex.backend.cuda.slices import sliced
from gpu_simplex.backend.jobs import SPARSE_SHARE, Tables, compressed
from gpu_simplex.base.arrays import on_gpu, to_host
from gpu_simplex.base.sparse import SparseMatrix

#: A matrix of up to this many bytes goes with each call's other numbers, which saves a copy.
_SMALL_BYTES = 32 << 10
_T = TypeVar("_T")


class _Kept(NamedTuple):
    key: Any
    value: Any
    #: Where it was made in its stream. Any other has to wait for that.
    event: Any


def made_once(
    device: Device, kept: dict[Any, Any], name: str, key: Any, make: Callable[[], _T]
) -> _T:
    """Something on a GPU, which the current stream may then use. Another `key` replaces it."""
    stream = device.cupy.cuda.get_current_stream()
    with kept.setdefault((device, name, "lock"), threading.Lock()):
        found = kept.get((device, name))
        if found is None or found.key != key:
            value, event = make(), stream.record(device.cupy.cuda.Event(disable_timing=True))
            found = kept[device, name] = _Kept(key, value, event)
    stream.wait_event(found.event)
    return found.value


def _sparse_form(task: Task) -> SparseMatrix:
    if task.pattern is None:
        return SparseMatrix.from_dense(to_host(task.shared_matrix))
    return SparseMatrix(task.pattern, task.shared_matrix)


def _may_skip_zeros(task: Task) -> bool:
    return task.method == "revised" and task.matrix is not None and not task.varies_matrix


def keeps_matrix(task: Task) -> bool:
    """Whether the task's chunks get their matrix from its `DeviceModel`."""
    if task.matrix is None or on_gpu(task.matrix):
        return False
    return task.pattern is not None or task.matrix.nbytes > _SMALL_BYTES or maps(task)


def model_key(task: Task, sweeps: bool) -> tuple[bool, ...]:
    """What decides a matrix's `DeviceModel`. If none of it holds, there is no need of one."""
    return keeps_matrix(task), sweeps, _may_skip_zeros(task), maps(task)


class DeviceModel:
    """A shared matrix in each form that a task's kernels read. It all goes up in one copy."""

    def __init__(self, device: Device, task: Task, sweeps: bool) -> None:
        packet, is_kept = Packet(), keeps_matrix(task)
        needs_entries = sweeps or _may_skip_zeros(task) or task.pattern is not None
        sparse = _sparse_form(task) if needs_entries else None
        #: Fields of each `Job`.
        self.placed: dict[str, Placed] = {}
        is_sparse = sparse and sparse.values.size < SPARSE_SHARE * math.prod(task.shape)
        if sparse and is_sparse and _may_skip_zeros(task):
            pattern, values = sparse.transposed()
            by_columns = compressed(values, pattern)
            self.placed |= packet.add_all(dict(zip(Tables._fields[-3:], by_columns, strict=True)))
        slices = sliced(sparse) if sparse and sweeps else None
        self._slices = packet.add_all(slices.arrays()) if slices else {}
        self.mapper = GpuMapper(task, packet) if maps(task) else None
        entries = None
        if task.pattern is not None:
            places = task.pattern.places().astype(np.int32)
            entries = packet.add(places), packet.add(task.shared_matrix)
        elif is_kept:
            self.placed["A"] = packet.add(task.shared_matrix)
        if packet.nbytes:
            packet.upload(device.cupy)
        self._packet = packet
        if entries:
            self.placed["A"] = moves.expanded(device, task.shape, *entries)
        #: Fields of the sweep kernel's `Launch`.
        self.slices = addresses_of(self._slices)
        if slices:
            self.slices |= dict(row_slices=int(slices.firsts[1]), slices=int(slices.firsts[2]))
