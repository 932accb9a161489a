"""Making a GPU current without starting a context on any other.

Making a GPU current starts a context there, which takes its memory, and fails if it is exclusive
and busy. Leaving ``with device:`` makes the previous one current again. In a new thread that is 0.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

_T = TypeVar("_T")
_IS_OWN_THREAD = ContextVar("is_own_thread", default=False)


def in_own_thread(function: Callable[..., _T], *arguments: Any) -> _T:
    """The target of a thread that ends with this call, so its current GPU matters to nobody."""
    _IS_OWN_THREAD.set(True)
    return function(*arguments)


def made_current(device: Any) -> AbstractContextManager[Any]:
    """A CuPy device as a context manager. One of our own threads stays on it afterwards."""
    if not _IS_OWN_THREAD.get():
        return device
    device.use()
    return nullcontext()


def called_on(device: Any, current: int, function: Callable[[], _T]) -> _T:
    """Call a function on a GPU. If the `current` one is another, a new thread does that."""

    def call() -> _T:
        with made_current(device):
            return function()

    if device.id == current or _IS_OWN_THREAD.get():
        return call()
    with ThreadPoolExecutor(1) as helper:
        return helper.submit(copy_context().run, in_own_thread, call).result()
