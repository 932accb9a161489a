"""The time that this process has spent on compiling kernels, or on loading compiled ones."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class _Clock:
    """A clock that runs while any thread is inside `running`."""

    def __init__(self) -> None:
        self.seconds, self._started, self._inside = 0.0, 0.0, 0
        self._lock = threading.Lock()

    @contextmanager
    def running(self) -> Iterator[None]:
        with self._lock:
            self._inside += 1
            if self._inside == 1:
                self._started = time.perf_counter()
        try:
            yield
        finally:
            with self._lock:
                self._inside -= 1
                if not self._inside:
                    self.seconds += time.perf_counter() - self._started


compile_time = _Clock()
