"""The moment at which a call has to give up. It holds for all that runs within the call.

A thread has its caller's deadline only if it runs in a copy of the caller's context.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol
from weakref import WeakSet


class Watcher(Protocol):
    def set_out_of_time(self, is_out: bool) -> None:
        """Gets True from another thread when time runs out, and False after the call."""


class OutOfTime(Exception):
    """The deadline has passed, in work of which no part is any use."""


class _Deadline:
    def __init__(self, moment: float) -> None:
        self.moment, self.has_rung = moment, False
        #: A long call may go through many workspaces, and must not keep them all alive.
        self._watchers = WeakSet[Watcher]()
        self._timer: threading.Timer | None = None
        self._lock = threading.Lock()

    def watch(self, watcher: Watcher) -> None:
        with self._lock:
            self._watchers.add(watcher)
            if self.has_rung:
                watcher.set_out_of_time(True)
            elif self._timer is None:
                seconds = min(self.moment - time.monotonic(), threading.TIMEOUT_MAX / 2)
                self._timer = threading.Timer(seconds, self._ring)
                self._timer.start()

    def _ring(self) -> None:
        with self._lock:
            self.has_rung = True
            for watcher in self._watchers:
                watcher.set_out_of_time(True)

    def close(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer.join()
        for watcher in self._watchers if self.has_rung else ():
            watcher.set_out_of_time(False)


_current: ContextVar[_Deadline | None] = ContextVar("deadline", default=None)


@contextmanager
def after(seconds: float | None) -> Iterator[None]:
    """Set a deadline, unless an earlier one holds already."""
    outer, moment = _current.get(), time.monotonic() + (seconds or 0)
    if seconds is None or (outer is not None and outer.moment <= moment):
        yield
        return
    token = _current.set(own := _Deadline(moment))
    try:
        yield
    finally:
        _current.reset(token)
        own.close()


@contextmanager
def lifted() -> Iterator[None]:
    """For a self-check, which would be taken for a fault if it were cut short."""
    token = _current.set(None)
    try:
        yield
    finally:
        _current.reset(token)


def is_set() -> bool:
    return _current.get() is not None


def has_passed() -> bool:
    own = _current.get()
    return own is not None and (own.has_rung or time.monotonic() >= own.moment)


def require_time() -> None:
    if has_passed():
        raise OutOfTime


def watch(watcher: Watcher) -> None:
    """For work that cannot look at the clock itself."""
    if (own := _current.get()) is not None:
        own.watch(watcher)
