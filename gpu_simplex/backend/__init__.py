"""The backends, fastest first, and the choice between them."""

import importlib
from collections.abc import Collection
from functools import cache
from typing import Any, cast

from gpu_simplex.backend.protocol import Backend, BackendUnavailable, Helper, Task
from gpu_simplex.core.warning import warn, warn_once

NAMES = ("cuda", "numba", "numpy")


@cache
def load(name: str) -> Backend:
    return cast(Backend, importlib.import_module(f"{__name__}.{name}"))


def usable(backend: Backend) -> bool:
    try:
        backend.require()
    except BackendUnavailable:
        return False
    return True


def helper() -> Helper | None:
    cpu: Any = load("numba")
    return cast(Helper, cpu) if cpu.can_help() else None


def backends() -> list[str]:
    """The names of the backends that can run here, fastest first.

    Examples
    --------
    >>> "numpy" in backends()
    True
    """
    return [name for name in NAMES if usable(load(name))]


def warn_of(backend: Backend, fault: Exception) -> None:
    """Say that `auto` goes on without a backend. A lack of memory may pass, so it is said again."""
    (warn_once if isinstance(fault, BackendUnavailable) else warn)(
        f"{fault}. Solving {backend.INSTEAD}"
    )


def choose(name: str, task: Task, failed: Collection[Backend] = ()) -> Backend:
    if name == "auto":
        return next(
            backend
            for backend in map(load, NAMES)
            if backend not in failed and not backend.lacks(task.options)
            if backend.suits(task)
        )
    backend = load(name)
    if lacking := backend.lacks(task.options):
        raise ValueError(
            f"the {name} backend does not have {' or '.join(lacking)}; use backend='numpy' or "
            "'auto'"
        )
    backend.require()
    return backend
