"""Loading the kernels' machine code. A kernel is a C function, and runs without the GIL."""

import ctypes
from collections.abc import Callable, Collection
from pathlib import Path

from gpu_simplex.abi.records import bounds
from gpu_simplex.backend.contract import BackendUnavailable
from gpu_simplex.backend.cpu import files
from gpu_simplex.backend.cpu.targets import this_target
from gpu_simplex.backend.route import TABLEAU
from gpu_simplex.base.places import IS_CHECKOUT, KERNELS

#: Takes the addresses of a job and of a workspace, and gives the number of LPs that it has left.
KernelFunction = Callable[[int, int], int]

#: The kernels that have been loaded, by name.
kernels: dict[str, KernelFunction] = {}
REMEDY = "delete build/kernels" if IS_CHECKOUT else "reinstall gpu-simplex"


def _folder_with(names: Collection[str]) -> Path:
    """A checkout first builds those that it lacks."""
    if not IS_CHECKOUT:
        if bounds.ARE_CHECKED:
            raise BackendUnavailable(
                "only a checkout checks bounds; unset GPU_SIMPLEX_CHECK_BOUNDS"
            )
        return KERNELS / "cpu"
    from gpu_simplex.backend.cpu import checkout

    if not all(files.intact_file(name, this_target(), checkout.folder()) for name in names):
        checkout.run_builder("--kernels", *names)
    return checkout.folder()


def require_source() -> None:
    """Raise `BackendUnavailable` if a checkout has no kernels, and nothing to build them with."""
    from gpu_simplex.backend.cpu import checkout

    if not (files.files_of(TABLEAU, this_target(), checkout.folder()) or checkout.has_tools()):
        raise BackendUnavailable(
            f"a checkout builds its CPU kernels with Numba and Zig; {checkout.REMEDY}"
        )


def _opened(name: str, root: Path) -> KernelFunction:
    target = this_target()
    if (path := files.intact_file(name, target, root)) is None:
        state = "damaged" if files.files_of(name, target, root) else "missing"
        raise BackendUnavailable(f"the {name} kernel in {root / str(target)} is {state}; {REMEDY}")
    try:
        library = ctypes.CDLL(str(path))
        kernel = getattr(library, files.ENTRY)
    except (OSError, AttributeError) as error:
        raise BackendUnavailable(
            f"the {name} kernel cannot be loaded ({error}); {REMEDY}"
        ) from None
    kernel.restype, kernel.argtypes = ctypes.c_int64, (ctypes.c_int64, ctypes.c_int64)
    if bounds.ARE_CHECKED:
        bounds.connect(library)
    return kernel


def load(names: Collection[str]) -> None:
    """Put some kernels in `kernels`, or raise `BackendUnavailable`."""
    if wanted := [name for name in names if name not in kernels]:
        try:
            root = _folder_with(wanted)
        except OSError as error:
            raise BackendUnavailable(f"the CPU kernels could not be built ({error})") from None
        kernels.update({name: _opened(name, root) for name in wanted})
