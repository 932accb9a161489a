"""Checking the bounds that callers give, and reading the vast ones as no bounds."""

from collections.abc import Iterable

import numpy as np

from gpu_simplex.abi.arguments import NO_BOUND
from gpu_simplex.abi.tolerances import INFINITE
from gpu_simplex.base import arrays
from gpu_simplex.base.arrays import Array
from gpu_simplex.model.variation import Entry

_FEW = 1 << 15


def absent_for(entries: Iterable[Entry]) -> set[float]:
    """The values that stand for no bound in some entries."""
    return {NO_BOUND[name] for name in {entry.argument for entry in entries} if name in NO_BOUND}


def has_vast(name: str, array: Array) -> bool:
    """Refuse NaN, and say whether any finite number is as large as INFINITE."""
    if array.dtype.kind != "f" or not array.size:
        return False
    if type(array) is np.ndarray and array.size <= _FEW and array.flags.c_contiguous:
        # A NaN counts as the largest.
        if array.item(array.argmax()) < INFINITE and array.item(array.argmin()) > -INFINITE:
            return False
    elif span := arrays.fast_span(array, finite=False):
        return span.most >= INFINITE
    xp = arrays.namespace(array)
    for block, _ in arrays.scanned_blocks(array):
        with arrays.device_of(block):
            sizes, limit = abs(block), INFINITE if block.dtype.itemsize > 2 else np.inf
            is_odd = bool(xp.count_nonzero((sizes < limit) | (sizes == np.inf)) < sizes.size)
        if is_odd:
            arrays.check_numbers(name, array, finite=False)
            return True
    return False


def without_vast(array: Array, *absent: float) -> Array:
    """A copy in which the vast numbers on the side of each `absent` value have that value."""
    with arrays.device_of(array):
        for value in absent if array.dtype.kind == "f" and array.dtype.itemsize > 2 else ():
            is_vast = array >= INFINITE if value > 0 else array <= -INFINITE
            array = arrays.namespace(array).where(is_vast, value, array)
    return array
