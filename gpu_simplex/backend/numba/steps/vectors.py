"""Small operations on vectors that several steps need."""

from gpu_simplex.backend.job import Doubles
from gpu_simplex.backend.numba.steps.workspace import Work
from gpu_simplex.backend.numba.toolkit.compiling import inline, step
from gpu_simplex.backend.numba.toolkit.simd import (
    LANES,
    Vector,
    bits_of,
    exponent,
    load,
    lowest_bit,
    power_of_two,
    where,
)


@step
def list_nonzeros(w: Work, vector: Doubles, length: int) -> int:
    """Put the indices of the non-zero entries in `listed`, and count them."""
    count = 0
    for j in range(0, length, LANES):
        bits = bits_of(load(vector, j) != 0.0)
        while bits:
            w.listed[count] = j + lowest_bit(bits)
            count += 1
            bits &= bits - 1
    return count


@inline
def normaliser(square: Vector) -> Vector:
    """The power of two that brings a norm with this square to between 1 and 2."""
    return where(square > 0.0, power_of_two(0.5 - 0.5 * exponent(square)), 1.0)
