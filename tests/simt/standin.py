"""The `cupy` and `cupyx` modules of an emulated machine."""

from functools import partial
from types import ModuleType, SimpleNamespace

import numpy as np

from tests.simt.array import array_class
from tests.simt.build import KernelFault
from tests.simt.machine import (
    DEFAULT_SHARED,
    CUDADriverError,
    CUDARuntimeError,
    OutOfMemoryError,
    Queue,
)

_OF_LIBRARIES = {"dot", "einsum", "fft", "inner", "linalg", "matmul", "random", "tensordot"}


def _garbage(shape, dtype=float):
    array = np.empty(shape, dtype)
    array.reshape(-1).view(np.uint8)[:] = 0xFF
    return array


def _cuda(machine):
    class Device:
        @property
        def compute_capability(self):
            machine.start_context(self.id)
            return machine.capability

        def __init__(self, device=None):
            self.id = machine.device if device is None else int(device)
            self._previous = []

        def __enter__(self):
            self._previous.append(machine.device)
            machine.set_device(self.id)
            return self

        def __exit__(self, *_):
            machine.set_device(self._previous.pop())

        def use(self):
            machine.set_device(self.id)

        @property
        def attributes(self):
            return {
                "MaxSharedMemoryPerBlock": DEFAULT_SHARED,
                "MaxSharedMemoryPerBlockOptin": machine.shared_limit,
                "MaxSharedMemoryPerMultiprocessor": machine.shared_limit + 1024,
                "MaxThreadsPerMultiProcessor": 1536,
                "MultiProcessorCount": machine.multiprocessors,
                "KernelExecTimeout": int(machine.watchdog),
                "ClockRate": 1_500_000,
            }

    class Event:
        def __init__(self, block=False, disable_timing=False):
            self._queue, self._number = None, 0

        @property
        def done(self):
            return not (machine.running and self._queue) or self._queue.awaited >= self._number

        def synchronize(self):
            machine.waits += 1
            self._queue.drain()

    class Stream:
        def __init__(self, null=False, non_blocking=False):
            self._queue = machine.null_queues[machine.device] if null else Queue(machine.device)

        def __enter__(self):
            if self._queue.device != machine.device:
                raise KernelFault("a stream is made current on another device than its own")
            self._previous, machine.queues[machine.device] = machine.queue, self._queue
            return self

        def __exit__(self, *_):
            machine.queues[machine.device] = self._previous

        def synchronize(self):
            machine.waits += 1
            self._queue.drain()

        def record(self, event):
            self._queue.mark([])
            event._queue, event._number = self._queue, self._queue.given
            return event

        def wait_event(self, event):
            if (other := event._queue) is not self._queue:
                self._queue.follows[other] = max(self._queue.follows[other], event._number)
                self._queue.add(other.catch_up, [])

    def get_current_stream():
        stream = Stream()
        stream._queue = machine.queue
        return stream

    def getDeviceCount():
        if not machine.devices:
            raise RuntimeError("cudaErrorNoDevice: no CUDA-capable device is detected")
        return machine.devices

    def getDeviceProperties(device):
        patched = vars(Device)["compute_capability"]  # The simulator puts its own there.
        major, minor = divmod(int(patched if isinstance(patched, str) else machine.capability), 10)
        return dict(name=b"emulated GPU", major=major, minor=minor)

    def memGetInfo():
        machine.start_context()
        total = machine.reported_memory
        return total - machine.used() - machine.pooled_here(), total

    runtime = SimpleNamespace(
        getDeviceCount=getDeviceCount,
        getDevice=lambda: machine.device,
        getDeviceProperties=getDeviceProperties,
        CUDARuntimeError=CUDARuntimeError,
        memGetInfo=memGetInfo,
        driverGetVersion=lambda: 12090,
        runtimeGetVersion=lambda: 12090,
    )
    memory = SimpleNamespace(OutOfMemoryError=OutOfMemoryError)
    return SimpleNamespace(
        Device=Device,
        Event=Event,
        Stream=Stream,
        get_current_stream=get_current_stream,
        runtime=runtime,
        driver=SimpleNamespace(CUDADriverError=CUDADriverError),
        memory=memory,
    )


def _kernel_class(machine):
    class RawKernel:
        num_regs = 128

        def __init__(self, code, name, options=()):
            if not isinstance(options, tuple):
                raise TypeError("options must be a tuple")
            if "#include" in code:
                raise KernelFault("NVRTC has no host headers, and CuPy's cache ignores includes")
            self.code, self.name, self.options, self._limits = code, name, options, {}

        @property
        def max_dynamic_shared_size_bytes(self):
            return self._limits.get(machine.device, DEFAULT_SHARED)

        @max_dynamic_shared_size_bytes.setter
        def max_dynamic_shared_size_bytes(self, size):
            if size > max(machine.shared_limit, DEFAULT_SHARED):
                raise KernelFault(f"{size} bytes of shared memory are over the device's limit")
            if machine.device not in self._limits:
                machine.load_module()
            self._limits[machine.device] = size

        def __call__(self, grid, block, args, *, shared_mem=0):
            machine.launch(self, grid, block, args, shared_mem)

    return RawKernel


def make_modules(machine):
    cupy, cupyx, cuda = ModuleType("cupy"), ModuleType("cupyx"), _cuda(machine)
    ndarray, compute, view = array_class(machine, cuda.Device)

    def asarray(a, dtype=None):
        if hasattr(a, "__cuda_array_interface__"):
            a = a.__cuda_array_interface__["data"][0]  # The stand-in's address is the array itself.
            return a if dtype is None else a.astype(dtype, copy=False)
        array = compute(lambda: np.array(a, dtype, order="K"))
        machine.count_copy(uploaded=array.nbytes)
        return array

    def empty_pinned(shape, dtype=float):
        return machine.pin(_garbage(shape, dtype))

    def like_numpy(name):
        """CuPy's array functions are NumPy's. tests/cuda checks those that the product uses."""
        if name.startswith("_"):
            raise AttributeError(name)
        if name in _OF_LIBRARIES:
            raise KernelFault(f"cupy.{name} needs a library that the CUDA extras do not install")
        value = getattr(np, name)
        return partial(compute, value) if callable(value) and not isinstance(value, type) else value

    pool = SimpleNamespace(
        free_bytes=machine.pooled_here,
        total_bytes=lambda: machine.used() + machine.pooled_here(),
        free_all_blocks=machine.pooled.clear,
    )
    vars(cupy).update(
        __getattr__=like_numpy,
        machine=machine,
        cuda=cuda,
        ndarray=ndarray,
        RawKernel=_kernel_class(machine),
        get_default_memory_pool=lambda: pool,
        get_default_pinned_memory_pool=lambda: SimpleNamespace(free_all_blocks=lambda: None),
        asarray=asarray,
        array=lambda obj, dtype=None: asarray(obj, dtype).copy(),
        asnumpy=lambda a: a.get() if isinstance(a, ndarray) else np.asarray(a),
        empty=lambda shape, dtype=float: compute(lambda: _garbage(shape, dtype)),
        broadcast_to=lambda array, shape: view(array, lambda a: np.broadcast_to(a, shape)),
        from_dlpack=lambda array: array.__dlpack__(),
    )
    cupyx.empty_pinned = empty_pinned
    return {"cupy": cupy, "cupyx": cupyx}
