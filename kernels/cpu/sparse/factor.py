"""Factorising a basis: singletons, then the nucleus, then the factors' lines."""

from gpu_simplex.backend.numba.records.memory import WORD
from gpu_simplex.backend.numba.records.sparse import (
    L_COLUMNS,
    L_ROWS,
    U_COLUMNS,
    U_ROWS,
    Factors,
    SparseWork,
)
from gpu_simplex.core.tolerances import SINGULAR_SHARE
from kernels.cpu.sparse.nucleus import ACTIVE, OUTSIDE, factor_nucleus, keep_entry
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.memory import record_at
from kernels.cpu.toolkit.simd import LANES, store

factors_at = record_at(Factors)
#: What a row and an entry of the factors take to make, in vector operations.
_ROW_EFFORT, _ENTRY_EFFORT = 30, 12
#: A column goes into the panel with this many entries, if one in so many of its rows has one.
_LONG_COLUMN, _DENSE_SHARE = 24, 4


@inline
def panel_length(f: Factors) -> int:
    return (f.nucleus_start + LANES - 1) & -LANES


@step
def _place_slacks(w: SparseWork) -> int:
    """A row's own variable is the pivot of its row. Gives their number."""
    count = 0
    for v in range(w.width, w.width + w.m):
        if w.place[v] == ACTIVE:
            w.place[v], w.ordered[count], w.pivots[count] = count, v, 1.0
            count += 1
        else:
            w.place[v] = ACTIVE
    return count


@step
def _list_entries(w: SparseWork, columns: int) -> bool:
    """Count the active entries of each line, and list those of the rows. False if they do not fit.

    The `columns` are in `candidates`.
    """
    for i in range(w.width, w.total):
        w.active_count[i] = 0
    end = 0
    for k in range(columns):
        j, count = w.candidates[k], 0
        for e in range(w.starts[j], w.starts[j + 1]):
            is_active = w.place[w.others[e]] == ACTIVE
            w.active_count[w.others[e]] += is_active
            count += is_active
        w.active_count[j] = count
        end += w.starts[j + 1] - w.starts[j]
    if end >= w.capacity:
        return False
    end = 0
    for i in range(w.width, w.total):
        w.active_start[i] = w.active_room[i] = end
        end += w.active_count[i]
    for k in range(columns):
        j = w.candidates[k]
        for e in range(w.starts[j], w.starts[j + 1]):
            i = w.others[e]
            if w.place[i] == ACTIVE:
                w.active_others[w.active_room[i]] = j
                w.active_room[i] += 1
    return True


@inline
def _is_placed(w: SparseWork, i: int, j: int, e: int, place: int) -> bool:
    """Make entry `e` of the matrix the pivot of row `i` and column `j`, unless it is too small."""
    pivot = -w.entries[e] * w.scale[j] * w.inverse[i]
    if not abs(pivot) > SINGULAR_SHARE * w.min_pivot:
        return False
    w.place[i], w.place[j], w.ordered[place], w.pivots[place] = place, place, j, pivot
    return True


@step
def _place_column_singletons(w: SparseWork, columns: int, place: int) -> int:
    """They take the places from `place` on. Gives the next."""
    queued = done = 0
    for k in range(columns):
        w.listed[queued] = w.candidates[k]
        queued += w.active_count[w.candidates[k]] == 1
    while done < queued:
        j, done = w.listed[done], done + 1
        if w.active_count[j] != 1:
            continue
        e = w.starts[j]
        while w.place[w.others[e]] != ACTIVE:
            e += 1
        i = w.others[e]
        if _is_placed(w, i, j, e, place):
            place += 1
            for k in range(w.active_start[i], w.active_room[i]):
                other = w.active_others[k]
                w.active_count[other] -= 1
                w.listed[queued] = other
                queued += w.active_count[other] == 1
    return place


@step
def _place_row_singletons(w: SparseWork) -> int:
    """They take the last places. Gives the first of those."""
    place, queued, done = w.m, 0, 0
    for i in range(w.width, w.width + w.m):
        w.listed[queued] = i
        queued += w.place[i] == ACTIVE and w.active_count[i] == 1
    while done < queued:
        i, done = w.listed[done], done + 1
        if w.active_count[i] != 1:
            continue
        k = w.active_start[i]
        while w.place[w.active_others[k]] != ACTIVE:
            k += 1
        j = w.active_others[k]
        e = w.starts[j]
        while w.others[e] != i:
            e += 1
        if _is_placed(w, i, j, e, place - 1):
            place -= 1
            for e in range(w.starts[j], w.starts[j + 1]):
                other = w.others[e]
                if w.place[other] == ACTIVE:
                    w.active_count[other] -= 1
                    w.listed[queued] = other
                    queued += w.active_count[other] == 1
    return place


@step
def _collect_entries(w: SparseWork, f: Factors) -> bool:
    """Put the nucleus's entries in terms of places, and add the rest from the matrix."""
    for k in range(w.found_count):
        row, column = w.place[w.found_rows[k]], w.place[w.found_columns[k]]
        w.found_rows[k], w.found_columns[k] = row, column
        w.found_values[k] *= -f.reciprocal[row]
    f.panel_count, length = 0, panel_length(f)
    for column in range(f.slack_end, w.m):
        j, panel = w.ordered[column], f.panel + f.panel_count * length
        count = w.starts[j + 1] - w.starts[j]
        if max(w.found_count + count, (f.panel_count + 1) * length) > w.capacity:
            return False
        above = f.nucleus_start if f.nucleus_start <= column < f.nucleus_end else column
        is_dense = column >= f.nucleus_start and count >= max(_LONG_COLUMN, length // _DENSE_SHARE)
        dense_above = f.nucleus_start if is_dense else 0
        if is_dense:
            f.panel_columns[f.panel_count] = column
            f.panel_count += 1
            for i in range(0, length, LANES):
                store(panel, i, 0.0)
        for e in range(w.starts[j], w.starts[j + 1]):
            row = w.place[w.others[e]]
            value = w.entries[e] * w.scale[j] * f.row_factor[row]
            if row < dense_above:
                panel[row] = value
            elif row < above:
                keep_entry(w, row, column, value)
    return True


@inline
def _lines_of(w: SparseWork, f: Factors, row: int, column: int) -> tuple[int, int]:
    """A nucleus row's entries to the right of the nucleus apply once its L has been solved for."""
    by_column = L_COLUMNS if row > column else U_COLUMNS
    is_late = (row > column) | (
        (row >= f.nucleus_start) & (row < f.nucleus_end) & (column >= f.nucleus_end)
    )
    return by_column * w.height + column, (L_ROWS if is_late else U_ROWS) * w.height + row


@inline
def _file(f: Factors, line: int, own: int, other: int, value: float) -> None:
    e = f.starts[line + 1]
    f.starts[line + 1], f.places[e], f.values[e] = e + 1, other, value
    f.near[line] |= int((own ^ other) < WORD) << (other & (WORD - 1))


@step
def _sort_into_lines(w: SparseWork, f: Factors) -> None:
    for line in range(4 * w.height + 2):
        f.starts[line] = f.near[line] = 0
    for k in range(w.found_count):
        by_column, by_row = _lines_of(w, f, w.found_rows[k], w.found_columns[k])
        f.starts[by_column + 2] += 1
        f.starts[by_row + 2] += 1
    for line in range(2, 4 * w.height + 2):
        f.starts[line] += f.starts[line - 1]
    for k in range(w.found_count):
        row, column = w.found_rows[k], w.found_columns[k]
        by_column, by_row = _lines_of(w, f, row, column)
        _file(f, by_column, column, row, w.found_values[k])
        _file(f, by_row, row, column, w.found_values[k])


@step
def _store(w: SparseWork, f: Factors) -> bool:
    for i in range(w.m):
        k = w.place[w.width + i]
        f.place_of_row[i], f.reciprocal[k] = k, 1.0 / w.pivots[k]
        f.row_factor[k] = f.reciprocal[k] * w.inverse[w.width + i]
    if not _collect_entries(w, f):
        return False
    _sort_into_lines(w, f)
    f.effort = _ROW_EFFORT * w.m + _ENTRY_EFFORT * w.found_count + 2 * w.effort
    f.effort += 4 * f.panel_count * panel_length(f) + 2 * (w.starts[w.total] - w.starts[w.width])
    return True


@step
def store_nonbasics(w: SparseWork) -> None:
    """Complete `own_factors`, once the variables are in their positions."""
    f, end = factors_at(w.own_factors), 0
    for p in range(w.total):
        f.home[w.label[p]] = p
    for i in range(w.m):
        w.listed[f.place_of_row[i]] = w.width + i
    homes, values = f.nonbasic_homes, f.nonbasic_values
    for k in range(w.m):
        v, factor, f.nonbasic_starts[k] = w.listed[k], f.row_factor[k], end
        homes[end], values[end] = f.home[v], -f.reciprocal[k]
        end += f.home[v] < w.width
        for e in range(w.starts[v], w.starts[v + 1]):
            j = w.others[e]
            homes[end], values[end] = f.home[j], w.entries[e] * w.scale[j] * factor
            end += f.home[j] < w.width
    f.nonbasic_starts[w.m] = end


@step
def _keep_independent(w: SparseWork, slacks: int) -> None:
    """Choose the columns that got a pivot, and the variables of the rows that got none."""
    for j in range(w.width):
        w.place[j] = ACTIVE if w.place[j] >= 0 else OUTSIDE
    for i in range(w.width, w.width + w.m):
        w.place[i] = ACTIVE if w.place[i] < slacks else OUTSIDE


@step
def factorise(w: SparseWork) -> bool:
    """Fill `own_factors` and `ordered` for the variables whose `place` is ACTIVE. False if full.

    There may be any number of them. Those that depend on the others are left out, and rows'
    variables make up the basis.
    """
    f = factors_at(w.own_factors)
    while True:
        columns = w.found_count = w.effort = 0
        for j in range(w.n):
            w.candidates[columns] = j
            columns += w.place[j] == ACTIVE
        f.slack_end = _place_slacks(w)
        if not _list_entries(w, columns):
            return False
        f.nucleus_start = _place_column_singletons(w, columns, f.slack_end)
        # With a choice of rows, these would be taken however small they are.
        is_square = f.slack_end + columns == w.m
        end = f.nucleus_end = _place_row_singletons(w) if is_square else w.m
        if f.nucleus_start < end:
            end = factor_nucleus(w, f.nucleus_start, end)
        if end < 0:
            return False
        if is_square and end == f.nucleus_end:
            return _store(w, f)
        _keep_independent(w, f.slack_end)
