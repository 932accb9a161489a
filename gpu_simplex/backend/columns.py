"""What the CPU's kernels are told about an array whose varying columns go to a GPU.

The array is a table with a row for each LP. The vectors here have an entry for each of its columns,
and then zeros up to a multiple of `PADDING`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

PADDING = 8


class Survey(NamedTuple):
    #: The first LP's row.
    usual: NDArray[np.float64]
    #: 1 where some LP has had another number, and else 0.
    varies: NDArray[np.float64]
    #: A weighted sum of each column. Columns with the same sum are likely to be the same.
    sums: NDArray[np.float64]

    @classmethod
    def starting_with(cls, row: NDArray[np.float64]) -> "Survey":
        survey = cls(*np.zeros((3, -(-len(row) // PADDING) * PADDING)))
        survey.usual[: len(row)] = row
        return survey


class Picks(NamedTuple):
    """Which of a row's numbers go where in a packed row, and what the others have to be."""

    #: What each number has to be, or NaN if it may be anything.
    constants: NDArray[np.float64]
    #: Where the row goes if it is copied whole, and else -1.
    whole_place: int
    #: The first `copied` of these columns go to their `places`, which are consecutive. The others
    #: have to repeat what is at theirs.
    columns: NDArray[np.int64]
    places: NDArray[np.int64]
    copied: int
