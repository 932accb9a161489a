"""The pivots since the last factorisation, as the product form of the inverse.

A long model gathers thousands of short etas, of which a vector meets a few. Those are then *due*,
and the others are never looked at. Going through all of them gives the same bits.
"""

from gpu_simplex.abi.records.memory import WORD
from gpu_simplex.abi.records.sparse import Marked, SparseWork
from kernels.cpu.sparse.marked import add_block, list_blocks
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import (
    LANES,
    Vector,
    bits_of,
    copy_longs,
    gather,
    highest_bit,
    lanes_below,
    load,
    lowest_bit,
    only_lane,
    spread,
    store,
    sum_of,
    where,
)

#: What a short loop takes to start, in vector operations.
LOOP_EFFORT = 10
#: Finding the etas that are due pays with this many etas to each block of an average one.
_MANY_ETAS = 24


@inline
def _are_many(w: SparseWork) -> bool:
    return _MANY_ETAS * w.etas.starts[w.age] < w.age * w.age


@inline
def _words(w: SparseWork) -> int:
    return (w.age + WORD - 1) >> 6


@inline
def _make_pivots_due(w: SparseWork, i: int, after: int) -> None:
    """Make due the etas after a given one whose pivot row is in the block at `i`."""
    k = w.etas.last_in_block[i >> 3] - 1
    while k > after:
        w.etas.due[k >> 6] |= 1 << (k & (WORD - 1))
        k = w.etas.before_in_block[k]


@inline
def _apply(w: SparseWork, k: int, x: Marked, drop: float, finds_due: bool) -> int:
    """Apply one eta, and give the effort."""
    r = w.etas.rows[k]
    value = x.values[r]
    if not abs(value) > drop:
        return 1
    first, last = w.etas.starts[k], w.etas.starts[k + 1]
    for b in range(first, last):
        i = w.etas.places[b]
        if finds_due and not x.marks[i >> 3]:
            _make_pivots_due(w, i, k)
        add_block(x, i, value * load(w.etas.values, b * LANES))
    x.values[r] = value * w.etas.pivots[k]
    return last - first + LOOP_EFFORT


@step
def apply_etas(w: SparseWork, x: Marked, drop: float) -> None:
    """Turn a sum of columns at the factorised basis into that at the current one."""
    effort, due = 0, w.etas.due
    if _are_many(w):
        for t in range(list_blocks(x, w.height, w.sums.blocks)):
            _make_pivots_due(w, w.sums.blocks[t], -1)
        for word in range(_words(w)):
            while due[word]:
                k = word * WORD + lowest_bit(due[word])
                due[word] &= due[word] - 1
                effort += _apply(w, k, x, drop, True) + LOOP_EFFORT
        effort += _words(w)
    else:
        for k in range(w.age):
            effort += _apply(w, k, x, drop, False)
    w.etas.effort += effort


@inline
def _make_owners_due(w: SparseWork, i: int, end: int) -> None:
    """Make due the etas before `end` that have a block at `i`."""
    tile = w.tiles.last[i >> 3]
    while tile:
        k = w.tiles.firsts[tile]
        earlier = (1 << min(max(end - k, 0), LANES)) - 1
        w.etas.due[k >> 6] |= (w.tiles.members[tile] & earlier) << (k & (WORD - 1))
        tile = w.tiles.before[tile]


@inline
def _undo(w: SparseWork, k: int, y: Marked, finds_due: bool) -> int:
    """Undo one eta, and give the effort."""
    total, r, first, last = spread(0.0), w.etas.rows[k], w.etas.starts[k], w.etas.starts[k + 1]
    for b in range(first, last):
        total += load(y.values, w.etas.places[b]) * load(w.etas.values, b * LANES)
    y.values[r] = share = sum_of(total)
    if finds_due and share != 0.0 and not y.marks[r >> 3]:
        _make_owners_due(w, r, k)
    y.marks[r >> 3] |= share != 0.0
    return last - first + LOOP_EFFORT


@step
def undo_etas(w: SparseWork, y: Marked) -> None:
    """Turn shares of the current rows into those of the rows at the factorised basis."""
    effort, due = 0, w.etas.due
    if _are_many(w):
        for t in range(list_blocks(y, w.height, w.sums.blocks)):
            _make_owners_due(w, w.sums.blocks[t], w.age)
        for word in range(_words(w) - 1, -1, -1):
            while due[word]:
                bit = highest_bit(due[word])
                due[word] ^= 1 << bit
                effort += _undo(w, word * WORD + bit, y, True) + LOOP_EFFORT
        effort += _words(w)
    else:
        for k in range(w.age - 1, -1, -1):
            effort += _undo(w, k, y, False)
    w.etas.effort += effort


@step
def _link(w: SparseWork, r: int) -> None:
    """Fill the line of `w.links` for the next eta, whose row is `r`."""
    before, values, own = w.etas.last[r] - 1, w.etas.values + (r & 7), w.age >> 6
    tile, b, near = w.tiles.last[r >> 3], w.links.starts[w.age], 0
    k = w.tiles.firsts[tile]
    while k + LANES > max(before, 0):
        block = where(lanes_below(before - k), 0.0, gather(values, w.tiles.offsets, tile * LANES))
        bits = bits_of(block != 0.0) << (k & (WORD - 1))
        store(w.links.values, b * LANES, block)
        w.links.places[b], w.links.bits[b] = k, bits
        b, near, tile = b + (bits != 0), near | bits * (k >> 6 == own), w.tiles.before[tile]
        k = w.tiles.firsts[tile]
    w.etas.before[w.age], w.links.starts[w.age + 1], w.links.near[w.age] = before, b, near


@inline
def _add_links(w: SparseWork, j: int, share: float) -> int:
    """Add some of eta `j`'s line to the sums, make its etas due, and give the effort."""
    first, last, sums = w.links.starts[j], w.links.starts[j + 1], w.links.sums
    for b in range(first, last):
        k = w.links.places[b]
        store(sums, k, load(sums, k) + share * load(w.links.values, b * LANES))
        w.etas.due[k >> 6] |= w.links.bits[b]
    return last - first + LOOP_EFFORT


@step
def find_parts(w: SparseWork, r: int, drop: float) -> None:
    """Write the current row `r` as a sum of rows at the factorised basis, in `w.fetched`.

    This is `undo_etas` for a unit vector. Each eta changes the share of its own pivot row only, so
    it is a triangular solve with `w.links`.
    """
    _link(w, r)
    w.fetched.parts[0], w.fetched.shares[0], count = r, 1.0, int(w.etas.before[w.age] < 0)
    effort, sums = _add_links(w, w.age, 1.0) + _words(w), w.links.sums
    for word in range(_words(w) - 1, -1, -1):
        bits = w.etas.due[word]
        while bits:
            bit = highest_bit(bits)
            j, bits = word * WORD + bit, bits ^ (1 << bit)
            share = sums[j]
            store(sums, j & -LANES, where(only_lane(j & 7), 0.0, load(sums, j & -LANES)))
            if abs(share) > drop:
                w.fetched.parts[count], w.fetched.shares[count] = w.etas.rows[j], share
                count, bits = count + (w.etas.before[j] < 0), bits | w.links.near[j]
                effort += _add_links(w, j, share)
        w.etas.due[word] = 0
    w.fetched.part_count = count
    w.etas.effort += effort


@inline
def _store_block(w: SparseWork, b: int, i: int, block: Vector) -> None:
    """Give the next eta its block at `i`. A spare tile is filled in whether it is needed or not."""
    store(w.etas.values, b * LANES, block)
    w.etas.places[b] = i
    first, last, spare = w.age & -LANES, w.tiles.last[i >> 3], w.tiles.count
    copy_longs(w.tiles.offsets + spare * LANES, w.tiles.offsets, 0)
    w.tiles.firsts[spare], w.tiles.before[spare], w.tiles.members[spare] = first, last, 0
    is_new = w.tiles.firsts[last] != first
    tile = spare if is_new else last
    w.tiles.last[i >> 3], w.tiles.count = tile, spare + is_new
    w.tiles.offsets[tile * LANES + (w.age & 7)] = b * LANES
    w.tiles.members[tile] |= 1 << (w.age & 7)


@inline
def _close_eta(w: SparseWork, end: int, r: int, q: int, pivot: float) -> None:
    k = w.age
    w.etas.rows[k], w.etas.starts[k + 1], w.etas.pivots[k] = r, end, -1.0 / pivot
    w.etas.before_in_block[k] = w.etas.last_in_block[r >> 3] - 1
    w.etas.last[r] = w.etas.last_in_block[r >> 3] = k + 1
    entering = w.factors.factor_position[w.variable_at[q]]
    leaving = w.factors.factor_position[w.variable_at[w.width + r]]
    w.swaps.moved[2 * k], w.swaps.moved[2 * k + 1] = entering, leaving
    w.swaps.now_at[entering], w.swaps.now_at[leaving] = -1.0, (q + 1.0) * (q != leaving)


@step
def add_eta(w: SparseWork, r: int, q: int) -> None:
    """Record the pivot in the fetched row and column, before the variables are swapped."""
    first, factor = w.etas.starts[w.age], -1.0 / w.column[r]
    for t in range(w.fetched.column_block_count):
        i = w.fetched.column_blocks[t]
        _store_block(w, first + t, i, where(only_lane(r - i), 1.0, load(w.column, i)) * factor)
    _close_eta(w, first + w.fetched.column_block_count, r, q, w.column[r])


@step
def add_short_eta(w: SparseWork, r: int, q: int, pivot: float) -> None:
    """Record a pivot whose column has no other entry, without fetching that column."""
    _link(w, r)
    b = w.etas.starts[w.age]
    _store_block(w, b, r & -LANES, where(only_lane(r & (LANES - 1)), -1.0 / pivot, 0.0))
    _close_eta(w, b + 1, r, q, pivot)


@inline
def has_space_for_etas(w: SparseWork, count: int) -> bool:
    """Whether one full eta and ``count - 1`` short ones still fit, with their links."""
    blocks = w.etas.starts[w.age] + count - 1 + (w.height >> 3)
    links = w.links.starts[w.age] + count * ((w.age >> 3) + 2)
    return w.age + count <= w.etas.most and max(blocks, links) < w.etas.capacity


@step
def forget_etas(w: SparseWork) -> None:
    for k in range(w.age):
        w.etas.last[w.etas.rows[k]] = w.etas.last_in_block[w.etas.rows[k] >> 3] = 0
        w.swaps.now_at[w.swaps.moved[2 * k]] = w.swaps.now_at[w.swaps.moved[2 * k + 1]] = 0.0
    for i in range(w.height >> 3 if w.age else 0):
        w.tiles.last[i] = 0
    w.age = w.etas.effort = w.search.keeps_merits = 0
    w.etas.starts[0] = w.tiles.count = 1
    w.tiles.firsts[0] = -LANES
    copy_longs(w.tiles.offsets, w.tiles.last + (w.height >> 3), 0)
    store(w.etas.values, 0, 0.0)
