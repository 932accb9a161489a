"""Checking the bounds that callers give, and reading the vast ones as no bounds."""

from collections.abc import Iterable

import numpy as np

from gpu_simplex.core import arrays
from gpu_simplex.core.arrays import Array
from gpu_simplex.core.tolerances import INFINITE
from gpu_simplex.core.variation import Entry

#: For each argument of `Problem` that is a bound, the value that stands for none.
ABSENT = dict(row_lower=-np.inf, row_upper=np.inf, lower=-np.inf, upper=np.inf)


def absent_for(entries: Iterable[Entry]) -> set[float]:
    """The values that stand for no bound in some entries."""
    return {ABSENT[name] for name in {entry.argument for entry in entries} if name in ABSENT}


def has_vast(name: str, array: Array) -> bool:
    """Refuse NaN, and say whether any finite number is as large as INFINITE."""
    if array.dtype.kind != "f":
        return False
    if type(array) is np.ndarray and array.size <= 1024 and array.dtype.itemsize > 2:
        ordinary = np.count_nonzero(abs(array) < INFINITE)
        if ordinary == array.size or ordinary + np.count_nonzero(np.isinf(array)) == array.size:
            return False
    if span := arrays.fast_span(array, finite=False):
        return span.most >= INFINITE
    xp, found = arrays.namespace(array), False
    for block, _ in arrays.scanned_blocks(array):
        with arrays.device_of(block):
            most = float(xp.where(xp.isinf(block), 0, abs(block)).max()) if block.size else 0.0
        if np.isnan(most):
            arrays.check_numbers(name, array, finite=False)
        found |= most >= INFINITE
    return found


def without_vast(array: Array, *absent: float) -> Array:
    """A copy in which the vast numbers on the side of each `absent` value have that value."""
    with arrays.device_of(array):
        for value in absent if array.dtype.kind == "f" and array.dtype.itemsize > 2 else ():
            is_vast = array >= INFINITE if value > 0 else array <= -INFINITE
            array = arrays.namespace(array).where(is_vast, value, array)
    return array
