"""The emulated GPUs: their memory, their streams and the rules for a launch."""

import ctypes
import itertools
import os
import threading
import weakref
from collections import Counter, deque
from math import inf

import numpy as np

from tests.simt import build
from tests.simt.build import KernelFault

DEFAULT_SHARED = 48 << 10
#: Builds keep their state in globals, and the queues are shared, so one thing runs at a time.
LOCK = threading.RLock()


class OutOfMemoryError(MemoryError):
    pass


class CudaError(RuntimeError):
    """The codes are CUDA's."""

    def __init__(self, status):
        super().__init__({2: "out of memory", 46: "CUDA-capable device(s) is/are busy"}[status])
        self.status = status


class CUDARuntimeError(CudaError):
    pass


class CUDADriverError(CudaError):
    pass


class Allocation:
    """It is freed when the last array on it goes, even if queued work still needs it."""

    def __init__(self, memory, home):
        self.memory, self.device = memory, home.device
        #: The stream for which the pool will reuse it at once.
        self.home = home
        #: The last stream with work on this memory, and that work's number there.
        self.stream, self.number = None, 0


class Queue:
    """A stream. Its work happens as late as CUDA allows: only when something waits for it."""

    def __init__(self, device):
        self.device, self.work = device, deque()
        #: How much work it has been given, and how much of that the host has waited for.
        self.given = self.awaited = 0
        #: For other streams: how much of their work this one's comes after.
        self.follows = Counter()

    def add(self, action, allocations):
        # Only the memory is kept, so that using it too late is a fault and not a crash.
        foreign = [weakref.ref(each) for each in allocations if each.home is not self]
        memory = [each.memory for each in allocations]

        def run():
            if any(ref() is None for ref in foreign):
                raise KernelFault("an array from another stream was freed while work was queued")
            action()

        with LOCK:
            self.check(allocations)
            self.mark(allocations)
            self.work.append((run, memory))

    def mark(self, allocations):
        self.given += 1
        for allocation in allocations:
            allocation.stream, allocation.number = self, self.given

    def check(self, allocations):
        for allocation in allocations:
            if allocation.device != self.device:
                raise KernelFault(f"GPU {self.device} uses memory of GPU {allocation.device}")
            other = allocation.stream
            if other not in (None, self) and allocation.number > max(
                other.awaited, self.follows[other]
            ):
                raise KernelFault("an array is used while another stream may be working on it")

    def catch_up(self):
        """Do the work without the host's knowing."""
        with LOCK:
            while self.work:
                run, _memory = self.work.popleft()
                run()

    def drain(self):
        with LOCK:
            self.catch_up()
            self.awaited = self.given
            for other, number in self.follows.items():
                other.awaited = max(other.awaited, number)


class Machine:
    """`mode` picks the build (see build.MODES), and `edit` may rewrite the kernel's source.

    `memory` is what a device really has, and `reported_memory` what it claims. No context can start
    on the `busy` devices. Only so much memory can be pinned, and only so many modules loaded.
    """

    def __init__(
        self, devices=1, memory=8 << 30, reported_memory=None, shared_limit=99 << 10,
        capability="86", multiprocessors=2, watchdog=False, mode=None, edit=None,
        dropped_barrier=-1, busy=(), pinnable=inf, loadable=inf,
    ):  # fmt: skip
        self.devices, self.memory, self.reported_memory = devices, memory, reported_memory or memory
        self.capability, self.multiprocessors, self.watchdog = capability, multiprocessors, watchdog
        self.busy, self.pinnable, self.loadable = busy, pinnable, loadable
        #: The devices on which a context has been started.
        self.contexts = set()
        #: The bytes that the pool keeps for each stream, and whether the machine is still there.
        self.pooled, self.running = Counter(), True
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

    def start_context(self, device=None):
        device = self.device if device is None else device
        if device in self.busy:
            raise CUDARuntimeError(46)
        self.contexts.add(device)

    def set_device(self, device):
        """Since CUDA 12, this starts a context."""
        self.start_context(device)
        self.local.device = device

    def pin(self, buffer):
        self.start_context()
        with LOCK:
            alive = [each for ref in self.pinned if (each := ref()) is not None]
            if sum(each.nbytes for each in [buffer, *alive]) > self.pinnable:
                self.refusals += 1
                raise CUDARuntimeError(2)
            self.pinned = [weakref.ref(each) for each in [buffer, *alive]]
        return buffer

    def load_module(self):
        self.start_context()
        if self.loadable < 1:
            raise CUDADriverError(2)
        self.loadable -= 1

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
        self.start_context()
        with LOCK:
            if self.used() + memory.nbytes > self.memory:
                self.refusals += 1
                raise OutOfMemoryError(f"out of memory allocating {memory.nbytes:,} bytes")
            allocation = Allocation(memory, self.queue)
            self.allocations.add(allocation)
            self.pooled[self.queue] -= min(self.pooled[self.queue], memory.nbytes)
            weakref.finalize(allocation, self._pool, self.queue, memory.nbytes).atexit = False
        return allocation

    def _pool(self, queue, size):
        self.pooled[queue] += size

    def pooled_here(self):
        return sum(
            size for queue, size in self.pooled.copy().items() if queue.device == self.device
        )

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

        values = [value for value, _ in pairs]

        def run():
            pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
            settings = pointers, next(self.seeds), self.dropped_barrier
            if fault := library.simt_launch(grid[0], block[0], ctypes.c_long(shared), *settings):
                raise KernelFault(fault.decode())

        self.launches.append((self.queue, kernel.options))
        self.queue.add(run, [allocation for _, used in pairs for allocation in used])
