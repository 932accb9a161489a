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
        self.memory, self.device, self._address = memory, home.device, memory.ctypes.data
        #: The stream for which the pool will reuse it at once.
        self.home = home
        #: The last stream with work that may write to this memory, and that work's number there.
        self.stream, self.number = None, 0
        #: The same for each stream whose kernels have only read it since.
        self.readers = {}
        #: If it holds a packet: the (start, end, dtype) of each array in it.
        self.parts = None

    def holds(self, address):
        return 0 <= address - self._address < self.memory.nbytes

    def dtype_at(self, address):
        offset = address - self._address
        if self.parts is None:
            return self.memory.dtype
        return next((dtype for start, end, dtype in self.parts if start <= offset < end), None)

    def gaps(self):
        """The address and the length of each stretch between a packet's arrays."""
        pairs = itertools.pairwise(self.parts or ())
        return [(self._address + one[1], other[0] - one[1]) for one, other in pairs]


class Queue:
    """A stream. Its work happens as late as CUDA allows: only when something waits for it."""

    def __init__(self, device):
        self.device, self.work = device, deque()
        #: How much work it has been given, and how much of that the host has waited for.
        self.given = self.awaited = 0
        #: For other streams: how much of their work this one's comes after.
        self.follows = Counter()

    def add(self, action, allocations, read=()):
        """Of the allocations, those that are only `read` may be read by other streams too."""
        # Only the memory is kept, so that using it too late is a fault and not a crash.
        foreign = [weakref.ref(each) for each in allocations if each.home is not self]
        memory = [each.memory for each in allocations]

        def run():
            if any(ref() is None for ref in foreign):
                raise KernelFault("an array from another stream was freed while work was queued")
            action()

        with LOCK:
            self.check(allocations, read)
            self.mark(allocations, read)
            self.work.append((run, memory))

    def mark(self, allocations, read=()):
        self.given += 1
        for allocation in allocations:
            if allocation in read:
                allocation.readers[self] = self.given
            else:
                allocation.stream, allocation.number, allocation.readers = self, self.given, {}

    def check(self, allocations, read=()):
        for allocation in allocations:
            if allocation.device != self.device:
                raise KernelFault(f"GPU {self.device} uses memory of GPU {allocation.device}")
            readers = () if allocation in read else allocation.readers.items()
            for other, number in ((allocation.stream, allocation.number), *readers):
                if other not in (None, self) and number > max(other.awaited, self.follows[other]):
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


def _tell_sanitizer(verb, gaps):
    for address, length in gaps:
        function = getattr(ctypes.CDLL(None), f"__asan_{verb}_memory_region")
        function(ctypes.c_void_p(address), ctypes.c_size_t(length))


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
        #: For tests: each launch's (queue, options, name), and how often memory was refused.
        self.launches, self.refusals = [], 0
        #: The bytes that have crossed the bus, in how many copies, and how often the host waited.
        self.uploaded = self.downloaded = self.copies = self.waits = 0

    def count_copy(self, uploaded=0, downloaded=0):
        with LOCK:
            self.copies += 1
            self.uploaded, self.downloaded = self.uploaded + uploaded, self.downloaded + downloaded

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

    def allocation_at(self, address):
        with LOCK:
            holders = (each for each in self.allocations if each.holds(address))
            return next(holders, None)

    def _pointee(self, name, address, kind):
        if (allocation := self.allocation_at(address)) is None:
            raise KernelFault(f"{name} is a host pointer, or points to freed memory")
        wanted, held = build.dtype_of(kind), allocation.dtype_at(address)
        if held is None or (held != wanted and (held, wanted) != (np.bool_, np.int8)):
            raise KernelFault(f"{name} is a {kind}*, but points to {held}")
        return allocation

    def _argument(self, code, parameter, value):
        """The bytes that the kernel gets, and the allocation behind each pointer in them."""
        name, kind, is_pointer = parameter
        if is_pointer:
            if isinstance(value, np.ndarray) or not hasattr(value, "device"):
                raise KernelFault(f"{name} is a host pointer or a number, not a device array")
            return np.array([value.data.ptr]), {name: self._pointee(name, value.data.ptr, kind)}
        if (dtype := build.dtype_of(kind)) is not None:
            if not np.isscalar(value) or np.asarray(value).dtype != dtype:
                raise KernelFault(f"{name} is a {kind} in the signature, but got {value!r}")
            return np.array([value]), {}
        fields = build.struct_fields(code, kind)
        layout = [(f, np.int64 if pointer else build.dtype_of(k)) for f, k, pointer in fields]
        is_record = isinstance(value, np.ndarray) and value.size == 1
        if not is_record or value.dtype != np.dtype(layout, align=True):
            raise KernelFault(f"{name} does not match the signature's struct {kind}")
        pointers = [(f, int(value[f][0]), k) for f, k, pointer in fields if pointer and value[f][0]]
        return value.copy(), {pointer[0]: self._pointee(*pointer) for pointer in pointers}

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
        allocations = [allocation for _, used in pairs for allocation in used.values()]
        writable = build.writable_pointers(kernel.code, kernel.name)
        written = {each for _, used in pairs for name, each in used.items() if name in writable}
        gaps = {gap for each in allocations for gap in each.gaps() if self.mode == "sanitized"}

        def run():
            pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
            settings = pointers, next(self.seeds), self.dropped_barrier
            _tell_sanitizer("poison", gaps)
            fault = library.simt_launch(grid[0], block[0], ctypes.c_long(shared), *settings)
            _tell_sanitizer("unpoison", gaps)
            if fault:
                raise KernelFault(fault.decode())

        self.launches.append((self.queue, kernel.options, kernel.name))
        self.queue.add(run, allocations, read=set(allocations) - written)
