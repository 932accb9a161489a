"""Finding CuPy and the GPUs."""

import importlib
import os
import sys
from dataclasses import dataclass, field
from functools import cache
from numbers import Integral
from typing import Any, NamedTuple

from gpu_simplex.backend.protocol import BackendUnavailable
from gpu_simplex.core.extras import install_command

#: The compute capabilities of the P100, V100, A100, H100 and B200.
_FAST_FLOAT64 = ("60", "70", "80", "90", "100")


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
    limits: Limits
    kernels: dict[Any, Any] = field(default_factory=dict)
    #: For each kernel variant checked so far, what went wrong, or None.
    faults: dict[Any, str | None] = field(default_factory=dict)

    def context(self) -> Any:
        return self.cupy.cuda.Device(self.id)

    def free_bytes(self) -> int:
        with self.context():
            free, _ = self.cupy.cuda.runtime.memGetInfo()
            return int(free + self.cupy.get_default_memory_pool().free_bytes())


@cache
def _first_import() -> Any:
    """CuPy, or why it cannot be had. Looking for it in vain takes as long as a small solve."""
    try:
        return importlib.import_module("cupy")
    except Exception as error:  # A CuPy built for another CUDA fails in many ways.
        return " ".join(str(error).split())[:200]


def _import_cupy() -> Any:
    found = _first_import.__wrapped__() if "cupy" in sys.modules else _first_import()
    if isinstance(found, str):
        raise BackendUnavailable(
            f"the cuda backend needs CuPy and an NVIDIA GPU, and CuPy cannot be imported "
            f"({found}); run {install_command('cuda12')}, or cuda13 for a CUDA 13 driver"
        )
    return found


@cache
def _count(cupy: Any, process: int) -> int | str:
    """The number of GPUs, or why there are none. A forked child has to ask again."""
    try:
        return cupy.cuda.runtime.getDeviceCount() or "it finds no device"
    except Exception as error:
        return str(error)


@cache
def _device(cupy: Any, process: int, index: int) -> Device:
    try:
        attributes = cupy.cuda.Device(index).attributes
        capability = cupy.cuda.Device(index).compute_capability
        name = cupy.cuda.runtime.getDeviceProperties(index)["name"].decode()
    except Exception as error:
        raise BackendUnavailable(f"GPU {index} cannot be used ({error})") from error
    limits = Limits(
        max(attributes["MaxSharedMemoryPerBlockOptin"], attributes["MaxSharedMemoryPerBlock"]),
        attributes["MaxSharedMemoryPerMultiprocessor"],
        attributes["MaxThreadsPerMultiProcessor"],
        attributes["MultiProcessorCount"],
        fast_float64=capability in _FAST_FLOAT64,
        has_watchdog=bool(attributes.get("KernelExecTimeout")),
        cycles_per_second=1e3 * attributes.get("ClockRate", 1.5e6),
    )
    return Device(cupy, index, name, limits)


def count() -> int:
    found = _count(_import_cupy(), os.getpid())
    if isinstance(found, str):
        raise BackendUnavailable(
            f"the cuda backend needs an NVIDIA GPU and its driver, and CuPy cannot use one "
            f"({found}); check nvidia-smi and CUDA_VISIBLE_DEVICES, and start worker processes "
            "with spawn, not fork"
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
