"""Rounding and copying. A kernel has no C library, so it cannot call `floor`."""

from gpu_simplex.abi.job import Doubles
from kernels.cpu.toolkit.compiling import as_written, inline
from kernels.cpu.toolkit.simd import LANES, Vector, load, store, where

#: Adding this leaves no digits after the point, for any number under `_ALL_WHOLE`.
_SHIFT, _ALL_WHOLE = 1.5 * 2.0**52, 2.0**51


@as_written
def nearest(x: float) -> float:
    return (x + _SHIFT) - _SHIFT if abs(x) < _ALL_WHOLE else x


@as_written
def all_nearest(x: Vector) -> Vector:
    return where(abs(x) < _ALL_WHOLE, (x + _SHIFT) - _SHIFT, x)


@inline
def floor(x: float) -> float:
    whole = nearest(x)
    return whole - (whole > x)


@inline
def ceil(x: float) -> float:
    whole = nearest(x)
    return whole + (whole < x)


@inline
def copy(source: Doubles, target: Doubles, length: int) -> None:
    """Copy whole vectors."""
    for j in range(0, length, LANES):
        store(target, j, load(source, j))


@inline
def fill(target: Doubles, value: float, length: int) -> None:
    """Fill whole vectors."""
    for j in range(0, length, LANES):
        store(target, j, value)
