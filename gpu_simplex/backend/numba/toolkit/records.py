"""Laying out, from Python, the records that the kernels work in."""

import ctypes
from collections.abc import Collection
from typing import Any, NamedTuple, get_type_hints

import numpy as np
from numpy.typing import NDArray

from gpu_simplex.core.arrays import Array

LANES = 8
#: Long vectors are searched for non-zeros this many entries at a time.
WORD = 64
_DATA_FIELD = object.__basicsize__  # An array's data pointer comes right after the object's header.
_read_word = ctypes.c_size_t.from_address


def _slow_address(array: Array) -> int:
    return array.ctypes.data


def _fast_address(array: Array) -> int:
    return _read_word(id(array) + _DATA_FIELD).value


_probe = np.zeros(2)[1:]
#: Where a NumPy array's data starts. A call on one LP needs thirty of these.
address_of = _fast_address if _fast_address(_probe) == _slow_address(_probe) else _slow_address


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


class Layout(NamedTuple):
    """A record's first values, with addresses counted from the start of its buffer."""

    places: dict[str, int]
    words: NDArray[np.int64]
    is_address: NDArray[np.int64]
    #: The words that have to start as zeros come first.
    zeroed: int
    length: int


def lay_out(
    record: type,
    numbers: dict[str, int],
    lengths: dict[str, int],
    usual: int,
    unset: Collection[str] = (),
) -> Layout:
    """Give each pointer field room for `usual` words, unless `lengths` says otherwise.

    A pointer field that is in `numbers` gets that value, and no room. The `unset` ones are written
    before they are read, so they need not be cleared.
    """
    hints = get_type_hints(record)
    places = {name: k for k, name in enumerate(hints)}
    words, is_address = np.zeros((2, len(hints)), np.int64)
    zeroed = end = padded(len(hints))
    for name in sorted(hints, key=lambda name: name in unset):
        if hints[name] in (int, float) or name in numbers:
            words[places[name]] = numbers.get(name, 0)
        else:
            words[places[name]], is_address[places[name]] = 8 * end, 1
            end += padded(lengths.get(name, usual))
            zeroed = zeroed if name in unset else end
    return Layout(places, words, is_address, zeroed, end)


class Buffer:
    """Memory, aligned to a cache line, with a record at its start."""

    def __init__(self, layout: Layout, **fields: int) -> None:
        memory = np.empty(layout.length + LANES, np.int64)
        start = address_of(memory)
        skip = -start % 64
        self.layout, self.address, self.words = layout, start + skip, memory[skip // 8 :]
        self.words[: layout.zeroed] = 0
        self.words[: len(layout.words)] = layout.words + layout.is_address * self.address
        self.set(fields)

    def set(self, fields: dict[str, int]) -> None:
        for name, value in fields.items():
            self.words[self.layout.places[name]] = value

    def number(self, name: str) -> int:
        return int(self.words[self.layout.places[name]])

    def real(self, name: str) -> float:
        return float(self.words.view(np.float64)[self.layout.places[name]])

    def doubles(self, name: str, count: int) -> NDArray[np.float64]:
        start = self.layout.words[self.layout.places[name]] // 8
        return self.words[start : start + count].view(np.float64)


class Stored:
    """Keeps records' arrays alive, and lists the records' addresses in `table`."""

    def __init__(self, records: list[Any]) -> None:
        self._records = records
        self._words = np.array([list(map(address_of, record)) for record in records], np.int64)
        self.table = address_of(self._words) + self._words.strides[0] * np.arange(len(records))
