"""The systems and processors that the kernels are built for, and which of them this is."""

import os
import platform
import sys
from functools import cache
from typing import NamedTuple

import numpy as np

from gpu_simplex.backend.contract import BackendUnavailable

#: Each architecture's levels of instructions, from the baseline up.
LEVELS = {"x86_64": ("baseline", "avx2", "avx512"), "aarch64": ("baseline",)}
PLATFORMS = ("linux-x86_64", "linux-aarch64", "macos-x86_64", "macos-aarch64", "windows-x86_64")
_SYSTEMS = {"linux": "linux", "darwin": "macos", "win32": "windows"}
_ARCHITECTURES = {"x86_64": "x86_64", "amd64": "x86_64", "aarch64": "aarch64", "arm64": "aarch64"}
_SUFFIXES = {"linux": ".so", "macos": ".dylib", "windows": ".dll"}
#: What NumPy reports where a level can run. It has changed its names, so either set will do.
_FEATURES = {"avx2": ({"X86_V3"}, {"AVX2", "FMA3"}), "avx512": ({"X86_V4"}, {"AVX512_SKX"})}


class BuildTarget(NamedTuple):
    system: str
    architecture: str
    level: str

    def __str__(self) -> str:
        return "-".join(self)

    @property
    def suffix(self) -> str:
        """The suffix of a shared library's file."""
        return _SUFFIXES[self.system]


def targets_of(name: str) -> list[BuildTarget]:
    """Each level of one of the `PLATFORMS`."""
    system, architecture = name.split("-")
    return [BuildTarget(system, architecture, level) for level in LEVELS[architecture]]


def this_platform() -> str:
    """The one of the `PLATFORMS` that this Python was built for."""
    # Windows on ARM reports that processor even to a Python that it emulates.
    machine = "amd64" if "AMD64" in sys.version else platform.machine().lower()
    name = f"{_SYSTEMS.get(sys.platform)}-{_ARCHITECTURES.get(machine)}"
    if name not in PLATFORMS or sys.maxsize < 2**32:
        raise BackendUnavailable(
            f"the numba backend has no kernels for {sys.platform} on {machine}; it needs a 64-bit "
            f"Python on one of {', '.join(PLATFORMS)}"
        )
    return name


def runnable_levels() -> list[str]:
    """NumPy has asked the processor, and the operating system, what they support."""
    extensions = np.show_config(mode="dicts").get("SIMD Extensions", {})
    features = {*extensions.get("baseline", ()), *extensions.get("found", ())}
    baseline, *others = LEVELS[this_platform().partition("-")[2]]
    return [baseline, *(each for each in others if any(map(features.issuperset, _FEATURES[each])))]


@cache
def this_target() -> BuildTarget:
    """The highest level that this processor runs, unless `GPU_SIMPLEX_CPU` names a lower one."""
    system, architecture = this_platform().split("-")
    levels = runnable_levels()
    level = os.environ.get("GPU_SIMPLEX_CPU") or levels[-1]
    if level not in levels:
        raise BackendUnavailable(
            f"GPU_SIMPLEX_CPU is {level!r}, but this processor runs only "
            f"{' or '.join(map(repr, levels))}; choose among those, or unset it"
        )
    return BuildTarget(system, architecture, level)
