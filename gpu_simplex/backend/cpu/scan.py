"""Measuring a large array's magnitudes with a kernel, in one pass where NumPy takes three."""

from functools import reduce

from gpu_simplex.abi.records.memory import Buffer, address_of
from gpu_simplex.abi.records.scan import SCAN_LAYOUT
from gpu_simplex.backend.cpu import library
from gpu_simplex.base.arrays import Array, Span
from gpu_simplex.base.cores import default_threads, in_threads

#: A thread reads this many numbers in about twice the time that it takes to start.
LEAST_PER_THREAD = 1 << 19


def _span_of_part(numbers: Array, finite: bool) -> Span | None:
    scan = Buffer(SCAN_LAYOUT, dict(numbers=address_of(numbers)))
    is_sound = library.kernels["scan"](scan.address, numbers.size) > finite
    return Span(scan.real("least"), scan.real("most")) if is_sound else None


def span_of(array: Array, finite: bool) -> Span | None:
    """Measure contiguous doubles. Gives None for a NaN, or an infinity among `finite` ones."""
    if array.size < 2 * LEAST_PER_THREAD:
        return _span_of_part(array, finite)
    numbers, count = array.ravel("K"), min(default_threads(), array.size // LEAST_PER_THREAD)
    step = -(-array.size // count)
    spans = in_threads(lambda k: _span_of_part(numbers[k * step : (k + 1) * step], finite), count)
    return None if None in spans else reduce(Span.joined, filter(None, spans))
