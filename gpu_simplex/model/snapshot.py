"""Remembering the numbers that an answer belongs to, which the caller may later write over."""

import math
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.base import arrays
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import Batched, Shape, parts
from gpu_simplex.base.cores import default_threads, in_threads
from gpu_simplex.model.samples import MOST_OF_VALUES

_BLOCK, _BLOCKS_PER_THREAD = 1 << 16, 8


class Snapshot(NamedTuple):
    """A copy of an input, or else the caller's own array with a checksum for each LP.

    An input with only one number for each LP is copied however large it is.
    """

    numbers: Batched
    checksums: Batched | None = None

    @classmethod
    def of(cls, given: Batched) -> "Snapshot":
        if not given.batch_shape:  # A problem has copied it already.
            return cls(given)
        distinct = arrays.without_repeats(given.array, len(given.batch_shape))
        with arrays.device_of(distinct):
            if distinct.size > MOST_OF_VALUES and math.prod(given.item_shape) > 1:
                return cls(given, Batched(_checksums(given), 0))
            copy = arrays.namespace(distinct).broadcast_to(distinct.copy(), given.array.shape)
        return cls(Batched(copy, given.rank))

    def select(self, batch_shape: Shape, key: Any) -> "Snapshot":
        checksums = None if self.checksums is None else self.checksums.select(batch_shape, key)
        return Snapshot(self.numbers.select(batch_shape, key), checksums)

    def check(self, name: str) -> None:
        """Raise `ValueError` if the numbers, which `name` stands for, are no longer the same."""
        if self.checksums is None:
            return
        with arrays.device_of(self.numbers.array):
            is_same = bool((_checksums(self.numbers) == self.checksums.array).all())
        if not is_same:
            raise ValueError(
                f"the array behind {name} has been changed since it was solved, and was too large "
                "to copy; pass values.copy() if you write into it again, or solve again"
            )


def _checksums(given: Batched) -> Array:
    """Exact, so that an LP's is the same however the batch is cut."""
    distinct = Batched(arrays.without_repeats(given.array, len(given.batch_shape)), given.rank)
    xp, shape = arrays.namespace(given.array), distinct.batch_shape
    width = math.prod(given.item_shape)
    rng = np.random.default_rng(0)
    weights = xp.asarray(rng.integers(1 << 63, size=2 * width, dtype=np.uint64) | 1)
    checksums = xp.empty(math.prod(shape), np.uint64)
    blocks = parts(len(checksums), max(_BLOCK // width, 1))
    count = min(default_threads(), -(-len(blocks) // _BLOCKS_PER_THREAD)) if xp is np else 1

    def add_up(thread: int) -> None:
        for part in blocks[thread::count]:
            words = distinct.take(shape, part).reshape(-1, width).view(np.uint32)
            # CuPy's einsum would need cuBLAS, which the CUDA extras leave out.
            checksums[part] = (
                np.einsum("ij,j->i", words, weights) if xp is np else (words * weights).sum(1)
            )

    in_threads(add_up, count)
    return checksums.reshape(shape)
