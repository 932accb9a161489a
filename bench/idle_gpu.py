"""A CuPy whose kernels and copies take no time, and which counts what would cross the bus.

It claims to be an H100, and that every LP has an optimum. It gives no answers.
"""

import itertools
import math
import os
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType, SimpleNamespace
from unittest import mock

import numpy as np

from gpu_simplex.backend.cuda import selfcheck

_ATTRIBUTES = dict(
    MaxSharedMemoryPerBlock=48 << 10,
    MaxSharedMemoryPerBlockOptin=227 << 10,
    MaxSharedMemoryPerMultiprocessor=228 << 10,
    MaxThreadsPerMultiProcessor=2048,
    MultiProcessorCount=132,
    ClockRate=1_980_000,
)


class _Idle:
    """A device, a stream or an event."""

    id, done, attributes = 0, True, _ATTRIBUTES

    def __init__(self, *_, **__):
        pass

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def record(self, event):
        return event

    use = synchronize = wait_event = __exit__


def _modules(traffic: Counter) -> dict[str, ModuleType]:
    launched, lock, addresses = (
        threading.local(),
        threading.Lock(),
        itertools.count(1 << 40, 1 << 40),
    )

    def count(way, nbytes):
        with lock:
            traffic.update({way: nbytes, "copies": 1})

    class ndarray:
        def __init__(self, shape, dtype=float):
            self.shape = (shape,) if isinstance(shape, int) else shape
            self.size, self.data = math.prod(self.shape), SimpleNamespace(ptr=next(addresses))

        def __len__(self):
            return self.shape[0]

        def __getitem__(self, _):
            return self

        def set(self, array, stream):
            count("up", array.nbytes)

        def get(self, stream, out, blocking):
            out[: launched.size + 16] = 0  # The statuses come first.
            count("down", out.nbytes)

    class RawKernel(_Idle):
        num_regs = 96

        def __call__(self, grid, block, arguments, shared_mem=0):
            if "size" in arguments[0].dtype.names:
                launched.size = int(arguments[0]["size"][0])

    def asarray(array):
        count("up", array.nbytes)
        return ndarray(array.shape)

    runtime = SimpleNamespace(
        getDeviceCount=lambda: 1,
        getDevice=lambda: 0,
        getDeviceProperties=lambda _: dict(name=b"idle H100", major=9, minor=0),
        memGetInfo=lambda: (78 << 30, 80 << 30),
        CUDARuntimeError=OSError,
    )
    cuda = SimpleNamespace(
        Device=_Idle, Stream=_Idle, Event=_Idle, get_current_stream=_Idle, runtime=runtime
    )
    cuda.driver, cuda.memory = (
        SimpleNamespace(CUDADriverError=OSError),
        SimpleNamespace(OutOfMemoryError=MemoryError),
    )
    cupy, cupyx = ModuleType("cupy"), ModuleType("cupyx")
    vars(cupy).update(
        cuda=cuda,
        ndarray=ndarray,
        empty=ndarray,
        zeros=ndarray,
        asarray=asarray,
        RawKernel=RawKernel,
    )
    cupy.get_default_memory_pool = lambda: SimpleNamespace(free_bytes=int)
    cupyx.empty_pinned = np.ones
    return dict(cupy=cupy, cupyx=cupyx)


@contextmanager
def idle_gpu() -> Iterator[Counter]:
    """Yields the count of the copies, and of the bytes that go `up` and `down`."""
    traffic = Counter()
    modules = _modules(traffic)
    before = {name: sys.modules.pop(name) for name in modules if name in sys.modules}
    sys.modules.update(modules)
    try:
        with (
            mock.patch.object(selfcheck, "_fault", return_value=None),
            mock.patch.dict(os.environ, CUPY_CACHE_DIR=os.devnull),
        ):
            yield traffic
    finally:
        for name in modules:
            del sys.modules[name]
        sys.modules.update(before)
