"""The emulated GPUs: their memory, their streams and the rules for a launch."""

import ctypes
import itertools
import os
import threading
import weakref
from collections import deque

import numpy as np

from tests.simt import build
from tests.simt.build import KernelFault

DEFAULT_SHARED = 48 << 10
#: Builds keep their state in globals, and the queues are shared, so one thing runs at a time.
LOCK = threading.RLock()


class OutOfMemoryError(MemoryError):
    pass


class Allocation:
    def __init__(self, memory, device):
        self.memory, self.device = memory, device
        #: The stream with queued work on this memory.
        self.stream = None


class Queue:
    """A stream. Its work happens as late as CUDA allows: only when something waits for it."""

    def __init__(self, device):
        self.device, self.work = device, deque()

    def add(self, action, allocations):
        with LOCK:
            self.check(allocations)
            for allocation in allocations:
                allocation.stream = self
            self.work.append(action)

    def check(self, allocations):
        for allocation in allocations:
            if allocation.device != self.device:
                raise KernelFault(f"GPU {self.device} uses memory of GPU {allocation.device}")
            if allocation.stream not in (None, self) and allocation.stream.work:
                raise KernelFault("an array is used while another stream may be working on it")

    def drain(self):
        with LOCK:
            while self.work:
                self.work.popleft()()


class Machine:
    """`mode` picks the build (see build.MODES), and `edit` may rewrite the kernel's source.

    `memory` is what a device really has, and `reported_memory` what it claims.
    """

    def __init__(
        self, devices=1, memory=8 << 30, reported_memory=None, shared_limit=99 << 10,
        capability="86", mode=None, edit=None, dropped_barrier=-1,
    ):  # fmt: skip
        self.devices, self.memory, self.reported_memory = devices, memory, reported_memory or memory
        self.capability = capability
        self.shared_limit, self.dropped_barrier = shared_limit, dropped_barrier
        self.mode, self.edit = mode or os.environ.get("SIMT_MODE", "plain"), edit or str
        self.allocations, self.pinned = weakref.WeakSet(), []
        self.null_queues = [Queue(k) for k in range(devices)]
        self.local, self.seeds = threading.local(), itertools.count()
        #: For tests: each launch's (queue, options), and the bytes copied to the host.
        self.launches, self.downloaded, self.refusals = [], 0, 0

    @property
    def device(self):
        return getattr(self.local, "device", 0)

    @property
    def queues(self):
        """This thread's current stream on each device."""
        return vars(self.local).setdefault("queues", list(self.null_queues))

    @property
    def queue(self):
        return self.queues[self.device]

    def used(self):
        with LOCK:
            return sum(a.memory.nbytes for a in self.allocations if a.device == self.device)

    def adopt(self, memory):
        with LOCK:
            if self.used() + memory.nbytes > self.memory:
                self.refusals += 1
                raise OutOfMemoryError(f"out of memory allocating {memory.nbytes:,} bytes")
            allocation = Allocation(memory, self.device)
            self.allocations.add(allocation)
        return allocation

    def is_pinned(self, array):
        return any(np.may_share_memory(array, b) for ref in self.pinned if (b := ref()) is not None)

    def _pointee(self, name, address, kind):
        with LOCK:
            for allocation in self.allocations:
                memory = allocation.memory
                if 0 <= address - memory.ctypes.data < memory.nbytes:
                    break
            else:
                raise KernelFault(f"{name} is a host pointer, or points to freed memory")
        wanted = build.dtype_of(kind)
        if memory.dtype != wanted and (memory.dtype, wanted) != (np.bool_, np.int8):
            raise KernelFault(f"{name} is a {kind}*, but points to {memory.dtype}")
        return allocation

    def _argument(self, code, parameter, value):
        """The bytes that the kernel gets, and the allocations that they refer to."""
        name, kind, is_pointer = parameter
        if is_pointer:
            if isinstance(value, np.ndarray) or not hasattr(value, "device"):
                raise KernelFault(f"{name} is a host pointer or a number, not a device array")
            return np.array([value.data.ptr]), [self._pointee(name, value.data.ptr, kind)]
        if (dtype := build.dtype_of(kind)) is not None:
            if not np.isscalar(value) or np.asarray(value).dtype != dtype:
                raise KernelFault(f"{name} is a {kind} in the signature, but got {value!r}")
            return np.array([value]), []
        fields = build.struct_fields(code, kind)
        layout = [(f, np.int64 if pointer else build.dtype_of(k)) for f, k, pointer in fields]
        is_record = isinstance(value, np.ndarray) and value.size == 1
        if not is_record or value.dtype != np.dtype(layout, align=True):
            raise KernelFault(f"{name} does not match the signature's struct {kind}")
        pointers = [(f, int(value[f][0]), k) for f, k, pointer in fields if pointer and value[f][0]]
        return value.copy(), [self._pointee(*pointer) for pointer in pointers]

    def launch(self, kernel, grid, block, args, shared):
        if not (isinstance(grid, tuple) and isinstance(block, tuple) and len(grid + block) == 2):
            raise KernelFault("the grid and the block must be tuples, here of one number")
        bound = next((int(o[13:]) for o in kernel.options if o.startswith("-DBLOCK_SIZE=")), 1024)
        if not (0 < grid[0] < 2**31 and 0 < block[0] <= min(bound, 1024)):
            raise KernelFault(f"a grid of {grid} and a block of {block} are over the limits")
        if shared > kernel.max_dynamic_shared_size_bytes:
            raise KernelFault(f"{shared} bytes of shared memory are over the kernel's limit")
        signature = build.parameters(kernel.code, kernel.name)
        if len(args) != len(signature):
            raise KernelFault(f"the signature has {len(signature)} parameters, not {len(args)}")
        options = (*kernel.options, f"-D__CUDA_ARCH__={self.capability}0")
        library = build.library(self.edit(kernel.code), kernel.name, options, self.mode)
        pairs = [self._argument(kernel.code, *pair) for pair in zip(signature, args, strict=True)]
        if any(library.simt_parameter_size(k) != v.nbytes for k, (v, _) in enumerate(pairs)):
            raise KernelFault("an argument's size does not match the signature")

        def run():
            pointers = (ctypes.c_void_p * len(pairs))(*(value.ctypes.data for value, _ in pairs))
            settings = pointers, next(self.seeds), self.dropped_barrier
            if fault := library.simt_launch(grid[0], block[0], ctypes.c_long(shared), *settings):
                raise KernelFault(fault.decode())

        self.launches.append((self.queue, kernel.options))
        self.queue.add(run, [allocation for _, used in pairs for allocation in used])
