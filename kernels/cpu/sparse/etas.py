"""The pivots since the last factorisation, as the product form of the inverse."""

from gpu_simplex.backend.job import Doubles
from gpu_simplex.backend.numba.records.memory import WORD
from gpu_simplex.backend.numba.records.sparse import MAX_ETAS, SparseWork
from kernels.cpu.sparse.factor import factors_at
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
    return w.eta_values[w.eta_index[(p >> 3) * MAX_ETAS + k] + (p & 7)]


@step
def apply_etas(w: SparseWork, x: Doubles, drop: float) -> None:
    """Turn a sum of columns at the factorised basis into that at the current one."""
    effort, places, values = w.age, w.eta_places, w.eta_values
    for k in range(w.age):
        r = w.eta_rows[k]
        value = x[r]
        if abs(value) > drop:
            first, last = w.eta_starts[k], w.eta_starts[k + 1]
            for b in range(first, last):
                store(x, places[b], load(x, places[b]) + value * load(values, b * LANES))
            x[r] = value * _entry(w, k, r)
            effort += last - first + LOOP_EFFORT
    w.eta_effort += effort


@step
def undo_etas(w: SparseWork, y: Doubles) -> None:
    """Turn shares of the current rows into those of the rows at the factorised basis."""
    for k in range(w.age - 1, -1, -1):
        total = spread(0.0)
        for b in range(w.eta_starts[k], w.eta_starts[k + 1]):
            total += load(y, w.eta_places[b]) * load(w.eta_values, b * LANES)
        y[w.eta_rows[k]] = sum_of(total)
    w.eta_effort += w.eta_starts[w.age] + LOOP_EFFORT * w.age


@inline
def _link(w: SparseWork, r: int) -> Doubles:
    """Fill the line of `eta_links` for the next eta, whose row is `r`."""
    links, index = w.eta_links + w.age * MAX_ETAS, w.eta_index + (r >> 3) * MAX_ETAS
    before, values = w.last_eta[r] - 1, w.eta_values + (r & 7)
    for k in range(0, w.age, LANES):
        is_live = lanes_below(w.age - k) & ~lanes_below(before - k)
        store(links, k, where(is_live, gather(values, index, k), 0.0))
    w.eta_before[w.age] = before
    return links


@step
def find_parts(w: SparseWork, r: int, drop: float) -> None:
    """The same for row `r` alone, into `parts` and `shares`.

    Each eta changes the share of its own row only, so this is a triangular solve with `eta_links`.
    """
    links, sums = _link(w, r), w.link_sums
    w.parts[0], w.shares[0], count = r, 1.0, int(w.eta_before[w.age] < 0)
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
                w.parts[count], w.shares[count] = w.eta_rows[j], share
                count += w.eta_before[j] < 0
                links, effort = w.eta_links + j * MAX_ETAS, effort + (j >> 3) + LOOP_EFFORT
                for k in range(0, j, LANES):
                    store(sums, k, load(sums, k) + share * load(links, k))
                    bits |= (bits_of(load(links, k) != 0.0) << (k & (WORD - 1))) * (k >= base)
    w.part_count = count
    w.eta_effort += effort


@inline
def _add_block(w: SparseWork, b: int, i: int, block: Vector) -> None:
    store(w.eta_values, b * LANES, block)
    w.eta_places[b], w.eta_index[(i >> 3) * MAX_ETAS + w.age] = i, b * LANES


@inline
def _close_eta(w: SparseWork, end: int, r: int, q: int) -> None:
    w.eta_rows[w.age], w.eta_starts[w.age + 1], w.last_eta[r] = r, end, w.age + 1
    if not w.changed_slot[q]:
        w.changed[w.changed_count] = q
        w.changed_count = w.changed_slot[q] = w.changed_count + 1
    w.changed_homes[w.changed_slot[q] - 1] = factors_at(w.factors).home[w.label[w.width + r]]


@step
def add_eta(w: SparseWork, r: int, q: int) -> None:
    """Record the pivot in the fetched row and column, before the variables are swapped."""
    first, factor = w.eta_starts[w.age], -1.0 / w.column[r]
    for t in range(w.column_block_count):
        i = w.column_blocks[t]
        _add_block(w, first + t, i, where(only_lane(r - i), 1.0, load(w.column, i)) * factor)
    _close_eta(w, first + w.column_block_count, r, q)


@step
def add_short_eta(w: SparseWork, r: int, q: int, pivot: float) -> None:
    """The same for a column whose only entry is the pivot, with nothing fetched."""
    _link(w, r)
    b = w.eta_starts[w.age]
    _add_block(w, b, r & -LANES, where(only_lane(r & (LANES - 1)), -1.0 / pivot, 0.0))
    _close_eta(w, b + 1, r, q)


@inline
def has_room_for_etas(w: SparseWork, count: int) -> bool:
    """For that many, all but one of them short."""
    entries = LANES * (w.eta_starts[w.age] + count - 1) + w.height
    return w.age + count <= MAX_ETAS and entries <= w.eta_capacity


@step
def forget_etas(w: SparseWork) -> None:
    for k in range(w.age):
        w.last_eta[w.eta_rows[k]] = 0
        for b in range(w.eta_starts[k], w.eta_starts[k + 1]):
            w.eta_index[(w.eta_places[b] >> 3) * MAX_ETAS + k] = 0
    for t in range(w.changed_count):
        w.changed_slot[w.changed[t]] = 0
    w.age = w.eta_effort = w.changed_count = 0
    w.eta_starts[0] = 1
    store(w.eta_values, 0, 0.0)
