"""Packing the numbers that vary in a chunk, so that only they cross the bus to a GPU.

`gpu_simplex.backend.columns` has the terms. A *survey* finds what seems to vary. Packing
checks every other number in the same pass, so a survey of only a few LPs can lose nothing.
"""

from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.records.packing import PackingJob, Table
from gpu_simplex.abi.tolerances import GOLDEN
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import record_at
from kernels.cpu.toolkit.simd import (
    LANES,
    bits_of,
    gather,
    larger,
    load,
    load_upto,
    prefetch,
    spread,
    store,
    where,
)

_packing_at, _table_at = record_at(PackingJob), record_at(Table)
#: The processor's own prefetching stops at each page, and whenever a row's picks are copied.
_AHEAD = 256
#: A number past the first would swamp its column's sum, and counts there as the second.
_LARGEST, _FOR_INFINITY = 1e15, 1e3 * GOLDEN


@inline
def _survey(table: Table, row: Doubles, weight: float) -> None:
    for j in range(0, table.width, LANES):
        x = load_upto(row, j, table.width)
        store(table.varies, j, where(x != load(table.usual, j), 1.0, load(table.varies, j)))
        finite = where(abs(x) < _LARGEST, x, where(x > 0.0, _FOR_INFINITY, -_FOR_INFINITY))
        store(table.sums, j, load(table.sums, j) + weight * finite)


@inline
def _copy(row: Doubles, width: int, target: Doubles) -> None:
    whole = width - width % LANES
    prefetch(row, whole + _AHEAD)
    for j in range(0, whole, LANES):
        prefetch(row, j + _AHEAD)
        store(target, j, load(row, j))
    for j in range(whole, width):
        target[j] = row[j]


@inline
def _has_its_constants(table: Table, row: Doubles) -> bool:
    """A difference is NaN for a column that varies, or like infinities. `larger` skips those."""
    usual, width = table.usual, table.width
    whole, worst = width - width % LANES, spread(0.0)
    for j in range(0, whole, LANES):
        prefetch(row, j + _AHEAD)
        worst = larger(abs(load(row, j) - load(usual, j)), worst)
    if whole < width:
        prefetch(row, whole + _AHEAD)
        worst = larger(abs(load_upto(row, whole, width) - load(usual, whole)), worst)
    return not bits_of(worst > 0.0)


@inline
def _copy_columns(table: Table, row: Doubles, target: Doubles) -> None:
    columns, count = table.columns, table.copied
    for e in range(0, count if count >= LANES else 0, LANES):
        at = min(e, count - LANES)
        store(target, at, gather(row, columns, at))
    for e in range(count if count < LANES else 0):
        target[e] = row[columns[e]]


@inline
def _has_its_repeats(table: Table, row: Doubles, packed: Doubles) -> bool:
    columns, places, first, end = table.columns, table.places, table.copied, table.count
    is_long, strays = end - first >= LANES, 0
    for e in range(first, end if is_long else 0, LANES):
        at = min(e, end - LANES)
        strays |= bits_of(gather(row, columns, at) != gather(packed, places, at))
    for e in range(first, 0 if is_long else end):
        strays |= row[columns[e]] != packed[places[e]]
    return strays == 0


@inline
def _pack(table: Table, row: Doubles, packed: Doubles) -> bool:
    if table.whole_place >= 0:
        _copy(row, table.width, packed + table.whole_place)
        return True
    if table.copied:
        _copy_columns(table, row, packed + table.places[0])
    return _has_its_constants(table, row) and _has_its_repeats(table, row, packed)


@step
def kernel(address: int, size: int) -> int:
    """Gives 0 if an LP does not fit its picks."""
    packing = _packing_at(address)
    for k in range(size):
        for j in range(0, packing.packed_width, LANES):
            prefetch(packing.packed, k * packing.packed_width + j + _AHEAD)
        for t in range(packing.table_count):
            table = _table_at(packing.tables[t])
            row = table.numbers + k * table.width
            if packing.seen >= 0:
                spin = GOLDEN * (packing.seen + k) * (packing.seen + k)
                _survey(table, row, 1.0 + (spin - int(spin)))
            elif not _pack(table, row, packing.packed + k * packing.packed_width):
                return 0
    return 1
