"""The shared matrix, in the form that `each_product` in kernels/cuda/sweep/scenario.cuh reads."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.core.arrays import Array

_WARP = 32
#: A line gets more threads until each has at most this many entries, or it has a whole warp.
_DEPTH = 16
#: The tag of a thread that has no sum to store. Its last three bits are free for the sharers.
_NO_LINE = -8


class Slices(NamedTuple):
    """The fields of `Launch` with these names."""

    slice_starts: Array
    slice_variables: Array
    slice_values: Array
    row_slices: int
    slices: int

    def converted(self, convert: Callable[[Array], Any]) -> "Slices":
        """With something else in place of each array."""
        return Slices._make(field if isinstance(field, int) else convert(field) for field in self)


def _sliced_rows(A: Array, first_variable: int) -> tuple[Array, Array, Array]:
    """How many layers each slice has, and all the layers' variables and values."""
    lengths = np.count_nonzero(A, axis=1)
    order = np.argsort(-lengths, kind="stable")
    lengths = lengths[order]
    bits = np.clip(np.ceil(np.log2(np.maximum(lengths, 1) / _DEPTH)), 0, 5).astype(int)
    sharers = 1 << bits
    its_slice, first_lane = np.divmod(np.cumsum(sharers) - sharers, _WARP)
    depths = np.zeros(its_slice[-1] + 1, int)
    np.maximum.at(depths, its_slice, -(-lengths // sharers))
    layers = 1 + depths + depths % 2
    tops = (np.cumsum(layers) - layers)[its_slice]

    variables = np.full((layers.sum(), _WARP), first_variable, np.int32)
    variables[tops] = _NO_LINE
    threads = np.arange(sharers.sum())
    variables[np.repeat(tops, sharers), threads % _WARP] += np.repeat(bits, sharers)
    variables[tops, first_lane] = order << 3 | bits
    k, j = np.nonzero(A[order])
    depth, lane = np.divmod(np.arange(len(k)) - (np.cumsum(lengths) - lengths)[k], sharers[k])
    places, values = (tops[k] + 1 + depth, first_lane[k] + lane), np.zeros(variables.shape)
    variables[places], values[places] = first_variable + j, A[order[k], j]
    return layers, variables, values


def sliced(A: Array) -> Slices:
    parts = _sliced_rows(A, 0), _sliced_rows(A.T, A.shape[1])
    layers, variables, values = map(np.concatenate, zip(*parts, strict=True))
    starts = np.r_[0, np.cumsum(layers)].astype(np.int32)
    return Slices(starts, variables, values, len(parts[0][0]), len(layers))
