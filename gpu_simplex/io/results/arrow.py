"""NumPy arrays as Arrow's. `pyarrow.array` would import pandas, which takes long."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from gpu_simplex.core.arrays import Array
from gpu_simplex.core.codes import Status


def texts(content: Any, ends: Array) -> Any:
    """An Arrow array of texts, from the UTF-8 bytes of them all and where each ends."""
    offsets = np.concatenate([[0], ends]).astype(np.int64)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(content)]
    return pa.Array.from_buffers(pa.large_string(), len(ends), buffers).cast(pa.string())


def _strings(values: Iterable[str]) -> Any:
    encoded = [text.encode() for text in values]
    return texts(b"".join(encoded), np.cumsum(list(map(len, encoded))))


def to_arrow(values: Array) -> Any:
    """Objects are text, and NaN is null."""
    if values.dtype == object:
        return _strings(values)
    valid = pa.py_buffer(np.packbits(values == values, bitorder="little"))
    buffers = [valid, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def words(status: Array) -> Any:
    return _strings(each.word for each in Status).take(to_arrow(status))
