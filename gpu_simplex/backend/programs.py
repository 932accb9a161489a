"""Integer programs as a search takes them, and what it gives back."""

from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi.codes import UNFINISHED
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.sparse import Pattern


def of_each(array: Array, which: Any) -> Array:
    """Some programs' rows of an array. One with a single row is shared, and stays so."""
    return array if len(array) == 1 else array[which]


class Programs(NamedTuple):
    """Minimisations, on the host. An array has a row for each, or one row that all share."""

    size: int
    pattern: Pattern
    is_integer: Array
    #: The matrix's stored entries.
    entries: Array
    cost: Array
    row_lower: Array
    row_upper: Array
    #: Whole for an integer column, and with zero between them for a semi-continuous one.
    lower: Array
    upper: Array
    #: A column may not lie strictly between zero and this.
    holes: Array
    #: How far each row may be off, beyond a share of its continuous terms.
    allowances: Array
    #: The objective is a multiple of this at every solution, unless it is 0.
    grains: Array
    #: Where a solution's terms ``|c x|`` add up to less than this, ties are judged by this instead.
    least_terms: Array

    def select(self, which: slice | Array) -> "Programs":
        size = len(range(self.size)[which]) if isinstance(which, slice) else len(which)
        return Programs(size, *self[1:3], *(of_each(array, which) for array in self[3:]))

    @property
    def has_same_points(self) -> bool:
        """Whether the programs differ in nothing but their costs."""
        shared = self.entries, self.row_lower, self.row_upper, self.lower, self.upper, self.holes
        return all(len(array) == 1 for array in shared)


class Found(NamedTuple):
    """What a search has found for each program. `UNBOUNDED` is the verdict on its relaxation."""

    status: Array
    #: The best solution. It means nothing where the objective is infinite.
    x: Array
    objective: Array
    bound: Array
    nodes: Array
    iterations: Array

    @classmethod
    def nothing(cls, size: int, n: int) -> "Found":
        status, limits = np.full(size, UNFINISHED, np.int8), np.full(size, np.inf)
        counts = np.zeros(size, np.int64), np.zeros(size, np.int32)
        return cls(status, np.zeros((size, n)), limits, -limits, *counts)

    def select(self, which: slice | Array) -> "Found":
        return Found(*(array[which] for array in self))

    def put(self, which: slice | Array, other: "Found") -> None:
        for array, own in zip(self, other, strict=True):
            array[which] = own
