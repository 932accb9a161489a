"""NumPy arrays as Arrow's. `pyarrow.array` would import pandas, which takes long."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from gpu_simplex.abi.codes import Status
from gpu_simplex.base.arrays import Array


def _strings(values: Iterable[str]) -> Any:
    encoded = [text.encode() for text in values]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(encoded), buffers).cast(pa.string())


def to_arrow(values: Array) -> Any:
    """Objects are text, and NaN is null."""
    if values.dtype == object:
        return _strings(values)
    valid = pa.py_buffer(np.packbits(values == values, bitorder="little"))
    buffers = [valid, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def words(status: Array) -> Any:
    return _strings(each.word for each in Status).take(to_arrow(status))
