"""Measuring a large array's magnitudes with a kernel, in one pass where NumPy takes three."""

from gpu_simplex.backend.numba import library
from gpu_simplex.backend.numba.records.memory import Buffer, address_of
from gpu_simplex.backend.numba.records.scan import SCAN_LAYOUT
from gpu_simplex.core.arrays import Array, Span


def span_of(array: Array) -> Span | None:
    """Measure contiguous doubles. Gives None if one of them is NaN."""
    scan = Buffer(SCAN_LAYOUT, dict(numbers=address_of(array)))
    has_no_nan = library.kernels["scan"](scan.address, array.size)
    return Span(scan.real("least"), scan.real("most")) if has_no_nan else None
