"""The tableau at the factorised basis, each line worked out when it is first needed.

All the LPs that start from an anchor ask for much the same lines, so most of their pivots need no
triangular solve. A line has the same bits whenever it is worked out, and so what the cache holds
affects no answer.
"""

from gpu_simplex.abi.records.sparse import Marked, SparseWork
from gpu_simplex.abi.tolerances import DROP_SHARE
from kernels.cpu.sparse.marked import (
    SPAN,
    add_block,
    add_entry,
    list_blocks,
    put_block,
    take_block,
    take_marks,
)
from kernels.cpu.sparse.solves import add_variable, btran, ftran, price
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import present
from kernels.cpu.toolkit.simd import LANES, load, lowest_bit

_DEVEX_STEPS = 200


@step
def clear_cache(w: SparseWork) -> None:
    cache = w.cache
    cache.used, cache.serial = 1, w.factors.serial
    for line in range(w.total + w.height):
        cache.firsts[line] = 0


@inline
def has_space(w: SparseWork, entries: int) -> bool:
    cache = w.cache
    return LANES * (cache.capacity - cache.used) > entries


@step
def _keep(w: SparseWork, line: int, x: Marked, length: int) -> None:
    """Store a vector as a line, and clear it."""
    if not has_space(w, length):
        clear_cache(w)
    cache, drop = w.cache, DROP_SHARE * w.search.min_pivot
    b = cache.firsts[line] = cache.used
    for base in range(0, length, SPAN):
        bits = take_marks(x, base)
        while bits:
            i, bits = base + LANES * lowest_bit(bits), bits & (bits - 1)
            cache.places[b] = i
            b += put_block(take_block(x, i), cache.values + b * LANES, drop)
    cache.used = cache.ends[line] = b


@inline
def _add_line(w: SparseWork, line: int, share: float, sums: Marked) -> int:
    cache = w.cache
    first, end = cache.firsts[line], cache.ends[line]
    for b in range(first, end):
        add_block(sums, cache.places[b], share * load(cache.values, b * LANES))
    return end - first


@step
def add_cached_column(w: SparseWork, v: int, share: float, sums: Marked) -> None:
    """Add some of variable `v`'s column."""
    factor_position = w.factors.factor_position[v]
    if factor_position >= w.width:
        add_entry(sums, factor_position - w.width, -share)
        return
    if not w.cache.firsts[factor_position]:
        add_variable(w, w.sums.solved, v, 1.0)
        ftran(w, w.sums.solved, DROP_SHARE * w.search.min_pivot)
        _keep(w, factor_position, w.sums.solved, w.height)
    _add_line(w, factor_position, share, sums)


@inline
def solve_inverse_row(w: SparseWork, r: int) -> None:
    add_entry(w.sums.solved, r, 1.0)
    btran(w, w.sums.solved, r, DROP_SHARE * w.search.min_pivot)


@inline
def is_near_anchor(w: SparseWork) -> bool:
    """Whether Harris's Devex estimates keep the norms near enough, from an anchor's exact ones."""
    is_early = w.search.steps < max(_DEVEX_STEPS, w.m) and not w.search.is_careful
    return present(w.start.anchors) and is_early


@inline
def needs_products(w: SparseWork) -> bool:
    """Whether the rows' norms are updated exactly."""
    return w.by_rows != 0 and not is_near_anchor(w)


@step
def _keep_row(w: SparseWork, r: int) -> None:
    """Cache a row of the tableau and perhaps its products, from the same BTRAN."""
    f, drop, copy = w.factors, DROP_SHARE * w.search.min_pivot, w.sums.products
    solve_inverse_row(w, r)
    if needs_products(w):
        for k in range(list_blocks(w.sums.solved, w.height, w.sums.blocks)):
            i = w.sums.blocks[k]
            reciprocal = load(f.reciprocal, i)
            add_block(copy, i, load(w.sums.solved.values, i) * reciprocal * reciprocal)
        ftran(w, copy, drop)
    price(w, w.sums.solved, w.sums.priced, drop)
    if not has_space(w, w.total + LANES):
        clear_cache(w)
    _keep(w, w.width + r, w.sums.priced, w.width)
    if needs_products(w):
        _keep(w, w.total + r, copy, w.height)


@step
def add_cached_row(w: SparseWork, r: int, share: float) -> int:
    """Add some of a row to `sums.rows`. Gives the number of its blocks."""
    if not w.cache.firsts[w.width + r]:
        _keep_row(w, r)
    return _add_line(w, w.width + r, share, w.sums.rows)


@step
def add_cached_products(w: SparseWork, r: int, share: float, sums: Marked) -> int:
    """Add some of the products of row `r` of M's inverse with the others, for the row norms."""
    if not w.cache.firsts[w.total + r]:
        _keep_row(w, r)
    return _add_line(w, w.total + r, share, sums)
