"""Laying out, from Python, the records that the kernels work in.

A record is a class whose annotations name its 64-bit fields: numbers, addresses of arrays, and
addresses of other records. A field that is annotated with a record itself is a *part*, whose own
fields lie in its place. The host knows those by names such as ``"search.steps"``.
"""

import ctypes
import sys
from collections.abc import Callable, Collection
from functools import cache
from typing import Any, NamedTuple, get_args, get_type_hints

import numpy as np
from numpy.typing import NDArray

from gpu_simplex.abi.records import bounds

#: ``Annotated[SomeRecord, ELSEWHERE]`` is a field with the address of such a record.
ELSEWHERE = "elsewhere"
LANES, SINGLE_LANES = 8, 16
#: Long vectors are searched for non-zeros this many entries at a time.
WORD = 64
# An array's data pointer comes right after the object's header. Word k of this is that of the
# object at byte 8 k.
_data_pointers = ctypes.cast(object.__basicsize__, ctypes.POINTER(ctypes.c_size_t))


def _slow_address(array: NDArray[Any]) -> int:
    return array.ctypes.data


def _fast_address(array: NDArray[Any]) -> int:
    return _data_pointers[id(array) >> 3]


def _checked_address(array: NDArray[Any]) -> int:
    return bounds.tagged(_slow_address(array), array.nbytes, array)


_probe = np.zeros(2)[1:]
_is_fast = sys.maxsize > 2**32 and _fast_address(_probe) == _slow_address(_probe)
_address = _fast_address if _is_fast else _slow_address
#: Where a NumPy array's data starts, for a kernel. A call on one LP needs thirty of these.
address_of = _checked_address if bounds.ARE_CHECKED else _address


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


class Field(NamedTuple):
    #: In words from the start of its record.
    place: int
    #: `int`, `float`, the name of the type of an array's items, or a record.
    kind: Any
    is_part: bool = False


@cache
def fields_of(record: type) -> dict[str, Field]:
    fields, place = {}, 0
    for name, hint in get_type_hints(record, include_extras=True).items():
        if notes := get_args(hint):
            fields[name] = Field(place, notes[0] if notes[1] == ELSEWHERE else notes[1])
        else:
            fields[name] = Field(place, hint, is_part=hint not in (int, float))
        place += len(_words_of(hint)) if fields[name].is_part else 1
    return fields


@cache
def _words_of(record: type) -> dict[str, Any]:
    """The name and the kind of each of a record's words, with those of its parts."""
    words: dict[str, Any] = {}
    for name, field in fields_of(record).items():
        inner = _words_of(field.kind).items() if field.is_part else ()
        words |= {f"{name}.{own}": kind for own, kind in inner} or {name: field.kind}
    return words


def of_part(part: str, **numbers: int) -> dict[str, int]:
    """Some numbers, by the names that the host has for the fields of a record's part."""
    return {f"{part}.{name}": number for name, number in numbers.items()}


class Layout(NamedTuple):
    """A record's first values, with addresses counted from the start of its buffer."""

    places: dict[str, int]
    words: NDArray[np.int64]
    is_address: NDArray[np.int64]
    #: The words that each of its own arrays has.
    lengths: dict[str, int]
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
    """Give each of a record's arrays `usual` words, unless `lengths` says otherwise.

    An array that is in `numbers` gets that address instead, and no words. The `unset` ones are
    written before they are read, so they need not be cleared.
    """
    kinds = _words_of(record)
    assert not (unknown := {*numbers, *lengths} - kinds.keys()), f"{record} lacks {unknown}"
    places, own = {name: k for k, name in enumerate(kinds)}, {}
    words, is_address = np.zeros((2, len(kinds)), np.int64)
    zeroed = end = padded(len(kinds))
    for name in sorted(kinds, key=lambda name: name in unset):
        if name in numbers or not isinstance(kinds[name], str):
            words[places[name]] = numbers.get(name, 0)
        else:
            words[places[name]], is_address[places[name]] = 8 * end, 1
            own[name] = padded(lengths.get(name, usual))
            end += own[name]
            zeroed = zeroed if name in unset else end
    return Layout(places, words, is_address, own, zeroed, end)


class Buffer:
    """Memory, aligned to a cache line, with a record at its start."""

    def __init__(
        self,
        layout: Layout,
        fields: dict[str, int] | None = None,
        allocate: Callable[[int], NDArray[Any]] | None = None,
    ) -> None:
        """`allocate` gives so many words, if NumPy is not to."""
        words = layout.length + LANES
        memory = np.empty(words, np.int64) if allocate is None else allocate(words)
        start = _address(memory)
        skip = -start % 64
        self.layout, self.address, self.words = layout, start + skip, memory[skip // 8 :]
        self.words[: layout.zeroed] = 0
        self.words[: len(layout.words)] = layout.words + layout.is_address * self.address
        if bounds.ARE_CHECKED:
            for name, length in layout.lengths.items():
                self.set({name: bounds.tagged(self.number(name), 8 * length, memory, name)})
            self.address = bounds.tagged(self.address, layout.words.nbytes, memory, "a record")
        self.set(fields or {})

    def set(self, fields: dict[str, int]) -> None:
        for name, value in fields.items():
            self.words[self.layout.places[name]] = value

    def set_real(self, name: str, value: float) -> None:
        self.words.view(np.float64)[self.layout.places[name]] = value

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
        """Each array gets its field's type. NumPy 1 on Windows makes 32-bit integers by default."""
        record: Any = type(records[0])
        kinds = [field.kind for field in fields_of(record).values()]
        self._arrays = [list(map(np.asarray, record, kinds)) for record in records]
        self._words = np.array([list(map(address_of, each)) for each in self._arrays], np.int64)
        first, step = address_of(self._words), self._words.strides[0]
        self.table = np.array(range(first, first + step * len(records), step), np.int64)
