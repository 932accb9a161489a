"""Putting a batch in an order in which each LP is near the one before.

Most sweeps are driven by a few numbers, even if those move many costs and bounds. A Hilbert curve
through them visits the LPs in short hops, however they were drawn.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from gpu_simplex.backend.route import Coordinate
from gpu_simplex.base.arrays import Array, scattered, to_host
from gpu_simplex.base.batched import Batched
from gpu_simplex.solver.chunks import Source

#: LPs are ordered within runs of this many, so that memory does not grow with the batch.
WINDOW = 1 << 14
#: The coordinates are chosen from about this many of the numbers that vary.
_MOST_COORDINATES, _MOST_NUMBERS = 8, 64
#: The coordinates have to explain all but the first share of the variance. None is added for less
#: than the second.
_UNEXPLAINED, _NEGLIGIBLE = 0.2, 1e-4


def find_coordinates(source: Source, sample: Array) -> tuple[Coordinate, ...]:
    """A few numbers from which the others nearly follow, in the LPs at `sample`, or none."""
    shape, tables, names, columns = source.batch.batch_shape, [], [], []
    for k, each in enumerate(source.inputs):
        if not each.shared and each is not source.batch.arguments["A"]:
            values = to_host(each.take(shape, sample)).reshape(len(sample), -1)
            low, high = values.min(axis=0), values.max(axis=0)
            varying = np.flatnonzero((low < high) & (low > -1e100) & (high < 1e100))
            tables.append((k, each.rank, values, low, high, varying))
    if not (total := sum(len(varying) for *_, varying in tables)):
        return ()
    for k, rank, values, low, high, varying in tables:
        if (count := -(-len(varying) * _MOST_NUMBERS // total)) < len(varying):
            varying = varying[np.unique(scattered(count, len(varying)))]
        names += [(k, (j,)[:rank]) for j in varying.tolist()]
        columns.append((values[:, varying] - low[varying]) / (high[varying] - low[varying]))
    left, chosen = np.hstack(columns), list[int]()
    left -= left.mean(axis=0)
    left /= np.sqrt(np.square(left).sum(axis=0))
    squares = np.ones(len(names))
    while len(chosen) < _MOST_COORDINATES and squares.max() > _NEGLIGIBLE:
        chosen.append(j := int(squares.argmax()))
        # BLAS would make the choice depend on its number of threads.
        left -= np.outer(left[:, j], np.einsum("i,ij->j", left[:, j], left) / squares[j])
        squares = np.einsum("ij,ij->j", left, left)
    return tuple(Coordinate(*names[j]) for j in chosen) if squares.mean() < _UNEXPLAINED else ()


class Order:
    """The flat positions of a batch's LPs, in the order in which to solve them."""

    def __init__(self, source: Source, coordinates: tuple[Coordinate, ...]) -> None:
        shape, size = source.batch.batch_shape, source.batch.size
        places: list[Any] = [(k, (..., *at)) for k, at in coordinates]
        numbers = [Batched(source.inputs[k].array[at], 0) for k, at in places]

        @lru_cache(maxsize=2)
        def window(start: int) -> Array:
            part = slice(start, min(start + WINDOW, size))
            with source.device():
                points = [to_host(each.take(shape, part)) for each in numbers if not each.shared]
            return start + (_hilbert_order(points) if points else np.arange(part.stop - start))

        self.window, self._size = window, size

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, part: slice) -> Array:
        starts = range(part.start - part.start % WINDOW, part.stop, WINDOW)
        pieces = [self.window(k)[max(part.start - k, 0) : part.stop - k] for k in starts]
        return np.concatenate(pieces)


def _hilbert_order(coordinates: list[Array]) -> Array:
    """Order points along a Hilbert curve, by Skilling's method, on each coordinate's ranks."""
    if len(coordinates) == 1:
        return np.argsort(coordinates[0], kind="stable")
    bits, cells = len(coordinates[0]).bit_length() // len(coordinates) + 2, []
    for values in coordinates:
        distinct, ranks = np.unique(values, return_inverse=True)
        cells.append(((ranks.astype(np.int64) << bits) // len(distinct)).astype(np.int16))
    for level in range(bits - 1, 0, -1):  # Undo the turns and mirrors of the coarser levels.
        below = (1 << level) - 1
        for cell in cells:
            is_high = -((cell >> level) & 1)
            swapped = (cells[0] ^ cell) & below & ~is_high
            cells[0] ^= swapped | (is_high & below)
            cell ^= swapped
    gray = np.zeros(len(cells[0]), np.int64)
    for level in range(bits - 1, -1, -1):
        for cell in cells:
            gray = (gray << 1) | ((cell >> level) & 1)
    for shift in (1, 2, 4, 8, 16, 32):
        gray ^= gray >> shift
    return np.argsort(gray, kind="stable")
