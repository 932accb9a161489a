"""A stream with a pinned buffer, through which one thread's chunks go to a GPU and come back."""

import importlib
import time
from typing import Any

import numpy as np

from gpu_simplex.base.arrays import Array, GpuArray

_MEASURED_BYTES, _MEASUREMENTS = 2 << 20, 3


class Channel:
    """A device keeps its channels for later calls.

    Pinning memory takes longer than filling it, and CuPy keeps what was freed on a stream for that
    stream alone.
    """

    def __init__(self, cupy: Any) -> None:
        self._cupy, self.stream = cupy, cupy.cuda.Stream(non_blocking=True)
        self._alarm = cupy.cuda.Event(block=True, disable_timing=True)
        self._pinned: Array | None = None

    def buffer(self, nbytes: int) -> Array:
        """Pinned bytes. They are the same as the last time, which no copy may still be using."""
        if (pinned := self._pinned) is None or len(pinned) < nbytes:
            pinned = self._pinned = None
            whole = 1 << (nbytes - 1).bit_length()  # CuPy rounds up to this in any case.
            pinned = self._pinned = importlib.import_module("cupyx").empty_pinned(whole, np.uint8)
        return pinned[:nbytes]

    def release(self) -> None:
        self._pinned = None

    def fetch(self, memory: GpuArray, buffer: Array, *, sleeps: bool) -> None:
        """Copy to a pinned buffer once the stream has got this far, and wait for that.

        A thread that `sleeps` wakes a little later than one that spins, but leaves its core free.
        """
        memory.get(stream=self.stream, out=buffer, blocking=False)
        (self.stream.record(self._alarm) if sleeps else self.stream).synchronize()

    def measured_rate(self) -> float:
        """The bytes that come down the bus in a second."""
        memory, seconds = self._cupy.empty(_MEASURED_BYTES, np.uint8), []
        for _ in range(_MEASUREMENTS):
            buffer, started = self.buffer(_MEASURED_BYTES), time.perf_counter()
            self.fetch(memory, buffer, sleeps=False)
            seconds.append(time.perf_counter() - started)
        return _MEASURED_BYTES / min(seconds)
