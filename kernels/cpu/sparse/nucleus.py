"""Gaussian elimination on what the singletons leave, with Markowitz's choice of pivots.

A column's active line holds its rows and values. A row's holds only its columns.
"""

from gpu_simplex.backend.numba.records.sparse import SparseWork
from gpu_simplex.core.tolerances import CANCELLATION, PIVOT_THRESHOLD, SINGULAR_SHARE
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import raised

#: A pivot is the best of this many rows and columns.
_SEARCHED = 4
_WORST = 1 << 62
#: Values of `place`.
OUTSIDE, ACTIVE = -2, -1


@inline
def _list_of(w: SparseWork, v: int) -> int:
    return w.active_count[v] + (w.total + 1 if v >= w.width else 0)


@inline
def _link(w: SparseWork, v: int) -> None:
    head = _list_of(w, v)
    following = w.first_with_count[head]
    w.first_with_count[head], w.next_line[v], w.previous_line[v] = v, following, -1
    if following >= 0:
        w.previous_line[following] = v


@inline
def _unlink(w: SparseWork, v: int) -> None:
    before, following = w.previous_line[v], w.next_line[v]
    if before >= 0:
        w.next_line[before] = following
    else:
        w.first_with_count[_list_of(w, v)] = following
    if following >= 0:
        w.previous_line[following] = before


@inline
def _find(w: SparseWork, v: int, other: int) -> int:
    e = w.active_start[v]
    while w.active_others[e] != other:
        e += 1
    return e


@inline
def _remove(w: SparseWork, v: int, e: int) -> None:
    w.active_count[v] -= 1
    last = w.active_start[v] + w.active_count[v]
    w.active_others[e], w.active_values[e] = w.active_others[last], w.active_values[last]


@step
def _append(w: SparseWork, v: int, other: int, value: float) -> None:
    """A line that is full moves to the end. Past `capacity`, nothing more is added."""
    start, count = w.active_start[v], w.active_count[v]
    if count == w.active_room[v]:
        moved, w.active_end = w.active_end, w.active_end + 2 * count + 4
        if w.active_end > w.capacity:
            return
        for k in range(count):
            w.active_others[moved + k] = w.active_others[start + k]
            w.active_values[moved + k] = w.active_values[start + k]
        w.active_start[v], w.active_room[v], start = moved, 2 * count + 4, moved
    w.active_others[start + count], w.active_values[start + count] = other, value
    w.active_count[v] = count + 1


@inline
def keep_entry(w: SparseWork, row: int, column: int, value: float) -> None:
    k = w.found_count
    w.found_rows[k], w.found_columns[k], w.found_values[k] = row, column, value
    w.found_count = k + 1


@inline
def _least_pivot(w: SparseWork, j: int) -> float:
    if w.largest[j] < 0.0:
        largest = 0.0
        for e in range(w.active_start[j], w.active_start[j] + w.active_count[j]):
            largest = max(largest, abs(w.active_values[e]))
        w.largest[j] = largest
    return max(PIVOT_THRESHOLD * w.largest[j], SINGULAR_SHARE * w.min_pivot)


@step
def _choose(w: SparseWork, most: int) -> tuple[int, int]:
    """The row and column of a pivot that is large enough and promises little fill, or -1."""
    row = column = -1
    best, best_size, searched = _WORST, 0.0, 0
    for count in range(1, most + 1):
        for head in (count, count + w.total + 1):
            v = w.first_with_count[head]
            while v >= 0:
                for e in range(w.active_start[v], w.active_start[v] + count):
                    other = w.active_others[e]
                    fill = (count - 1) * (w.active_count[other] - 1)
                    if fill <= best:
                        i, j = (other, v) if v < w.width else (v, other)
                        size = abs(w.active_values[e if v < w.width else _find(w, j, i)])
                        if size >= _least_pivot(w, j) and (fill < best or size > best_size):
                            row, column, best, best_size = i, j, fill, size
                searched += 1
                if row >= 0 and (searched >= _SEARCHED or best <= (count - 1) * (count - 1)):
                    return row, column
                v = w.next_line[v]
    return row, column


@step
def _subtract(w: SparseWork, j: int, factor: float, column: int) -> None:
    """Take `factor` times the pivot column's `multipliers` from column `j`."""
    start, missing = w.active_start[j], w.active_count[column]
    for e in range(start + w.active_count[j] - 1, start - 1, -1):
        i, old = w.active_others[e], w.active_values[e]
        new, w.seen[i] = old - factor * w.multipliers[i], j
        w.active_values[e] = new
        missing -= w.multipliers[i] != 0.0
        if abs(new) < CANCELLATION * abs(old):
            _remove(w, j, e)
            _remove(w, i, _find(w, i, j))
    start = w.active_start[column]
    for e in range(start, start + w.active_count[column]):
        i = w.active_others[e]
        if w.seen[i] != j and missing:
            _append(w, j, i, -factor * w.multipliers[i])
            _append(w, i, j, 0.0)
    w.effort += w.active_count[j] + w.active_count[column]


@step
def _eliminate(w: SparseWork, row: int, column: int, place: int) -> None:
    _unlink(w, row)
    _unlink(w, column)
    e = _find(w, column, row)
    pivot = w.pivots[place] = w.active_values[e]
    _remove(w, column, e)
    _remove(w, row, _find(w, row, column))
    w.place[row], w.place[column], w.ordered[place] = place, place, column
    first, end = w.active_start[column], w.active_start[column] + w.active_count[column]
    for e in range(first, end):
        i = w.active_others[e]
        keep_entry(w, i, column, w.active_values[e])
        w.multipliers[i], w.seen[i] = w.active_values[e] / pivot, -1
        _unlink(w, i)
        _remove(w, i, _find(w, i, column))
    for k in range(w.active_start[row], w.active_start[row] + w.active_count[row]):
        j = w.active_others[k]
        _unlink(w, j)
        e = _find(w, j, row)
        entry, w.largest[j] = w.active_values[e], -1.0
        keep_entry(w, row, j, entry)
        _remove(w, j, e)
        if end > first:
            _subtract(w, j, entry, column)
        if w.active_end > w.capacity:
            return
        _link(w, j)
    for e in range(first, end):
        w.multipliers[w.active_others[e]] = 0.0
        _link(w, w.active_others[e])


@step
def _gather(w: SparseWork, count: int) -> None:
    """Give active lines to the `count` listed variables."""
    end = 0
    for k in range(count):
        v = w.listed[k]
        w.active_start[v], w.active_room[v] = end, w.active_count[v] + 4
        w.active_count[v], w.largest[v], w.multipliers[v] = 0, -1.0, 0.0
        end += w.active_room[v]
    w.active_end = end
    for k in range(count if end <= w.capacity else 0):
        j = w.listed[k]
        for e in range(w.starts[j], w.starts[j + 1] if j < w.width else 0):
            i = w.others[e]
            if w.place[i] == ACTIVE:
                _append(w, j, i, -w.entries[e] * w.scale[j] * w.inverse[i])
                _append(w, i, j, 0.0)


@step
def factor_nucleus(w: SparseWork, first: int, end: int) -> int:
    """Find pivots for the places from `first`, and give the place after the last, or -1 if full."""
    count = 0
    for v in range(w.total):
        w.listed[count] = v
        count += w.place[v] == ACTIVE
    _gather(w, count)
    for k in range(count + 1):
        w.first_with_count[k] = w.first_with_count[w.total + 1 + k] = -1
    for k in range(count):
        _link(w, w.listed[k])
    for place in range(first, end):
        if w.active_end > w.capacity or w.found_count + count > w.capacity or raised(w.stop):
            return -1
        row, column = _choose(w, count)
        if row < 0:
            return place
        _eliminate(w, row, column, place)
    return end if w.active_end <= w.capacity else -1
