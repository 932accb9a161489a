"""Remembering that Numba could not build the kernels, so that a process tries only once."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from gpu_simplex.backend.protocol import BackendUnavailable

_faults: list[str] = []


def require_none() -> None:
    if _faults:
        raise BackendUnavailable(_faults[0])


@contextmanager
def recorded() -> Iterator[None]:
    """The kernels use Numba's internals, so another version of it can fail in any way."""
    try:
        yield
    except Exception as error:
        version = getattr(sys.modules.get("numba"), "__version__", "of unknown version")
        cause = " ".join(str(error).split())[:300]
        _faults.append(
            f"Numba {version} cannot compile the kernels ({type(error).__name__}: {cause}); "
            "reinstall numba and llvmlite, or install a version that is known to work with "
            'pip install "numba>=0.61,<0.69"'
        )
        raise BackendUnavailable(_faults[-1]) from error
