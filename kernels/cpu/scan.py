"""Measuring a large array's magnitudes in one pass, where NumPy takes three."""

from math import inf

from gpu_simplex.abi.records.memory import LANES
from gpu_simplex.abi.records.scan import Scan
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import record_at
from kernels.cpu.toolkit.simd import (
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

#: One core reads memory faster from several places at once, if each has its own instruction for the
#: prefetcher to follow.
_STREAMS = 4
_scan_at = record_at(Scan)


@inline
def _with(found: tuple[Vector, Vector, Vector], x: Vector) -> tuple[Vector, Vector, Vector]:
    least, most, total = found
    least, most = (
        smaller(where(x == 0.0, inf, abs(x)), least),
        larger(where(abs(x) < inf, abs(x), 0.0), most),
    )
    return least, most, total + abs(x)


@step
def kernel(scan_address: int, size: int) -> int:
    """Gives 2 if the numbers add up to a finite sum, 1 if to an infinite one, and 0 for a NaN."""
    scan, part = _scan_at(scan_address), size // (_STREAMS * LANES) * LANES
    found = spread(inf), spread(0.0), spread(0.0)
    for j in range(0, part, LANES):
        found = _with(_with(found, load(scan.numbers, j)), load(scan.numbers, part + j))
        found = _with(found, load(scan.numbers, 2 * part + j))
        found = _with(found, load(scan.numbers, 3 * part + j))
    for j in range(_STREAMS * part, size, LANES):
        found = _with(found, load_upto(scan.numbers, j, size))
    scan.least, scan.most = min_of(found[0]), max_of(found[1])
    return (sum_of(found[2]) >= 0.0) + (sum_of(found[2]) < inf)
