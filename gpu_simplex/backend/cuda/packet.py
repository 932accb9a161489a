"""Arrays laid end to end in one block of a GPU's memory, so that one copy moves them all."""

import math
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gpu_simplex.backend.cuda.tiles import round_up
from gpu_simplex.base.arrays import Array, GpuArray

ALIGNMENT = 16


class Part(NamedTuple):
    """One array's place in a packet."""

    packet: "Packet"
    #: In bytes.
    start: int
    end: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def within(self, buffer: Array) -> Array:
        """The array in a host buffer that mirrors the packet."""
        return np.ndarray(self.shape, self.dtype, buffer, self.start)


class Packet:
    """Its parts are laid out first, and it then gets its memory."""

    def __init__(self) -> None:
        self.nbytes, self.memory, self.address = 0, None, 0
        self._contents: list[tuple[Part, Array]] = []

    def reserve(self, shape: tuple[int, ...], dtype: Any = np.float64) -> Part:
        dtype, start = np.dtype(dtype), round_up(self.nbytes, ALIGNMENT)
        self.nbytes = start + math.prod(shape) * dtype.itemsize
        return Part(self, start, self.nbytes, shape, dtype)

    def add(self, array: Array) -> Part:
        """Reserve a part that `fill` copies a host array into."""
        self._contents.append((part := self.reserve(array.shape, array.dtype), array))
        return part

    def add_all(self, arrays: dict[str, Array]) -> dict[str, Part]:
        return {name: self.add(array) for name, array in arrays.items()}

    def fill(self, buffer: Array) -> None:
        for part, array in self._contents:
            part.within(buffer)[...] = array
        self._contents.clear()

    def place(self, memory: GpuArray) -> None:
        """Take so many bytes on a GPU as its own."""
        self.memory, self.address = memory, memory.data.ptr

    def upload(self, cupy: Any) -> None:
        """Copy it on the current stream without waiting, through CuPy's own pinned memory."""
        self.fill(buffer := np.empty(self.nbytes, np.uint8))
        self.place(cupy.asarray(buffer))


#: Something that a kernel can read: a part of a packet, or a CuPy array.
Placed: TypeAlias = Part | GpuArray


def address_of(placed: Placed) -> int:
    """An empty array has address 0."""
    if isinstance(placed, Part):
        return placed.packet.address + placed.start if placed.end > placed.start else 0
    return placed.data.ptr if placed.size else 0


def addresses_of(placed: dict[str, Placed]) -> dict[str, int]:
    return {name: address_of(each) for name, each in placed.items()}


@cache
def _struct_type(fields: tuple[str, ...]) -> np.dtype[Any]:
    return np.dtype([(name, np.int64) for name in fields])


def struct_of(record: Any) -> Array:
    """A named tuple of integers as a kernel's argument. CuPy passes one NumPy record by value."""
    return np.array([tuple(record)], _struct_type(record._fields))
