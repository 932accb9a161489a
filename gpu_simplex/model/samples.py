"""Holding a problem to the numbers that it was made with, which the caller may later write over."""

import math
from typing import NamedTuple

import numpy as np

from gpu_simplex.base import arrays
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import Batched

#: The most numbers that are copied, of an argument of `Problem` and of one key's values in `vary`.
MOST_OF_ARGUMENT, MOST_OF_VALUES = 1 << 16, 1 << 20
#: One number in so many is sampled, within these limits.
_SAMPLED, _LEAST_SAMPLED, _MOST_SAMPLED = 512, 64, 2048


class Sample(NamedTuple):
    """Some numbers of an array that was too large to copy."""

    name: str
    array: Array
    #: An array of positions along each axis.
    places: tuple[Array, ...]
    contents: bytes

    @classmethod
    def of(cls, name: str, array: Array, item_size: int) -> "Sample":
        """Half are scattered, and half are the last LP's, where a change to a column shows."""
        count = min(array.size // _SAMPLED + _LEAST_SAMPLED, _MOST_SAMPLED) // 2
        last = array.size - 1 - np.arange(0, item_size, -(-item_size // count))
        flat = np.concatenate([[0], arrays.scattered(count, array.size), last])
        with arrays.device_of(array):
            index = tuple(map(arrays.namespace(array).asarray, np.unravel_index(flat, array.shape)))
        return cls(name, array, index, _contents(array, index))

    def check(self) -> None:
        if _contents(self.array, self.places) != self.contents:
            raise ValueError(
                f"the array behind {self.name} has been changed since the problem was made, and "
                "was too large to copy; make the problem again, or pass it values.copy()"
            )


def _contents(array: Array, index: tuple[Array, ...]) -> bytes:
    with arrays.device_of(array):
        return arrays.to_host(array[index]).tobytes()


def kept(name: str, given: Batched, most: int, samples: list[Sample]) -> Batched:
    """A copy of an input with batch axes. One with over `most` numbers gets a sample instead."""
    array = given.array
    if array.ndim == given.rank:  # That has been copied already.
        return given
    if type(array) is np.ndarray and array.size <= most and array.flags.c_contiguous:
        return Batched(array.copy(), given.rank)
    distinct = arrays.without_repeats(array, array.ndim)
    if distinct.size > most:
        axes = array.ndim - given.rank
        samples.append(Sample.of(name, distinct, math.prod(distinct.shape[axes:])))
        return given
    with arrays.device_of(array):
        copy = distinct.copy()
        if distinct is not array:
            copy = arrays.namespace(array).broadcast_to(copy, array.shape)
    return Batched(copy, given.rank)
