"""Sums of multiples of a table's rows, which is where nearly all of the time goes."""

from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.records.quadratic import QuadraticWork
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import (
    LANES,
    Vector,
    bits_of,
    larger,
    load,
    lowest_bit,
    max_of,
    spread,
    store,
)


@step
def list_multiples(w: QuadraticWork, vector: Doubles, length: int) -> int:
    """List a vector's non-zeros as `factors` of the rows at `offsets`, and count them."""
    count, offsets, factors, pitch = 0, w.offsets, w.factors, w.pitch
    for first in range(0, length, LANES):
        bits = bits_of(load(vector, first) != 0.0)
        while bits:
            k = first + lowest_bit(bits)
            offsets[count], factors[count] = k * pitch, vector[k]
            count += 1
            bits &= bits - 1
    return count


@inline
def _masked(first: Doubles, mask: Doubles, j: int, is_used: bool) -> Vector:
    return load(first, j) * load(mask, j) if is_used else spread(0.0)


@inline
def _combine_strip(
    w: QuadraticWork,
    total: Doubles,
    first: Doubles,
    mask: Doubles,
    rows: Doubles,
    count: int,
    vectors: int,
) -> None:
    """`combine` for up to six vectors, which stay in registers. Their number is a constant."""
    offsets, factors = w.offsets, w.factors
    a, b = _masked(first, mask, 0, True), _masked(first, mask, 8, vectors > 1)
    c, d = _masked(first, mask, 16, vectors > 2), _masked(first, mask, 24, vectors > 3)
    e, f = _masked(first, mask, 32, vectors > 4), _masked(first, mask, 40, vectors > 5)
    for t in range(count):
        row, factor = rows + offsets[t], factors[t]
        a += factor * load(row, 0)
        b = b + factor * load(row, 8) if vectors > 1 else b
        c = c + factor * load(row, 16) if vectors > 2 else c
        d = d + factor * load(row, 24) if vectors > 3 else d
        e = e + factor * load(row, 32) if vectors > 4 else e
        f = f + factor * load(row, 40) if vectors > 5 else f
    store(total, 0, a)
    if vectors > 1:
        store(total, 8, b)
    if vectors > 2:
        store(total, 16, c)
    if vectors > 3:
        store(total, 24, d)
    if vectors > 4:
        store(total, 32, e)
    if vectors > 5:
        store(total, 40, f)


@step
def combine(
    w: QuadraticWork,
    total: Doubles,
    first: Doubles,
    mask: Doubles,
    rows: Doubles,
    count: int,
    length: int,
) -> None:
    """``total = first * mask``, plus the listed multiples of `rows`. `first` may be `total`."""
    left = length // LANES
    while left > 0:
        vectors = left if left <= 6 else 4 if left <= 9 else 6
        if vectors == 6:
            _combine_strip(w, total, first, mask, rows, count, 6)
        elif vectors == 5:
            _combine_strip(w, total, first, mask, rows, count, 5)
        elif vectors == 4:
            _combine_strip(w, total, first, mask, rows, count, 4)
        elif vectors == 3:
            _combine_strip(w, total, first, mask, rows, count, 3)
        elif vectors == 2:
            _combine_strip(w, total, first, mask, rows, count, 2)
        else:
            _combine_strip(w, total, first, mask, rows, count, 1)
        done, left = vectors * LANES, left - vectors
        total, first, mask, rows = total + done, first + done, mask + done, rows + done


@inline
def add_multiple(total: Doubles, factor: float, vector: Doubles, length: int) -> None:
    for j in range(0, length, LANES):
        store(total, j, load(total, j) + factor * load(vector, j))


@step
def largest_of(vector: Doubles, length: int) -> float:
    most = spread(0.0)
    for j in range(0, length, LANES):
        most = larger(abs(load(vector, j)), most)
    return max_of(most)
