"""Small operations on vectors that several steps need."""

from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.records.memory import WORD
from gpu_simplex.abi.records.work import Work
from kernels.cpu.steps.form import block_at, count_blocks
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import (
    LANES,
    Vector,
    bits_of,
    load,
    lowest_bit,
    rough_inverse_root,
    smaller,
    store,
    where,
    word_of_nonzeros,
)


@step
def list_nonzeros(w: Work, vector: Doubles, length: int) -> int:
    """Put the indices of the non-zero entries in `listed`, and count them."""
    count = j = 0
    while j < length:
        if j + WORD <= length:
            bits, scanned = word_of_nonzeros(vector, j), WORD
        else:
            bits, scanned = bits_of(load(vector, j) != 0.0), LANES
        while bits:
            w.listed[count] = j + lowest_bit(bits)
            count += 1
            bits &= bits - 1
        j += scanned
    return count


@inline
def normaliser(square: Vector) -> Vector:
    """The power of two that brings a norm with this square to between 1 and 2."""
    return where(square > 0.0, rough_inverse_root(square), 1.0)


@step
def move(w: Work, q: int, distance: float) -> None:
    """Move the fetched column's variable, and the basic variables with it."""
    for k in range(count_blocks(w, False)):
        p = block_at(w, False, k)
        store(w.value, p, load(w.value, p) + distance * load(w.column, p - w.width))
    w.value[q] += distance


@inline
def swap_positions(w: Work, p: int, q: int) -> None:
    """The part of a pivot that is the same for every form of the tableau."""
    w.variable_at[p], w.variable_at[q] = w.variable_at[q], w.variable_at[p]
    w.low[p], w.low[q] = w.low[q], w.low[p]
    w.high[p], w.high[q] = w.high[q], w.high[p]
    w.value[p], w.value[q] = w.value[q], w.value[p]
    w.search.rule_weights[p], w.search.rule_weights[q] = (
        w.search.rule_weights[q],
        w.search.rule_weights[p],
    )
    w.age += 1


@inline
def least_with(least: Vector, number: Vector, factor: Vector) -> Vector:
    """Lower `least` to a number's scaled magnitude, unless the number is zero."""
    return where(number != 0.0, smaller(abs(number) * factor, least), least)
