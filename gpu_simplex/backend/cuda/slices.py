"""Sparse matrices, in the form that kernels/cuda/slices.cuh describes."""

from typing import NamedTuple

import numpy as np

from gpu_simplex.base.arrays import Array
from gpu_simplex.base.sparse import Pattern, SparseMatrix

_WARP = 32
#: A line gets more threads until each has at most this many entries, or it has a whole warp.
_DEPTH = 16
#: The tag of a thread that has no sum to store. Its last three bits are free for the sharers.
_NO_LINE = -8


class Slices(NamedTuple):
    #: The first layer of each slice, with one more for the end.
    starts: Array
    variables: Array
    values: Array
    #: The first slice of each matrix, with one more for the end.
    firsts: Array
    #: For each matrix: where among the flattened `values` its stored entries are.
    places: list[Array]

    def arrays(self) -> dict[str, Array]:
        """By their names in `Launch`."""
        return dict(
            slice_starts=self.starts, slice_variables=self.variables, slice_values=self.values
        )


def _layers(pattern: Pattern, first_variable: int) -> tuple[Array, Array, Array]:
    """How many layers each slice has, all the layers' variables, and each entry's place there."""
    lengths = np.diff(pattern.starts)
    order = np.argsort(-lengths, kind="stable")
    lengths = lengths[order]
    bits = np.clip(np.ceil(np.log2(np.maximum(lengths, 1) / _DEPTH)), 0, 5).astype(int)
    sharers = 1 << bits
    its_slice, first_lane = np.divmod(np.cumsum(sharers) - sharers, _WARP)
    # A slice's lines may have different numbers of sharers, so its first need not be the deepest.
    depths = np.zeros(its_slice.max(initial=-1) + 1, int)
    np.maximum.at(depths, its_slice, -(-lengths // sharers))
    layers = 1 + depths + depths % 2
    tops = (np.cumsum(layers) - layers)[its_slice]

    variables = np.full((layers.sum(), _WARP), first_variable, np.int32)
    variables[tops] = _NO_LINE
    threads = np.arange(sharers.sum())
    variables[np.repeat(tops, sharers), threads % _WARP] += np.repeat(bits, sharers)
    variables[tops, first_lane] = order << 3 | bits
    rows = pattern.rows
    k = np.argsort(order)[rows]
    depth, lane = np.divmod(np.arange(len(rows)) - pattern.starts[rows], sharers[k])
    places = (tops[k] + 1 + depth) * _WARP + first_lane[k] + lane
    variables.ravel()[places] = first_variable + pattern.columns
    return layers, variables, places


def sliced(A: SparseMatrix, *others: SparseMatrix) -> Slices:
    """An LP's matrix by rows and by columns, and any others, whose columns are its variables."""
    matrices, offsets = (A, A.transposed(), *others), (0, A.pattern.shape[1], *[0] * len(others))
    parts = [_layers(each.pattern, first) for each, first in zip(matrices, offsets, strict=True)]
    layers, variables, own_places = zip(*parts, strict=True)
    ends = np.cumsum([each.size for each in variables])
    places = [
        own + end - each.size for own, end, each in zip(own_places, ends, variables, strict=True)
    ]
    values = np.zeros(ends[-1])
    values[np.concatenate(places)] = np.concatenate([each.values for each in matrices])
    starts, firsts = (
        np.cumsum([0, *each], dtype=np.int32) for each in (np.concatenate(layers), map(len, layers))
    )
    return Slices(starts, np.concatenate(variables), values.reshape(-1, _WARP), firsts, places)
