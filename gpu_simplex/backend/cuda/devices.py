"""Finding CuPy and the GPUs."""

import importlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from numbers import Integral
from typing import Any, NamedTuple, TypeVar

from gpu_simplex.backend.contract import BackendUnavailable, OutOfGpuMemory
from gpu_simplex.backend.cuda.channel import Channel
from gpu_simplex.base.contexts import called_on
from gpu_simplex.base.extras import install_command

#: The compute capabilities of the P100, V100, A100, H100 and B200.
FAST_FLOAT64 = ("60", "70", "80", "90", "100")
#: The codes of two errors, which are the same in CUDA's runtime and in its driver.
_OUT_OF_MEMORY, _UNAVAILABLE = 2, 46
_T = TypeVar("_T")


class Broken(BackendUnavailable):
    """CuPy is installed and there may be a GPU, but it cannot be used."""


class Busy(BackendUnavailable):
    """A GPU is another process's for now."""


class Limits(NamedTuple):
    """What decides a launch. Shared memory is in bytes."""

    shared_per_block: int
    shared_per_multiprocessor: int
    threads_per_multiprocessor: int
    multiprocessors: int
    #: Whether float64 runs at half the rate of float32, rather than at a 32nd or less.
    fast_float64: bool = False
    #: Whether the driver ends a kernel that runs for more than a few seconds, as for a display.
    has_watchdog: bool = False
    cycles_per_second: float = 1.5e9


@dataclass(eq=False)
class Device:
    """A GPU, with what this process has compiled for it and found out about it."""

    cupy: Any
    id: int
    name: str
    capability: str
    limits: Limits
    kernels: dict[Any, Any] = field(default_factory=dict)
    #: A lock for each variant, which is held while that is compiled.
    compiling: dict[Any, Any] = field(default_factory=dict)
    #: For each kernel variant checked so far, what went wrong, or None.
    faults: dict[Any, str | None] = field(default_factory=dict)
    #: The time that `auto` has saved with it, or could have, less what starting it has cost.
    credit_seconds: float = 0.0
    #: The bytes that the bus has been measured to move in a second.
    bus_rate: float | None = None
    #: What `free_bytes` gave last.
    last_free_bytes: int = 0
    _idle_channels: list[Channel] = field(default_factory=list)

    def call(self, function: Callable[[], _T]) -> _T:
        """Call a function with this GPU current. CuPy's passing faults become ours."""
        cuda = self.cupy.cuda
        try:
            return called_on(cuda.Device(self.id), cuda.runtime.getDevice(), function)
        except Exception as error:
            if self.is_out_of_memory(error):
                raise OutOfGpuMemory(
                    f"GPU {self.id} has too little free memory for even one LP of this size, or "
                    "the host too little that it can pin; free some, or use backend='numba'"
                ) from error
            if self._status_of(error) == _UNAVAILABLE:
                raise Busy(
                    f"GPU {self.id} is busy, and takes one process at a time ({error})"
                ) from error
            raise

    def _status_of(self, error: Exception) -> int | None:
        kinds = self.cupy.cuda.runtime.CUDARuntimeError, self.cupy.cuda.driver.CUDADriverError
        return getattr(error, "status", None) if isinstance(error, kinds) else None

    def is_out_of_memory(self, error: Exception) -> bool:
        """Only CuPy's pool raises a `MemoryError`. Pinned memory, modules and contexts do not."""
        is_of_pool = isinstance(error, self.cupy.cuda.memory.OutOfMemoryError)
        return is_of_pool or self._status_of(error) == _OUT_OF_MEMORY

    @contextmanager
    def channel(self) -> Iterator[Channel]:
        """Makes an idle channel's stream current. After a fault, it waits for that stream."""
        try:
            channel = self._idle_channels.pop()
        except IndexError:
            channel = Channel(self.cupy)
        try:
            with channel.stream:
                yield channel
        except BaseException:
            channel.stream.synchronize()
            raise
        finally:
            self._idle_channels.append(channel)

    def release_memory(self) -> None:
        for channel in list(self._idle_channels):
            channel.release()
        self.cupy.get_default_memory_pool().free_all_blocks()
        self.cupy.get_default_pinned_memory_pool().free_all_blocks()

    def measure_bus(self) -> None:
        """Set `bus_rate`, once. A GPU on a riser or a cable may have a tenth of the usual."""

        def measure() -> float:
            with self.channel() as channel:
                return channel.measured_rate()

        self.bus_rate = self.bus_rate or self.call(measure)

    def free_bytes(self) -> int:
        def ask() -> int:
            free, _ = self.cupy.cuda.runtime.memGetInfo()
            return int(free + self.cupy.get_default_memory_pool().free_bytes())

        self.last_free_bytes = self.call(ask)
        return self.last_free_bytes


class _Lack(NamedTuple):
    reason: str
    #: False if there is simply no CuPy, no driver or no GPU.
    is_fault: bool

    def error(self, message: str) -> BackendUnavailable:
        return (Broken if self.is_fault else BackendUnavailable)(message)


@cache
def _first_import() -> Any:
    """CuPy, or why it cannot be had. Looking for it in vain takes as long as a small solve."""
    try:
        return importlib.import_module("cupy")
    except Exception as error:  # A CuPy built for another CUDA fails in many ways.
        is_absent = isinstance(error, ModuleNotFoundError) and error.name == "cupy"
        return _Lack(" ".join(str(error).split())[:200], not is_absent)


def _import_cupy() -> Any:
    found = _first_import.__wrapped__() if "cupy" in sys.modules else _first_import()
    if isinstance(found, _Lack):
        raise found.error(
            f"the cuda backend needs CuPy and an NVIDIA GPU, and CuPy cannot be imported "
            f"({found.reason}); run {install_command('cuda12')}, or cuda13 for a CUDA 13 driver"
        )
    return found


def _has_driver(cupy: Any) -> bool:
    try:
        return bool(cupy.cuda.runtime.driverGetVersion())
    except Exception:  # Then it is no ordinary lack of one.
        return True


@cache
def _count(cupy: Any, process: int) -> int | _Lack:
    """The number of GPUs, or why there are none. A forked child has to ask again."""
    try:
        return cupy.cuda.runtime.getDeviceCount() or _Lack("it finds no device", False)
    except Exception as error:
        return _Lack(str(error), "NoDevice" not in str(error) and _has_driver(cupy))


@cache
def _device(cupy: Any, process: int, index: int) -> Device:
    """`auto` may only be asking, so this avoids `compute_capability`, which starts a context."""
    try:
        attributes = cupy.cuda.Device(index).attributes
        properties = cupy.cuda.runtime.getDeviceProperties(index)
        name, capability = properties["name"].decode(), "{major}{minor}".format(**properties)
    except Exception as error:
        raise Broken(f"GPU {index} cannot be used ({error})") from error
    limits = Limits(
        max(attributes["MaxSharedMemoryPerBlockOptin"], attributes["MaxSharedMemoryPerBlock"]),
        attributes["MaxSharedMemoryPerMultiprocessor"],
        attributes["MaxThreadsPerMultiProcessor"],
        attributes["MultiProcessorCount"],
        fast_float64=capability in FAST_FLOAT64,
        has_watchdog=bool(attributes.get("KernelExecTimeout")),
        cycles_per_second=1e3 * attributes.get("ClockRate", 1.5e6),
    )
    return Device(cupy, index, name, capability, limits)


def count() -> int:
    found = _count(_import_cupy(), os.getpid())
    if isinstance(found, _Lack):
        raise found.error(
            f"the cuda backend needs an NVIDIA GPU and its driver, and CuPy cannot use one "
            f"({found.reason}); check nvidia-smi and CUDA_VISIBLE_DEVICES, and start worker "
            "processes with spawn, not fork"
        )
    return found


def select(wanted: Any, resident: int | None) -> list[Device]:
    """The GPUs that `device=` names. By default, the one with the inputs, or the current one."""
    available, cupy = count(), _import_cupy()
    if wanted is None:
        wanted = cupy.cuda.runtime.getDevice() if resident is None else resident
    listed = [wanted] if isinstance(wanted, str) or not hasattr(wanted, "__iter__") else wanted
    ids = [getattr(each, "id", each) for each in listed]
    if not ids or not all(isinstance(k, Integral) and 0 <= int(k) < available for k in ids):
        raise ValueError(
            f"device must be a GPU's number, from 0 to {available - 1}, or a list of them; got "
            f"{wanted!r}"
        )
    if resident is not None and set(ids) != {resident}:
        raise ValueError(
            f"the inputs are on GPU {resident}, but device={wanted!r}; leave device out, or pass "
            "host arrays to spread the work"
        )
    return [_device(cupy, os.getpid(), int(k)) for k in dict.fromkeys(ids)]
