"""The files of the compiled kernels. Each is a shared library with its own digest in its name."""

import hashlib
from pathlib import Path

from gpu_simplex.backend import route
from gpu_simplex.backend.cpu.targets import BuildTarget

#: The kernels, in the order of their self-checks. All but the last six can be part of a route.
NAMES = (
    *(route.TABLEAU, route.SPARSE, route.LANES, route.BOUND_SCREEN, route.COST_SCREEN),
    route.PRINCIPAL,
    *("scan", "packing", "mapping", "duality", "integer", "sparse_integer"),
)
#: The function that each library exports.
ENTRY = "kernel"


def file_name(kernel: str, target: BuildTarget, content: bytes) -> str:
    return f"{kernel}-{hashlib.sha256(content).hexdigest()[:20]}{target.suffix}"


def files_of(kernel: str, target: BuildTarget, root: Path) -> list[Path]:
    """The files that claim to hold a kernel, damaged or not."""
    return sorted((root / str(target)).glob(f"{kernel}-*{target.suffix}"))


def intact_file(kernel: str, target: BuildTarget, root: Path) -> Path | None:
    """Damaged machine code could crash the process, so it is never handed to the loader."""
    for path in files_of(kernel, target, root):
        try:
            if path.name == file_name(kernel, target, path.read_bytes()):
                return path
        except OSError:
            continue
    return None
