"""Vectors that know which of their blocks have been written to, for Hall and McKinnon's
hyper-sparse solves. One instruction searches the marks of 512 entries.
"""

from gpu_simplex.abi.job import Doubles, Longs
from gpu_simplex.abi.records.memory import WORD
from gpu_simplex.abi.records.sparse import Marked
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import (
    LANES,
    Vector,
    bits_of,
    clear_marks,
    highest_bit,
    load,
    lowest_bit,
    store,
    where,
    word_of_marks,
)

#: The entries that one word of marks stands for.
SPAN = WORD * LANES


@inline
def add_entry(x: Marked, i: int, value: float) -> None:
    x.values[i] += value
    x.marks[i >> 3] = 1


@inline
def add_block(x: Marked, i: int, block: Vector) -> None:
    store(x.values, i, load(x.values, i) + block)
    x.marks[i >> 3] = 1


@inline
def take_marks(x: Marked, base: int) -> int:
    """Clear the marks of the `SPAN` entries from `base`. Bit k of the result was block k's."""
    bits = word_of_marks(x.marks, base >> 3)
    clear_marks(x.marks, base >> 3)
    return bits


@inline
def next_word(x: Marked, start: int, end: int) -> int:
    """Where the first marked `WORD` from `start` begins. It is at least `end` if there is none."""
    while start < end:
        base = start & -SPAN
        bits = word_of_marks(x.marks, base >> 3) & (-1 << ((start - base) >> 3))
        if bits:
            return base + (lowest_bit(bits) * LANES & -WORD)
        start = base + SPAN
    return end


@inline
def previous_word(x: Marked, first: int, end: int) -> int:
    """Where the last marked `WORD` before `end` begins. If there is none, that ends by `first`."""
    while end > first:
        base = (end - 1) & -SPAN
        bits = word_of_marks(x.marks, base >> 3) & ~(-2 << ((end - 1 - base) >> 3))
        if bits:
            return base + (highest_bit(bits) * LANES & -WORD)
        end = base
    return -WORD


@inline
def put_block(entry: Vector, target: Doubles, drop: float) -> bool:
    """Store a block without its entries up to `drop`. True if any is left in it."""
    is_kept = abs(entry) > drop
    store(target, 0, where(is_kept, entry, 0.0))
    return bits_of(is_kept) != 0


@inline
def take_block(x: Marked, i: int) -> Vector:
    entry = load(x.values, i)
    store(x.values, i, 0.0)
    return entry


@step
def list_blocks(x: Marked, length: int, blocks: Longs) -> int:
    """Put in `blocks` where each marked block starts, and count them."""
    count = 0
    for base in range(0, length, SPAN):
        bits = word_of_marks(x.marks, base >> 3)
        while bits:
            blocks[count] = base + LANES * lowest_bit(bits)
            count, bits = count + 1, bits & (bits - 1)
    return count


@step
def empty_into(x: Marked, length: int, target: Doubles) -> None:
    """Add the vector to `target`, and clear it."""
    for base in range(0, length, SPAN):
        bits = take_marks(x, base)
        while bits:
            i, bits = base + LANES * lowest_bit(bits), bits & (bits - 1)
            store(target, i, load(target, i) + take_block(x, i))


@step
def clear(x: Marked, length: int) -> None:
    for base in range(0, length, SPAN):
        bits = take_marks(x, base)
        while bits:
            store(x.values, base + LANES * lowest_bit(bits), 0.0)
            bits &= bits - 1


@inline
def clear_blocks(vector: Doubles, blocks: Longs, count: int) -> None:
    for k in range(count):
        store(vector, blocks[k], 0.0)
