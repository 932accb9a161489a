"""Compiling the kernels' variants, and knowing whether that has been done before."""

import contextlib
import hashlib
import os
import threading
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import partial
from pathlib import Path
from typing import Any

from gpu_simplex.backend.cuda import source
from gpu_simplex.backend.cuda.devices import Device
from gpu_simplex.backend.cuda.layout import Variant
from gpu_simplex.base.compile_time import compile_time
from gpu_simplex.base.contexts import in_own_thread
from gpu_simplex.base.cores import usable_cores


def _marker(device: Device, variant: Variant) -> Path:
    """An empty file in CuPy's cache, whose own names cannot be foretold."""
    cache = os.environ.get("CUPY_CACHE_DIR") or os.path.expanduser("~/.cupy/kernel_cache")
    version = getattr(device.cupy, "__version__", "")
    key = repr((source.text(variant.kernel), source.options(variant), device.capability, version))
    return Path(cache, f"gpu-simplex-{hashlib.sha256(key.encode()).hexdigest()[:24]}")


def is_compiled(device: Device, variant: Variant) -> bool:
    return variant in device.kernels or os.path.exists(_marker(device, variant))


def kernel_for(device: Device, variant: Variant) -> Any:
    """Threads that want the same variant wait for the first."""
    if variant not in device.kernels:
        with compile_time.running(), device.compiling.setdefault(variant, threading.Lock()):
            if variant not in device.kernels:
                device.kernels[variant] = _compiled(device, variant)
    return device.kernels[variant]


def _compiled(device: Device, variant: Variant) -> Any:
    text, options = source.text(variant.kernel), source.options(variant)
    kernel = device.cupy.RawKernel(text, variant.kernel.name, options)
    # Raised once and for all, so that threads with LPs of different sizes do not race.
    kernel.max_dynamic_shared_size_bytes = device.limits.shared_per_block
    with contextlib.suppress(OSError):  # Then CuPy has no cache either.
        _marker(device, variant).touch()
    return kernel


def compile_seconds(device: Device, variants: Iterable[Variant]) -> float:
    """About how long `compile_all` would take."""
    each = [v.kernel.compile_seconds for v in variants if not is_compiled(device, v)]
    return max([*each, sum(each) / usable_cores()])


def compile_all(device: Device, variants: Iterable[Variant]) -> None:
    """Compile some variants side by side. One that fails is left for its first use to report."""
    wanted = sorted({*variants} - device.kernels.keys(), key=lambda v: -v.kernel.compile_seconds)
    if len(wanted) < 2:
        return
    compilers = ThreadPoolExecutor(min(len(wanted), usable_cores()))
    try:
        jobs = (partial(device.call, partial(kernel_for, device, variant)) for variant in wanted)
        wait([compilers.submit(copy_context().run, in_own_thread, job) for job in jobs])
    finally:
        compilers.shutdown(cancel_futures=True)
