"""Measuring a large array's magnitudes in one pass, where NumPy takes three."""

from math import inf

from gpu_simplex.backend.job import Doubles
from gpu_simplex.backend.numba.toolkit import faults
from gpu_simplex.backend.numba.toolkit.compiling import Kernel, inline
from gpu_simplex.backend.numba.toolkit.memory import record_at
from gpu_simplex.backend.numba.toolkit.records import LANES, Buffer, address_of, lay_out
from gpu_simplex.backend.numba.toolkit.simd import (
    Vector,
    larger,
    load,
    load_upto,
    max_of,
    min_of,
    smaller,
    spread,
    sum_of,
    where,
)
from gpu_simplex.backend.protocol import BackendUnavailable
from gpu_simplex.core.arrays import Array, Span

#: One core reads memory faster from several places at once.
_STREAMS = 4


class _Scan:
    numbers: Doubles
    least: float
    most: float


_scan_at, _LAYOUT = record_at(_Scan), lay_out(_Scan, dict(numbers=0), {}, 0)


@inline
def _with(found: tuple[Vector, Vector, Vector], x: Vector) -> tuple[Vector, Vector, Vector]:
    least, most, total = found
    return smaller(where(x == 0.0, inf, abs(x)), least), larger(abs(x), most), total + abs(x)


@Kernel
def _scan(scan_address: int, size: int) -> int:
    """Gives 1 if no number is NaN."""
    scan, part = _scan_at(scan_address), size // (_STREAMS * LANES) * LANES
    found = spread(inf), spread(0.0), spread(0.0)
    for j in range(0, part, LANES):
        for stream in range(_STREAMS):
            found = _with(found, load(scan.numbers, stream * part + j))
    for j in range(_STREAMS * part, size, LANES):
        found = _with(found, load_upto(scan.numbers, j, size))
    scan.least, scan.most = min_of(found[0]), max_of(found[1])
    return sum_of(found[2]) >= 0.0


def span_of(array: Array) -> Span | None:
    """Of contiguous doubles. None if one is NaN, or if the kernel cannot be had."""
    try:
        faults.require_none()
        kernel = _scan.compiled()
    except BackendUnavailable:
        return None
    scan = Buffer(_LAYOUT, numbers=address_of(array))
    return Span(scan.real("least"), scan.real("most")) if kernel(scan.address, array.size) else None
