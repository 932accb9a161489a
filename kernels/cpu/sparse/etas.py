"""The pivots since the last factorisation, as the product form of the inverse."""

from gpu_simplex.backend.job import Doubles
from gpu_simplex.backend.numba.records.memory import WORD
from gpu_simplex.backend.numba.records.sparse import MAX_ETAS, SparseWork
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import (
    LANES,
    Vector,
    bits_of,
    gather,
    highest_bit,
    lanes_below,
    load,
    only_lane,
    spread,
    store,
    sum_of,
    where,
    word_of_nonzeros,
)

#: What a short loop takes to start, in vector operations.
LOOP_EFFORT = 10


@inline
def _entry(w: SparseWork, k: int, p: int) -> float:
    return w.etas.values[w.etas.index[(p >> 3) * MAX_ETAS + k] + (p & 7)]


@step
def apply_etas(w: SparseWork, x: Doubles, drop: float) -> None:
    """Turn a sum of columns at the factorised basis into that at the current one."""
    effort, places, values = w.age, w.etas.places, w.etas.values
    for k in range(w.age):
        r = w.etas.rows[k]
        value = x[r]
        if abs(value) > drop:
            first, last = w.etas.starts[k], w.etas.starts[k + 1]
            for b in range(first, last):
                store(x, places[b], load(x, places[b]) + value * load(values, b * LANES))
            x[r] = value * _entry(w, k, r)
            effort += last - first + LOOP_EFFORT
    w.etas.effort += effort


@step
def undo_etas(w: SparseWork, y: Doubles) -> None:
    """Turn shares of the current rows into those of the rows at the factorised basis."""
    for k in range(w.age - 1, -1, -1):
        total = spread(0.0)
        for b in range(w.etas.starts[k], w.etas.starts[k + 1]):
            total += load(y, w.etas.places[b]) * load(w.etas.values, b * LANES)
        y[w.etas.rows[k]] = sum_of(total)
    w.etas.effort += w.etas.starts[w.age] + LOOP_EFFORT * w.age


@inline
def _link(w: SparseWork, r: int) -> Doubles:
    """Fill the line of `etas.links` for the next eta, whose row is `r`."""
    links, index = w.etas.links + w.age * MAX_ETAS, w.etas.index + (r >> 3) * MAX_ETAS
    before, values = w.etas.last[r] - 1, w.etas.values + (r & 7)
    for k in range(0, w.age, LANES):
        is_live = lanes_below(w.age - k) & ~lanes_below(before - k)
        store(links, k, where(is_live, gather(values, index, k), 0.0))
    w.etas.before[w.age] = before
    return links


@step
def find_parts(w: SparseWork, r: int, drop: float) -> None:
    """Write the current row `r` as a sum of rows at the factorised basis, in `w.fetched`.

    This is `undo_etas` for a unit vector. Each eta changes the share of its own pivot row only, so
    it is a triangular solve with `etas.links`.
    """
    links, sums = _link(w, r), w.etas.link_sums
    w.fetched.parts[0], w.fetched.shares[0], count = r, 1.0, int(w.etas.before[w.age] < 0)
    for k in range(0, w.age, LANES):
        store(sums, k, load(links, k))
    effort = w.age
    for turn in range((w.age + WORD - 1) >> 6):
        base = ((w.age - 1) & -WORD) - turn * WORD
        bits = word_of_nonzeros(sums, base)
        while bits:
            bit = highest_bit(bits)
            j, bits = base + bit, bits ^ (1 << bit)
            share, sums[j] = sums[j], 0.0
            if abs(share) > drop:
                w.fetched.parts[count], w.fetched.shares[count] = w.etas.rows[j], share
                count += w.etas.before[j] < 0
                links, effort = w.etas.links + j * MAX_ETAS, effort + (j >> 3) + LOOP_EFFORT
                for k in range(0, j, LANES):
                    store(sums, k, load(sums, k) + share * load(links, k))
                    bits |= (bits_of(load(links, k) != 0.0) << (k & (WORD - 1))) * (k >= base)
    w.fetched.part_count = count
    w.etas.effort += effort


@inline
def _add_block(w: SparseWork, b: int, i: int, block: Vector) -> None:
    store(w.etas.values, b * LANES, block)
    w.etas.places[b], w.etas.index[(i >> 3) * MAX_ETAS + w.age] = i, b * LANES


@inline
def _close_eta(w: SparseWork, end: int, r: int, q: int) -> None:
    w.etas.rows[w.age], w.etas.starts[w.age + 1], w.etas.last[r] = r, end, w.age + 1
    if not w.swaps.slot[q]:
        w.swaps.positions[w.swaps.count] = q
        w.swaps.count = w.swaps.slot[q] = w.swaps.count + 1
    leaving = w.variable_at[w.width + r]
    w.swaps.factor_positions[w.swaps.slot[q] - 1] = w.factors.factor_position[leaving]


@step
def add_eta(w: SparseWork, r: int, q: int) -> None:
    """Record the pivot in the fetched row and column, before the variables are swapped."""
    first, factor = w.etas.starts[w.age], -1.0 / w.column[r]
    for t in range(w.fetched.column_block_count):
        i = w.fetched.column_blocks[t]
        _add_block(w, first + t, i, where(only_lane(r - i), 1.0, load(w.column, i)) * factor)
    _close_eta(w, first + w.fetched.column_block_count, r, q)


@step
def add_short_eta(w: SparseWork, r: int, q: int, pivot: float) -> None:
    """Record a pivot whose column has no other entry, without fetching that column."""
    _link(w, r)
    b = w.etas.starts[w.age]
    _add_block(w, b, r & -LANES, where(only_lane(r & (LANES - 1)), -1.0 / pivot, 0.0))
    _close_eta(w, b + 1, r, q)


@inline
def has_space_for_etas(w: SparseWork, count: int) -> bool:
    """Whether one full eta and ``count - 1`` short ones still fit."""
    entries = LANES * (w.etas.starts[w.age] + count - 1) + w.height
    return w.age + count <= MAX_ETAS and entries <= w.etas.capacity


@step
def forget_etas(w: SparseWork) -> None:
    for k in range(w.age):
        w.etas.last[w.etas.rows[k]] = 0
        for b in range(w.etas.starts[k], w.etas.starts[k + 1]):
            w.etas.index[(w.etas.places[b] >> 3) * MAX_ETAS + k] = 0
    for t in range(w.swaps.count):
        w.swaps.slot[w.swaps.positions[t]] = 0
    w.age = w.etas.effort = w.swaps.count = 0
    w.etas.starts[0] = 1
    store(w.etas.values, 0, 0.0)
