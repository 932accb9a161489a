"""Compiling a kernel's variant, and knowing whether that has been done before."""

import contextlib
import hashlib
import os
from pathlib import Path
from typing import Any

from gpu_simplex.backend.cuda import source
from gpu_simplex.backend.cuda.devices import Device
from gpu_simplex.backend.cuda.layout import Variant
from gpu_simplex.core.compile_time import compile_time


def _marker(device: Device, variant: Variant) -> Path:
    """An empty file in CuPy's cache, whose own names cannot be foretold."""
    cache = os.environ.get("CUPY_CACHE_DIR") or os.path.expanduser("~/.cupy/kernel_cache")
    version = getattr(device.cupy, "__version__", "")
    key = repr((source.text(variant.kernel), source.options(variant), device.capability, version))
    return Path(cache, f"gpu-simplex-{hashlib.sha256(key.encode()).hexdigest()[:24]}")


def is_compiled(device: Device, variant: Variant) -> bool:
    return variant in device.kernels or os.path.exists(_marker(device, variant))


def kernel_for(device: Device, variant: Variant) -> Any:
    if variant not in device.kernels:
        text, options = source.text(variant.kernel), source.options(variant)
        with compile_time.running():
            kernel = device.cupy.RawKernel(text, variant.kernel.name, options)
            # Raised once and for all, so that threads with LPs of different sizes do not race.
            kernel.max_dynamic_shared_size_bytes = device.limits.shared_per_block
        device.kernels[variant] = kernel
        with contextlib.suppress(OSError):  # Then CuPy has no cache either.
            _marker(device, variant).touch()
    return device.kernels[variant]
