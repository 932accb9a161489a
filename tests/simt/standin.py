"""The `cupy` and `cupyx` modules of an emulated machine."""

import weakref
from functools import partial
from types import ModuleType, SimpleNamespace

import numpy as np

from tests.simt.array import array_class
from tests.simt.build import KernelFault
from tests.simt.machine import DEFAULT_SHARED, LOCK, OutOfMemoryError, Queue


def _garbage(shape, dtype=float):
    array = np.empty(shape, dtype)
    array.reshape(-1).view(np.uint8)[:] = 0xFF
    return array


def _cuda(machine):
    class Device:
        compute_capability = machine.capability

        def __init__(self, device=None):
            self.id = machine.device if device is None else int(device)
            self._previous = []

        def __enter__(self):
            self._previous.append(machine.device)
            machine.local.device = self.id
            return self

        def __exit__(self, *_):
            machine.local.device = self._previous.pop()

        @property
        def attributes(self):
            return {
                "MaxSharedMemoryPerBlock": DEFAULT_SHARED,
                "MaxSharedMemoryPerBlockOptin": machine.shared_limit,
                "MaxSharedMemoryPerMultiprocessor": machine.shared_limit + 1024,
                "MaxThreadsPerMultiProcessor": 1536,
                "MultiProcessorCount": 2,
            }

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
            self._queue.drain()

    def get_current_stream():
        stream = Stream()
        stream._queue = machine.queue
        return stream

    def getDeviceCount():
        if not machine.devices:
            raise RuntimeError("cudaErrorNoDevice: no CUDA-capable device is detected")
        return machine.devices

    runtime = SimpleNamespace(
        getDeviceCount=getDeviceCount,
        getDevice=lambda: machine.device,
        getDeviceProperties=lambda device: {"name": b"emulated GPU"},
        memGetInfo=lambda: (machine.reported_memory - machine.used(), machine.reported_memory),
        driverGetVersion=lambda: 0,
        runtimeGetVersion=lambda: 0,
    )
    memory = SimpleNamespace(OutOfMemoryError=OutOfMemoryError)
    return SimpleNamespace(
        Device=Device, Stream=Stream, get_current_stream=get_current_stream, runtime=runtime,
        memory=memory,
    )  # fmt: skip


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
            self._limits[machine.device] = size

        def __call__(self, grid, block, args, *, shared_mem=0):
            machine.launch(self, grid, block, args, shared_mem)

    return RawKernel


def make_modules(machine):
    cupy, cupyx, cuda = ModuleType("cupy"), ModuleType("cupyx"), _cuda(machine)
    ndarray, compute, view = array_class(machine, cuda.Device)

    def asarray(a, dtype=None):
        if isinstance(a, ndarray):
            return a if dtype is None else a.astype(dtype, copy=False)
        return compute(lambda: np.array(a, dtype, order="K"))

    def empty_pinned(shape, dtype=float):
        buffer = _garbage(shape, dtype)
        with LOCK:
            machine.pinned = [
                *(ref for ref in machine.pinned if ref() is not None),
                weakref.ref(buffer),
            ]
        return buffer

    def like_numpy(name):
        """CuPy's array functions are NumPy's. tests/cuda checks those that the product uses."""
        if name.startswith("_"):
            raise AttributeError(name)
        value = getattr(np, name)
        return partial(compute, value) if callable(value) and not isinstance(value, type) else value

    pool = SimpleNamespace(free_bytes=lambda: 0, free_all_blocks=lambda: None)
    vars(cupy).update(
        __getattr__=like_numpy,
        machine=machine,
        cuda=cuda,
        ndarray=ndarray,
        RawKernel=_kernel_class(machine),
        get_default_memory_pool=lambda: pool,
        asarray=asarray,
        array=lambda obj, dtype=None: asarray(obj, dtype).copy(),
        asnumpy=lambda a: a.get() if isinstance(a, ndarray) else np.asarray(a),
        empty=lambda shape, dtype=float: compute(lambda: _garbage(shape, dtype)),
        broadcast_to=lambda array, shape: view(array, lambda a: np.broadcast_to(a, shape)),
        from_dlpack=lambda array: array.__dlpack__(),
    )
    cupyx.empty_pinned = empty_pinned
    return {"cupy": cupy, "cupyx": cupyx}
