"""The LPs that a backend gets at once."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_simplex.base.arrays import Array


class Spread(NamedTuple):
    """How the values of some entries follow from fewer numbers, which are columns of a table."""

    #: Each entry's column, or `CONSTANT` if its value is just its factor.
    sources: NDArray[np.intp]
    factors: NDArray[np.float64]

    @classmethod
    def identity(cls, count: int) -> "Spread":
        """Each entry has a column to itself."""
        return cls(np.arange(count), np.ones(count))


CONSTANT = -1


class Raw(NamedTuple):
    """The numbers that `vary` was given, before they are repeated or multiplied."""

    #: Each has a row for every LP. The spread counts their columns as if they were side by side.
    tables: tuple[Array, ...]
    spread: Spread


class Chunk(NamedTuple):
    """Consecutive LPs, as contiguous float64 arrays whose first axis is `size` long.

    An array that the LPs share has a first axis of length 1 instead. With `Task.pattern`, each
    `A` is its stored entries.
    """

    size: int
    c: Array
    A: Array
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    offset: Array
    maximize: Array
    #: Warm starts, as int8.
    basis: Array | None
    #: The values of `Task.targets`, one column each, which replace those in the arrays above.
    varied: Array | None
    Q: Array | None = None
    #: This stands in for `varied`, in a plan that `is_raw`.
    raw: Raw | None = None

    def arrays(self) -> dict[str, Array]:
        """Those that it has, by name."""
        return {name: a for name in INPUTS if (a := getattr(self, name)) is not None}

    def with_arrays(self, arrays: Mapping[str, Any]) -> "Chunk":
        return self._replace(**arrays)

    def cut(self, part: slice) -> "Chunk":
        own = {name: array[part] for name, array in self.arrays().items() if len(array) > 1}
        raw = self.raw and self.raw._replace(tables=tuple(table[part] for table in self.raw.tables))
        return self._replace(size=part.stop - part.start, raw=raw).with_arrays(own)


#: The arrays of a chunk.
INPUTS = Chunk._fields[1:-1]


def cut_fields(fields: dict[str, Array], part: slice) -> dict[str, Array]:
    """The part of some flat result arrays that goes with ``chunk.cut(part)``."""
    is_whole = part.stop - part.start == len(fields["status"])
    return fields if is_whole else {name: array[part] for name, array in fields.items()}
