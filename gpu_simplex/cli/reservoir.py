"""A uniform sample of rows that arrive in blocks."""

import numpy as np

from gpu_simplex.base.arrays import Array
from gpu_simplex.plot.bases import SEED


class Reservoir:
    """Each row draws a key, and those with the least keys are kept, in the order of their keys."""

    def __init__(self, size: int) -> None:
        self.columns: list[Array] = []
        self._size, self._rng, self._keys = size, np.random.default_rng(SEED), np.empty(0)

    def add(self, columns: list[Array], rows: Array) -> None:
        """Offer these rows of the columns."""
        keys = self._rng.random(len(rows))
        if len(self._keys) == self._size:
            rows, keys = rows[keys < self._keys[-1]], keys[keys < self._keys[-1]]
        if not len(rows):
            return
        columns = [column[rows] for column in columns]
        if self.columns:
            columns = [np.concatenate(pair) for pair in zip(self.columns, columns, strict=True)]
        keys = np.concatenate([self._keys, keys])
        chosen = np.argsort(keys)[: self._size]
        self._keys, self.columns = keys[chosen], [column[chosen] for column in columns]
