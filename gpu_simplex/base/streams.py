"""Keeping order between the host and the work that it has queued on a GPU."""

import importlib
import sys
import threading
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

from gpu_simplex.base.arrays import Array, GpuArray, on_gpu

_POLL_SECONDS = 0.01


def wait_for(arrays: Iterable[Array]) -> None:
    """Finish what the current streams have queued for some arrays, so that any may read them."""
    for device in {array.device.id: array.device for array in arrays if on_gpu(array)}.values():
        with device:
            sys.modules["cupy"].cuda.get_current_stream().synchronize()


class _Held(NamedTuple):
    device: Any
    event: Any
    objects: object


class _Holder:
    """Keeps objects alive for a stream. Its thread lives only as long as something is held."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.held: list[_Held] = []

    def add(self, item: _Held) -> None:
        with self.lock:
            if not self.held:
                threading.Thread(target=self._watch, name="gpu-simplex", daemon=True).start()
            self.held.append(item)

    def _watch(self) -> None:
        while True:
            time.sleep(_POLL_SECONDS)
            with self.lock:
                self.held = [item for item in self.held if not _has_passed(item)]
                if not self.held:
                    return


def _has_passed(item: _Held) -> bool:
    try:
        item.device.use()  # Otherwise this thread would start a context on GPU 0.
        return bool(item.event.done)
    except Exception:  # The GPU has failed, which the caller's next use of it reports.
        return True


_HOLDER = _Holder()


def hold_until_done(objects: object) -> Any:
    """Keep something alive until the current stream has got this far. Returns that event.

    Memory that was allocated on another stream, or by another library, is reused once it is freed.
    """
    cuda = sys.modules["cupy"].cuda
    event = cuda.get_current_stream().record(cuda.Event(disable_timing=True))
    _HOLDER.add(_Held(cuda.Device(), event, objects))
    return event


class Download:
    """A copy to the host that has been queued on the current stream."""

    def __init__(self, array: GpuArray) -> None:
        self._buffer = importlib.import_module("cupyx").empty_pinned(array.shape, array.dtype)
        array.get(out=self._buffer, blocking=False)
        self._event = hold_until_done(self._buffer)

    def get(self) -> Array:
        """This waits only if the stream has not yet got that far."""
        if not self._event.done:
            self._event.synchronize()
        return self._buffer
