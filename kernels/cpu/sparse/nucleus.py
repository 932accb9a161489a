"""Gaussian elimination on what the singletons leave, with Markowitz's choice of pivots.

A column's active line holds its rows and values. A row's holds only its columns.
"""

from gpu_simplex.abi.records.sparse import SparseWork
from gpu_simplex.abi.tolerances import (
    CANCELLATION,
    CAREFUL_THRESHOLD,
    PIVOT_THRESHOLD,
    SINGULAR_SHARE,
)
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import raised

#: A pivot is the best of this many rows and columns.
_SEARCHED = 4
_WORST = 1 << 62
#: Values of `place`.
OUTSIDE, ACTIVE = -2, -1


@inline
def _list_of(w: SparseWork, v: int) -> int:
    return w.active.count[v] + (w.total + 1 if v >= w.width else 0)


@inline
def _link(w: SparseWork, v: int) -> None:
    head = _list_of(w, v)
    following = w.active.first_with_count[head]
    w.active.first_with_count[head] = v
    w.active.next_line[v] = following
    w.active.previous_line[v] = -1
    if following >= 0:
        w.active.previous_line[following] = v


@inline
def _unlink(w: SparseWork, v: int) -> None:
    before, following = w.active.previous_line[v], w.active.next_line[v]
    if before >= 0:
        w.active.next_line[before] = following
    else:
        w.active.first_with_count[_list_of(w, v)] = following
    if following >= 0:
        w.active.previous_line[following] = before


@inline
def _find(w: SparseWork, v: int, other: int) -> int:
    e = w.active.start[v]
    while w.active.others[e] != other:
        e += 1
    return e


@inline
def _remove(w: SparseWork, v: int, e: int) -> None:
    w.active.count[v] -= 1
    last = w.active.start[v] + w.active.count[v]
    w.active.others[e], w.active.values[e] = w.active.others[last], w.active.values[last]


@step
def _append(w: SparseWork, v: int, other: int, value: float) -> None:
    """A line that is full moves to the end. Past `capacity`, nothing more is added."""
    start, count = w.active.start[v], w.active.count[v]
    if count == w.active.space[v]:
        moved, w.active.end = w.active.end, w.active.end + 2 * count + 4
        if w.active.end > w.lu.capacity:
            return
        for k in range(count):
            w.active.others[moved + k] = w.active.others[start + k]
            w.active.values[moved + k] = w.active.values[start + k]
        w.active.start[v], w.active.space[v], start = moved, 2 * count + 4, moved
    w.active.others[start + count], w.active.values[start + count] = other, value
    w.active.count[v] = count + 1


@inline
def keep_entry(w: SparseWork, row: int, column: int, value: float) -> None:
    k = w.lu.found_count
    w.lu.found_rows[k], w.lu.found_columns[k], w.lu.found_values[k] = row, column, value
    w.lu.found_count = k + 1


@inline
def _least_pivot(w: SparseWork, j: int) -> float:
    if w.active.largest[j] < 0.0:
        largest = 0.0
        for e in range(w.active.start[j], w.active.start[j] + w.active.count[j]):
            largest = max(largest, abs(w.active.values[e]))
        w.active.largest[j] = largest
    threshold = CAREFUL_THRESHOLD if w.search.is_careful else PIVOT_THRESHOLD
    return max(threshold * w.active.largest[j], SINGULAR_SHARE * w.search.min_pivot)


@step
def _choose(w: SparseWork, most: int) -> tuple[int, int]:
    """The row and column of a pivot that is large enough and promises little fill, or -1."""
    row = column = -1
    best, best_size, searched = _WORST, 0.0, 0
    for count in range(1, most + 1):
        for head in (count, count + w.total + 1):
            v = w.active.first_with_count[head]
            while v >= 0:
                for e in range(w.active.start[v], w.active.start[v] + count):
                    other = w.active.others[e]
                    fill = (count - 1) * (w.active.count[other] - 1)
                    if fill <= best:
                        i, j = (other, v) if v < w.width else (v, other)
                        size = abs(w.active.values[e if v < w.width else _find(w, j, i)])
                        if size >= _least_pivot(w, j) and (fill < best or size > best_size):
                            row, column, best, best_size = i, j, fill, size
                searched += 1
                if row >= 0 and (searched >= _SEARCHED or best <= (count - 1) * (count - 1)):
                    return row, column
                v = w.active.next_line[v]
    return row, column


@step
def _subtract(w: SparseWork, j: int, factor: float, column: int) -> None:
    """Take `factor` times the pivot column's `multipliers` from column `j`."""
    start, missing = w.active.start[j], w.active.count[column]
    for e in range(start + w.active.count[j] - 1, start - 1, -1):
        i, old = w.active.others[e], w.active.values[e]
        new, w.active.seen[i] = old - factor * w.active.multipliers[i], j
        w.active.values[e] = new
        missing -= w.active.multipliers[i] != 0.0
        if abs(new) < CANCELLATION * abs(old):
            _remove(w, j, e)
            _remove(w, i, _find(w, i, j))
    start = w.active.start[column]
    for e in range(start, start + w.active.count[column]):
        i = w.active.others[e]
        if w.active.seen[i] != j and missing:
            _append(w, j, i, -factor * w.active.multipliers[i])
            _append(w, i, j, 0.0)
    w.lu.effort += w.active.count[j] + w.active.count[column]


@step
def _eliminate(w: SparseWork, row: int, column: int, place: int) -> None:
    _unlink(w, row)
    _unlink(w, column)
    e = _find(w, column, row)
    pivot = w.lu.pivots[place] = w.active.values[e]
    _remove(w, column, e)
    _remove(w, row, _find(w, row, column))
    w.lu.place[row], w.lu.place[column], w.lu.ordered[place] = place, place, column
    first, end = w.active.start[column], w.active.start[column] + w.active.count[column]
    for e in range(first, end):
        i = w.active.others[e]
        keep_entry(w, i, column, w.active.values[e])
        w.active.multipliers[i], w.active.seen[i] = w.active.values[e] / pivot, -1
        _unlink(w, i)
        _remove(w, i, _find(w, i, column))
    for k in range(w.active.start[row], w.active.start[row] + w.active.count[row]):
        j = w.active.others[k]
        _unlink(w, j)
        e = _find(w, j, row)
        entry, w.active.largest[j] = w.active.values[e], -1.0
        keep_entry(w, row, j, entry)
        _remove(w, j, e)
        if end > first:
            _subtract(w, j, entry, column)
        if w.active.end > w.lu.capacity:
            return
        _link(w, j)
    for e in range(first, end):
        w.active.multipliers[w.active.others[e]] = 0.0
        _link(w, w.active.others[e])


@step
def _gather(w: SparseWork, count: int) -> None:
    """Give active lines to the `count` listed variables."""
    end = 0
    for k in range(count):
        v = w.listed[k]
        w.active.start[v], w.active.space[v] = end, w.active.count[v] + 4
        w.active.count[v], w.active.largest[v], w.active.multipliers[v] = 0, -1.0, 0.0
        end += w.active.space[v]
    w.active.end = end
    for k in range(count if end <= w.lu.capacity else 0):
        j = w.listed[k]
        for e in range(w.A.starts[j], w.A.starts[j + 1] if j < w.width else 0):
            i = w.A.others[e]
            if w.lu.place[i] == ACTIVE:
                _append(w, j, i, -w.A.entries[e] * w.scale[j] * w.inv_scale[i])
                _append(w, i, j, 0.0)


@step
def factor_nucleus(w: SparseWork, first: int, end: int) -> int:
    """Find pivots for the places from `first`, and give the place after the last, or -1 if full."""
    count = 0
    for v in range(w.total):
        w.listed[count] = v
        count += w.lu.place[v] == ACTIVE
    _gather(w, count)
    for k in range(count + 1):
        w.active.first_with_count[k] = w.active.first_with_count[w.total + 1 + k] = -1
    for k in range(count):
        _link(w, w.listed[k])
    for place in range(first, end):
        if (
            w.active.end > w.lu.capacity
            or w.lu.found_count + count > w.lu.capacity
            or raised(w.stop)
        ):
            return -1
        row, column = _choose(w, count)
        if row < 0:
            return place
        _eliminate(w, row, column, place)
    return end if w.active.end <= w.lu.capacity else -1
