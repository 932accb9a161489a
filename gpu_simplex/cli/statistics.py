"""Exact statistics of weighted numbers, in memory that does not grow with their count."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpu_simplex.core.arrays import Array
from gpu_simplex.io.scratch import Scratch

_BLOCK_BYTES, _BIN_BITS, _SIGN = 1 << 20, 16, np.uint64(1 << 63)


def _keys(values: Array) -> Array:
    """Integers that sort as the numbers do."""
    return values.view(np.uint64) ^ ((values.view(np.int64) >> 63).view(np.uint64) | _SIGN)


def _value(key: int) -> float:
    bits = np.uint64(key)
    return float((bits ^ _SIGN if bits & _SIGN else ~bits).view(np.float64))


class _Search(NamedTuple):
    """A search for the key, from `low` on, at which the weight reaches `wanted`."""

    low: int
    wanted: float


class Statistics:
    """The numbers and their weights, which are positive, go to temporary storage."""

    def __init__(self) -> None:
        self.count, self.weight = 0, 0.0
        #: The least and the greatest, if there are any.
        self.span: tuple[float, float] | None = None
        self._scratch = Scratch()

    def add(self, values: Array, weights: Array) -> None:
        if len(values):
            values = values + 0.0  # Negative zero would have a key of its own.
            self._scratch.append(np.stack([values, weights], axis=1).tobytes())
            self.count, self.weight = self.count + len(values), self.weight + weights.sum()
            low, high = self.span or (math.inf, -math.inf)
            self.span = min(low, values.min()), max(high, values.max())

    def blocks(self) -> Iterator[tuple[Array, Array]]:
        """The stored numbers in blocks, with weights that add up to 1."""
        for start in range(0, self._scratch.size, _BLOCK_BYTES):
            block = self._scratch.read_at(start, _BLOCK_BYTES)
            values, weights = np.frombuffer(block).reshape(-1, 2).T
            yield values, weights / self.weight

    def mean_and_error(self) -> tuple[float, float]:
        mean = math.fsum((values * weights).sum() for values, weights in self.blocks())
        squares = math.fsum((((v - mean) * w) ** 2).sum() for v, w in self.blocks())
        count = self.count
        return mean, math.sqrt(squares * count / (count - 1)) if count > 1 else math.nan

    def quantiles(self, shares: list[float]) -> list[float]:
        """For each share, the least number with that much of the weight at or below it.

        Each pass narrows all their keys down to one bin of a histogram.
        """
        low, high = _keys(np.array(self.span)).tolist()
        searches = [_Search(low, share * (1 - 1e-12)) for share in shares]
        bits = (high - low).bit_length()
        while bits:
            shift = max(bits - _BIN_BITS, 0)
            histograms = self._histograms({search.low for search in searches}, bits, shift)
            searches = [_narrowed(search, histograms[search.low], shift) for search in searches]
            bits = shift
        return [_value(search.low) for search in searches]

    def _histograms(self, lows: set[int], bits: int, shift: int) -> dict[int, Array]:
        """A histogram of the ``2**bits`` keys from each of `lows` on."""
        histograms = {low: np.zeros(1 << _BIN_BITS) for low in lows}
        for values, weights in self.blocks():
            keys = _keys(values)
            for low, histogram in histograms.items():
                offsets = keys - np.uint64(low)
                inside = (keys >= np.uint64(low)) & (offsets <= np.uint64((1 << bits) - 1))
                bins = (offsets[inside] >> np.uint64(shift)).astype(np.intp)
                histogram += np.bincount(bins, weights[inside], len(histogram))
        return histograms


def _narrowed(search: _Search, histogram: Array, shift: int) -> _Search:
    filled = np.flatnonzero(histogram)
    below = np.concatenate([[0], np.cumsum(histogram[filled])])
    k = min(int(np.searchsorted(below[1:], search.wanted)), len(filled) - 1)
    return _Search(search.low + (int(filled[k]) << shift), search.wanted - below[k])
