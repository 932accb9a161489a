"""The backends, fastest first, and the choice between them."""

import importlib
from collections.abc import Collection, Iterator
from functools import cache
from typing import Any, cast

from gpu_simplex.backend.contract import Backend, BackendUnavailable, Helper, Options, Task
from gpu_simplex.base.warning import warn, warn_once

#: The package of each backend, by the name that users know it by.
_PACKAGES = dict(cuda="cuda", numba="cpu", numpy="numpy")
NAMES = tuple(_PACKAGES)


@cache
def load(name: str) -> Backend:
    return cast(Backend, importlib.import_module(f"{__name__}.{_PACKAGES[name]}"))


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
    say = warn_once if isinstance(fault, BackendUnavailable) else warn
    say(f"{fault}. Solving {backend.INSTEAD}")


def takers(name: str, problem_class: str, options: Options) -> Iterator[Backend]:
    """The backends that `name` allows, and that have a class of problem with these options."""
    for backend in map(load, NAMES if name == "auto" else [name]):
        if problem_class in backend.CLASSES and not backend.lacks(options):
            yield backend


def choose(name: str, task: Task, failed: Collection[Backend] = ()) -> Backend:
    if name == "auto":
        able = takers(name, task.problem_class, task.options)
        return next(backend for backend in able if backend not in failed and backend.suits(task))
    backend = load(name)
    if lacking := backend.lacks(task.options):
        raise ValueError(
            f"the {name} backend does not have {' or '.join(lacking)}; use backend='numpy' or "
            "'auto'"
        )
    backend.require()
    return backend
