"""The tableau at the factorised basis, each line worked out when it is first needed.

All the LPs that start from an anchor ask for much the same lines, so most of their pivots need no
triangular solve. A line has the same bits whenever it is worked out, and so what the cache holds
affects no answer.
"""

from gpu_simplex.backend.job import Doubles
from gpu_simplex.backend.numba.records.memory import WORD
from gpu_simplex.backend.numba.records.sparse import Cache, SparseWork
from gpu_simplex.core.tolerances import DROP_SHARE
from kernels.cpu.sparse.factor import factors_at
from kernels.cpu.sparse.solves import add_variable, price, solve, solve_transposed
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import record_at
from kernels.cpu.toolkit.simd import (
    LANES,
    bits_of,
    load,
    store,
    where,
    word_of_nonzeros,
)

cache_at = record_at(Cache)


@step
def clear_cache(w: SparseWork) -> None:
    cache = cache_at(w.cache)
    cache.used, cache.serial = 1, factors_at(w.factors).serial
    for line in range(w.total + w.height):
        cache.firsts[line] = 0


@inline
def has_room(w: SparseWork, entries: int) -> bool:
    cache = cache_at(w.cache)
    return LANES * (cache.capacity - cache.used) > entries


@inline
def take_block(source: Doubles, target: Doubles, drop: float) -> bool:
    """Move a block without its entries up to `drop`, leaving zeros. True if any is left in it."""
    entry = load(source, 0)
    is_kept = abs(entry) > drop
    store(target, 0, where(is_kept, entry, 0.0))
    store(source, 0, 0.0)
    return bits_of(is_kept) != 0


@step
def _keep(w: SparseWork, line: int, vector: Doubles, length: int) -> None:
    """Store a vector as a line, and clear it."""
    if not has_room(w, length):
        clear_cache(w)
    cache, drop = cache_at(w.cache), DROP_SHARE * w.min_pivot
    b = cache.firsts[line] = cache.used
    for base in range(0, length, WORD):
        for i in range(
            base, min(base + WORD, length) if word_of_nonzeros(vector, base) else 0, LANES
        ):
            cache.places[b] = i
            b += take_block(vector + i, cache.values + b * LANES, drop)
    cache.used = cache.ends[line] = b


@inline
def _add_line(w: SparseWork, line: int, share: float, sums: Doubles, is_marked: bool) -> int:
    cache = cache_at(w.cache)
    first, end = cache.firsts[line], cache.ends[line]
    for b in range(first, end):
        i = cache.places[b]
        store(sums, i, load(sums, i) + share * load(cache.values, b * LANES))
        if is_marked:
            w.marks[i >> 3] = 1.0
    return end - first


@step
def add_cached_column(w: SparseWork, v: int, share: float, sums: Doubles) -> None:
    """Add some of variable `v`'s column."""
    home = factors_at(w.factors).home[v]
    if home >= w.width:
        sums[home - w.width] -= share
        return
    if not cache_at(w.cache).firsts[home]:
        add_variable(w, w.solved, v, 1.0)
        solve(w, w.solved, DROP_SHARE * w.min_pivot)
        _keep(w, home, w.solved, w.height)
    _add_line(w, home, share, sums, False)


@inline
def solve_inverse_row(w: SparseWork, r: int) -> None:
    w.solved[r] = 1.0
    solve_transposed(w, w.solved, r, DROP_SHARE * w.min_pivot)


@step
def _keep_row(w: SparseWork, r: int) -> None:
    """The dual method will want the products too, which come from the same solve."""
    f, drop, copy = factors_at(w.factors), DROP_SHARE * w.min_pivot, w.products
    solve_inverse_row(w, r)
    if w.by_rows:
        for i in range(0, w.height, LANES):
            store(copy, i, load(w.solved, i) * load(f.reciprocal, i) * load(f.reciprocal, i))
        solve(w, copy, drop)
    price(w, w.solved, w.priced, drop)
    if not has_room(w, w.total + LANES):
        clear_cache(w)
    _keep(w, w.width + r, w.priced, w.width)
    if w.by_rows:
        _keep(w, w.total + r, copy, w.height)


@step
def add_cached_row(w: SparseWork, r: int, share: float) -> int:
    """Add some of a row to `summed_rows`, and mark its blocks. Gives their number."""
    if not cache_at(w.cache).firsts[w.width + r]:
        _keep_row(w, r)
    return _add_line(w, w.width + r, share, w.summed_rows, True)


@step
def add_cached_products(w: SparseWork, r: int, share: float, sums: Doubles) -> int:
    """The same for the products of a row of M's inverse with the others, in the dual method."""
    if not cache_at(w.cache).firsts[w.total + r]:
        _keep_row(w, r)
    return _add_line(w, w.total + r, share, sums, False)
